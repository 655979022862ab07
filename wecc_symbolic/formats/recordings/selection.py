"""Which channels make up the recording. Channels are paired on the evidence of their names, and never otherwise."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from wecc_symbolic.base.errors import FileError, InputError, unknown_name
from wecc_symbolic.formats.recordings.channels import SIGNALS, UNITS, UNIX, Channel, listed, words_of
from wecc_symbolic.formats.recordings.groups import (
    Group,
    Pairs,
    Phasor,
    best_voltages,
    channels_of,
    grouped,
    in_order,
    is_oscillogram,
    place_of,
    site_of,
)
from wecc_symbolic.formats.recordings.headings import (
    LINES,
    MACHINE,
    PHASES,
    POSITIVE,
    TOTAL,
    Meaning,
    meanings,
    resembles,
)

Choice = str | int | Sequence[str | int] | None

_ANY_BUS = frozenset(words_of("bus system grid terminal t station pmu meter"))  # words that fit any place
_ANY_BRANCH = _ANY_BUS | frozenset(words_of("load feeder line net flow"))
_OF_FRAMES = frozenset(words_of("stat quality dtvld pmuerr"))


@dataclass
class Selection:
    offered: dict[Channel, Meaning]
    named: set[str]  # the signals whose columns the user has chosen
    left_out: set[str]  # and those that the user does not want
    t: list[Channel] = field(default_factory=list)  # to be added up, the coarsest first
    V: Group = field(default_factory=list)
    I: Group = field(default_factory=list)
    angle: Channel | None = None
    f: Channel | None = None
    powers: dict[str, list[Channel]] = field(default_factory=dict)  # P and Q, each as a total or as its phases
    status: list[Channel] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def measured(self) -> list[Channel]:
        powers = (channel for channels in self.powers.values() for channel in channels)
        return list(dict.fromkeys(filter(None, [*channels_of(self.V + self.I), self.angle, self.f, *powers])))


def choose(
    channels: Sequence[Channel], chosen: Mapping[str, Choice], source: object, time: Channel | None = None
) -> Selection:
    """`chosen` overrules what is recognised. `time` is for a format that has its own."""
    return _Chooser(channels, chosen, source).selection(time)


class _Chooser:
    def __init__(self, channels: Sequence[Channel], chosen: Mapping[str, Choice], source: object) -> None:
        self.source, self.meanings = source, meanings(channels)
        self.named = {signal: self._named(signal, choice) for signal, choice in chosen.items() if choice}
        taken = [channel for each in self.named.values() for channel in each]
        if len(set(taken)) < len(taken):
            raise InputError(f"columns={dict(chosen)} gives one column to two signals.")
        self.found = Selection(self.meanings, set(self.named), set(chosen) - set(self.named))
        self.free = {channel: each for channel, each in self.meanings.items() if channel not in taken}
        self.pairs = Pairs(self.free)

    def selection(self, time: Channel | None) -> Selection:
        found = self.found
        found.t = [time] if time else self._time()
        voltages = grouped(self._phasors("V"))
        found.V = self._as_group("V") if "V" in self.named else self._voltage(voltages)
        self.place = place_of(found.V)
        self.rivals = {place_of(each) for each in voltages if site_of(each) != site_of(found.V)} - {self.place}
        self._take_angle()
        found.f = self._frequency()
        found.powers = {signal: channels for signal in "PQ" if (channels := self._power(signal))}
        if {"P", "Q"} - {*found.powers, *found.left_out}:
            found.I = self._currents()
        found.status = self._status()
        return found

    def _named(self, signal: str, choice: Choice) -> list[Channel]:
        if isinstance(choice, str) and not any(channel.answers_to(choice) for channel in self.meanings):
            choice = re.split(r"\s*,\s*", choice.strip())
        names = [choice] if isinstance(choice, str | int) else list(choice or ())
        if len(names) > 1 and signal == "f":
            raise InputError(f"The frequency is in one column, not in {len(names)}.")
        return [self._one_named(signal, name) for name in names]

    def _one_named(self, signal: str, name: str | int) -> Channel:
        channels = list(self.meanings)
        matches = [channel for channel in channels if channel.name == name]
        matches = matches or [channel for channel in channels if channel.answers_to(str(name))]
        if isinstance(name, int) or not matches:
            matches = [channel for channel in channels if str(channel.number) == str(name)]
        if len(matches) > 1:  # the parts of a phasor may share a name
            fitting = [each for each in matches if each.unit in UNITS.get(signal, ())]
            matches = [each for each in fitting if self.meanings[each].part != "imaginary"] or matches
        if not matches:
            raise unknown_name("column", name, [each.name or str(each.number) for each in channels], str(self.source))
        if len(matches) > 1:
            raise FileError(f"{self.source} has several columns named {name!r}. Choose by number: {listed(matches)}.")
        return matches[0]

    def _holding(self, *quantities: str) -> dict[Channel, Meaning]:
        return {channel: each for channel, each in self.free.items() if each.quantity in quantities}

    def _doubt(self, signal: str, candidates: Sequence[Channel]) -> str:
        several = " For three phases give three, as in '2, 3, 4'." if signal in "VPQI" and len(candidates) > 2 else ""
        return (
            f"{self.source}: cannot tell which column holds the {SIGNALS[signal]}. Choose from "
            f"{listed(candidates or self.meanings)} by name or number, with columns={{{signal!r}: ...}}.{several}"
        )

    def _leave(self, signal: str, candidates: Sequence[Channel], *, needed: bool = False) -> None:
        """Say that these look like the signal. Where the run would depend on the choice, that is an error."""
        if needed:
            raise FileError(f"{self._doubt(signal, candidates)} Or leave it out with {{{signal!r}: ''}}.")
        if not candidates and signal != "I":
            candidates = [channel for channel in self._holding("") if resembles(channel, signal)]
        if candidates:
            self.found.notes.append(
                f"{self._doubt(signal, candidates)} It is left out, since nothing shows that it is the "
                + ("total " * (signal in "PQ") + f"{SIGNALS[signal]} at")
                + f" the place of {self.found.V[0].first}."
            )

    def _time(self) -> list[Channel]:
        clocks = self._holding("t", "fraction")
        plain = [channel for channel, each in clocks.items() if not each.place]
        fine = [c for c in plain if clocks[c].quantity == "fraction" or c.unit in ("ms", "us", "ns")]
        if named := self.named.get("t"):
            return named + fine if len(named) == len(fine) == 1 and named[0].unit not in ("ms", "us", "ns") else named
        coarse = [channel for channel in plain if channel not in fine] or [c for c in clocks if c not in plain]
        if not coarse:
            coarse, fine = fine, []
        by_unit = {each.unit: each for each in self.free if each not in fine}
        if all(unit in by_unit and len(words_of(by_unit[unit].name)) == 1 for unit in ("h", "min", "s")):
            return [by_unit["h"], by_unit["min"], by_unit["s"], *fine[:1]]
        if len(coarse) > 1:  # SOC is also a state of charge, and a large number need not be a Unix time
            counts = [each for each in coarse if "soc" in words_of(each.name)]
            coarse = (fine and counts) or [each for each in coarse if each not in counts and each.unit != UNIX]
        if len(coarse) != 1 or len(fine) > 1:
            raise FileError(self._doubt("t", list(clocks)))
        return coarse + fine

    def _phasors(self, quantity: str) -> list[Phasor]:
        firsts = {c: each for c, each in self._holding(quantity).items() if each.part not in ("angle", "imaginary")}
        phasors = (self.pairs.phasor(channel, each, quantity) for channel, each in firsts.items())
        return [each for each in phasors if each.second or each.meaning.part != "real"]

    def _as_group(self, quantity: str) -> Group:
        """The channels that the user has named, taken as phases in that order unless their names say otherwise."""
        group = [self.pairs.phasor(channel, self.meanings[channel], quantity) for channel in self.named[quantity]]
        if len(group) == 1 or in_order(group):
            return in_order(group) or group
        if len(group) != 3:
            raise InputError(f"Give the {SIGNALS[quantity]} as one column, as three phases, or as two line voltages.")
        return [
            each._replace(meaning=replace(each.meaning, phase=phase)) for each, phase in zip(group, PHASES, strict=True)
        ]

    def _voltage(self, groups: list[Group]) -> Group:
        best = best_voltages(groups)
        if len(best) != 1 or self._may_be_buses(best[0]):
            parts = [channel for channel, each in self._holding("V").items() if each.part != "angle"]
            raise FileError(self._doubt("V", parts))
        if left := [each.first for group in groups if site_of(group) != site_of(best[0]) for each in group]:
            self.found.notes.append(
                f"{self.source}: the voltage is taken from {listed(each.first for each in best[0])}, and not "
                f"from {listed(left)}. Choose otherwise with columns={{'V': ...}}."
            )
        return best[0]

    def _may_be_buses(self, group: Group) -> bool:
        """V1, V2 and V3 may. Their angles or waveforms will show it, and other columns may show them to be phases."""
        if len(group) == 1 or not group[0].meaning.number or group[0].second or is_oscillogram(group):
            return False
        others = self.free.values()
        return not any(
            each.phase in (*LINES, TOTAL) or (each.quantity == "I" and each.phase in PHASES) for each in others
        )

    def _take_angle(self) -> None:
        found, named = self.found, self.named.get("angle", [])
        polar = found.V[0].meaning.part != "real"
        if len(named) > 1 and (len(named) != len(found.V) or not polar):
            raise InputError(f"There are {len(named)} columns for the angle, but {len(found.V)} for its magnitude.")
        if polar and len(named) == len(found.V):
            order = self.named.get("V") or [each.first for each in found.V]
            found.V = [each._replace(second=named[order.index(each.first)]) for each in found.V]
        elif named:
            found.angle = named[0]
        elif "angle" in found.left_out:
            found.V = [found.V[0]._replace(second=None)] if polar and len(found.V) == 1 else found.V
        elif not all(each.second for each in found.V):
            angles = {c: each for c, each in self._holding("V", "angle").items() if each.part == "angle"}
            buses = [c for c, each in angles.items() if each.quantity == "V" or MACHINE.isdisjoint(each.place)]
            fitting = [channel for channel in buses if self._is_our_angle(angles[channel])]
            if len(fitting) == 1:
                found.angle = fitting[0]
            elif not is_oscillogram(found.V):
                self._leave("angle", list(angles), needed=len(fitting) > 1 or bool(buses and self.rivals))

    def _is_our_angle(self, angle: Meaning) -> bool:
        place, phase = angle.place - _ANY_BUS, self.found.V[0].meaning.phase
        ours = angle.place == self.place or (place <= self.place and not any(place <= each for each in self.rivals))
        return ours and angle.phase in ("", POSITIVE if len(self.found.V) > 1 or not phase else phase, phase)

    def _beside(self, groups: list[Group]) -> list[Group]:
        """Those with the voltage's own place, or else those whose names do not put them elsewhere."""
        here = self.place - _ANY_BRANCH
        return [group for group in groups if place_of(group) == self.place] or [
            group
            for group in groups
            if ((there := place_of(group) - _ANY_BRANCH) <= here or here <= there)
            and not (there and place_of(group) in self.rivals)
        ]

    def _frequency(self) -> Channel | None:
        if "f" in self.named or "f" in self.found.left_out:
            return self.named["f"][0] if "f" in self.named else None
        candidates = self._holding("f")
        fitting = self._beside([[Phasor(channel, None, each)] for channel, each in candidates.items()])
        fitting = [each for each in fitting if each[0].meaning.phase == self.found.V[0].meaning.phase] or fitting
        if len(fitting) == 1:
            return fitting[0][0].first
        self._leave("f", list(candidates), needed=len(fitting) > 1 or bool(candidates and self.rivals))
        return None

    def _power(self, signal: str) -> list[Channel]:
        if signal in self.named or signal in self.found.left_out:
            return self.named.get(signal, [])
        candidates, voltage = self._holding(signal), self.found.V
        groups = grouped([Phasor(channel, None, each) for channel, each in candidates.items()])
        # P1, P2 and P3 are phases only where the voltage has phases.
        phased = len(voltage) > 1 or (voltage[0].meaning.phase in (*PHASES, *LINES) and not voltage[0].meaning.number)
        whole = [
            group
            for group in groups
            if (len(group) == 3 and (phased or not group[0].meaning.number))
            or (group[0].meaning.phase not in PHASES and not (phased and group[0].meaning.number in ("1", "2", "3")))
        ]
        fitting = self._beside(whole)
        fitting = [group for group in fitting if group[0].meaning.phase == TOTAL] or fitting
        if len(set(map(place_of, fitting))) == 1:  # a total beside its phases
            fitting = [group for group in fitting if len(group) == 1] or fitting
        if len(fitting) == 1:
            return channels_of(fitting[0])
        self._leave(signal, list(candidates))
        return []

    def _status(self) -> list[Channel]:
        """A breaker has a status too, but only the recorder has a STAT word."""
        if "status" in self.named or "status" in self.found.left_out:
            return self.named.get("status", [])
        return [
            channel
            for channel, each in self._holding("status").items()
            if each.place <= self.place | _ANY_BUS or not (self.rivals or _OF_FRAMES.isdisjoint(words_of(channel.name)))
        ]

    def _currents(self) -> Group:
        if "I" in self.named or "I" in self.found.left_out:
            return self._as_group("I") if "I" in self.named else []
        voltage = self.found.V
        if len(voltage) == 1 and not (voltage[0].second and voltage[0].meaning.phase == POSITIVE):
            return []
        usable = [
            group
            for group in grouped(self._phasors("I"))
            if (len(group) == 3 if len(voltage) > 1 else group[0].meaning.phase == POSITIVE)
            and all(bool(each.second) == bool(voltage[0].second) for each in group)
        ]
        if len(fitting := self._beside(usable)) == 1:
            return fitting[0]
        self._leave("I", [each.first for group in usable for each in group])
        return []
