"""What a power flow tells of its buses and loads, whatever its format."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from wecc_symbolic.base.ranges import Range
from wecc_symbolic.formats.text import Unreadable

_SOLVED_VOLTAGE = Range(0, 2, above=True)


@dataclass(frozen=True, slots=True)
class Bus:
    """`V` is in pu and `angle` in degrees. `shunt` is GL + j BL, which only version 30 keeps with the bus."""

    number: int
    name: str
    kV: float
    in_service: bool
    area: int
    zone: int
    owner: int
    V: float
    angle: float
    shunt: complex
    swing: bool = False


@dataclass(frozen=True, slots=True)
class Load:
    """`P` and `Q` are the net MW and Mvar drawn at the solved voltage `V`, after the DER's output is taken off.

    `area`, `zone` and `owner` are None where the power flow does not give them.
    """

    bus: int
    id: str
    V: float
    P: float
    Q: float
    der_MW: float = 0.0
    der_Mvar: float = 0.0
    area: int | None = None
    zone: int | None = None
    owner: int | None = None
    in_service: bool = True
    line: int = 0

    def __str__(self) -> str:
        return f"bus {self.bus} id '{self.id}'"


@dataclass
class PowerFlow:
    """`loads` are in the file's order, by bus and id, with those out of service. A table gives nothing else."""

    source: str
    loads: dict[tuple[int, str], Load] = field(default_factory=dict)
    buses: Mapping[int, Bus] = field(default_factory=dict)
    version: int | None = None
    base_MVA: float | None = None
    frequency: float | None = None

    def add(self, load: Load) -> None:
        if (earlier := self.loads.setdefault((load.bus, load.id), load)) is not load:
            raise Unreadable(f"{load} is already on line {earlier.line}. Give each load at a bus an id of its own.")
        if load.in_service and not _SOLVED_VOLTAGE.holds(load.V):
            raise Unreadable(f"the voltage at {load} is {load.V:g}, but must be in pu, {_SOLVED_VOLTAGE}.")
