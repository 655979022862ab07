"""The sections of a .raw file that follow its loads, and their leading fields, in each version."""

from functools import cache

HARMLESS = ("area", "multi-section line", "zone", "inter-area transfer", "owner")  # they change no solved case
_RATINGS = " ".join(["_"] * 12)

_FIELDS = {  # by the first version that has them so; _ is a field that we do not need
    "fixed shunt": {31: "I ID STAT GL BL"},
    "generator": {
        30: "I ID PG QG QT QB VS IREG MBASE ZR ZX RT XT GTAP STAT",
        35: "I ID PG QG QT QB VS IREG NREG MBASE ZR ZX RT XT GTAP STAT",
    },
    "branch": {30: "I J CKT R X B _ _ _ GI BI GJ BJ STAT", 34: f"I J CKT R X B NAME {_RATINGS} GI BI GJ BJ STAT"},
    "switching device": {34: f"I J CKT X {_RATINGS} STAT"},
    "transformer": {30: "I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT"},
    "switched shunt": {
        30: "I MODSW VSWHI VSWLO SWREM RMPCT RMIDNT BINIT",
        32: "I MODSW ADJM STAT VSWHI VSWLO SWREM RMPCT RMIDNT BINIT",
        35: "I ID MODSW ADJM STAT VSWHI VSWLO SWREG NREG RMPCT RMIDNT BINIT",
    },
}


@cache
def names(section: str, version: int) -> list[str]:
    return _FIELDS[section][max(first for first in _FIELDS[section] if first <= version)].split()


@cache
def sections(version: int) -> list[str]:
    every = [
        ("fixed shunt", version >= 31),
        ("generator", True),
        ("branch", True),
        ("switching device", version >= 34),
        ("transformer", True),
        ("area", True),
        ("two-terminal dc line", True),
        ("VSC dc line", True),
        ("switched shunt", version == 30),
        ("impedance correction", True),
        ("multi-terminal dc line", True),
        ("multi-section line", True),
        ("zone", True),
        ("inter-area transfer", True),
        ("owner", True),
        ("FACTS device", True),
        ("switched shunt", version >= 31),
        ("GNE device", version >= 32),
        ("induction machine", version >= 33),
    ]
    return [name for name, present in every if present]
