"""What happens in a whole grid: faults at its buses, and trips of its branches. They drive no input of a model."""

import operator
from dataclasses import dataclass
from typing import Any

from wecc_symbolic.base.errors import InputError
from wecc_symbolic.base.ranges import NON_NEGATIVE
from wecc_symbolic.base.values import number

Name = int | str  # of a bus; a file numbers them, but an ANDES system may use texts


@dataclass(frozen=True)
class BusFault:
    bus: Name
    cycles: float
    start: float
    R: float
    X: float

    def __repr__(self) -> str:
        return f"fault(cycles={self.cycles:g}, start={self.start:g}, R={self.R:g}, X={self.X:g}, bus={self.bus!r})"


@dataclass(frozen=True)
class Trip:
    from_bus: Name
    to_bus: Name
    at: float
    circuit: str | None

    def __repr__(self) -> str:
        circuit = "" if self.circuit is None else f", circuit={self.circuit!r}"
        return f"trip({self.from_bus!r}, {self.to_bus!r}, at={self.at:g}{circuit})"


def checked_name(what: str, name: Any) -> Name:
    if isinstance(name, bool) or not (isinstance(name, str) or hasattr(name, "__index__")):
        raise InputError(f"{what} must be a whole number or a name, but is {name!r:.60}.")
    return name if isinstance(name, str) else operator.index(name)


def checked_id(what: str, name: Any) -> str:
    """A load's, machine's or circuit's id, as PSS/E compares them."""
    return str(checked_name(what, name)).strip().upper()


def trip(from_bus: Name, to_bus: Name, at: float = 1.0, circuit: Name | None = None) -> Trip:
    """Open the line or transformer between two buses of a grid, `at` a time. Parallel ones need their `circuit`."""
    return Trip(
        checked_name("from_bus", from_bus),
        checked_name("to_bus", to_bus),
        number("trip.at", at, NON_NEGATIVE, "s"),
        None if circuit is None else checked_id("circuit", circuit),
    )
