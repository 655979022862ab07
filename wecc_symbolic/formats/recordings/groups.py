"""Channels that belong together: the two parts of a phasor, and the phases of one place."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from wecc_symbolic.formats.recordings.channels import Channel
from wecc_symbolic.formats.recordings.headings import LINES, MACHINE, PHASES, POSITIVE, Meaning


class Phasor(NamedTuple):
    """A magnitude with or without its angle, a real with its imaginary part, a waveform, or a power."""

    first: Channel
    second: Channel | None
    meaning: Meaning  # of the first


Group = list[Phasor]  # one quantity at one place: a single one, or its phases in order


class Pairs:
    """Finds the second part of a phasor, whose heading must agree with the first's in phase and place."""

    def __init__(self, meanings: Mapping[Channel, Meaning]) -> None:
        self._channels = defaultdict(list)
        for channel, said in meanings.items():
            self._channels[said.quantity, said.part, said.phase, said.place].append(channel)
        self._voltages = {(said.phase, said.place) for said in meanings.values() if said.quantity == "V"}

    def phasor(self, first: Channel, said: Meaning, quantity: str) -> Phasor:
        wanted = ("imaginary" if said.part == "real" else "angle", said.phase, said.place)
        seconds = self._channels[quantity, *wanted]
        # An angle that names no owner is the voltage's, where there is one, but a machine's may be its rotor's.
        if not seconds and (MACHINE.isdisjoint(said.place) if quantity == "V" else wanted[1:] not in self._voltages):
            seconds = self._channels["angle", *wanted]
        return Phasor(first, seconds[0] if len(seconds) == 1 else None, said)


def channels_of(group: Group) -> list[Channel]:
    return [channel for each in group for channel in (each.first, each.second) if channel]


def in_order(phasors: list[Phasor]) -> Group:
    """If they are three phases, or two or three line voltages; otherwise nothing."""
    phases = [each.meaning.phase for each in phasors]
    if sorted(phases) == list(PHASES):
        return sorted(phasors, key=lambda each: each.meaning.phase)
    if set(phases) <= set(LINES) and len(set(map(frozenset, phases))) == len(phases) > 1:
        return sorted(phasors, key=lambda each: LINES.index(each.meaning.phase) % 3)
    return []


def grouped(phasors: list[Phasor]) -> list[Group]:
    """The phases of one place together, and each of the others alone."""
    groups: list[Group] = []
    for exact in (True, False):  # each phase may have the number of its own terminal, as in F5-VA and F6-VB
        families = defaultdict(list)
        for each in phasors:
            said = each.meaning
            place = said.place if exact else frozenset(word for word in said.place if not word.isdigit())
            kind = "phase" if said.phase in PHASES else "line" if said.phase in LINES else each.first
            families[kind, place, said.part, each.first.unit].append(each)
        groups += filter(None, map(in_order, families.values()))
        phasors = [each for family in families.values() if not in_order(family) for each in family]
    return groups + [[each] for each in phasors]


def place_of(group: Group) -> frozenset[str]:
    return frozenset.intersection(*(each.meaning.place for each in group))


def site_of(group: Group) -> frozenset[str]:
    """The place, without the 1 of a positive sequence."""
    return place_of(group) - {group[0].meaning.number} if group[0].meaning.phase == POSITIVE else place_of(group)


def is_oscillogram(group: Group) -> bool:
    """Whether these seem to be a recorder's waveforms, from which its other channels were derived."""
    return len(group) > 1 and all(
        each.first.code is not None and not each.second and not each.meaning.part for each in group
    )


def best_voltages(groups: list[Group]) -> list[Group]:
    """Those that stand best for a bus: a positive sequence, then three phases, then line voltages, then one alone."""

    def rank(group: Group) -> tuple[int, bool]:
        phase = group[0].meaning.phase
        return 0 if phase == POSITIVE else 3 if len(group) == 1 else 1 if phase in PHASES else 2, not group[0].second

    by_site: dict[frozenset[str], list[Group]] = defaultdict(list)
    for group in sorted(groups, key=rank):
        if not (others := by_site[site_of(group)]) or rank(others[0]) == rank(group):
            others.append(group)
    best = [group for each in by_site.values() for group in each]
    if phased := {site_of(group) for group in groups if len(group) > 1}:
        best = [group for group in best if site_of(group) in phased or group[0].meaning.phase == POSITIVE]
    return [group for group in best if is_oscillogram(group)] or best
