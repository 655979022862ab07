"""A generator of the power flow, with the models that its records give it."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

from wecc_symbolic.base.connections import Role
from wecc_symbolic.base.display import listing
from wecc_symbolic.cases.case import Case, blueprint_of
from wecc_symbolic.grid.keys import Key, label
from wecc_symbolic.grid.power_flow import Generator
from wecc_symbolic.solver.blueprint import DeviceBlueprint
from wecc_symbolic.solver.network.frames import device_of

SOURCES = (Role.MACHINE, Role.CONVERTER)  # the roles of a model that gives the plant's current
_MOST_NAMED = 5


@dataclass(frozen=True, eq=False)
class Part:
    """One model of a plant. `name` is the record's, as in "GENROU"."""

    name: str
    case: Case
    line: int
    ids: Mapping[str, str] = field(default_factory=dict)  # the fields that are text, by parameter

    @property
    def role(self) -> Role:
        return blueprint_of(self.case).role

    @property
    def device(self) -> DeviceBlueprint:
        return device_of(blueprint_of(self.case))


@dataclass(frozen=True, eq=False)
class Plant:
    """`parts` go in the order of their roles, so the first is the machine or the converter."""

    generator: Generator
    parts: tuple[Part, ...]

    @property
    def key(self) -> Key:
        return key_of(self.generator)

    @property
    def source(self) -> Part:
        return self.parts[0]


def key_of(generator: Generator) -> Key:
    return generator.bus, generator.id


class Departures:
    """All in which the plants that run differ from their records. Like ones make one note."""

    def __init__(self) -> None:
        self._places: dict[tuple[str, str], list[tuple[str, float | None]]] = defaultdict(list)

    def add(self, model: str, fate: str, where: Generator | str) -> None:
        """`fate` continues a sentence whose subject is the model, as in "is ignored"."""
        if isinstance(where, str):
            self._places[model, fate].append((where, None))
        else:
            self._places[model, fate].append((f"machine {label(key_of(where))}", where.P))

    def notes(self) -> list[str]:
        """With the MW that each affects, largest first."""
        sized = []
        for (model, fate), places in self._places.items():
            powers = [abs(MW) for _, MW in places if MW is not None]
            size = f" ({sum(powers):,.0f} MW)" if powers else ""
            names = listing(dict.fromkeys(name for name, _ in places), _MOST_NAMED)
            sized.append((sum(powers), f"{model}, at {names}{size}, {fate}"))
        return [note for _, note in sorted(sized, key=lambda each: -each[0])]
