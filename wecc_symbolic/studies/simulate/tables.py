"""A run as a CSV file or an xarray dataset."""

import csv
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from wecc_symbolic.base.errors import import_extra
from wecc_symbolic.base.files import replacing
from wecc_symbolic.solver.blueprint import Blueprint

_ROWS_AT_ONCE = 4096


def write_csv(
    path: str | os.PathLike[str], t: np.ndarray, values: Mapping[str, np.ndarray], units: Mapping[str, str]
) -> None:
    columns = [t, *values.values()]
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        # A name begins with a letter, so no spreadsheet takes a heading for a formula.
        writer.writerow(["t (s)", *(f"{name} ({unit})" if unit else name for name, unit in units.items())])
        for first in range(0, len(t), _ROWS_AT_ONCE):
            writer.writerows(np.column_stack([column[first : first + _ROWS_AT_ONCE] for column in columns]).tolist())


def dataset(
    blueprint: Blueprint,
    t: np.ndarray,
    values: Mapping[str, np.ndarray],
    events: Sequence[tuple[float, str]],
    attributes: Mapping[str, Any],
) -> Any:
    known = {each.name: each for each in (*blueprint.outputs, *blueprint.states)}
    variables = {
        name: ("t", each.copy(), {"units": known[name].unit, "long_name": known[name].description or name})
        for name, each in values.items()
    }
    coordinates = {
        "t": ("t", t, {"units": "s", "long_name": "Time"}),
        "event": ("event", np.array([name for _, name in events], str)),
        "event_time": ("event", np.array([time for time, _ in events], float), {"units": "s"}),
    }
    return import_extra("xarray", "tables").Dataset(variables, coordinates, attributes)
