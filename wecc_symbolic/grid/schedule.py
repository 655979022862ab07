"""Faults and trips as ANDES's devices, and as events."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wecc_symbolic.base.display import listing
from wecc_symbolic.base.errors import InputError, UnknownNameError
from wecc_symbolic.cases.disturbances import Disturbance
from wecc_symbolic.cases.switchings import BusFault, Trip
from wecc_symbolic.grid.host import Device, end_shunt
from wecc_symbolic.grid.keys import bus_among
from wecc_symbolic.grid.rest import Rest
from wecc_symbolic.studies.simulate.run import Event

BOLTED = 1e-4  # pu; a fault's least impedance, since ANDES needs an angle at every bus
CROSSING = 1e-4  # s; ANDES's step across an event. It would miss one at 0, so its first such step stands for time 0
TOO_SHORT = 1e-5  # s; a step in which ANDES's rounding would swamp its Newton iteration


def usual_times(disturbances: Sequence[BusFault | Trip]) -> np.ndarray:
    """At least 5 s, and 4 s beyond the last disturbance's start."""
    starts = [each.start if isinstance(each, BusFault) else each.at for each in disturbances]
    return np.linspace(0, max([1, *starts]) + 4, 501)


class Schedule:
    def __init__(self, given: Any, rest: Rest, grid: str) -> None:
        self.disturbances = () if given is None else tuple(given) if isinstance(given, list | tuple) else (given,)
        self.devices: dict[str, list[Device]] = {"Fault": [], "Toggle": []}
        self.events: list[Event] = []
        self._times = [CROSSING]
        self._rest, self._grid = rest, grid
        for each in self.disturbances:
            if isinstance(each, BusFault):
                self._fault(each)
            elif isinstance(each, Trip):
                self._trip(each)
            else:
                hint = "names no bus" if isinstance(each, Disturbance) else "is neither"
                raise InputError(f"A grid takes fault(bus=...) and trip(...), alone or in a list; {each!r:.60} {hint}.")

    def _time(self, t: float) -> float:
        """As ANDES is to have it. Times that all but agree, such as 0.2 + 0.1 and 0.3, are made one."""
        self._times.append(
            next((each for each in self._times if abs(each - t) < TOO_SHORT), max(round(t, 12), CROSSING))
        )
        return self._times[-1]

    def _fault(self, fault: BusFault) -> None:
        bus, end = (
            bus_among(fault.bus, self._rest.voltages, self._grid),
            fault.start + fault.cycles / self._rest.data.Hz,
        )
        if (cleared := self._time(end)) > (applied := self._time(fault.start)):
            X = fault.X if abs(complex(fault.R, fault.X)) >= BOLTED else BOLTED
            self.devices["Fault"].append({"bus": bus, "tf": applied, "tc": cleared, "rf": fault.R, "xf": X})
            self.events += [Event(fault.start, f"bus {bus}: fault"), Event(end, f"bus {bus}: fault cleared")]

    def _trip(self, trip: Trip) -> None:
        ends = [bus_among(bus, self._rest.voltages, self._grid) for bus in (trip.from_bus, trip.to_bus)]
        data, between = self._rest.data, f"between the buses {ends[0]} and {ends[1]}"
        lines: Sequence[Device] = [each for each in data.devices.get("Line", ()) if each.get("u", 1)]
        circuits = [(data.ids["Line"][each["idx"]], each) for each in lines if {each["bus1"], each["bus2"]} == {*ends}]
        if not circuits:
            near = [each[b] for each in lines for a, b in [("bus1", "bus2"), ("bus2", "bus1")] if each[a] == ends[0]]
            raise UnknownNameError(
                f"{self._grid} has no branch in service {between}. Bus {ends[0]} is joined to "
                f"{listing(dict.fromkeys(map(str, near))) or 'none'}."
            )
        if len(chosen := [line for circuit, line in circuits if trip.circuit in (None, circuit)]) != 1:
            known = listing(repr(circuit) for circuit, _ in circuits)
            raise InputError(
                f"Say which circuit {between} is to trip, as in circuit={circuits[0][0]!r}. It has {known}."
            )
        if any(each["dev"] == chosen[0]["idx"] for each in self.devices["Toggle"]):
            raise InputError(f"The branch {between} is to trip twice. Keep one trip.")
        line, shunts = chosen[0]["idx"], {each.get("idx") for each in data.devices.get("Shunt", ())}
        parts = [("Line", line), *(("Shunt", idx) for end in (0, 1) if (idx := end_shunt(line, end)) in shunts)]
        self.devices["Toggle"] += [{"model": model, "dev": idx, "t": self._time(trip.at)} for model, idx in parts]
        circuit = f" circuit {trip.circuit}" if len(circuits) > 1 else ""
        self.events.append(Event(trip.at, f"branch {ends[0]}-{ends[1]}{circuit}: tripped"))
