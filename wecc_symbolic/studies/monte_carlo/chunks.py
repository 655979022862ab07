"""The work on one chunk of samples, which is the same on a thread and on a Dask worker."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wecc_symbolic.base.cache import digest
from wecc_symbolic.cases.batch import Batch
from wecc_symbolic.cases.case import Case
from wecc_symbolic.cases.distributions import Distribution
from wecc_symbolic.cases.disturbances import Disturbance
from wecc_symbolic.cases.request import Request
from wecc_symbolic.solver.job import Tally
from wecc_symbolic.studies.monte_carlo.bands import Bands
from wecc_symbolic.studies.monte_carlo.designs import Draw
from wecc_symbolic.studies.monte_carlo.scratch import scratch

_PACKAGE = Path(__file__).parents[2]
_NUMERICAL_CODE = ("solver/**/*.py", "cases/*.py", "studies/monte_carlo/*.py")  # whole folders, so none is forgotten

Notices = dict[str, tuple[str, int]]  # for each kind, the message of its first sample and how many samples have it


@cache
def _code_digest() -> str:
    paths = [path for pattern in _NUMERICAL_CODE for path in sorted(_PACKAGE.glob(pattern))]
    return digest(*(path.read_text(encoding="utf-8") for path in paths))


def kernel_hash(case: Case) -> str:
    """Covers the generated equations and all the code that takes them to a result."""
    model = case._current()
    return digest(model.source, repr([[each.nominal for each in model.inputs], model.strides]), _code_digest())


class Table(NamedTuple):
    """What is kept of every sample. The last axis runs over the samples."""

    status: np.ndarray
    steps: np.ndarray
    measures: np.ndarray
    event_times: np.ndarray

    @classmethod
    def empty(cls, measures: int, events: int, n: int) -> "Table":
        return cls(np.empty(n, np.int8), np.empty(n, np.int32), np.empty((measures, n)), np.empty((events, n)))


@dataclass(frozen=True)
class Chunk:
    start: int
    stop: int
    table: Table
    notices: Notices
    bands: Bands | None
    trajectories: np.ndarray | None  # (output, sample, time), unless they were written in place or are not kept
    samples: dict[str, np.ndarray]  # this and the reasons are only for a store
    reasons: dict[int, str]


@dataclass(frozen=True)
class Plan:
    """All that is common to the chunks of a study."""

    case: Case
    disturbance: Disturbance
    request: Request
    distributions: Mapping[str, Distribution]
    seed: int
    keep: bool
    stored: bool
    stride: int  # for the bands

    @property
    def in_memory(self) -> bool:
        """Whether all trajectories will be at hand, so that summaries can wait until they are asked for."""
        return self.keep and not self.stored

    def run(self, draw: Draw, into: np.ndarray | None = None, stop: threading.Event | None = None) -> Chunk:
        n, outputs = draw.stop - draw.start, self.request.outputs
        columns = draw.columns(self.distributions, self.seed)
        batch = Batch(self.case, self.disturbance, columns, n, zeros=_blank_snapshots)
        shape = len(outputs), n, len(self.request.t)
        reports = into if into is not None else np.empty(shape) if self.keep else scratch("reports", shape)
        batch.run(self.request, dict(zip(outputs, reports, strict=True)), stop)
        ok, bands = batch.ok, None
        if not self.in_memory and outputs and ok.any():
            bands = Bands.of(reports if ok.all() else reports[:, ok], self.stride, draw.start)
        return Chunk(
            draw.start,
            draw.stop,
            _table(batch),
            {key: (message, count) for key, message, count in batch.notices()},
            bands,
            reports if self.keep and into is None else None,
            columns if self.stored else {},
            {i: str(batch.error(i)) for i in np.flatnonzero(~ok).tolist()} if self.stored else {},
        )


def _blank_snapshots(shape: tuple[int, ...]) -> np.ndarray:
    (snapshots := scratch("snapshots", shape)).fill(0)
    return snapshots


def _table(batch: Batch) -> Table:
    table = Table.empty(len(batch.blueprint.measures), len(batch.blueprint.events), batch.n)
    table.status[:], table.steps[:] = batch.tally[:, Tally.STATUS], batch.tally[:, Tally.STEPS]
    for row, values in zip(table.measures, batch.measures().values(), strict=True):
        row[:] = values
    table.event_times[:] = np.where(batch.ok, np.inf, np.nan)
    samples, times, events = batch.log.T
    with np.errstate(invalid="ignore"):
        places = (events * batch.n + samples).astype(np.intp)
        np.minimum.at(table.event_times.reshape(-1), places, times + batch.disturbance._start_time)
    return table
