"""A run as a CSV file, an xarray dataset, or plain data for JSON."""

import csv
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from wecc_symbolic.base.errors import import_extra
from wecc_symbolic.base.files import replacing

if TYPE_CHECKING:
    from wecc_symbolic.studies.simulate.run import Run

JSON_VERSION = 1
_ROWS_AT_ONCE = 4096


def write_csv(run: "Run", path: str | os.PathLike[str]) -> None:
    columns = [run.t, *run.values()]
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        # A name begins with a letter, so no spreadsheet takes a heading for a formula.
        writer.writerow(["t (s)", *(f"{name} ({unit})" if unit else name for name, unit in run.units.items())])
        for first in range(0, len(run.t), _ROWS_AT_ONCE):
            writer.writerows(np.column_stack([column[first : first + _ROWS_AT_ONCE] for column in columns]).tolist())


def dataset(run: "Run") -> Any:
    blueprint = run.case._blueprint
    known = {each.name: each for each in (*blueprint.outputs, *blueprint.states)}
    variables = {
        name: ("t", values.copy(), {"units": known[name].unit, "long_name": known[name].description or name})
        for name, values in run.items()
    }
    coordinates = {
        "t": ("t", run.t, {"units": "s", "long_name": "Time"}),
        "event": ("event", np.array([event.name for event in run.events], str)),
        "event_time": ("event", np.array([event.time for event in run.events], float), {"units": "s"}),
    }
    about = {"case": run.case.name, "model": run.case.model, "disturbance": repr(run.disturbance)}
    measures = {f"measure.{name}": value for name, value in run.measures.items()}
    return import_extra("xarray", "tables").Dataset(variables, coordinates, about | measures)


def plain_data(run: "Run") -> dict[str, Any]:
    return {
        "version": JSON_VERSION,
        "case": run.case.name,
        "model": run.case.model,
        "steps": run.steps,
        "events": [event._asdict() for event in run.events],
        "measures": run.measures,
        "units": run.units,
        "t": run.t,
        "values": dict(run),
    }
