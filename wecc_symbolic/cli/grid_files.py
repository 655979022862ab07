"""The arguments that name a grid's files, and the flags that change that grid before it runs."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wecc_symbolic.base.errors import InputError
from wecc_symbolic.cli.grid_events import ELEMENT, Readers, Texts, bus, place, values
from wecc_symbolic.cli.options import CaseOptions, ModelFile, option
from wecc_symbolic.cli.parsing import assignments, pair

if TYPE_CHECKING:
    from wecc_symbolic.cases.case import Case
    from wecc_symbolic.grid.grid import Grid

_ALL = "all"
_PANEL = "Changes to the grid"
_CHOICE: Readers = {"area": float, "zone": float, "min_MW": float, "max_MW": float}
_WORDS = {"area": "area", "zone": "zone", "over": "min_MW", "under": "max_MW"}
_NEW_LOAD: Readers = {"bus": bus, "P": float, "Q": float, "id": str, "case": str}
_STAGES = 1, 2, 3
_ATTACH_HELP = 'Put a preset or case file at loads: 9, 14/2, all, "area 1" or "zone 2 over 50" (MW); may repeat.'
_SET_HELP = 'Set parameters, as in FmD=0.3, GENROU.H=4 or "load 9: FmD=0.4".'


def _change(name: str, help: str) -> Any:
    return option(name, "VALUES", help, _PANEL)


@dataclass(frozen=True)
class GridFiles:
    raw: Annotated[Path, typer.Argument(metavar="FILE.raw", help="A solved power flow.", show_default=False)]
    dyr: Annotated[Path | None, typer.Argument(metavar="FILE.dyr", help="Its dynamics.", show_default=False)] = None
    solved_voltages: Annotated[
        bool, option("--solved-voltages", None, "Hold generators at the file's voltages, not the scheduled.", "Grid")
    ] = False
    attach: Annotated[Texts, option("--attach", "LOAD=CASE", _ATTACH_HELP, "Grid")] = None
    settings: Annotated[Texts, option("--set", "NAME=VALUE", _SET_HELP, "Grid")] = None
    model_file: ModelFile = None
    outages: Annotated[Texts, _change("--take-out", "Take out, before the run, what --trip can name.")] = None
    scalings: Annotated[Texts, _change("--scale-loads", "As in factor=1.1,zone=2; or by load, area or min_MW.")] = None
    new_shunts: Annotated[Texts, _change("--add-shunt", "As in bus=9,Mvar=50.")] = None
    new_loads: Annotated[Texts, _change("--add-load", "As in bus=9,P=300,Q=60,id=DC,case=commercial.")] = None
    svcs: Annotated[Texts, _change("--add-svc", "A static var compensator, as in bus=9,Mvar=200,absorbs=50.")] = None
    sheddings: Annotated[
        Texts, _change("--add-load-shedding", "Up to 3 stages, as in V1=0.9,T1=1.5,F1=0.1,zone=2,breaker=0.05.")
    ] = None

    def inputs(self) -> list[Any]:
        """The files and cases that are read, which no result may replace."""
        cases = [pair("--attach", text)[1] for text in self.attach or ()]
        cases += [each["case"] for each in _new_loads(self) if "case" in each]
        return [CaseOptions(model_file=self.model_file), self.raw, self.dyr, *cases]


def _new_loads(files: GridFiles) -> list[dict[str, Any]]:
    return [values("--add-load", text, _NEW_LOAD, "bus=9,P=300", "bus", "P") for text in files.new_loads or ()]


def read_files(files: GridFiles) -> "Grid":
    """Cases are attached first, and the changes then go in the order in which `GridFiles` has them."""
    from wecc_symbolic.cli.reading import read_case, read_own_model
    from wecc_symbolic.grid.reading import read_grid

    settings = assignments("--set", files.settings)
    for name in settings:
        if name in ("V0", "P0", "Q0", "f_nominal", "grid.R", "grid.X"):
            raise InputError(f"--set cannot change {name}, which comes from the grid.")
    model = read_own_model(CaseOptions(model_file=files.model_file))
    used: set[str] = set()

    def case_from(source: str) -> "Case":
        """With its values set first, since they may decide whether it can start."""
        case = read_case(CaseOptions(source or None), model)
        own = {name: value for name, value in settings.items() if name in case}
        used.update(own)
        return case.set(own)

    places = dict(pair("--attach", text) for text in files.attach or ())
    cases = {where: case_from(source) for where, source in places.items()}
    grid = _attached(read_grid(files.raw, files.dyr, solved_voltages=files.solved_voltages), cases)
    grid = _changed(grid, files, case_from)
    present = {name for case in grid.cases.values() for name in case.parameters}
    wanted = {name: value for name, value in settings.items() if name in present or name not in used}
    return grid.set(wanted) if wanted else grid


def _attached(grid: "Grid", cases: Mapping[str, "Case"]) -> "Grid":
    """A load that is named counts before a choice by area, zone or size, and that before all."""
    from wecc_symbolic.grid.grid import attach_everywhere

    if _ALL in cases:
        grid = attach_everywhere(grid, cases[_ALL])
    named = {}
    for where, case in cases.items():
        if where.split()[0] in _WORDS:
            grid = grid.attach(case, **_choice(where))
        elif where != _ALL:
            named[place(where)] = case
    return grid.attach(named)


def _choice(text: str) -> dict[str, Any]:
    words = text.split()
    try:
        choice = {_WORDS[word]: float(size) for word, size in zip(words[::2], words[1::2], strict=True)}
    except (KeyError, ValueError):
        choice = {}
    if 2 * len(choice) != len(words):
        raise InputError(f'--attach chooses loads as in "area 1" or "zone 2 over 50 under 200", not {text!r}.')
    return choice


def _changed(grid: "Grid", files: GridFiles, case_from: Callable[[str], "Case"]) -> "Grid":
    for text in files.outages or ():
        grid = grid.take_out(**values("--take-out", text, ELEMENT, "from=4,to=9"))
    for text in files.scalings or ():
        given = values("--scale-loads", text, {"factor": float, "load": place, **_CHOICE}, "factor=1.1", "factor")
        grid = grid.scale_loads(loads=given.pop("load", None), **given)
    for text in files.new_shunts or ():
        given = values("--add-shunt", text, {"bus": bus, "Mvar": float}, "bus=9,Mvar=50", "bus", "Mvar")
        grid = grid.add_shunt(**given)
    for given in _new_loads(files):
        case = case_from(given.pop("case")) if "case" in given else None
        grid = grid.add_load(case=case, **given)
    for text in files.svcs or ():
        readers = {"bus": bus, "Mvar": float, "absorbs": float, "id": str}
        grid = grid.add_svc(**values("--add-svc", text, readers, "bus=9,Mvar=200", "bus", "Mvar"))
    for text in files.sheddings or ():
        grid = _with_shedding(grid, text)
    return grid


def _with_shedding(grid: "Grid", text: str) -> "Grid":
    flag = "--add-load-shedding"
    names = [(f"V{n}", f"T{n}", f"F{n}") for n in _STAGES]
    readers: Readers = {name: float for stage in names for name in stage}
    readers = {**readers, "breaker": float, "load": place, **_CHOICE}
    given = values(flag, text, readers, "V1=0.9,T1=1.5,F1=0.1", *names[0])
    stages = []
    for level, delay, share in names:
        present = given.keys() & {level, delay, share}
        if len(present) == 3:
            stages.append((given.pop(level), given.pop(delay), given.pop(share)))
        elif present:
            raise InputError(f"{flag} needs {level}, {delay} and {share} together.")
    return grid.add_load_shedding(stages, given.pop("load", None), **given)
