"""A whole system, and our cases in it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any

from wecc_symbolic.base.display import Table, counted
from wecc_symbolic.base.errors import InputError, notify
from wecc_symbolic.base.report import Reported
from wecc_symbolic.cases.case import Case, blueprint_of, checked_case
from wecc_symbolic.cases.switchings import Name
from wecc_symbolic.grid.andes.system import AndesSystem, copy_system
from wecc_symbolic.grid.circuit import Circuit
from wecc_symbolic.grid.coverage import coverage
from wecc_symbolic.grid.departures import Departure, Departures
from wecc_symbolic.grid.equivalent import thevenin
from wecc_symbolic.grid.keys import Key, KeyFinder, label
from wecc_symbolic.grid.loads import Attached, attach_all, generates, start_loads
from wecc_symbolic.grid.operating_point import Load, OperatingPoint
from wecc_symbolic.grid.power_system import PowerSystem

_MOST_LISTED = 20
_FAIR_EQUIVALENT = 0.01  # pu


@dataclass(frozen=True, eq=False)
class Contents:
    """All that a grid holds, for the studies."""

    name: str
    system: PowerSystem | AndesSystem
    point: OperatingPoint
    notes: tuple[str, ...] = ()
    departures: tuple[Departure, ...] = ()
    attached: Mapping[Key, Attached] = field(default_factory=dict)

    @cached_property
    def circuit(self) -> Circuit:
        assert isinstance(self.system, PowerSystem), "ANDES has a solver of its own"
        return Circuit(self.system, self.point, self.attached)

    def suited(self, case: Case) -> list[Key]:
        """The loads whose place a case can take."""
        return [key for key in self.point.loads if (key in self.point.ratings) == generates(case)]

    def with_cases(
        self, cases: Mapping[Key, Case | None], departures: Departures | None
    ) -> "Contents":
        """A case that cannot start is an error, unless there are `departures` to add it to."""
        wanted = {key: case for key, case in cases.items() if case is not None}
        done, refused = attach_all(self.point, wanted)
        for key, error in refused.items():
            if departures is None:
                raise type(error)(f"Load {label(key)}: {error}")
            how = f"it stays an impedance, since its case cannot start. {error}"
            departures.add("A load", f"load {label(key)}", self.point.loads[key].P, how, "refused")
        removed = cases.keys() - wanted.keys()
        every = {key: each for key, each in self.attached.items() if key not in removed} | done
        attached = {key: every[key] for key in self.point.loads if key in every}
        return replace(self, attached=attached)


class Grid(Reported):
    """A network with its plants and loads. `read_grid` reads one from files, for our own solver.

    `Grid(system)` copies an ANDES `System`, which then runs in ANDES, on ANDES's machines.

    A grid never changes: `attach` makes a new one. `loads` holds the power flow's V, angle, P and Q
    by (bus, id), and `cases` the cases of those that have one. The others are constant impedances.
    `notes` lists every way in which the grid that runs differs from the one that was given.
    """

    def __init__(self, system: Any) -> None:
        copied, point, notes = copy_system(system)
        name = system.name or system.files.name or "grid"
        self._contents = Contents(str(name), copied, point, notes)
        for note in notes:
            notify(note)

    @property
    def name(self) -> str:
        return self._contents.name

    @name.setter
    def name(self, name: str) -> None:
        self._contents = replace(self._contents, name=name)

    @property
    def notes(self) -> tuple[str, ...]:
        return self._contents.notes

    @property
    def departures(self) -> tuple[Departure, ...]:
        """What the notes sum up, one by one: `what`, `where`, the `MW` concerned, and `how`."""
        return self._contents.departures

    @property
    def base_MVA(self) -> float:
        return self._contents.point.base_MVA

    @property
    def buses(self) -> Mapping[Name, float]:
        """The power flow's voltage in pu, by bus."""
        return MappingProxyType(self._contents.point.voltages)

    @property
    def loads(self) -> Mapping[Key, Load]:
        return MappingProxyType(self._contents.point.loads)

    @property
    def cases(self) -> Mapping[Key, Case]:
        return MappingProxyType({key: each.case for key, each in self._contents.attached.items()})

    def attach(self, cases: Mapping[Any, Case | None]) -> "Grid":
        """A new grid with these cases in the place of loads, as in `{9: case, (14, "2"): other}`.

        A bus stands for all its loads, and None removes a case. V0, P0 and Q0 come from the power
        flow. A model in pu keeps its P0, and gets the base that fits. A model with the role
        "generator", such as der_a, takes the place of a generator that has no model.
        """
        if not hasattr(cases, "items"):
            example = '{9: case, (14, "2"): other}'
            raise InputError(f"Cases are attached by bus, as in {example}, not as {cases!r:.60}.")
        ratings = self._contents.point.ratings
        anything = KeyFinder(self.loads, "load in service", self.name)
        true_loads = [key for key in self.loads if key not in ratings]
        loads = KeyFinder(true_loads, "load in service", self.name)
        generators = KeyFinder(ratings, "generator without a model", self.name)

        chosen: dict[Key, Case | None] = {}
        buses_first = sorted(cases, key=lambda place: isinstance(place, tuple))  # an id overrides
        for place in buses_first:
            case = cases[place]
            finder = anything
            if case is not None:
                finder = generators if generates(checked_case(case)) else loads
            chosen |= dict.fromkeys(finder.matching(place), case)
        return grid_of(self._contents.with_cases(chosen, None))

    def equivalent(self, bus: Name, id: Name | None = None) -> Case:
        """The case of one load, behind the rest of the system as it is at the start of a fault.

        That impedance is in grid.R and grid.X, on the load's base.
        """
        contents = self._contents
        key = KeyFinder(contents.attached, "load with a case attached", self.name).only(bus, id)
        case = contents.attached[key].case
        if "grid.X" not in case or "base" not in blueprint_of(case).constants:
            raise InputError(
                f"Load {label(key)} is a {case.model}, which has no grid behind it. "
                "Attach a composite."
            )
        Z = self._impedance_behind(key) * self._base_of(key) / self.base_MVA
        if min(Z.real, Z.imag) < -1e-6 * abs(Z):
            notify(
                f"The grid behind load {label(key)} is {Z:.4g} pu. Its negative part is taken as 0."
            )
        return case.set({"grid.R": max(Z.real, 0), "grid.X": max(Z.imag, 0)})

    def _base_of(self, key: Key) -> float:
        """A composite's base in MVA, which its start-up works out."""
        [(_, starter)] = start_loads(self._contents.point, {key: self._contents.attached[key]})
        return float(starter.constant("base")[0])

    def _impedance_behind(self, key: Key) -> complex:
        contents = self._contents
        if isinstance(contents.system, AndesSystem):
            if len(contents.attached) > 1:
                notify(
                    f"The equivalent of load {label(key)} takes the other loads for impedances, "
                    "though their motors feed a fault. So its voltage in a fault may be too low."
                )
            load = self.loads[key]
            own = complex(load.P, -load.Q) / self.base_MVA / load.V**2
            return contents.system.admittances.impedance(key[0], own)
        impedance, error = thevenin(contents.circuit, key)
        if error > _FAIR_EQUIVALENT:
            notify(
                f"The grid behind load {label(key)} is no fixed impedance. The equivalent fits a "
                f"fault that leaves 0.65 pu, and is off by up to {error:.2g} pu in a milder or "
                "deeper one."
            )
        return impedance

    def _counts(self) -> str:
        buses = f"{len(self.buses):,} bus{'es' * (len(self.buses) != 1)}"
        machines = counted(self._contents.point.n_machines, "machine")
        loads = counted(len(self.loads), "load")
        attached = len(self._contents.attached)
        return f"{self.name}: {buses}, {machines}, {loads}, {attached:,} of them with a case"

    def _report(self) -> Iterator[str | Table]:
        yield f"{self._counts()}."
        contents = self._contents
        if isinstance(contents.system, PowerSystem):
            yield from coverage(contents.system, contents.point, contents.attached, self.departures)
        rows: list[tuple[str | float, ...]] = [
            (label(key), case.name, self.loads[key].V, self.loads[key].P, self.loads[key].Q)
            for key, case in self.cases.items()
        ]
        if len(rows) > _MOST_LISTED:
            rows[_MOST_LISTED:] = [("", f"and {len(rows) - _MOST_LISTED:,} more", "", "", "")]
        if rows:
            yield Table(("Load", "Case", "V (pu)", "P (MW)", "Q (Mvar)"), rows)
        yield from self.notes

    def __repr__(self) -> str:
        return f"<Grid {self._counts()}>"


def grid_of(contents: Contents) -> Grid:
    grid = Grid.__new__(Grid)
    grid._contents = contents
    return grid


def contents_of(grid: Grid) -> Contents:
    return grid._contents


def attach_everywhere(grid: Grid, case: Case) -> Grid:
    """Attach a case to each load that has none yet, and at which it can start."""
    contents = contents_of(grid)
    cases = {key: case for key in contents.suited(case) if key not in contents.attached}
    refused = Departures()
    changed = contents.with_cases(cases, refused)
    for note in refused.notes():
        notify(note)
    notes = contents.notes + refused.notes()
    return grid_of(replace(changed, notes=notes, departures=contents.departures + refused.listed()))
