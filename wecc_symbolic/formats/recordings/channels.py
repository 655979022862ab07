"""A column or channel of a recording, with its name and unit, and the values that were read from some of them."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Where = Callable[[int], str]  # a row's place, as "file, line 7"

SIGNALS = {
    "t": "time",
    "V": "voltage",
    "angle": "voltage angle",
    "f": "frequency",
    "P": "active power",
    "Q": "reactive power",
    "I": "current",
    "status": "status",
}
TIMESTAMP, UNIX, YES_OR_NO = "timestamp", "Unix time", "true or false"  # units that the cells show, not the heading

# The units of each signal, as multiples of its first one. None marks a unit that needs a base.
UNITS: dict[str, dict[str, float | None]] = {
    "t": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "day": 86400.0, "cycles": None},
    "V": {"pu": 1.0, "%": 0.01, "kV": None, "V": None},
    "angle": {"deg": 1.0, "rad": 180 / np.pi},
    "f": {"pu": 1.0, "Hz": None, "pu deviation": None, "Hz deviation": None},
    "P": {"MW": 1.0, "kW": 1e-3, "W": 1e-6, "GW": 1e3, "pu": None},
    "Q": {"Mvar": 1.0, "kvar": 1e-3, "var": 1e-6, "Gvar": 1e3, "pu": None},
    "I": {"kA": 1.0, "A": 1e-3},
}
OTHER_UNITS = "Hz/s mHz mrad rad/s rpm MVA kVA VA MWh kWh Wh Mvarh kvarh varh °C °F ohm".split()  # noqa: SIM905
_SPELLINGS = {
    "s": "sec secs second seconds",
    "ms": "msec msecs milli millis millisec millisecs millisecond milliseconds",
    "us": "\u03bcs usec usecs micros microsec microsecond microseconds",
    "ns": "nsec nanos nanosec nanosecond nanoseconds",
    "min": "minute minutes",
    "h": "hr hour hours",
    "day": "days",
    "cycles": "cycle cyc",
    "pu": "perunit",
    "%": "percent pct",
    "kV": "kvrms kvll kvln kilovolt kilovolts",
    "V": "volt volts vrms",
    "deg": "° º degree degrees degs grad",
    "rad": "rads radian radians",
    "Hz": "hertz",
    "MW": "megawatt megawatts",
    "kW": "kilowatt kilowatts",
    "W": "watt watts",
    "Mvar": "mvars mvr megavar megavars",
    "kvar": "kvars",
    "var": "vars",
    "A": "amp amps arms ampere amperes",
    "kA": "karms",
}
_KNOWN = (*(unit for units in UNITS.values() for unit in units), *OTHER_UNITS)
_UNIT_OF = {
    **{unit.casefold().replace(" ", ""): unit for unit in _KNOWN},
    **{spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()},
}
_NO_UNIT_AT_END = re.compile(r"(?:(?<![a-z])(?:a|va|min)|z/s)$", re.IGNORECASE)  # a phase, a minimum, and Hz/s
_ANYWHERE = ("kV", "MW", "kW", "Mvar", "kvar", "MVA", "MWh", "kWh", "Hz", "deg", "rad", "pu")
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_UNIT_AT_END = re.compile(r"(?:(.*[^\s_/,.:-])(?:\s+in\s+|[\s_/,.:-]+))?([^\s_/,.:-]+|p\.u\.?)", re.IGNORECASE)
_WORD_BREAK = re.compile(r"(?<=[a-z])(?<!k)(?=[A-Z])|(?<=[a-z]k)(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_LONGEST_NAME = 200


def unit_named(text: str) -> str | None:
    """Our spelling of a unit, or None if it is none that we know."""
    if text.strip(" ()[]") == "mV":  # the only unit here that differs from another quantity's by case alone
        return "mV"
    return _UNIT_OF.get(re.sub(r"[\s.()\[\]-]", "", text).casefold())


def words_of(text: str) -> list[str]:
    """As "v", "1" and "mag" of "V1Mag"."""
    return re.findall(r"[^\W\d_]+|\d+", _WORD_BREAK.sub(" ", text[:_LONGEST_NAME]).casefold())


@dataclass(frozen=True)
class Channel:
    """A column of a table, or a COMTRADE channel. `number` counts from 1.

    `detail` is what else the file says of it. `code` is COMTRADE's phase field, and None in a table.
    """

    number: int
    name: str
    stated_unit: str = ""
    detail: str = ""
    code: str | None = None

    def __str__(self) -> str:
        return f"{self.label[:60]!r}" if self.name else self.label

    @property
    def label(self) -> str:
        return self.name or f"column {self.number}"

    @cached_property
    def _parts(self) -> tuple[str, str]:
        """The name without its unit, and that unit: "V (kV)", "V_kV" and "V in kV" all give "V" and "kV"."""
        name = self.name[:_LONGEST_NAME]
        if name.lower() == "min":
            return "", "min"
        for bracket in _BRACKETS.finditer(name):
            if (unit := unit_named(bracket[1])) and _is_unit(bracket, name):
                return name.replace(bracket[0], " ").strip(), unit
        end = _UNIT_AT_END.fullmatch(name)
        if end and (unit := unit_named(end[2])) and unit != "V" and not _NO_UNIT_AT_END.search(name):
            rating = re.search(r"[0-9]{2}$|[0-9]\.[0-9]+$", end[1] or "") and unit == "kV"  # as in "Mill 230 kV"
            if not (rating and re.search("freq|ang|power|mw|mvar", name, re.IGNORECASE)):
                return end[1] or "", unit
        words = words_of(name)
        for before, word in zip(["", *words], words, strict=False):
            if (unit := unit_named(word)) in _ANYWHERE and not (before.isdigit() and unit in ("kV", "Hz")):
                return name, "Hz/s" if name.lower().endswith("z/s") else unit
        return name, ""

    @property
    def bare_name(self) -> str:
        return self._parts[0]

    @property
    def unit(self) -> str:
        return (unit_named(self.stated_unit) or self.stated_unit) if self.stated_unit else self._parts[1]

    def answers_to(self, name: str) -> bool:
        fuller = f"{self.name} {self.code or self.detail}"
        return _plain(name) in (_plain(self.name), _plain(self.bare_name), _plain(fuller))


def _is_unit(bracket: re.Match[str], name: str) -> bool:
    """(A) is a phase but for a current, and the V of Re(V) is the voltage."""
    if bracket[1].strip().upper() == "A":
        return any(re.fullmatch(r"i[abcl]?(?:m|mag|rms)?|curr\w*", word) for word in words_of(name))
    return not (bracket[1] == "V" and re.search(r"\b(?:re|im|real|imag|abs|arg|angle)$", name[: bracket.start()], re.I))


def _plain(name: str) -> str:
    return " ".join(name.casefold().split())


def listed(channels: Iterable[Channel], most: int = 12) -> str:
    """Their names, each with the number by which it can be chosen."""
    names = [f"{each} ({each.number})" if each.name else str(each) for each in channels]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


@dataclass
class Samples:
    """What a reader hands over: the values of channels in the file's own units, NaN where one is missing."""

    values: dict[Channel, np.ndarray]
    where: Where
    f_nominal: float | None = None
    skews: dict[Channel, float] = field(default_factory=dict)  # seconds by which a channel is sampled late
    causes: list[tuple[np.ndarray, str]] = field(default_factory=list)  # rows that were taken as lost, and why
    notes: list[str] = field(default_factory=list)

    def rows(self, kept: slice) -> "Samples":
        rows, where = range(len(next(iter(self.values.values()))))[kept], self.where
        values = {channel: column[kept] for channel, column in self.values.items()}
        causes = [(lost[kept], why) for lost, why in self.causes]
        return replace(self, values=values, causes=causes, where=lambda row: where(rows[row]))
