"""A recording's signals in our units. Where the file states no unit, the values must leave only one possible."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from wecc_symbolic.base.errors import FileError
from wecc_symbolic.formats.recordings.channels import SIGNALS, TIMESTAMP, UNITS, Array, Samples

_NORMAL_VOLTAGE = (0.75, 1.3)  # pu; narrow enough to expose a missing root of two or three
_HIGHEST_VOLTAGE = 2.0  # pu
_POSSIBLE_FREQUENCY = (0.8, 1.2)  # pu
_GRID_FREQUENCIES = (50.0, 60.0)
_NEAR_NOMINAL = 0.08  # pu; 50 and 60 Hz stay apart
_EPOCH = 1e8  # s; a later time counts from some calendar's origin, not from the event


@dataclass
class Converter:
    samples: Samples
    source: object
    units: Mapping[str, str]  # as the user states them
    base_kV: float | None
    base_MVA: float | None
    f_nominal: float | None

    def time(self) -> Array:
        t, unit = self.samples.values["t"], self._unit("t")
        if unit == TIMESTAMP:
            return t
        if not unit:
            steps = np.diff(t)
            steps = steps[steps > 0]
            coarse = steps.size and steps.min() >= (1 if len(t) > 10 else 5)  # milliseconds, or a count of samples?
            fine = steps.size and t[0] > 1e4 and np.median(steps) < 1e-5  # a spreadsheet's days?
            if coarse or fine:
                raise self._doubt("t", f"its step of {np.median(steps):g} is unlikely to be in seconds")
        factor = UNITS["t"][unit or "s"] or 1 / self._nominal("t")
        # Far from zero, a double resolves little better than a microsecond.
        return np.round((t - t[0]) * factor, 6) if abs(t[0]) * factor > _EPOCH else t * factor

    def signals(self) -> tuple[dict[str, Array], str | None]:
        """All but the time, and the unit of the powers."""
        present = self.samples.values
        converters = {"V": self._voltage, "angle": self._angle, "f": self._frequency}
        signals = {signal: convert() for signal, convert in converters.items() if signal in present}
        power_units = set()
        for signal in ("P", "Q"):
            if signal in present:
                signals[signal], unit = self._power(signal)
                power_units.add(unit)
        if power_units == {"MW", "pu"}:
            raise FileError(f"{self.source}: only one of P and Q is in pu. Give base_MVA to bring them to one scale.")
        return signals, power_units.pop() if len(power_units) == 1 else None

    def _voltage(self) -> Array:
        V, unit = self.samples.values["V"], self._unit("V")
        self._refuse("V", V < 0, "is negative. Give an RMS value or a phasor's magnitude, not a waveform or a marker")
        known = V[~np.isnan(V)]
        level = max(known[0], np.median(known), known[-1])  # one of them lies outside the event
        bases = {"pu": 1.0} | ({"kV": self.base_kV, "V": 1000 * self.base_kV} if self.base_kV else {})
        low, high = _NORMAL_VOLTAGE
        fitting = [each for each, base in bases.items() if low <= level / base <= high]
        if not unit and len(fitting) != 1:
            mend = f" on {self.base_kV:g} kV" if self.base_kV else " (kV and V also need base_kV)"
            raise self._doubt("V", f"its level of {level:g} does not settle it{mend}")
        unit = unit or fitting[0]
        if unit in ("kV", "V") and unit not in fitting:
            found = f"{self._about('V')} is at about {level:g} {unit}"
            if not self.base_kV:
                raise FileError(f"{found}. Give the voltage that is 1 pu, as base_kV.")
            raise FileError(
                f"{found}, which is {level / bases[unit]:.3g} pu of base_kV = {self.base_kV:g}. The base must be "
                "like the recording: for a phase-to-neutral voltage, the line-to-line base divided by 1.732."
            )
        V = V / {**bases, "%": 100.0}[unit]
        self._refuse("V", V > _HIGHEST_VOLTAGE, f"is above {_HIGHEST_VOLTAGE:g} pu. Check that value and its unit")
        return V

    def _angle(self) -> Array:
        angle, unit = self.samples.values["angle"], self._unit("angle")
        known = ~np.isnan(angle)
        if not unit and not self.samples.channels["angle"].from_psse and angle[known].any():
            if np.abs(angle[known]).max() <= 2 * np.pi:
                raise self._doubt("angle", "its values could be degrees or radians")
            if abs(angle[known][0]) <= 2 * np.pi:  # where an angle in radians starts, if it is not wrapped
                self.samples.notes.append(f"{self._about('angle')} has no unit, and is taken to be in degrees.")
        angle = angle * (UNITS["angle"][unit or "deg"] or 1.0)
        self._refuse("angle", np.isin(angle, (-9999, 9999, -99999, 99999)), "marks a missing value. Empty that cell")
        angle[known] = np.unwrap(angle[known], period=360)
        return angle

    def _frequency(self) -> Array:
        f, unit = self.samples.values["f"], self._unit("f")
        level = float(np.nanmedian(f))
        near = [each for each in (self.f_nominal, *_GRID_FREQUENCIES) if each and abs(level / each - 1) < _NEAR_NOMINAL]
        if not unit:
            if near:
                unit = "Hz"
            elif abs(level - 1) < _NEAR_NOMINAL:
                unit = "pu"
            elif abs(level) < _NEAR_NOMINAL and self.samples.channels["f"].from_psse:
                unit = "pu deviation"
            else:
                raise self._doubt("f", f"its level of {level:g} does not settle it")
        if unit == "Hz" and near:
            if self.f_nominal and self.f_nominal != near[0]:
                raise FileError(
                    f"{self._about('f')} is at about {level:g} Hz, but the nominal frequency is {self.f_nominal:g} Hz. "
                    f"Give f_nominal={near[0]:g}."
                )
            self.f_nominal = near[0]
        if unit in ("Hz", "pu") and abs(level) < 0.5:
            raise FileError(
                f"{self._about('f')} is at about {level:g} {unit}. If it is the deviation from nominal, "
                f"say so with units={{'f': '{unit} deviation'}}."
            )
        f = f / (self._nominal("f") if unit.startswith("Hz") else 1) + unit.endswith("deviation")
        low, high = _POSSIBLE_FREQUENCY
        mend = "Check that value and its unit, or leave the frequency out with columns={'f': ''}"
        self._refuse("f", (f < low) | (f > high), f"is outside {low:g} to {high:g} pu. {mend}")
        return f

    def _power(self, signal: str) -> tuple[Array, str | None]:
        """P or Q, and whether it is in "MW" (or Mvar), "pu" or no stated unit."""
        values, unit = self.samples.values[signal], self._unit(signal)
        if not unit and self.samples.channels[signal].from_psse:
            unit = "pu"
        if not unit and self.base_MVA:
            raise self._doubt(signal, "base_MVA applies only to pu")
        factor = unit and (UNITS[signal][unit] or self.base_MVA)
        return (values * factor, "MW") if factor else (values, unit or None)

    def _unit(self, signal: str) -> str:
        stated = self.samples.channels[signal].unit
        if signal == "t" and stated == TIMESTAMP:
            return stated
        unit = self.units.get(signal, stated)
        if unit and unit not in UNITS[signal]:
            raise FileError(
                f"{self._about(signal)} is in {unit[:20]!r}. Choose another column, or state its unit with "
                f"units={{{signal!r}: ...}}, one of: {', '.join(UNITS[signal])}."
            )
        return unit

    def _nominal(self, signal: str) -> float:
        if not self.f_nominal:
            raise FileError(f"{self._about(signal)} needs the nominal frequency in Hz. Give f_nominal.")
        return self.f_nominal

    def _about(self, signal: str) -> str:
        return f"{self.source}: the {SIGNALS[signal]} in {self.samples.channels[signal]}"

    def _doubt(self, signal: str, why: str) -> FileError:
        return FileError(
            f"{self._about(signal)} has no unit, and {why}. "
            f"State it with units={{{signal!r}: ...}}, one of: {', '.join(UNITS[signal])}."
        )

    def _refuse(self, signal: str, wrong: np.ndarray, why: str) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            value = self.samples.values[signal][row]
            raise FileError(f"{self.samples.where(row)}: the {SIGNALS[signal]} {value:g} {why}.")
