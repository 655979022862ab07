"""wecc-symbolic grid"""

from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wecc_symbolic.base.errors import InputError, unknown_name
from wecc_symbolic.cli.delivery import TABLE_WRITERS, Delivery
from wecc_symbolic.cli.json_output import attributes
from wecc_symbolic.cli.options import CaseOptions, Json, ModelFile, Plot, SolverOptions, TableOut, option
from wecc_symbolic.cli.parsing import assignments, listed, pair

if TYPE_CHECKING:
    from wecc_symbolic.grid.grid import Grid

Texts = list[str] | None
_ALL = "all"
_END_HELP = "The last time to report. Without a fault or a trip, it asks for an undisturbed run."


@dataclass(frozen=True)
class GridFiles:
    raw: Annotated[Path, typer.Argument(metavar="FILE.raw", help="A solved power flow.", show_default=False)]
    dyr: Annotated[Path | None, typer.Argument(metavar="FILE.dyr", help="Its dynamics.", show_default=False)] = None
    solved_voltages: Annotated[
        bool, option("--solved-voltages", None, "Hold generators at the file's voltages, not the scheduled.", "Grid")
    ] = False
    attach: Annotated[
        Texts,
        option("--attach", "LOAD=CASE", "Put a preset or case file at a load: 9, 14/2 or all; may repeat.", "Grid"),
    ] = None
    settings: Annotated[Texts, option("--set", "NAME=VALUE", "Set parameters in every case that has them.", "Grid")] = (
        None
    )
    model_file: ModelFile = None


@dataclass(frozen=True)
class _Run:
    faults: Annotated[
        Texts, option("--fault", "VALUES", "A fault, as in bus=9,cycles=6,start=1,R=0,X=0.01; may repeat.", "Run")
    ] = None
    trips: Annotated[
        Texts, option("--trip", "VALUES", "Open a branch, as in from=4,to=9,at=1.1,circuit=1; may repeat.", "Run")
    ] = None
    end: Annotated[float | None, option("--end", "SECONDS", _END_HELP, "Run")] = None
    step: Annotated[float | None, option("--step", "SECONDS", "The time between reports.", "Run")] = None


_Modes = Annotated[bool, option("--modes", None, "Give the modes of machines, network and loads together.", "Instead")]
_Near = Annotated[
    float | None, option("--near", "HZ", "Give only the modes nearest to this frequency; for a large grid.", "Instead")
]
_Count = Annotated[int | None, option("--count", "N", "How many modes --near gives; 10 unless told.", "Instead")]
_Equivalent = Annotated[
    str | None,
    option("--equivalent", "LOAD", "Give this load as a one-bus case behind its Thevenin impedance.", "Instead"),
]
_Save = Annotated[Path | None, option("--save", "FILE.toml", "Write the equivalent as a case file.", "Results")]


def grid(
    files: GridFiles,
    run: _Run,
    solver: SolverOptions,
    modes: _Modes = False,
    near: _Near = None,
    count: _Count = None,
    equivalent: _Equivalent = None,
    out: TableOut = None,
    plot: Plot = None,
    save: _Save = None,
    json: Json = False,
) -> None:
    """Run a whole system: its network, plants and loads. Without a task, describe it."""
    from wecc_symbolic.cases.recipe import spaced_times
    from wecc_symbolic.studies.case_or_grid import linearize, simulate
    from wecc_symbolic.studies.grid.schedule import usual_times

    disturbances = [*map(_fault, run.faults or ()), *map(_trip, run.trips or ())]
    running = bool(disturbances) or run.end is not None or run.step is not None
    if count is not None and near is None:
        raise InputError("--count goes with --near, as in --near 0.5 --count 20.")
    modes = modes or near is not None
    if running + modes + (equivalent is not None) > 1:
        raise InputError("Ask for one thing at a time: a run, --modes or --equivalent.")
    if save and equivalent is None:
        raise InputError("--save writes the case of one load, so name that load with --equivalent.")
    if plot and not (running or modes):
        raise InputError("There is nothing to plot. Add --fault, --trip or --end for a run, or --modes.")
    delivery = Delivery(json, out, {"plot": plot}, save, writers=TABLE_WRITERS if running else {})
    cases = [pair("--attach", text)[1] for text in files.attach or ()]
    delivery.spare(CaseOptions(model_file=files.model_file), files.raw, files.dyr, *cases)
    t = spaced_times(None, run.end, run.step, usual_times(disturbances))

    with nullcontext() if running or modes else delivery.holding_notices():  # the grid's own report has its notes
        system = read_files(files)
    data: dict[str, Any] = {"grid": system.name, "notes": system.notes}
    data["departures"] = [each._asdict() for each in system.departures]
    if running:
        settings = {name: value for name, value in vars(solver).items() if value is not None}
        result = simulate(system, disturbances, t, **settings)
        data |= {"events": [event._asdict() for event in result.events], **attributes(result, "steps units t")}
        data["measures"] = [{"bus": bus, "id": id, **each} for (bus, id), each in result.measures.items()]
        delivery.hand_over(result, data | {"values": result._columns()})
    elif modes:
        linear = linearize(system, near=near, n=count)
        data |= attributes(linear, "states eigenvalues stable verdict")
        delivery.hand_over(linear, data | {"modes": [_mode(mode, near is not None) for mode in linear.modes]})
    elif equivalent is not None:
        case = system.equivalent(*_load(equivalent))
        point = {name: case[name] for name in ("V0", "P0", "Q0", "grid.R", "grid.X")}
        line = f"Load {equivalent} as one bus: " + ", ".join(f"{name}={value:.6g}" for name, value in point.items())
        delivery.hand_over(system, data | {"equivalent": point}, [line], saved=case)
    else:
        names = {key: case.name for key, case in system.cases.items()}
        data["loads"] = [
            {"bus": key[0], "id": key[1], **load._asdict(), "case": names.get(key)}
            for key, load in system.loads.items()
        ]
        delivery.hand_over(system, data)


def _mode(mode: Any, with_shape: bool) -> dict[str, Any]:
    data = attributes(mode, "eigenvalue frequency damping participation set_aside")
    return data | {"shape": mode.shape} if with_shape else data


def read_files(files: GridFiles) -> "Grid":
    from wecc_symbolic.cli.reading import read_case, read_own_model
    from wecc_symbolic.grid.grid import attach_everywhere
    from wecc_symbolic.grid.reading import read_grid

    settings, model = assignments("--set", files.settings), read_own_model(CaseOptions(model_file=files.model_file))
    places = dict(pair("--attach", text) for text in files.attach or ())
    cases = {place: read_case(CaseOptions(source or None), model) for place, source in places.items()}
    system = read_grid(files.raw, files.dyr, solved_voltages=files.solved_voltages)
    known = {name for case in (*cases.values(), *system.cases.values()) for name in case.parameters}
    for name in settings:
        if name in ("V0", "P0", "Q0", "f_nominal", "grid.R", "grid.X"):
            raise InputError(f"--set cannot change {name}, which comes from the grid.")
        if name not in known:
            raise unknown_name("parameter", name, sorted(known), "This grid")

    def changed(case: Any) -> Any:
        return case.set({name: value for name, value in settings.items() if name in case})

    if settings:
        system = system.attach({key: changed(case) for key, case in system.cases.items()})
    if _ALL in cases:
        system = attach_everywhere(system, changed(cases.pop(_ALL)))
    return system.attach({_load(place) if "/" in place else place: changed(case) for place, case in cases.items()})


def _load(text: str) -> tuple[str, ...]:
    """The bus, and the id if one follows a slash."""
    return tuple(part.strip() for part in text.split("/", 1))


def _values(flag: str, text: str, names: tuple[str, ...], numbers: tuple[str, ...], example: str) -> dict[str, Any]:
    """`names` are taken as they stand, and all but a circuit are needed."""
    given = dict(pair(flag, item) for item in listed([text]))
    if unknown := [name for name in given if name not in names + numbers]:
        raise unknown_name("value", unknown[0], names + numbers, flag)
    if missing := [name for name in names if name not in given and name != "circuit"]:
        raise InputError(f"{flag} needs {missing[0]}, as in {flag} {example}.")
    values = assignments(flag, [f"{name}={given[name]}" for name in numbers if name in given])
    texts = {name: given[name] for name in names if name in given}
    return values | {
        name: int(each) if each.isdecimal() and name != "circuit" else each for name, each in texts.items()
    }


def _fault(text: str) -> Any:
    from wecc_symbolic.cases.disturbances import fault

    return fault(**_values("--fault", text, ("bus",), ("cycles", "start", "R", "X"), "bus=9,cycles=6"))


def _trip(text: str) -> Any:
    from wecc_symbolic.cases.switchings import trip

    values = _values("--trip", text, ("from", "to", "circuit"), ("at",), "from=4,to=9,at=1.1")
    return trip(values.pop("from"), values.pop("to"), **values)
