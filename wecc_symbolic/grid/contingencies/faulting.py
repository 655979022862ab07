"""The fault that goes before an outage."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from wecc_symbolic.base.errors import InputError
from wecc_symbolic.cases.disturbances import fault
from wecc_symbolic.cases.switchings import BusFault, Switching, Trip
from wecc_symbolic.solver.network.job import SAME_INSTANT


@dataclass(frozen=True)
class Faulting:
    """A solid fault of this `kind`, at whose clearing the outage happens. 0 cycles is no fault."""

    cycles: float
    start: float
    kind: str
    frequency: float

    @classmethod
    def checked(cls, cycles: Any, start: Any, kind: Any, frequency: float) -> "Faulting":
        example = fault(0 if cycles is None else cycles, start, bus=0, kind=kind)
        return cls(example.cycles, example.start, example.kind, frequency)

    @property
    def clearing(self) -> float:
        return self.start + self.cycles / self.frequency

    def before(self, outage: Sequence[Switching], bus: int) -> list[Switching]:
        """The outage's events, which have the time of clearing, with a fault at the bus."""
        if not self.cycles:
            return list(outage)
        first = outage[0] if len(outage) == 1 else None
        if type(first) is Trip and bus in (first.from_bus, first.to_bus):
            far_bus = first.to_bus if bus == first.from_bus else first.from_bus
            branch = far_bus if first.circuit is None else (far_bus, first.circuit)
            return [fault(self.cycles, self.start, bus=bus, kind=self.kind, trip=branch)]
        return [fault(self.cycles, self.start, bus=bus, kind=self.kind), *outage]
