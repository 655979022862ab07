"""A whole system, and our cases in it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any

from wecc_symbolic.base.display import Table, counted
from wecc_symbolic.base.errors import InputError, notify
from wecc_symbolic.base.report import Reported
from wecc_symbolic.cases.case import Case, blueprint_of, checked_case
from wecc_symbolic.cases.switchings import Name, Place, trip
from wecc_symbolic.grid.andes.system import AndesSystem, copy_system
from wecc_symbolic.grid.changes import case_of, with_load, with_scaled_loads, with_shunt, without
from wecc_symbolic.grid.contents import Contents as Contents
from wecc_symbolic.grid.coverage import coverage
from wecc_symbolic.grid.departures import Departure, Departures, added_to
from wecc_symbolic.grid.equivalent import thevenin
from wecc_symbolic.grid.keys import Key, KeyFinder, label
from wecc_symbolic.grid.loads import generates, start_loads, tell_overridden
from wecc_symbolic.grid.operating_point import Load
from wecc_symbolic.grid.parameters import chosen_values, with_values
from wecc_symbolic.grid.power_system import PowerSystem
from wecc_symbolic.grid.remedies import with_shedding, with_svc
from wecc_symbolic.grid.selection import select_loads

Numbers = int | Sequence[int] | None
Places = Place | list[Place] | None

_MOST_LISTED = 20
_FAIR_EQUIVALENT = 0.01  # pu


class Grid(Reported):
    """A network with its plants and loads. `read_grid` reads one from files, for our own solver.

    `Grid(system)` copies an ANDES `System`, which then runs in ANDES, on ANDES's machines.

    A grid never changes: `attach`, `set` and the like make a new one. `loads` holds the power
    flow's V, angle, P and Q by (bus, id), and `cases` the cases of those that have one. The others
    are constant impedances.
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
        """The power flow's voltage in pu, by bus. Printed, it is a table of the buses.

        Each voltage is a float that also has its bus's `name`, `kV`, `area`, `zone` and `owner`.
        """
        return self._contents.voltages

    @property
    def changes(self) -> tuple[str, ...]:
        """What has been added, scaled or taken out since the files were read, in words."""
        return self._contents.changes

    @property
    def loads(self) -> Mapping[Key, Load]:
        return MappingProxyType(self._contents.point.loads)

    @property
    def cases(self) -> Mapping[Key, Case]:
        return MappingProxyType({key: each.case for key, each in self._contents.attached.items()})

    def attach(
        self,
        cases: Mapping[Any, Case | None] | Case,
        *,
        area: Numbers = None,
        zone: Numbers = None,
        min_MW: float | None = None,
        max_MW: float | None = None,
    ) -> "Grid":
        """A new grid with these cases in the place of loads, as in `{9: case, (14, "2"): other}`.

        A bus stands for all its loads, and None removes a case. V0, P0 and Q0 come from the power
        flow. A model in pu keeps its P0, and gets the base that fits. A model with the role
        "generator", such as der_a, takes the place of a generator that has no model.

        One case with an `area`, a `zone` or a size goes to each load that meets them all. Where it
        cannot start, that load stays as it is, with a notice.
        """
        if any(each is not None for each in (area, zone, min_MW, max_MW)):
            if not isinstance(cases, Case) or generates(cases):
                raise InputError("With an area, a zone or a size, attach takes one case of a load.")
            keys = select_loads(self._contents, None, area, zone, min_MW, max_MW)
            return _attach_where_possible(self._contents, dict.fromkeys(keys, cases))
        if isinstance(cases, Case) or not hasattr(cases, "items"):
            example = '{9: case, (14, "2"): other}'
            raise InputError(
                f"Cases are attached by bus, as in {example}, not as {cases!r:.60}. One case alone "
                "needs an area, a zone, min_MW or max_MW."
            )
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
        return grid_of(_attached(self._contents, chosen, None))

    def set(self, parameters: Mapping[str, float]) -> "Grid":
        """A new grid with these values, as in `{"FmD": 0.3, "machine 3: GENROU.H": 4}`.

        "FmD" is that of every load that has one, and "GENROU.H" that of every GENROU. A place, as
        in "load 9: FmD", "load 14/2: FmD" or "load 1*: FmD", narrows it, and counts before it.
        """
        self._contents.power_system("grid.set")
        return self._changed(with_values(self._contents, chosen_values(self._contents, parameters)))

    def add_load(
        self,
        bus: Name,
        case: Case | None = None,
        *,
        P: float,
        Q: float = 0.0,
        id: Name | None = None,
    ) -> "Grid":
        """A new grid with a load of `P` MW and `Q` Mvar. Without a case it is an impedance.

        The power flow is solved again, and the generators share the difference by their outputs.
        """
        own_case = case_of(case)
        contents, key = with_load(self._contents, bus, P, Q, id)
        if own_case is not None and generates(own_case):
            raise InputError(f"{own_case.name} is a generator, so add_load cannot add it.")
        return self._changed(_attached(contents, {key: own_case}, None))

    def scale_loads(
        self,
        factor: float,
        loads: Places = None,
        *,
        area: Numbers = None,
        zone: Numbers = None,
        min_MW: float | None = None,
        max_MW: float | None = None,
    ) -> "Grid":
        """A new grid with the MW and Mvar of all loads, or of those chosen, times a factor.

        The power flow is solved again, as in `add_load`.
        """
        keys = select_loads(self._contents, loads, area, zone, min_MW, max_MW)
        return self._changed(with_scaled_loads(self._contents, keys, factor))

    def add_shunt(self, bus: Name, Mvar: float) -> "Grid":
        """A new grid with a capacitor that gives `Mvar` at 1 pu, or a reactor if that is negative.

        The power flow is solved again, as in `add_load`.
        """
        return self._changed(with_shunt(self._contents, bus, Mvar))

    def take_out(
        self,
        from_bus: Name | None = None,
        to_bus: Name | None = None,
        circuit: Name | None = None,
        *,
        machine: Place | None = None,
        load: Place | None = None,
        bus: Name | None = None,
        shunt: Name | None = None,
    ) -> "Grid":
        """A new grid with an element, named as in `trip`, out of service before the run.

        The power flow is solved again, as in `add_load`.
        """
        element = trip(
            from_bus, to_bus, 0, circuit, machine=machine, load=load, bus=bus, shunt=shunt
        )
        return self._changed(without(self._contents, element))

    def add_svc(
        self, bus: Name, Mvar: float, *, absorbs: float | None = None, id: Name = "SV"
    ) -> "Grid":
        """A new grid with a static var compensator, which holds the voltage that its bus has now.

        At 1 pu it gives up to `Mvar`, and `absorbs` up to as much unless that is given. It is a
        machine with this id, and its parameters are named as in "CSVGN1.K".
        """
        return self._changed(with_svc(self._contents, bus, Mvar, absorbs, id))

    def add_load_shedding(
        self,
        stages: Sequence[tuple[float, float, float]],
        loads: Places = None,
        *,
        breaker: float = 0.05,
        area: Numbers = None,
        zone: Numbers = None,
        min_MW: float | None = None,
        max_MW: float | None = None,
    ) -> "Grid":
        """A new grid with an under-voltage relay at all loads, or at those chosen.

        Each of up to three stages is (pu, seconds, share). Once the load's bus has stayed under
        that voltage for that long, the share is shed after `breaker` seconds more.
        """
        keys = select_loads(self._contents, loads, area, zone, min_MW, max_MW)
        return self._changed(with_shedding(self._contents, keys, stages, breaker))

    def _changed(self, contents: Contents) -> "Grid":
        """The changed grid. It tells only of those departures that this one does not have."""
        for note in added_to(self.departures, contents.departures).notes():
            notify(note)
        return grid_of(contents)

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
        yield from self.changes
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
    return _attach_where_possible(contents, cases)


def _attached(
    contents: Contents, cases: Mapping[Key, Case | None], refused: Departures | None
) -> Contents:
    changed = contents.with_cases(cases, refused)
    taken = {
        key: case
        for key, case in cases.items()
        if case is not None and changed.attached.get(key) is not contents.attached.get(key)
    }
    tell_overridden(taken, changed.attached)
    return changed


def _attach_where_possible(contents: Contents, cases: Mapping[Key, Case]) -> Grid:
    refused = Departures()
    changed = _attached(contents, cases, refused)
    for note in refused.notes():
        notify(note)
    notes = contents.notes + refused.notes()
    return grid_of(replace(changed, notes=notes, departures=contents.departures + refused.listed()))
