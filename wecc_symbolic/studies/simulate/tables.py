"""A run as a table to write, or an xarray dataset."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from wecc_symbolic.base.errors import import_extra
from wecc_symbolic.base.sheets import Sheet
from wecc_symbolic.solver.blueprint import Blueprint

_ROWS_AT_ONCE = 4096


def sheet(t: np.ndarray, values: Mapping[str, np.ndarray], units: Mapping[str, str]) -> Sheet:
    """A row for each time, under headings such as "P (MW)"."""
    columns = [t, *values.values()]
    headings = ["t (s)", *(f"{name} ({unit})" if unit else name for name, unit in units.items())]

    def rows() -> Iterator[list[float]]:
        for first in range(0, len(t), _ROWS_AT_ONCE):
            yield from np.column_stack([column[first : first + _ROWS_AT_ONCE] for column in columns]).tolist()

    return Sheet(headings, rows(), len(t), has_texts=False)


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
