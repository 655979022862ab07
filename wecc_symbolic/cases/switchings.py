"""What happens in a whole grid: faults, and the switching of its elements.

None of these drives an input of a model. Each has a `time`, at which it begins.
"""

import cmath
import operator
from dataclasses import dataclass
from numbers import Complex
from typing import Any, ClassVar

from wecc_symbolic.base.errors import InputError, unknown_name
from wecc_symbolic.base.ranges import ANY, NON_NEGATIVE, POSITIVE
from wecc_symbolic.base.values import number

Name = int | str  # of a bus; a file numbers them, but an ANDES system may use texts
Place = Name | tuple[Name, Name]  # of a load or a machine: a bus, or a bus and an id

THREE_PHASE = "3ph"
FAULT_KINDS = {
    THREE_PHASE: "three-phase",
    "slg": "single-line-to-ground",
    "ll": "line-to-line",
    "llg": "double-line-to-ground",
}


def _optional(**arguments: object) -> str:
    return "".join(f", {name}={value!r}" for name, value in arguments.items() if value is not None)


def _figure(value: float) -> str:
    """Short where that is exact, so that two events never print alike."""
    return f"{value:g}" if float(f"{value:g}") == value else repr(float(value))


@dataclass(frozen=True)
class BusFault:
    """`trip` is the far bus and the circuit of the branch that opens when the fault clears."""

    bus: Name
    cycles: float
    start: float
    R: float
    X: float
    kind: str = THREE_PHASE
    trip: tuple[Name, str | None] | None = None
    Z2: complex | None = None
    Z0: complex | None = None
    MVA: float | None = None
    V: float | None = None

    @property
    def time(self) -> float:
        return self.start

    def __repr__(self) -> str:
        figures = [f"{name}={_figure(getattr(self, name))}" for name in ("cycles", "start", "R", "X")]
        kind = None if self.kind == THREE_PHASE else self.kind
        branch = self.trip[0] if self.trip and self.trip[1] is None else self.trip
        rest = _optional(kind=kind, trip=branch, Z2=self.Z2, Z0=self.Z0, MVA=self.MVA, V=self.V)
        return f"fault({', '.join(figures)}, bus={self.bus!r}{rest})"


class _AtOneTime:
    at: float

    @property
    def time(self) -> float:
        return self.at


@dataclass(frozen=True, repr=False)
class BranchSwitching(_AtOneTime):
    verb: ClassVar[str]

    from_bus: Name
    to_bus: Name
    at: float
    circuit: str | None

    def __repr__(self) -> str:
        circuit = _optional(circuit=self.circuit)
        return f"{self.verb}({self.from_bus!r}, {self.to_bus!r}, at={_figure(self.at)}{circuit})"


class Trip(BranchSwitching):
    verb = "trip"


class WindingTrip(Trip):
    """Of a three-winding transformer, only the winding at `from_bus` opens."""

    def __repr__(self) -> str:
        return f"<the winding at {self.from_bus!r} alone of {super().__repr__()}>"


class Close(BranchSwitching):
    verb = "close"


@dataclass(frozen=True, repr=False)
class ElementTrip(_AtOneTime):
    """The loss of something at one bus. Without an `id`, it takes all of its kind there."""

    element: ClassVar[str]

    bus: Name
    at: float
    id: str | None = None

    @property
    def place(self) -> Place:
        return self.bus if self.id is None else (self.bus, self.id)

    def __repr__(self) -> str:
        return f"trip({self.element}={self.place!r}, at={_figure(self.at)})"


class MachineTrip(ElementTrip):
    element = "machine"


class LoadTrip(ElementTrip):
    element = "load"


class BusTrip(ElementTrip):
    element = "bus"


class ShuntTrip(ElementTrip):
    element = "shunt"


@dataclass(frozen=True)
class ShuntStep(_AtOneTime):
    bus: Name
    Mvar: float
    at: float

    def __repr__(self) -> str:
        return f"shunt({self.bus!r}, Mvar={_figure(self.Mvar)}, at={_figure(self.at)})"


Switching = BusFault | BranchSwitching | ElementTrip | ShuntStep


def checked_name(what: str, name: Any) -> Name:
    if isinstance(name, bool) or not (isinstance(name, str) or hasattr(name, "__index__")):
        raise InputError(f"{what} must be a whole number or a name, but is {name!r:.60}.")
    return name if isinstance(name, str) else operator.index(name)


def checked_id(what: str, name: Any) -> str:
    """A load's, machine's or circuit's id, as PSS/E compares them."""
    return str(checked_name(what, name)).strip().upper()


def _bus_and_id(what: str, place: Any) -> tuple[Name, str | None]:
    if isinstance(place, tuple) and len(place) == 2:
        return checked_name(what, place[0]), None if place[1] is None else checked_id(f"{what}'s id", place[1])
    return checked_name(what, place), None


def _branch(verb: str, from_bus: Any, to_bus: Any, at: Any, circuit: Any) -> tuple[Name, Name, float, str | None]:
    return (
        checked_name("from_bus", from_bus),
        checked_name("to_bus", to_bus),
        number(f"{verb}.at", at, NON_NEGATIVE, "s"),
        None if circuit is None else checked_id("circuit", circuit),
    )


def trip(
    from_bus: Name | None = None,
    to_bus: Name | None = None,
    at: float = 1.0,
    circuit: Name | None = None,
    *,
    machine: Place | None = None,
    load: Place | None = None,
    bus: Name | None = None,
    shunt: Name | None = None,
) -> Trip | ElementTrip:
    """Open the line or transformer between two buses of a grid, `at` a time. Parallel ones need their `circuit`.

    Or trip a `machine` or a `load`: all at a bus, or one as in `(14, "2")`. Or trip a `bus` with all that is on it,
    or the `shunt` that the power flow has at a bus.
    """
    places = {MachineTrip: machine, LoadTrip: load, BusTrip: bus, ShuntTrip: shunt}
    given = [kind for kind, place in places.items() if place is not None]
    is_branch = any(each is not None for each in (from_bus, to_bus, circuit))
    if len(given) + is_branch != 1:
        raise InputError("A trip takes one thing: two buses, as in trip(4, 9), or machine=, load=, bus= or shunt=.")
    if is_branch:
        return Trip(*_branch("trip", from_bus, to_bus, at, circuit))
    [kind] = given
    time = number("trip.at", at, NON_NEGATIVE, "s")
    if kind in (BusTrip, ShuntTrip):
        return kind(checked_name(kind.element, places[kind]), time)
    own_bus, id = _bus_and_id(kind.element, places[kind])
    return kind(own_bus, time, id)


def close(from_bus: Name, to_bus: Name, at: float = 1.0, circuit: Name | None = None) -> Close:
    """Close a line or transformer that has tripped in the run, or that is out of service in the power flow."""
    return Close(*_branch("close", from_bus, to_bus, at, circuit))


def shunt(bus: Name, Mvar: float, at: float = 1.0) -> ShuntStep:
    """Switch in a capacitor that gives `Mvar` at 1 pu. A negative one is a reactor, or takes a capacitor out."""
    size = number("shunt.Mvar", Mvar, ANY, "Mvar")
    return ShuntStep(checked_name("bus", bus), size, number("shunt.at", at, NON_NEGATIVE, "s"))


def bus_fault(
    bus: Any, cycles: float, start: float, R: float, X: float, kind: Any, trip: Any, Z2: Any, Z0: Any, MVA: Any, V: Any
) -> BusFault:
    """Check what only a fault in a grid has."""
    if not isinstance(kind, str) or kind.lower() not in FAULT_KINDS:
        raise unknown_name("kind of fault", kind, FAULT_KINDS)
    kind = kind.lower()
    ways = [bool(R or X or Z2 is not None or Z0 is not None), MVA is not None, V is not None]
    if sum(ways) > 1:
        raise InputError("Give a fault's depth in one way: by impedances, by MVA, or by the voltage V that it leaves.")
    if Z2 is not None and kind == THREE_PHASE:
        raise InputError('Z2 has no part in a three-phase fault. Give a kind, such as kind="slg".')
    if Z0 is not None and kind not in ("slg", "llg"):
        raise InputError('Z0 has a part only in a fault to ground: kind="slg" or kind="llg".')
    return BusFault(
        checked_name("bus", bus),
        cycles,
        start,
        R,
        X,
        kind,
        trip=None if trip is None else _bus_and_id("fault.trip", trip),
        Z2=_impedance("fault.Z2", Z2),
        Z0=_impedance("fault.Z0", Z0),
        MVA=None if MVA is None else number("fault.MVA", MVA, POSITIVE, "MVA"),
        V=None if V is None else number("fault.V", V, NON_NEGATIVE, "pu"),
    )


def _impedance(name: str, value: Any) -> complex | None:
    if value is None:
        return None
    Z = complex(value) if isinstance(value, Complex) else complex("nan")
    if not (cmath.isfinite(Z) and Z.real >= 0 and Z.imag > 0):
        raise InputError(
            f"{name} is {value!r:.60}, but must be R + jX in pu, with R at least 0 and X above 0, as in 0.01 + 0.08j."
        )
    return Z
