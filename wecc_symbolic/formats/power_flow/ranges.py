"""The values that a network's fields may take. They are wide, and refuse only what is absurd."""

from wecc_symbolic.base.ranges import Range

_POWER = Range(-1e7, 1e7)  # MW or Mvar
_PER_UNIT = Range(-1e7, 1e7)
_WATTS_OR_PER_UNIT = Range(-1e12, 1e12)
_KILOVOLTS = Range(0, 1e4)
_DEGREES = Range(-1e5, 1e5)

_FIELDS_BY_RANGE = (
    (Range(1e-3, 1e6), "SBASE"),
    (Range(0, 1e3), "BASFRQ"),
    (Range(0, 1), "THRSHZ"),
    (Range(0, 10), "VM"),
    (_POWER, "PL QL IP IQ YP YQ DGENP DGENQ GL BL BINIT PG QG"),
    (_PER_UNIT, "R X B GI BI GJ BJ ZR ZX RT XT X1-2 X2-3 X3-1 MAG2 RMPCT"),
    (_WATTS_OR_PER_UNIT, "R1-2 R2-3 R3-1 MAG1"),
    (_KILOVOLTS, "BASKV NOMV1 NOMV2 NOMV3"),
    (_DEGREES, "VA ANG1 ANG2 ANG3"),
)

RANGES = {name: allowed for allowed, names in _FIELDS_BY_RANGE for name in names.split()}

BASE_MVA = Range(1e-6, 1e7)
RATIO = Range(0.01, 100)
POWER_FACTOR = Range(0.01, 1)  # its magnitude
SETPOINT = Range(0.1, 2)
