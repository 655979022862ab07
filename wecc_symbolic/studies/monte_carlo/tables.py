"""A Monte Carlo study as a table with a row for each sample, as an xarray dataset, or as plain data for JSON."""

import csv
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from wecc_symbolic.base.errors import import_extra
from wecc_symbolic.base.files import replacing
from wecc_symbolic.studies.monte_carlo import memory
from wecc_symbolic.studies.monte_carlo.overview import failures
from wecc_symbolic.studies.monte_carlo.statistics import QUANTILES

if TYPE_CHECKING:
    from wecc_symbolic.studies.monte_carlo.result import MonteCarlo

JSON_VERSION = 1
_ROWS_AT_ONCE = 2048


def _headings(mc: "MonteCarlo") -> list[str]:
    """Each begins with a letter, as does a reason, so that no spreadsheet takes one for a formula."""
    return ["ok", *mc.samples, *mc.measures, *(f"time of {name}" for name in mc.event_times), "reason"]


def _columns(mc: "MonteCarlo", start: int, stop: int) -> list[np.ndarray]:
    drawn, ok = mc._design.columns(start, stop), mc.ok[start:stop]
    reasons = np.full(stop - start, "", object)
    if not ok.all():
        reasons[~ok] = mc._reasons({name: column[~ok] for name, column in drawn.items()}, int((~ok).sum()))
    results = [column[start:stop] for column in (*mc.measures.values(), *mc.event_times.values())]
    return [ok, *(drawn[name] for name in mc.samples), *results, reasons]


def _spans(mc: "MonteCarlo") -> list[tuple[int, int]]:
    return [(start, min(start + _ROWS_AT_ONCE, mc.n)) for start in range(0, mc.n, _ROWS_AT_ONCE)]


def write_csv(mc: "MonteCarlo", path: str | os.PathLike[str]) -> None:
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["sample", *_headings(mc)])
        for start, stop in _spans(mc):
            writer.writerows(
                zip(range(start, stop), *(each.tolist() for each in _columns(mc, start, stop)), strict=True)
            )


def frame(mc: "MonteCarlo") -> Any:
    pandas, headings = import_extra("pandas", "tables"), _headings(mc)
    memory.require(3 * 8 * mc.n * len(headings), "This table", "Take single columns, or write it with to_csv.")
    blocks = [_columns(mc, *span) for span in _spans(mc)]
    table = pandas.DataFrame(dict(enumerate(map(np.concatenate, zip(*blocks, strict=True)))))
    return table.set_axis(headings, axis="columns").rename_axis("sample")


def dataset(mc: "MonteCarlo") -> Any:
    """With the names and dimensions that a store has."""
    xarray, kept = import_extra("xarray", "tables"), mc._trajectories is not None and mc.outputs
    values = len(_headings(mc)) + (len(mc.outputs) * len(mc.t) if kept else 0)
    memory.require(2 * 8 * mc.n * values, "This dataset", "Run the study with a store, and open that with xarray.")
    variables: dict[str, Any] = {"status": ("sample", mc._status), "steps": ("sample", mc.steps), "failed": mc.failed}
    coordinates: dict[str, Any] = {"time": mc.t, "output": list(mc.outputs), "quantile": list(QUANTILES)}
    for name, dimension in ("samples", "parameter"), ("measures", "measure"), ("event_times", "event"):
        if columns := getattr(mc, name):
            variables[name], coordinates[dimension] = ((dimension, "sample"), list(columns.values())), list(columns)
    if kept:
        variables["trajectories"] = ("output", "sample", "time"), [mc[name] for name in mc.outputs]
    if summaries := [mc.summary(name) for name in mc.outputs if mc.ok.any()]:
        variables["mean"] = ("output", "time"), [each.mean for each in summaries]
        variables["std"] = ("output", "time"), [each.std for each in summaries]
        variables["quantiles"] = ("output", "quantile", "time"), [list(each.quantiles.values()) for each in summaries]
        variables["rank_error"] = summaries[0].rank_error
    about = {"case": mc.case.name, "model": mc.case.model, "disturbance": repr(mc.disturbance)}
    return xarray.Dataset(variables, coordinates, about | {"design": mc.design, "seed": mc.seed})


def plain_data(mc: "MonteCarlo") -> dict[str, Any]:
    """The summaries, and nothing that grows with the number of samples."""
    data: dict[str, Any] = {"version": JSON_VERSION, "case": mc.case.name, "model": mc.case.model}
    data |= {"n": mc.n, "seed": mc.seed, "design": mc.design, "varied": list(mc.samples), "failed": mc.failed}
    data["failures"] = [dict(zip(("kind", "count", "first", "reason"), row, strict=True)) for row in failures(mc)]
    if mc.ok.any():
        data["units"] = {name: mc.case._blueprint.units[name] for name in (*mc.outputs, *mc.measures)}
        data["measures"] = {name: vars(mc.summary(values)) for name, values in mc.measures.items()}
        data["events"] = {name: vars(mc.probability(np.isfinite(times))) for name, times in mc.event_times.items()}
        data |= {"t": mc.t, "outputs": {name: vars(mc.summary(name)) for name in mc.outputs}}
    return data
