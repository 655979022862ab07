"""The public interface as plain data. At a release, `python tests/interface.py > tests/released.json` records it."""

import inspect
import json
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import typer

import wecc_symbolic as ws
from wecc_symbolic import language
from wecc_symbolic.cli import app


def arguments(function):
    """In order. A star begins one that goes by keyword only, and a default follows an equals sign."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        "*" * (each.kind >= each.KEYWORD_ONLY) + each.name + f"={each.default!r}" * (each.default is not each.empty)
        for each in parameters
    ]


def members(name, thing):
    found = {each: getattr(thing, each) for each in dir(thing) if not each.startswith("_")}
    return {f"{name}.{each}": arguments(value) if inspect.isroutine(value) else [] for each, value in found.items()}


def results():
    motor, dip = ws.load("paper_motor_a"), ws.sag()
    run, lin = ws.simulate(motor, dip), ws.linearize(motor)
    mc = ws.monte_carlo(motor, dip, {"H": "10%"}, 4, design="saltelli", t=[0, 1.1])
    observation = ws.Observation(dip, run.t, {"P": run["P"]})
    reduction = ws.reduce(motor)
    yield from (motor, dip, ws.fault(), ws.playback([0], [1]), ws.load_study("mixed"), ws.model("zip_load"), run, lin)
    yield from (lin.modes[0], ws.linear_sweep(motor, {"H": [0.1]}), ws.dynamics(motor), ws.sensitivity(motor, dip, "H"))
    yield from (reduction, reduction.errors["P"], observation, ws.fit(motor, observation, {"H": (0.02, 0.1)}, starts=1))
    yield from (mc, mc.summary("P"), mc.probability("H", above=0.05), mc.sobol_indices("H"))
    yield ws.simulate(ws.Case("protected_motor"), ws.sag(a=0.3)).events[0]
    with TemporaryDirectory() as folder:
        Path(folder, "event.csv").write_text("t,V\n0,1\n1,0.9\n2,1\n")
        ws.write_record(ws.load("mixed"), Path(folder, "load.dyr"), bus=1)
        yield from (ws.read_recording(Path(folder, "event.csv")), ws.read_records(Path(folder, "load.dyr")))


def results_of_planning_files():
    """Those of screening, of a grid and of the stepper, with the records that they hand out."""
    with TemporaryDirectory() as folder:
        ws.sample_files(folder)
        raw, dyr = Path(folder, "system.raw"), Path(folder, "system.dyr")
        records = ws.read_records(dyr, power_flow=raw)
        grid = ws.read_grid(raw, dyr)
    yield records.loads[0]
    yield ws.screen(records, ws.sag(), [0, 1.5])

    events = [ws.fault(cycles=1, start=0.01, X=0.1, bus=102), ws.trip(101, 102, at=0.02, circuit=2)]
    yield from events
    yield grid
    yield next(iter(grid.loads.values()))
    run = ws.simulate(grid, events, [0, 0.05])
    yield run
    yield ws.linearize(grid)

    stepper = ws.Stepper([ws.load("mixed")])
    yield stepper
    yield stepper.trial(0.01, [1.0], [0.0], [1.0])


def interface():
    found = {}
    for prefix, module in ("ws", ws), ("language", language):
        for name in module.__all__:
            thing = getattr(module, name)
            found[f"{prefix}.{name}"] = arguments(thing) if inspect.isroutine(thing) or inspect.isclass(thing) else []
    with warnings.catch_warnings(action="ignore", category=ws.Notice):
        for result in (*results(), *results_of_planning_files()):
            found |= members(type(result).__name__, result)
    for name, command in typer.main.get_command(app).commands.items():
        found |= {f"{name} {flag}": [] for each in command.params for flag in each.opts if flag.startswith("-")}
    return found


if __name__ == "__main__":
    print("{\n" + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in interface().items()) + "\n}")
