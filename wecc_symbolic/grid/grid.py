"""A whole system, and our cases in it."""

import copy
from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from wecc_symbolic.base.display import Table, counted, listing
from wecc_symbolic.base.errors import InputError, notify
from wecc_symbolic.base.report import Reported
from wecc_symbolic.cases.batch import Batch
from wecc_symbolic.cases.case import Case, checked_case
from wecc_symbolic.cases.switchings import Name
from wecc_symbolic.grid.keys import Key, label, matching, only
from wecc_symbolic.grid.loads import Attached, attached, generates
from wecc_symbolic.grid.rest import Load, Rest, data_of, rest_of
from wecc_symbolic.studies.common.system import System

if TYPE_CHECKING:
    from wecc_symbolic.grid.modes import GridModes
    from wecc_symbolic.grid.run import GridRun

_MOST_LISTED = 20


class Grid(System, Reported):
    """A network with its machines and loads, from an ANDES `System`, which is copied. `read_grid` reads one from files.

    A grid never changes: `attach` makes a new one. `loads` holds the power flow's V, angle, P and Q by (bus, id), and
    `cases` the cases of those that have one; the others keep ANDES's model, by default a constant impedance. `notes`
    lists every way in which the grid that runs differs from the one that was given.
    """

    def __init__(self, system: Any) -> None:
        data, notes = data_of(system)
        self._begin(system.name or system.files.name or "grid", rest_of(data, notes, solved=system.PFlow.converged))
        self._tell(self.notes)

    def _begin(self, name: str, rest: Rest) -> None:
        self.name, self._rest, self.notes = str(name), rest, rest.notes
        self._attached: Mapping[Key, Attached] = {}

    def _tell(self, notes: tuple[str, ...]) -> None:
        for note in notes:
            notify(note)

    @property
    def base_MVA(self) -> float:
        return self._rest.data.MVA

    @property
    def buses(self) -> Mapping[Name, float]:
        """The power flow's voltage in pu, by bus."""
        return MappingProxyType(self._rest.voltages)

    @property
    def loads(self) -> Mapping[Key, Load]:
        return MappingProxyType(self._rest.loads)

    @property
    def cases(self) -> Mapping[Key, Case]:
        return MappingProxyType({key: each.case for key, each in self._attached.items()})

    def attach(self, cases: Mapping[Any, Case | None]) -> "Grid":
        """A new grid with these cases in the place of loads, as in `{9: case, (14, "2"): other}`. None removes one.

        A bus stands for all its loads. V0, P0 and Q0 come from the power flow. A model in pu keeps its P0, and gets the
        base that fits. A der_a takes the place of a generator that has no model.
        """
        if not hasattr(cases, "items"):
            raise InputError(f'Cases are attached by bus, as in {{9: case, (14, "2"): other}}, not as {cases!r:.60}.')
        chosen: dict[Key, Case | None] = {}
        for place, case in sorted(
            cases.items(), key=lambda item: isinstance(item[0], tuple)
        ):  # an id overrides its bus
            among, what = list(self.loads), "load in service"
            if case is not None:
                among = self._suited(checked_case(case))
                what = "generator without a model" if generates(case) else what
            chosen |= dict.fromkeys(matching(place, among, what, self.name), case)
        return self._with(chosen, strict=True)

    def _with_everywhere(self, case: Case) -> "Grid":
        """At each load that has no case yet, and at which this one can start."""
        grid = self._with({key: case for key in self._suited(case) if key not in self._attached}, strict=False)
        self._tell(grid.notes[len(self.notes) :])
        return grid

    def _suited(self, case: Case) -> list[Key]:
        return [key for key in self.loads if (key in self._rest.ratings) == generates(case)]

    def _with(self, cases: Mapping[Key, Case | None], strict: bool) -> "Grid":
        """Unless `strict`, a load whose case cannot start stays as it is, with a note."""
        done, refused = attached(self._rest, {key: case for key, case in cases.items() if case is not None})
        if strict and refused:
            raise next(iter(refused.values()))
        every = {key: each for key, each in self._attached.items() if cases.get(key, each) is not None} | done
        grid = copy.copy(self)
        grid._attached = {key: every[key] for key in self.loads if key in every}
        if refused:
            loads, first = listing(map(label, refused), _MOST_LISTED), next(iter(refused.values()))
            grid.notes += (f"These loads stay impedances, since their case cannot start: {loads}. {first}",)
        return grid

    def equivalent(self, bus: Name, id: Name | None = None) -> Case:
        """The case of one load, with grid.R and grid.X set to the rest of the system's impedance, on the load's base.

        Machines stand behind their subtransient impedance, and the other loads are impedances.
        """
        key = only(bus, id, self._attached, "load with a case attached", self.name)
        case, load = self._attached[key].case, self.loads[key]
        if "grid.X" not in case or "base" not in case._blueprint.constants:
            raise InputError(f"Load {label(key)} is a {case.model}, which has no grid behind it. Attach a composite.")
        constants = case._blueprint.constants
        base = Batch(case, None).section("constants", len(constants))[0, constants.index("base")]
        own = complex(load.P, -load.Q) / self.base_MVA / load.V**2
        Z = self._rest.admittances.impedance(key[0], own) * base / self.base_MVA
        if min(Z.real, Z.imag) < -1e-6 * abs(Z):
            notify(f"The grid behind load {label(key)} is {Z:.4g} pu. Its negative part is taken as 0.")
        return case.set({"grid.R": max(Z.real, 0), "grid.X": max(Z.imag, 0)})

    def _simulate(self, disturbances: Any, t: Any, **settings: Any) -> "GridRun":
        from wecc_symbolic.grid.simulation import simulate

        return simulate(self.name, self._rest, self._attached, disturbances, t, **settings)

    def _linearize(self) -> "GridModes":
        from wecc_symbolic.grid.modes import linearize

        return linearize(self.name, self._rest, self._attached)

    def _contents(self) -> str:
        buses = f"{len(self.buses):,} bus{'es' * (len(self.buses) != 1)}"
        parts = buses, counted(self._rest.machines, "machine"), counted(len(self.loads), "load")
        return f"{self.name}: {', '.join(parts)}, {len(self._attached):,} of them with a case"

    def _report(self) -> Iterator[str | Table]:
        yield f"{self._contents()}."
        rows: list[tuple[str | float, ...]] = [
            (label(key), each.case.name, self.loads[key].V, self.loads[key].P, self.loads[key].Q)
            for key, each in self._attached.items()
        ]
        if len(rows) > _MOST_LISTED:
            rows[_MOST_LISTED:] = [("", f"and {len(rows) - _MOST_LISTED:,} more", "", "", "")]
        if rows:
            yield Table(("Load", "Case", "V (pu)", "P (MW)", "Q (Mvar)"), rows)
        yield from self.notes

    def __repr__(self) -> str:
        return f"<Grid {self._contents()}>"
