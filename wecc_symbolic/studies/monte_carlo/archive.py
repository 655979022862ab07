"""A study in its store: what is written for each chunk, and how an unfinished study goes on."""

import json
import os
import time
import zlib
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, Self

import numpy as np

from wecc_symbolic.base.cache import digest
from wecc_symbolic.base.errors import FileError, notify
from wecc_symbolic.cases.distributions import fingerprint
from wecc_symbolic.cases.disturbances import Playback
from wecc_symbolic.solver.job import Status
from wecc_symbolic.studies.monte_carlo import memory
from wecc_symbolic.studies.monte_carlo.bands import Bands
from wecc_symbolic.studies.monte_carlo.chunks import Chunk, Plan, Table, kernel_hash
from wecc_symbolic.studies.monte_carlo.designs import Design
from wecc_symbolic.studies.monte_carlo.gathered import Gathered
from wecc_symbolic.studies.monte_carlo.store import CHECKPOINT, Damaged, Layout, Store, Variable

_QUANTILES = np.array([0, 0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99, 1])
_CHECKPOINT_SECONDS = 1.0  # at least, between two
_CHECKPOINT_SHARE = 0.02  # of the time, at most


def _described(design: Design, name: str) -> str:
    return str(design.distributions.get(name, "given"))


def _identity(plan: Plan, design: Design, size: int) -> dict[str, str]:
    """All that shapes the stored numbers. The first levels show if a new scipy draws a design differently."""
    case, disturbance, request = plan.case, plan.disturbance, plan.request
    varied = {name: fingerprint(each) for name, each in design.distributions.items()} | design.given
    levels = design.draw(0, min(design.n, 4)).levels
    aspects: dict[str, Any] = {
        "the case": (case.model, list(case.parameters.items()), sorted(case.algebraic)),
        "the disturbance": disturbance._content() if isinstance(disturbance, Playback) else disturbance.parameters,
        "the variation": [(name, _described(design, name), digest(each.tobytes())) for name, each in varied.items()],
        "n": design.n,
        "the seed": design.seed,
        "the design": design.kind,
        "the times": request.t.tolist(),
        "the outputs": request.outputs,
        "the tolerances": (request.rtol, request.atol),
        "whether trajectories are kept": plan.keep,
        "the equations or the version of wecc-symbolic": kernel_hash(case),
        "how the samples are drawn": (size, None if levels is None else levels.tolist()),
    }
    return {aspect: digest(repr(value)) for aspect, value in aspects.items()}


def _layout(plan: Plan, design: Design, size: int) -> Layout:
    case, request, blueprint = plan.case, plan.request, plan.case._blueprint
    measures, pieces = [each.name for each in blueprint.measures], {"sample": size}
    attributes = {
        "case": case.name,
        "model": case.model,
        "parameters": json.dumps(dict(case.parameters)),
        "algebraic": json.dumps(case.algebraic),
        "disturbance": repr(plan.disturbance),
        "disturbance_parameters": json.dumps(plan.disturbance.parameters),
        "vary": json.dumps({name: _described(design, name) for name in design.names}),
        "design": design.kind,
        "seed": design.seed,
        "rtol": request.rtol,
        "atol": request.atol,
        "kernel_hash": kernel_hash(case),
        "units": json.dumps({name: blueprint.units[name] for name in (*request.outputs, *measures)}),
    }
    coordinates = {"sample": design.n, "time": request.t, "output": request.outputs, "quantile": _QUANTILES}
    coordinates |= {"parameter": design.names, "measure": measures, "event": blueprint.events}
    statuses = ", ".join(f"{each.value} {each.name.lower().replace('_', ' ')}" for each in Status)
    variables = {
        "samples": Variable(("parameter", "sample"), "f8", np.nan, "The varied parameters", pieces),
        "status": Variable(("sample",), "i1", -1, f"{statuses}; missing if not yet run", pieces),
        "reason": Variable(("sample",), str, None, "Why the sample failed", pieces),
        "steps": Variable(("sample",), "i4", -1, "The solver's steps", pieces),
        "measures": Variable(("measure", "sample"), "f8", np.nan, "NaN for a failed sample", pieces),
        "event_times": Variable(("event", "sample"), "f8", np.nan, "When it first came; infinite if never", pieces),
        "mean": Variable(("output", "time"), "f8", np.nan, "Of the samples that finished"),
        "std": Variable(("output", "time"), "f8", np.nan, "Of the samples that finished"),
        "quantiles": Variable(("output", "quantile", "time"), "f8", np.nan, "Of the samples that finished"),
        "rank_error": Variable((), "f8", np.nan, "How far the share of samples under a quantile may be off"),
        "failed": Variable((), "i8", -1, "The number of samples that failed; missing until the study is complete"),
    }
    if plan.keep:
        dimensions = ("output", "sample", "time")
        variables["trajectories"] = Variable(dimensions, "f8", np.nan, "NaN from a failure on", pieces | {"output": 1})
    return Layout(attributes, _identity(plan, design, size), coordinates, variables)


def _checksum(arrays: Iterable[np.ndarray]) -> int:
    checksum = 0
    for array in arrays:
        checksum = zlib.crc32(np.ascontiguousarray(array).data, checksum)
    return checksum


class Archive:
    """Use it as a context manager, which makes a last checkpoint if the study is cut short.

    A checkpoint holds the summaries of the first chunks, exactly, and their checksums: zarr reads a lost file as NaN.
    """

    def __init__(self, path: str | os.PathLike[str], plan: Plan, design: Design, size: int) -> None:
        self._store, self._plan, self._design = Store(path, _layout(plan, design, size)), plan, design
        self._spans = [slice(start, min(start + size, design.n)) for start in range(0, design.n, size)]
        self._checksums: list[list[int]] = []  # for each chunk: its table, then each output's trajectories
        self._unsaved: Gathered | None = None
        self._due = time.monotonic() + _CHECKPOINT_SECONDS

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._unsaved:
            with suppress(FileError):  # the disk is full: the checkpoint before stands
                self._save(self._unsaved)

    def resume(self, table: Table) -> Gathered:
        """Fill the table as far as the store goes."""
        self._table = table
        try:
            gathered = self._restore(table)
        except Damaged:
            notify(f"A file in {self._store.name} is damaged or missing, so the study starts again.")
            gathered, self._checksums = Gathered(), []
        if gathered.done < self._design.n:
            self._store.sweep()
        return gathered

    def _restore(self, table: Table) -> Gathered:
        if (arrays := self._store.load_checkpoint()) is None:
            return Gathered()
        try:
            self._checksums = arrays["checksums"].tolist()
            notices = {key: (message, count) for key, (message, count) in json.loads(str(arrays["notices"])).items()}
            gathered = Gathered(int(arrays["done"]), Bands.from_arrays(arrays) if "mean" in arrays else None, notices)
        except (LookupError, ValueError) as error:
            raise Damaged from error
        for span, checksums in zip(self._spans, self._checksums, strict=False):
            for name, array in table._asdict().items():
                if array.size:
                    array[..., span] = self._store.read(name, (..., span))
            if _checksum(array[..., span] for array in table) != checksums[0]:
                raise Damaged
        return gathered

    def add(self, chunk: Chunk, gathered: Gathered) -> None:
        """Write a chunk, of which `gathered` already takes account."""
        store, start, checksums = self._store, chunk.start, [_checksum(chunk.table)]
        for output, values in enumerate(() if chunk.trajectories is None else chunk.trajectories):
            store.write_piece("trajectories", (output, start, 0), values[None])
            checksums.append(_checksum([values]))
        store.write_piece("samples", (0, start), np.array([chunk.samples[name] for name in self._design.names]))
        if chunk.reasons:
            reasons = [chunk.reasons.get(i, "") for i in range(chunk.stop - start)]
            store.write("reason", slice(start, chunk.stop), np.array(reasons, object))
        for name, values in reversed(chunk.table._asdict().items()):  # the status last: it says that the rest is there
            store.write_piece(name, (0, start)[-values.ndim :], values)
        self._checksums.append(checksums)
        if gathered.done == self._design.n:
            self._finish(gathered)
        else:
            self._unsaved = gathered
            if time.monotonic() >= self._due:
                self._save(gathered)

    def _finish(self, gathered: Gathered) -> None:
        store = self._store
        if bands := gathered.bands:
            store.write("mean", ..., bands.moments.mean)
            store.write("std", ..., bands.moments.std)
            store.write("quantiles", ..., np.array([bands.quantiles(k, _QUANTILES) for k in range(len(bands.lowest))]))
            store.write("rank_error", ..., bands.rank_error)
        store.write("failed", ..., np.count_nonzero(self._table.status))
        self._save(gathered)

    def _save(self, gathered: Gathered) -> None:
        began, chunks = time.monotonic(), -(-gathered.done // self._spans[0].stop)
        state = {"done": gathered.done, "notices": json.dumps(gathered.notices), "checksums": self._checksums[:chunks]}
        self._store.save_checkpoint(state | (gathered.bands.arrays() if gathered.bands else {}))
        now, self._unsaved = time.monotonic(), None
        self._due = now + max(_CHECKPOINT_SECONDS, (now - began) / _CHECKPOINT_SHARE)

    def __getitem__(self, output: int) -> np.ndarray:
        """An output's trajectories, from the disk."""
        n, times, store = self._design.n, len(self._plan.request.t), self._store
        memory.require(
            8 * n * times, "These trajectories", f"Read them in parts, with xarray.open_zarr({store.name!r})."
        )
        values = np.empty((n, times))
        try:
            for span, checksums in zip(self._spans, self._checksums, strict=True):
                values[span] = store.read("trajectories", (output, span))
                if _checksum([values[span]]) != checksums[1 + output]:
                    raise Damaged
        except Damaged:
            raise FileError(
                f"Trajectories in {store.name} are damaged or missing. Delete its {CHECKPOINT}, and run it again."
            ) from None
        return values
