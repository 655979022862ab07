"""A recording's values in our units. Where the file states no unit, the values must leave only one possible."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wecc_symbolic.base.errors import FileError
from wecc_symbolic.formats.recordings.channels import SIGNALS, UNITS, Array, Channel, Samples
from wecc_symbolic.formats.recordings.headings import Meaning

_NORMAL_VOLTAGE = (0.75, 1.3)  # pu; narrow enough to expose a missing root of two or three
_SURE_VOLTAGE = (0.87, 1.15)
_HIGHEST_VOLTAGE = 2.0  # pu
_POSSIBLE_FREQUENCY = (0.8, 1.2)  # pu
_GRID_FREQUENCIES = (50.0, 60.0)
_NEAR_NOMINAL = 0.08  # pu; 50 and 60 Hz stay apart


class Base(NamedTuple):
    """What is 1 pu of a recorded voltage, in its own `unit`."""

    value: float
    unit: str
    to_neutral: bool  # whether base_kV has shown itself to be the line voltage, and the recording a phase's


@dataclass
class Converter:
    samples: Samples
    meanings: Mapping[Channel, Meaning]
    source: object
    units: Mapping[str, str]  # as the user states them
    base_kV: float | None
    base_MVA: float | None
    f_nominal: float | None

    def base(self, channel: Channel, V: Array, *, of_phase: bool) -> Base:
        """`of_phase` says that the names allow a voltage from phase to neutral, for which either base will do."""
        unit, known = self.unit("V", channel), V[~np.isnan(V)]
        level = max(known[0], np.median(known), known[-1])  # one of them lies outside the event
        bases = [Base(1.0, "pu", False), Base(100.0, "%", False)]
        if self.base_kV:
            for divisor in (1.0, np.sqrt(3))[: 1 + of_phase]:
                bases += [Base(k * self.base_kV / divisor, each, divisor > 1) for k, each in ((1, "kV"), (1e3, "V"))]
        low, high = _NORMAL_VOLTAGE
        possible = [each for each in bases if (each.unit == unit if unit else each.unit != "%")]
        fitting = [each for each in possible if low <= level / each.value <= high]
        found = f"{self.about('V', channel)} is at about {level:g} {unit}"
        if not unit and len(fitting) != 1:
            mend = f" on {self.base_kV:g} kV" if self.base_kV else " (kV and V also need base_kV)"
            raise self.doubt("V", channel, f"its level of {level:g} does not settle it{mend}")
        if unit == "%" and level < _HIGHEST_VOLTAGE:
            raise FileError(f"{found}. If those are fractions, say so with units={{'V': 'pu'}}.")
        if not possible:
            raise FileError(f"{found}. Give the voltage that is 1 pu, as base_kV.")
        if unit in ("kV", "V") and not fitting:
            mend = (
                "Check it."
                if of_phase
                else (
                    "The base must be like the recording: for a phase-to-neutral voltage, the line-to-line base "
                    "divided by 1.732."
                )
            )
            raise FileError(
                f"{found}, which is {level / possible[0].value:.3g} pu of base_kV = {self.base_kV:g}. {mend}"
            )
        base = (fitting or possible)[0]
        if of_phase and base.unit in ("kV", "V") and not _SURE_VOLTAGE[0] < level / base.value < _SURE_VOLTAGE[1]:
            self.samples.notes.append(
                f"{found.strip()}, which is {level / base.value:.3g} pu if base_kV = {self.base_kV:g} is "
                f"{'from line to line' if base.to_neutral else 'of its own kind'}. That is unusual: check base_kV."
            )
        self.refuse("V", V, V > _HIGHEST_VOLTAGE * base.value, "is above 2 pu. Check that value and its unit")
        return base

    def degrees(self, channels: list[Channel]) -> list[Array]:
        """Angles that belong together have one unit, so any of them may show it."""
        angles, first = [self.samples.values[channel] for channel in channels], channels[0]
        units = [self.unit("angle", channel) or self.meanings[channel].usual_unit for channel in channels]
        known = np.abs(np.column_stack(angles)).max(axis=1) if not all(units) else np.zeros(0)
        if (known := known[~np.isnan(known)]).any():
            if known.max() <= 2 * np.pi:
                raise self.doubt("angle", first, "its values could be degrees or radians")
            if known[0] <= 2 * np.pi:  # where an angle in radians starts, if it is not wrapped
                self.samples.notes.append(f"{self.about('angle', first)} has no unit, and is taken to be in degrees.")
        return [angle * (UNITS["angle"][unit or "deg"] or 1.0) for angle, unit in zip(angles, units, strict=True)]

    def frequency(self, channel: Channel, dead: np.ndarray) -> tuple[Array, str]:
        """In pu, and the file's unit. Where the voltage is `dead`, an impossible frequency is no mistake, but NaN."""
        f, unit = self.samples.values[channel], self.unit("f", channel)
        level = float(np.nanmedian(f if np.isnan(f[~dead]).all() else f[~dead]))
        near = self.nominal_near(level)
        if not unit:
            if near:
                unit = "Hz"
            elif abs(level - 1) < _NEAR_NOMINAL:
                unit = "pu"
            elif abs(level) < _NEAR_NOMINAL and self.meanings[channel].usual_unit:
                unit = self.meanings[channel].usual_unit
            else:
                raise self.doubt("f", channel, f"its level of {level:g} does not settle it")
        if unit == "Hz" and near:
            self.settle_nominal(near, f"{self.about('f', channel)} is at about {level:g} Hz")
        if unit in ("Hz", "pu") and abs(level) < 0.5:
            raise FileError(
                f"{self.about('f', channel)} is at about {level:g} {unit}. If it is the deviation from nominal, "
                f"say so with units={{'f': '{unit} deviation'}}."
            )
        pu = f / (self.nominal("f", channel) if unit.startswith("Hz") else 1) + unit.endswith("deviation")
        low, high = _POSSIBLE_FREQUENCY
        mend = "Check that value and its unit, or leave the frequency out with columns={'f': ''}"
        wrong = (pu < low) | (pu > high)
        self.refuse("f", f, wrong & ~dead, f"is outside {low:g} to {high:g} pu. {mend}")
        pu[wrong] = np.nan
        return pu, unit

    def nominal_near(self, level: float) -> float | None:
        usual = (self.f_nominal, *_GRID_FREQUENCIES)
        return next((each for each in usual if each and abs(level / each - 1) < _NEAR_NOMINAL), None)

    def settle_nominal(self, shown: float, found: str) -> None:
        if self.f_nominal and self.f_nominal != shown:
            raise FileError(f"{found}, but the nominal frequency is {self.f_nominal:g} Hz. Give f_nominal={shown:g}.")
        self.f_nominal = shown

    def power(self, signal: str, channel: Channel) -> tuple[Array, str | None]:
        """P or Q, and whether it is in "MW" (or Mvar), "pu" or no stated unit."""
        values, unit = self.samples.values[channel], self.unit(signal, channel) or self.meanings[channel].usual_unit
        if not unit and self.base_MVA:
            raise self.doubt(signal, channel, "base_MVA applies only to pu")
        factor = unit in UNITS[signal] and (UNITS[signal][unit] or self.base_MVA)
        return (values * factor, "MW") if factor else (values, "pu" if unit == "pu" else None)

    def unit(self, signal: str, channel: Channel) -> str:
        unit = self.units.get(signal, channel.unit)
        if unit and unit not in UNITS[signal]:
            raise FileError(
                f"{self.about(signal, channel)} is in {unit[:20]!r}. Choose another column, or state its unit with "
                f"units={{{signal!r}: ...}}, one of: {', '.join(UNITS[signal])}."
            )
        return unit

    def nominal(self, signal: str, channel: Channel) -> float:
        if not self.f_nominal:
            raise FileError(f"{self.about(signal, channel)} needs the nominal frequency in Hz. Give f_nominal.")
        return self.f_nominal

    def about(self, signal: str, channel: Channel) -> str:
        return f"{self.source}: the {SIGNALS[signal]} in {channel}"

    def doubt(self, signal: str, channel: Channel, why: str) -> FileError:
        return FileError(
            f"{self.about(signal, channel)} has no unit, and {why}. "
            f"State it with units={{{signal!r}: ...}}, one of: {', '.join(UNITS[signal])}."
        )

    def refuse(self, signal: str, values: Array, wrong: np.ndarray, why: str) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            raise FileError(f"{self.samples.where(row)}: the {SIGNALS[signal]} {values[row]:g} {why}.")
