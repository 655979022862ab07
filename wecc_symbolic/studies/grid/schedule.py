"""A user's faults and trips, checked against the grid and put in the order of time."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from wecc_symbolic.base.display import listing
from wecc_symbolic.base.errors import InputError, UnknownNameError
from wecc_symbolic.cases.disturbances import Disturbance
from wecc_symbolic.cases.switchings import BusFault, Name, Trip
from wecc_symbolic.grid.grid import Contents
from wecc_symbolic.grid.keys import bus_among
from wecc_symbolic.grid.topology import Switches
from wecc_symbolic.solver.network.job import SAME_INSTANT
from wecc_symbolic.studies.simulate.run import Event

BOLTED = 1e-7  # pu; a fault's least impedance, which leaves its bus a voltage with an angle

_Branch = TypeVar("_Branch")


def checked_disturbances(given: Any) -> tuple[BusFault | Trip, ...]:
    listed = () if given is None else tuple(given) if isinstance(given, list | tuple) else (given,)
    for each in listed:
        if not isinstance(each, BusFault | Trip):
            hint = "names no bus" if isinstance(each, Disturbance) else "is neither"
            raise InputError(
                f"A grid takes fault(bus=...) and trip(...), alone or in a list; "
                f"{each!r:.60} {hint}."
            )
    return listed


def usual_times(disturbances: Sequence[BusFault | Trip]) -> np.ndarray:
    """At least 5 s, and 4 s beyond the last disturbance's start."""
    starts = [each.start if isinstance(each, BusFault) else each.at for each in disturbances]
    return np.linspace(0, max([1, *starts]) + 4, 501)


def fault_events(fault: BusFault, contents: Contents) -> tuple[Name, Event, Event]:
    """The fault's bus, its start and its clearing."""
    bus = bus_among(fault.bus, contents.point.voltages, contents.name)
    end = fault.start + fault.cycles / contents.point.frequency
    return bus, Event(fault.start, f"bus {bus}: fault"), Event(end, f"bus {bus}: fault cleared")


def tripped_branch(
    trip: Trip,
    contents: Contents,
    branches: Iterable[tuple[Name, Name, str, _Branch]],
    earlier: Iterable[_Branch],
) -> tuple[_Branch, Event]:
    """Find the branch of a trip among those in service, given as (bus, bus, circuit, branch)."""
    first = bus_among(trip.from_bus, contents.point.voltages, contents.name)
    second = bus_among(trip.to_bus, contents.point.voltages, contents.name)
    neighbours: dict[Name, list[tuple[str, _Branch]]] = defaultdict(list)
    for one, other, circuit, branch in branches:
        if first in (one, other):
            neighbours[other if one == first else one].append((circuit, branch))

    between = f"between the buses {first} and {second}"
    if second not in neighbours:
        raise UnknownNameError(
            f"{contents.name} has no branch in service {between}. Bus {first} is joined to "
            f"{listing(map(str, neighbours)) or 'none'}."
        )
    circuits = neighbours[second]
    chosen = [branch for circuit, branch in circuits if trip.circuit in (None, circuit)]
    if len(chosen) != 1:
        known = listing(repr(circuit) for circuit, _ in circuits)
        raise InputError(
            f"Say which circuit {between} is to trip, as in circuit={circuits[0][0]!r}. "
            f"It has {known}."
        )
    if chosen[0] in earlier:
        raise InputError(f"The branch {between} is to trip twice. Keep one trip.")
    which = f" circuit {trip.circuit}" if len(circuits) > 1 else ""
    return chosen[0], Event(trip.at, f"branch {first}-{second}{which}: tripped")


@dataclass(frozen=True)
class _Fault:
    node: int
    admittance: complex
    start: float
    end: float


class Schedule:
    """What is switched when, in a grid that runs on our own solver."""

    def __init__(self, disturbances: Sequence[BusFault | Trip], contents: Contents) -> None:
        self.events: list[Event] = []
        self._contents = contents
        self._network = contents.circuit.network
        self._faults: list[_Fault] = []
        self._trips: dict[tuple[int, ...], float] = {}
        for each in disturbances:
            if isinstance(each, BusFault):
                self._add_fault(each)
            else:
                self._add_trip(each)

    def _add_fault(self, fault: BusFault) -> None:
        bus, applied, cleared = fault_events(fault, self._contents)
        if cleared.time - applied.time <= SAME_INSTANT:
            return
        impedance = complex(fault.R, fault.X)
        admittance = 1 / impedance if abs(impedance) >= BOLTED else -1j / BOLTED
        node = self._network.node_of[int(bus)]
        self._faults.append(_Fault(node, admittance, applied.time, cleared.time))
        self.events += [applied, cleared]

    def _add_trip(self, trip: Trip) -> None:
        branches = ((*circuit, rows) for circuit, rows in self._network.branches.circuits.items())
        rows, event = tripped_branch(trip, self._contents, branches, self._trips)
        self._trips[rows] = trip.at
        self.events.append(event)

    def stages(self, end: float) -> Iterator[tuple[Switches, float]]:
        """Each state of the switches, and the time until which it holds.

        The first is the power flow's, even if it lasts for no time. Times that all but agree, such
        as 0.2 + 0.1 and 0.3, are one.
        """
        times = sorted(each.time for each in self.events if each.time <= end + SAME_INSTANT)
        instants = [b for a, b in zip([-1.0, *times], times, strict=False) if b - a > SAME_INSTANT]
        switches = Switches()
        for instant in instants:
            yield switches, instant
            switches = self._after(instant)
        yield switches, end

    def _after(self, instant: float) -> Switches:
        now = instant + SAME_INSTANT
        faults: dict[int, complex] = defaultdict(complex)
        for fault in self._faults:
            if fault.start <= now < fault.end:
                faults[fault.node] += fault.admittance
        opened = frozenset(row for rows, at in self._trips.items() if at <= now for row in rows)
        return Switches(open_branches=opened, faults=dict(faults))
