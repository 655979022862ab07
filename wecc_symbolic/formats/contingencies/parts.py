"""What a file of contingencies holds, whatever its format. `line` is where each part begins."""

from dataclasses import dataclass, field
from enum import Enum


class Element(Enum):
    BRANCH = "branch"  # with three buses, a whole three-winding transformer
    WINDING = "winding"  # of a three-winding transformer, at the first bus
    BUS = "bus"
    MACHINE = "machine"
    LOAD = "load"
    SHUNT = "shunt"  # of either kind
    FIXED_SHUNT = "fixed shunt"
    SWITCHED_SHUNT = "switched shunt"


@dataclass(frozen=True, slots=True)
class Action:
    """An element opens or trips, unless it `closes`. Without an `id`, all at the bus are meant."""

    element: Element
    buses: tuple[int, ...]
    id: str | None
    line: int
    closes: bool = False


@dataclass
class Contingency:
    """`refusals` gives the line and the cause for each action that cannot be run.

    A table may give a contingency its own `fault_bus`, `cycles` and `kind` of fault.
    """

    name: str
    line: int
    actions: list[Action] = field(default_factory=list)
    refusals: list[tuple[int, str]] = field(default_factory=list)
    fault_bus: int | None = None
    cycles: float | None = None
    kind: str | None = None


Selectors = dict[str, list[tuple[float, float]]]  # ranges by "bus", "area", "zone", "owner" or "kV"


@dataclass
class Subsystem:
    """The union of its groups. In a group, ranges of one kind unite, and kinds intersect."""

    groups: list[Selectors] = field(default_factory=list)


@dataclass(frozen=True)
class Sweep:
    """Every one, or every pair, of the branches, ties or units of a subsystem."""

    what: str  # "branch", "tie" or "unit"
    in_pairs: bool
    subsystem: str | Subsystem  # a name in a .sub file, or one that the statement gives itself
    by_lowest_winding: bool
    line: int


@dataclass
class ContingencyFile:
    """`skipped` are the branches that no sweep takes."""

    source: str
    entries: list[Contingency | Sweep] = field(default_factory=list)
    skipped: list[Action] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
