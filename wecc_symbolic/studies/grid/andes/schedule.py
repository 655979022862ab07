"""Faults and trips as ANDES's devices, and as events."""

from collections.abc import Sequence

from wecc_symbolic.cases.switchings import BusFault, Switching, Trip
from wecc_symbolic.grid.andes.host import Data, Device
from wecc_symbolic.grid.grid import Contents
from wecc_symbolic.grid.keys import branch_among
from wecc_symbolic.studies.grid.schedule import fault_events, tripped_twice
from wecc_symbolic.studies.simulate.run import Event

BOLTED = 1e-4  # pu; a fault's least impedance, since ANDES needs an angle at every bus
CROSSING = 1e-4  # s; ANDES's step across an event. It would miss one at 0, so its first such step stands for time 0
TOO_SHORT = 1e-5  # s; a step in which ANDES's rounding would swamp its Newton iteration


class AndesSchedule:
    def __init__(self, disturbances: Sequence[Switching], contents: Contents, data: Data) -> None:
        self.devices: dict[str, list[Device]] = {"Fault": [], "Toggle": []}
        self.events: list[Event] = []
        self._times = [CROSSING]
        self._contents = contents
        self._data = data
        for each in disturbances:
            if isinstance(each, Trip):
                self._trip(each)
            elif isinstance(each, BusFault) and each == BusFault(each.bus, each.cycles, each.start, each.R, each.X):
                self._fault(each)
            else:
                raise contents.refusal(repr(each))

    def _time(self, t: float) -> float:
        """As ANDES is to have it. Times that all but agree, such as 0.2 + 0.1 and 0.3, are made one."""
        near = (each for each in self._times if abs(each - t) < TOO_SHORT)
        self._times.append(next(near, max(round(t, 12), CROSSING)))
        return self._times[-1]

    def _fault(self, fault: BusFault) -> None:
        bus, applied, cleared = fault_events(fault, self._contents)
        end = self._time(cleared.time)
        start = self._time(applied.time)
        if end > start:
            X = fault.X if abs(complex(fault.R, fault.X)) >= BOLTED else BOLTED
            self.devices["Fault"].append({"bus": bus, "tf": start, "tc": end, "rf": fault.R, "xf": X})
            self.events += [applied, cleared]

    def _trip(self, trip: Trip) -> None:
        circuits = self._data.ids["Line"]
        lines = [each for each in self._data.devices.get("Line", ()) if each.get("u", 1)]
        branches = [(each["bus1"], each["bus2"], circuits[each["idx"]], each["idx"]) for each in lines]
        earlier = [each["dev"] for each in self.devices["Toggle"]]
        line, name = branch_among(trip, self._contents.name, self._contents.point.voltages, branches)
        if line in earlier:
            raise tripped_twice(trip)
        self.devices["Toggle"].append({"model": "Line", "dev": line, "t": self._time(trip.at)})
        self.events.append(Event(trip.at, f"{name}: tripped"))
