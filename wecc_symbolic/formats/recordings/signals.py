"""From the chosen channels to a recording's signals, with an account of how each was read."""

from dataclasses import dataclass, field, replace

import numpy as np

from wecc_symbolic.base.errors import FileError
from wecc_symbolic.formats.recordings import phases, waveforms
from wecc_symbolic.formats.recordings.channels import UNITS, Array, Channel, listed, words_of
from wecc_symbolic.formats.recordings.groups import Group, channels_of
from wecc_symbolic.formats.recordings.headings import LINES, PHASES, POSITIVE
from wecc_symbolic.formats.recordings.selection import Selection
from wecc_symbolic.formats.recordings.units import Base, Converter

_DEAD = 0.1  # pu: below it a meter's frequency means nothing
_NO_ANGLE = 0.02  # pu: nor, below this, does the angle of a phasor that we have worked out
_UNBALANCED = 0.1  # pu
_SLOWEST, _FASTEST = 0.3, 1.9  # pu, as of a machine that runs down or away
_MOST_FRAMES = 20_000_000
_MEAN = "the mean"
_ESTIMATED = Channel(0, "", "Hz")  # the frequency of waveforms


@dataclass
class Signals:
    values: dict[str, Array] = field(default_factory=dict)
    sources: dict[str, list[Channel]] = field(default_factory=dict)
    readings: dict[str, str] = field(default_factory=dict)
    power_unit: str | None = None

    def add(self, signal: str, values: Array, sources: list[Channel], reading: str) -> None:
        self.values[signal], self.sources[signal], self.readings[signal] = values, sources, reading

    def reverse(self, signals: list[str], selection: Selection) -> None:
        """Turn the powers round that are named, or that come from currents that are."""
        for name in ("P", "Q"):
            if name in self.values and (name in signals) != ("I" in signals and name not in selection.powers):
                self.values[name] = -self.values[name]
                self.readings[name] += ", reversed"


def _unwrapped(degrees: Array) -> Array:
    turns = np.rint(np.diff(degrees) / 360)
    return degrees - 360 * np.append(0, np.cumsum(turns)) if turns.any() else degrees


def are_waveforms(selection: Selection, convert: Converter) -> bool:
    values = convert.samples.values
    return any(not each.second and waveforms.is_waveform(values[each.first]) for each in selection.V)


def as_frames(t: Array, selection: Selection, convert: Converter) -> Array:
    """Put complex phasors in place of the waveforms, and bring the other channels to their times, which it returns."""
    samples = convert.samples
    first = max((each.first for each in selection.V), key=lambda each: np.nansum(samples.values[each] ** 2))
    rough = waveforms.rough_frequency(t, samples.values[first])
    found = f"{convert.about('V', first)} swings at about {rough:.3g} Hz"
    nominal = convert.f_nominal = convert.f_nominal or convert.nominal_near(rough)
    if not nominal or not _SLOWEST < rough / nominal < _FASTEST:
        raise FileError(
            f"{found}. A magnitude cannot be negative, and a waveform must be near the nominal frequency. Check the "
            "times and f_nominal."
        )
    if (usual := convert.nominal_near(rough) or rough) != nominal:
        samples.notes.append(f"{found}, though the nominal frequency is {nominal:g} Hz. Check its times and f_nominal.")
    if not 1.5 < (t[-1] - t[0]) * nominal < min(len(t) * 100, _MOST_FRAMES / waveforms.FRAMES_A_CYCLE):
        raise FileError(f"{found}, but its {len(t)} samples over {t[-1] - t[0]:g} s are too few to show phasors.")
    currents = {each.first: samples.values[each.first] for each in selection.I}
    if level := [channel for channel, values in currents.items() if (values > 0).any() and not (values < 0).any()]:
        samples.notes.append(f"{convert.source}: no power is worked out, since {level[0]} does not swing about zero.")
        selection.I, currents = [], {}
    voltages = [samples.values[each.first] for each in selection.V]
    frames = waveforms.estimate(t, voltages, list(currents.values()), usual, nominal)
    values: dict[Channel, np.ndarray] = {
        each: np.interp(frames.t, t, column) for each, column in samples.values.items()
    }
    for each, phasor in zip(selection.V + selection.I, frames.phasors, strict=True):
        values[each.first] = phasor * np.exp(-2j * np.pi * frames.f * samples.skews.get(each.first, 0.0))
    rows = np.searchsorted(t, frames.t)
    convert.samples = replace(
        samples, values=values | {_ESTIMATED: frames.f}, where=lambda row: samples.where(rows[row]), causes=[]
    )
    return frames.t


def assemble(t: Array, selection: Selection, convert: Converter) -> Signals:
    """All signals but the time, in our units, with NaN where a value is missing."""
    return _Assembly(t, selection, convert).signals()


class _Assembly:
    def __init__(self, t: Array, selection: Selection, convert: Converter) -> None:
        self.t, self.selection, self.convert, self.values = t, selection, convert, convert.samples.values
        self.estimated, self.found = _ESTIMATED in self.values, Signals()
        self.phases = [each.meaning.phase for each in selection.V]
        self.abc: np.ndarray | None = None  # the phasors of the three phase voltages
        self.phasor: np.ndarray | None = None  # that of V, if it was worked out here

    def signals(self) -> Signals:
        base = self._voltage()
        self._angle()
        self._frequency()
        self._powers(base)
        return self.found

    def _phasors(self, group: Group) -> list[np.ndarray]:
        firsts = [self.values[each.first] for each in group]
        seconds = [each.second for each in group if each.second]
        if self.estimated:
            return firsts
        if group[0].meaning.part == "real":
            return [real + 1j * self.values[second] for real, second in zip(firsts, seconds, strict=True)]
        angles = self.convert.degrees(seconds)
        return [size * np.exp(1j * np.radians(angle)) for size, angle in zip(firsts, angles, strict=True)]

    def _voltage(self) -> Base:
        group, convert = self.selection.V, self.convert
        first = group[0].first
        if len({convert.unit("V", each.first) for each in group}) > 1:
            raise FileError(f"{convert.source}: {listed(each.first for each in group)} differ in their units.")
        V, reading = self._magnitude()
        if np.isnan(V).all():
            why = " Waveforms need 4 samples a cycle or more." if self.estimated else " Choose another column."
            raise FileError(f"{convert.about('V', first)} has no values.{why}")
        of_phase = self.phases[0] in (*PHASES, POSITIVE) or bool({"ln", "kvln"} & set(words_of(first.name)))
        base = convert.base(first, V, of_phase=of_phase)
        parts = [self.values[each.first] for each in group]
        if reading == _MEAN and (uneven := np.ptp(parts, axis=0) > _UNBALANCED * base.value).any():
            convert.samples.notes.append(
                f"{convert.samples.where(int(uneven.argmax()))}: the phases differ, and have no angles. Their mean "
                "stands for the positive sequence, which is lower if they are not 120 degrees apart."
            )
        unit = f"{base.value:.6g} {base.unit} as 1 pu" if base.unit in ("kV", "V") else base.unit
        reading += " of one-cycle phasors" * self.estimated
        sources = [each.first for each in group] if self.phasor is None else channels_of(group)
        self.found.add("V", V / base.value, sources, ", ".join(filter(None, [reading, unit])))
        return base

    def _magnitude(self) -> tuple[Array, str]:
        """The one voltage that the group stands for, in the file's unit, and what it is of the group."""
        group, convert = self.selection.V, self.convert
        parts = [self.values[each.first] for each in group]
        paired, rectangular = all(each.second for each in group), group[0].meaning.part == "real"
        if not (self.estimated or (rectangular and paired)):
            for part in parts:
                convert.refuse("V", part, part < 0, "is negative. Give a magnitude, a whole phasor or a waveform")
        if len(group) == 1 and (self.estimated or (rectangular and paired)):
            self.phasor = self._phasors(group)[0]
            V, reading = np.abs(self.phasor), "the magnitude"
        elif len(group) == 1:
            V, reading = parts[0], ""
        elif self.estimated or paired:
            self.phasor = self._positive_sequence() * (np.sqrt(3) if self.phases[0] in LINES else 1)
            V, reading = np.abs(self.phasor), "the positive sequence"
        elif len(group) == 3:
            V = phases.sequence_of_lines(parts) if self.phases[0] in LINES else np.mean(parts, axis=0)
            reading = "the positive sequence" if self.phases[0] in LINES else _MEAN
        else:
            raise FileError(
                f"{convert.source}: {listed(channels_of(group))} need their angles, or the third line voltage, to "
                "give the positive sequence. Choose one with columns={'V': ...}."
            )
        return V, reading

    def _positive_sequence(self) -> np.ndarray:
        self.abc = phases.to_neutral(self._phasors(self.selection.V), self.phases)
        names = f"{self.convert.source}: {listed(each.first for each in self.selection.V)}"
        if not (rotation := phases.rotation_of(self.abc)):
            raise FileError(
                f"{names} are not 120 degrees apart, so they are not the phases of one bus, or one is reversed. "
                "Choose one with columns={'V': ...}."
            )
        if rotation == "acb":
            self.convert.samples.notes.append(f"{names} follow each other as A, C, B, which is taken as positive.")
        return phases.sequence(self.abc, rotation)

    def _angle(self) -> None:
        selection, V = self.selection, self.found.values["V"]
        own = selection.angle or (selection.V[0].second if self.phasor is None and len(selection.V) == 1 else None)
        if "angle" in selection.left_out:
            return
        if own and self._has_values("angle", own):
            angle, sources = self.convert.degrees([own])[0], [own]
            reading = self.convert.unit("angle", own) or "deg"
        elif self.phasor is not None:
            angle, sources, reading = np.angle(self.phasor, deg=True), self.found.sources["V"], "of that phasor"
        else:
            return
        unknown = V < _NO_ANGLE if not own else V == 0
        known = ~np.isnan(angle) & ~unknown
        angle[known] = _unwrapped(angle[known])
        self.found.add("angle", self._across(unknown, angle), sources, reading)

    def _across(self, unknown: np.ndarray, values: Array) -> Array:
        """Straight lines through the rows in which there is no voltage to measure by."""
        known = ~unknown & ~np.isnan(values)
        if unknown.any() and known.any():
            values[unknown] = np.interp(self.t[unknown], self.t[known], values[known])
        return values

    def _frequency(self) -> None:
        channel = self.selection.f
        if channel and self._has_values("f", channel):
            dead = self.found.values["V"] < _DEAD
            f, unit = self.convert.frequency(channel, dead)
            self.found.add("f", self._across(dead & np.isnan(f), f), [channel], unit)
        elif self.estimated and "f" not in self.selection.left_out:
            f = self.values[_ESTIMATED] / self.convert.f_nominal
            reading = f"how they turn, as the median of {waveforms.FREQUENCY_WINDOW} cycles"
            self.found.add("f", f, self.found.sources["V"], reading)

    def _powers(self, base: Base) -> None:
        selection, units = self.selection, set[str | None]()
        power = self._from_currents(base) if selection.I else None
        for signal in ("P", "Q"):
            channels = selection.powers.get(signal, [])
            if channels and all(self._has_values(signal, each) for each in channels):
                parts, own = zip(*(self.convert.power(signal, each) for each in channels), strict=True)
                unit = self.convert.unit(signal, channels[0]) or selection.offered[channels[0]].usual_unit
                reading = "the sum, " * (len(parts) > 1) + (unit or "no unit")
                self.found.add(signal, sum(parts[1:], parts[0]), channels, reading)
                units.update(own)
            elif power is not None and signal not in selection.left_out:
                sources = channels_of(selection.V + selection.I)
                self.found.add(signal, power.real if signal == "P" else power.imag, sources, "the three phases' total")
                units.add("MW")
        if units >= {"MW", "pu"}:
            raise FileError(
                f"{self.convert.source}: only some of the powers are in pu. Give base_MVA to bring them to one scale."
            )
        self.found.power_unit = units.pop() if len(units) == 1 else None

    def _from_currents(self, base: Base) -> np.ndarray | None:
        """MW + j Mvar, if the voltages and currents allow it."""
        voltage, current, convert = self.selection.V, self.selection.I, self.convert
        units = [convert.units.get("I", each.first.unit) for each in current]
        complete = self.estimated or all(each.second for each in voltage + current)
        why = ""
        if not complete or (len(voltage) > 1) != (len(current) == 3):
            why = "That needs waveforms or phasors, of all phases or of the positive sequence, for both"
        elif base.unit not in ("kV", "V") or not set(units) <= set(UNITS["I"]):
            why = "That needs the voltage in kV or V, and the current in A or kA: see units={'I': ...}"
        elif len(voltage) == 1 and not base.to_neutral:
            why = "If the voltage is from phase to neutral, give the line-to-line base_kV to show it"
        if why:
            if complete or "I" in self.selection.named:
                names = listed(each.first for each in current)
                convert.samples.notes.append(f"{convert.source}: no power is worked out from {names}. {why}.")
            return None
        if {each.meaning.number for each in voltage} & {"21", "13"}:
            convert.samples.notes.append(
                f"{convert.source}: U21 is taken as phase 1 less phase 2. If it is the reverse, so are P and Q."
            )
        volts = 3 * np.array(self._phasors(voltage)) if self.abc is None else self.abc
        kV = volts / 1e3 if base.unit == "V" else volts
        kA = np.array([each * UNITS["I"][unit] for each, unit in zip(self._phasors(current), units, strict=True)])
        power = phases.total_power(kV, kA)
        return None if np.isnan(power).all() else power

    def _has_values(self, signal: str, channel: Channel) -> bool:
        if not np.isnan(self.values[channel]).all():
            return True
        empty = f"{self.convert.about(signal, channel)} has no values"
        if signal in self.selection.named:
            raise FileError(f"{empty}. Choose another column.")
        self.convert.samples.notes.append(f"{empty}, and is left out.")
        return False
