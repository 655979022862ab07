"""Which column or channel of a recording holds what, from its name and its unit."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wecc_symbolic.base.errors import FileError, InputError, unknown_name

Array = NDArray[np.float64]
Choice = str | int | None

SIGNALS = {
    "t": "time",
    "V": "voltage",
    "angle": "voltage angle",
    "f": "frequency",
    "P": "active power",
    "Q": "reactive power",
}
TIMESTAMP = "timestamp"  # the unit of a column of dates or clock times

# The units of each signal, as multiples of its first one. None marks a unit that needs a base.
UNITS: dict[str, dict[str, float | None]] = {
    "t": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "day": 86400.0, "cycles": None},
    "V": {"pu": 1.0, "%": 0.01, "kV": None, "V": None},
    "angle": {"deg": 1.0, "rad": 180 / np.pi},
    "f": {"pu": 1.0, "Hz": None, "pu deviation": None, "Hz deviation": None},
    "P": {"MW": 1.0, "kW": 1e-3, "W": 1e-6, "pu": None},
    "Q": {"Mvar": 1.0, "kvar": 1e-3, "var": 1e-6, "pu": None},
}
_OTHER_UNITS = ("A", "kA", "Hz/s", "mHz", "MVA", "kVA", "°C", "°F", "ohm", "rad/s", "rpm")
_SPELLINGS = {
    "s": "sec secs second seconds",
    "ms": "msec millisecond milliseconds",
    "us": "\u03bcs usec microsecond microseconds",
    "ns": "nanosecond nanoseconds",
    "min": "minute minutes",
    "h": "hr hour hours",
    "day": "days",
    "cycles": "cycle cyc",
    "pu": "perunit",
    "%": "percent pct",
    "kV": "kvrms kvll kvln kilovolts",
    "V": "volt volts vrms",
    "deg": "° º degree degrees degs grad",
    "rad": "radian radians",
    "Hz": "hertz",
    "Mvar": "mvars",
    "A": "amp amps",
}
_UNIT_OF = {
    **{unit.casefold().replace(" ", ""): unit for units in (*UNITS.values(), _OTHER_UNITS) for unit in units},
    **{spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()},
}

_WORDS = {  # in order of precedence: "voltage angle" is an angle
    "angle": "angle ang angl phase phi theta vang vangle vpha",
    "f": "f freq frequency",
    "Q": "q reactive qlod qload",
    "P": "p active real plod pload",
    "V": "v u volt volts voltage vm vt vmag vpu vrms urms vbus vterm vpos vphm mag magnitude",
    "t": "t time times timestamp datetime ts utc seconds",
}
_NEUTRAL = "power rms"
_NOT_OURS = (  # words that mark some other quantity
    "i ia ib ic im imag irms iang iphm ipha current curr rotor temp temperature df dfdt dt rocof dfreq "
    "ref reference base nominal setpoint re imaginary neg negative zero factor quality flag flags status zone"
)
_SIGNAL_OF = {word: signal for signal, words in _WORDS.items() for word in words.split()}
_PSSE_CHANNEL = re.compile(r"(?:[0-9]+\s*-\s*)?(VOLT|ANGL|FREQ|PLOD|QLOD)\s+[0-9]", re.IGNORECASE)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_UNIT_AT_END = re.compile(r"(.*[^\s_/,])(?:\s+in\s+|[\s_/,]+)([^\s_/,]+)")
_LONGEST_NAME = 200


def unit_named(text: str) -> str | None:
    """Our spelling of a unit, or None if it is none that we know."""
    if text.strip(" ()[]") == "mV":  # the only unit here that differs from another quantity's by case alone
        return "mV"
    return _UNIT_OF.get(re.sub(r"[\s.()\[\]-]", "", text).casefold())


@dataclass(frozen=True)
class Channel:
    """A column of a table, or an analog channel. `number` counts from 1; `detail` is what else the file says of it."""

    number: int
    name: str
    stated_unit: str = ""
    detail: str = ""

    def __str__(self) -> str:
        return f"{self.name[:60]!r}" if self.name else f"column {self.number}"

    @cached_property
    def _parts(self) -> tuple[str, str]:
        """The name without its unit, and that unit: "V (kV)", "V_kV" and "V in kV" all give "V" and "kV"."""
        name = self.name[:_LONGEST_NAME]
        for bracket in _BRACKETS.finditer(name):
            if (unit := unit_named(bracket[1])) and unit != "A":  # (A) is as often a phase
                return name.replace(bracket[0], " ").strip(), unit
        end = _UNIT_AT_END.fullmatch(name)
        if end and (unit := unit_named(end[2])) and unit not in ("A", "V", "min") and not name.lower().endswith("z/s"):
            return end[1], unit
        return name, ""

    @property
    def unit(self) -> str:
        return (unit_named(self.stated_unit) or self.stated_unit) if self.stated_unit else self._parts[1]

    @property
    def from_psse(self) -> bool:
        return bool(_PSSE_CHANNEL.match(self.name))

    @cached_property
    def words(self) -> list[str]:
        text = f"{_BRACKETS.sub(' ', self._parts[0])} {self.detail}"
        if self.from_psse:
            text = text.lstrip("0123456789 -")  # the channel's own number
        words = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text))
        return re.sub(r"\bphase (?=[abc]\b)", "", " ".join(words).casefold()).split()

    @property
    def tags(self) -> frozenset[str]:
        """The words that tell where it was measured."""
        return frozenset(word for word in self.words if word not in _SIGNAL_OF and word not in _NEUTRAL.split())

    @cached_property
    def signal(self) -> str | None:
        if self.unit == TIMESTAMP:
            return "t"
        if not set(_NOT_OURS.split()).isdisjoint(self.words) or self.unit in _OTHER_UNITS:
            return None
        named = {_SIGNAL_OF.get(word) for word in self.words}
        if "real" in self.words and ("V" in named or self.unit in ("V", "kV")):
            return None
        if len(by_unit := [signal for signal, units in UNITS.items() if self.unit in units]) == 1:
            return by_unit[0]
        if {"mag", "magnitude"} & set(self.words):
            named.discard("angle")  # the magnitude of a phase
        return next((signal for signal in _WORDS if signal in named), None)

    def answers_to(self, name: str) -> bool:
        return _plain(name) in (_plain(self.name), _plain(self._parts[0]), _plain(f"{self.name} {self.detail}"))


def _plain(name: str) -> str:
    return " ".join(name.casefold().split())


@dataclass
class Samples:
    """What a reader hands over: the chosen signals in the file's own units, NaN where a value is missing."""

    channels: dict[str, Channel]
    values: dict[str, Array]
    where: Callable[[int], str]  # a row's place, as "file, line 7"
    f_nominal: float | None = None
    notes: list[str] = field(default_factory=list)


def choose(
    channels: Sequence[Channel], signals: Sequence[str], chosen: Mapping[str, Choice], source: object
) -> tuple[dict[str, Channel], list[str]]:
    """The channel of each signal that the file has, and notes for the user. `chosen` overrules what is recognised."""
    found = {
        signal: _named(channels, signal, choice, source)
        for signal, choice in chosen.items()
        if choice and signal in signals
    }
    if len(set(found.values())) < len(found):
        raise InputError(f"columns={dict(chosen)} gives one column to two signals.")
    notes = []
    for signal in signals:
        required = signal in ("t", "V")
        if signal in found or (signal in chosen and not required):
            continue
        candidates = [channel for channel in channels if channel.signal == signal and channel not in found.values()]
        fitting = candidates if required else _beside(found["V"], candidates)
        if len(fitting) == 1:
            found[signal] = fitting[0]
        elif candidates or required:
            doubt = (
                f"{source}: cannot tell which column holds the {SIGNALS[signal]}. Choose from "
                f"{_listed(candidates or channels)} by name or number, with columns={{{signal!r}: ...}}"
            )
            if signal not in ("P", "Q"):
                raise FileError(f"{doubt}." if required else f"{doubt}, or leave it out with {{{signal!r}: ''}}.")
            notes.append(f"{doubt}; it is left out.")  # no run depends on it
    return found, notes


def _named(channels: Sequence[Channel], signal: str, choice: str | int, source: object) -> Channel:
    matches = [channel for channel in channels if channel.name == choice]
    matches = matches or [channel for channel in channels if channel.answers_to(str(choice))]
    if isinstance(choice, int) or not matches:
        matches = [channel for channel in channels if str(channel.number) == str(choice)]
    if len(matches) > 1:  # a phasor's magnitude and angle may share a name
        matches = [channel for channel in matches if channel.unit in UNITS[signal]] or matches
    if not matches:
        raise unknown_name("column", choice, [each.name or str(each.number) for each in channels], str(source))
    if len(matches) > 1:
        raise FileError(f"{source} has several columns named {choice!r}. Choose by number: {_listed(matches)}.")
    return matches[0]


def _beside(voltage: Channel, candidates: list[Channel]) -> list[Channel]:
    """The candidates that belong with this voltage, not with another bus."""
    if same := [channel for channel in candidates if channel.tags == voltage.tags]:
        return same
    here = set(filter(str.isdigit, voltage.tags))
    there = [set(filter(str.isdigit, channel.tags)) for channel in candidates]
    return (
        [] if len(candidates) == 1 and here and there[0] and not (there[0] <= here or here <= there[0]) else candidates
    )


def _listed(channels: Sequence[Channel]) -> str:
    shown = ", ".join(f"{each} ({each.number})" if each.name else str(each) for each in channels[:12])
    return shown + (f" and {len(channels) - 12} more" if len(channels) > 12 else "")
