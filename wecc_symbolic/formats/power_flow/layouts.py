"""The sections of a .raw file and the fields of their records, in each version."""

from functools import cache

VERSIONS = range(29, 37)

_SECTIONS = (  # in the file's order, with the first and the last version that has each there
    ("bus", 29, 36),
    ("load", 29, 36),
    ("fixed shunt", 31, 36),
    ("voltage droop control", 36, 36),
    ("generator", 29, 36),
    ("switching device rating set", 36, 36),
    ("branch", 29, 36),
    ("switching device", 34, 36),
    ("transformer", 29, 36),
    ("area", 29, 36),
    ("two-terminal dc line", 29, 36),
    ("VSC dc line", 29, 36),
    ("switched shunt", 29, 30),
    ("impedance correction", 29, 36),
    ("multi-terminal dc line", 29, 36),
    ("multi-section line", 29, 36),
    ("zone", 29, 36),
    ("inter-area transfer", 29, 36),
    ("owner", 29, 36),
    ("FACTS device", 29, 36),
    ("switched shunt", 31, 36),
    ("GNE device", 32, 36),
    ("induction machine", 33, 36),
)

_RATINGS = "_ " * 12
_OWNERS = "_ " * 8
_LOAD = "I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER"
_MACHINE = "MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB"
_CONVERTER = "IP# NB# ANMX# ANMN# RC# XC# EBAS# TR# TAP# TMX# TMN# STP#"
_VSC = "IBUS# TYPE# MODE# DCSET# ACSET# ALOSS# BLOSS# MINLOSS# SMAX# IMAX# PWF# MAXQ# MINQ#"
_FACTS = "NAME I J MODE PDES QDES VSET SHMX TRMX VTMN VTMX VSMX IMX LINX"
_MOTOR = "PCODE PSET H A B D E RA XA XM R1 X1 R2 X2 X3 E1 SE1 E2 SE2"

# By the first version that has them so. _ is a field that is not needed, and # is filled in with
# the mark of a winding or a converter.
_FIELDS = {
    "header": {29: "IC SBASE REV XFRRAT NXFRAT BASFRQ"},
    "bus": {
        29: "I NAME BASKV IDE GL BL AREA ZONE VM VA OWNER",
        31: "I NAME BASKV IDE AREA ZONE OWNER VM VA",
    },
    "load": {29: _LOAD, 34: f"{_LOAD} SCALE INTRPT DGENP DGENQ DGENF"},
    "fixed shunt": {31: "I ID STAT GL BL"},
    "voltage droop control": {36: "NAME STAT"},
    "generator": {
        29: f"I ID PG QG QT QB VS IREG {_MACHINE}",
        31: f"I ID PG QG QT QB VS IREG {_MACHINE} {_OWNERS} WMOD WPF",
        35: f"I ID PG QG QT QB VS IREG NREG {_MACHINE} BASLOD {_OWNERS} WMOD WPF",
        36: f"I ID PG QG QT QB VS IREG NREG {_MACHINE} BASLOD {_OWNERS} WMOD WPF DROOPNAME",
    },
    "branch": {
        29: "I J CKT R X B _ _ _ GI BI GJ BJ STAT",
        34: f"I J CKT R X B NAME {_RATINGS} GI BI GJ BJ STAT",
    },
    "switching device": {34: f"I J CKT X {_RATINGS} STAT", 36: "I J CKT X _ STAT"},
    "transformer": {
        29: "I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT",
        34: f"I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT {_OWNERS} VECGRP ZCOD",
    },
    "impedances": {29: "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1"},
    "winding": {
        29: "WINDV# NOMV# ANG# _ _ _ COD# CONT# RMA# RMI# VMA# VMI# NTP# TAB#",
        34: f"WINDV# NOMV# ANG# {_RATINGS} COD# CONT# RMA# RMI# VMA# VMI# NTP# TAB#",
        35: f"WINDV# NOMV# ANG# {_RATINGS} COD# CONT# NOD# RMA# RMI# VMA# VMI# NTP# TAB#",
    },
    "two-terminal dc line": {29: "NAME MDC RDC SETVL VSCHD VCMOD RCOMP DELTI"},
    "converter": {
        29: f"{_CONVERTER} IC# IF# IT# ID# XCAP#",
        35: f"{_CONVERTER} IC# ND# IF# IT# ID# XCAP#",
    },
    "VSC dc line": {29: "NAME MDC RDC"},
    "VSC converter": {29: f"{_VSC} VSREG# RMPCT#", 35: f"{_VSC} VSREG# NREG# RMPCT#"},
    "multi-terminal dc line": {29: "NAME NCONV NDCBS NDCLN MDC VCONV VCMOD VCONVN"},
    "multi-terminal converter": {29: "IB# _ _ _ _ _ _ _ _ _ _ _ SETVL#"},
    "FACTS device": {
        29: _FACTS,
        30: f"{_FACTS} RMPCT",
        31: f"{_FACTS} RMPCT OWNER SET1 SET2 VSREF FCREG",
    },
    "GNE status": {32: "STAT"},
    "induction machine": {
        33: f"I ID STAT SCODE DCODE AREA ZONE OWNER TCODE BCODE MBASE RATEKV {_MOTOR}",
        36: f"I ID STAT SCODE DCODE AREA ZONE OWNER NAME TCODE BCODE MBASE RATEKV {_MOTOR}",
    },
    "induction machine from PCODE": {33: _MOTOR},
    "switched shunt": {
        29: "I MODSW VSWHI VSWLO SWREM RMIDNT BINIT",
        30: "I MODSW VSWHI VSWLO SWREM RMPCT RMIDNT BINIT",
        32: "I MODSW ADJM STAT VSWHI VSWLO SWREM RMPCT RMIDNT BINIT",
        35: "I ID MODSW ADJM STAT VSWHI VSWLO SWREG NREG RMPCT RMIDNT BINIT",
    },
}


@cache
def sections(version: int) -> list[str]:
    """The sections of a file, up to the last one that can change a power flow."""
    return [name for name, first, last in _SECTIONS if first <= version <= last]


@cache
def names(kind: str, version: int, mark: str = "") -> list[str]:
    """The leading fields of a kind of line. A line that changes no power flow has none."""
    layouts = _FIELDS.get(kind)
    if not layouts:
        return []
    latest = max(first for first in layouts if first <= version)
    return layouts[latest].replace("#", mark).split()
