"""`monte_carlo`: check the request, cut it into chunks, have them run, and gather them in order."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from wecc_symbolic.base.errors import InputError, notify
from wecc_symbolic.base.values import whole
from wecc_symbolic.cases.batch import Batch
from wecc_symbolic.cases.case import Case, checked_case
from wecc_symbolic.cases.disturbances import Disturbance, checked_disturbance
from wecc_symbolic.cases.request import Request
from wecc_symbolic.studies.common.outputs import usual_outputs
from wecc_symbolic.studies.common.progress import Report, reporting
from wecc_symbolic.studies.monte_carlo import memory
from wecc_symbolic.studies.monte_carlo.bands import first_stride
from wecc_symbolic.studies.monte_carlo.chunks import Chunk, Plan, Table
from wecc_symbolic.studies.monte_carlo.designs import Design
from wecc_symbolic.studies.monte_carlo.outcomes import Held
from wecc_symbolic.studies.monte_carlo.result import MonteCarlo
from wecc_symbolic.studies.monte_carlo.workers import (
    AHEAD,
    available_cores,
    cluster_threads,
    connected,
    on_cluster,
    on_threads,
)

if TYPE_CHECKING:
    from wecc_symbolic.studies.monte_carlo.store.writer import Writer

_SMALLEST_CHUNK, _SUMMARY_CHUNK, _LARGEST_CHUNK = 64, 1024, 2048
_CHUNK_BYTES = 1 << 25
_FEWEST_CHUNKS = 8  # so that a small study is shared out too
_SKETCH_BYTES = 40_000  # for one output at one time, with the copies made while merging


def monte_carlo(
    case: Case,
    disturbance: Disturbance | None = None,
    vary: Mapping[str, Any] | None = None,
    n: int | None = None,
    *,
    seed: int = 0,
    design: str = "plain",
    t: ArrayLike | None = None,
    outputs: Sequence[str] | None = None,
    keep: bool = True,
    store: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool | Report | None = None,
    rtol: float = 1e-6,
    atol: float = 1e-6,
    method: str = "bdf",
    max_step: float | None = None,
) -> MonteCarlo:
    """Run `n` samples of a case. The result does not depend on who runs them.

    `vary` maps parameters of the case or the disturbance ("sag.a"), or patterns ("motor_a.*"), to a scipy.stats
    distribution, an array of n values, or a text such as "10%" or "0.04 to 0.06". `design` is "plain", "lhs", "sobol",
    or "saltelli", which runs n times (parameters + 2) samples for Sobol indices.

    `outputs` are P and Q unless given. With `keep=False` only their summaries over time are kept. With `store`, the
    path of a Zarr store, results go to disk as they come, and the same call resumes an unfinished study.

    `workers` is the number of threads, by default one for each core. `client` is a Dask client or scheduler address.
    `progress` is True or False for a bar, or a function of (done, total); by default a long study shows a bar.
    """
    # A pinned case follows no edit of its model's file, so a long study never mixes equations.
    case, disturbance = checked_case(case)._pinned(), checked_disturbance(disturbance)
    folder, newer = None, set[str]()
    if store is not None:
        from wecc_symbolic.studies.monte_carlo.store import identity, opening
        from wecc_symbolic.studies.monte_carlo.store.folder import Folder

        if head := (folder := Folder(store)).head():  # the call must mean what it did when it made the store
            newer = identity.newer_parameters(head, case)
            outputs = identity.outputs_of_version_1(case) if outputs is None and head["version"] == 1 else outputs
    outputs = usual_outputs(case) if outputs is None else outputs
    request = Request.checked(case, disturbance, t, outputs, rtol, atol, method, max_step)
    if not isinstance(keep, bool | np.bool_):
        raise InputError(f"keep must be True or False, not {keep!r:.60}. Choose what is reported with outputs.")
    if client is not None and workers is not None:
        raise InputError("Give workers for threads here, or a Dask client, but not both.")
    threads = available_cores() if workers is None else whole("workers", workers, 1, 4096)
    samples = Design(case, disturbance, vary, n, seed, design, newer)

    with ExitStack() as stack:
        if client is not None:
            threads = max(1, cluster_threads(client := connected(client, stack)))
        in_memory = keep and store is None
        size, working = _chunk_size(request, samples, threads if in_memory else None)
        stride = first_stride(samples.n, size)
        plan = Plan(
            case, disturbance, request, samples.distributions, samples.seed, bool(keep), store is not None, stride
        )
        threads = min(threads, -(-samples.n // size))
        _require_memory(plan, samples, working * threads)
        crew = _Crew(plan, samples, size, threads, client, progress)
        outcomes = crew.in_memory() if folder is None else opening.filled(folder, plan, samples, size, crew.fill)
    crew.finish()
    outcomes.tell_notices()
    if (result := MonteCarlo(outcomes)).failed:
        first = min(first for first, _ in result._failures.values())
        notify(f"{result.failed:,} of {result.n:,} samples failed. The first is sample {first}: {result.reason(first)}")
    return result


def _chunk_size(request: Request, design: Design, threads: int | None) -> tuple[int, int]:
    """The samples in a chunk, and the bytes that it works in. Summaries depend on it, so then `threads` is None.

    The trial batch also finds what is wrong with the study as a whole, and compiles before any thread starts.
    """
    trial = Batch(design.case, design.disturbance, {name: np.full(2, np.nan) for name in design.names}, 2)
    each = trial.snapshots[0].nbytes + (trial.knots[0].nbytes if len(trial.knots) > 1 else 0)
    each += 8 * len(request.outputs) * len(request.t)
    fitting = max(8, _CHUNK_BYTES // each)
    if threads is None:
        wanted = min(_SUMMARY_CHUNK, fitting, max(_SMALLEST_CHUNK, design.n // _FEWEST_CHUNKS))
        size = 1 << wanted.bit_length() - 1  # a power of 2 is thinned without a remainder
    else:
        share = design.n if threads == 1 else design.n // (_FEWEST_CHUNKS * threads)
        size = min(_LARGEST_CHUNK, fitting, max(_SMALLEST_CHUNK, share))
    return size, min(size, design.n) * each


def _require_memory(plan: Plan, design: Design, working: int) -> None:
    n, values = design.n, len(plan.request.outputs) * len(plan.request.t)
    one = Table.empty(len(plan.case._blueprint.measures), len(plan.case._blueprint.events), 1)
    table = 0 if plan.stored else n * sum(each.nbytes for each in one)
    memory.require(table, f"The measures of {n:,} samples", "Give a store, to put them on disk.")
    held = table + design.bytes_held
    if plan.in_memory:
        alternative = "Pass keep=False for summaries only, or a store to put them on disk."
        memory.require(held + working + 8 * n * values, f"The trajectories of {n:,} samples", alternative)
    else:
        size = held + AHEAD * working + values * min(_SKETCH_BYTES, 12 * n)
        memory.require(size, f"Summaries of {values:,} values a sample", "Ask for fewer times, outputs or workers.")


@dataclass
class _Crew:
    """Has chunks run, here or on a cluster, and reports the progress."""

    plan: Plan
    design: Design
    size: int
    threads: int
    client: Any
    progress: bool | Report | None
    has_run: bool = False

    def in_memory(self) -> Held:
        held, n = Held(self.plan, self.design), self.design.n
        self._run(((start, min(start + self.size, n)) for start in range(0, n, self.size)), 0, held.add, held.kept)
        return held

    def fill(self, writer: "Writer") -> None:
        self._run(writer.spans(), writer.done, writer.add)

    def finish(self) -> None:
        """A study that was only read from its store reports that it is done."""
        if not self.has_run:
            with reporting(self.progress, self.design.n) as report:
                report(self.design.n, self.design.n)

    def _run(
        self, spans: Iterable[tuple[int, int]], done: int, add: Callable[[Chunk], None], kept: np.ndarray | None = None
    ) -> None:
        n, draws, self.has_run = self.design.n, (self.design.draw(*span) for span in spans), True
        chunks = (
            on_threads(self.plan, draws, self.threads, kept)
            if self.client is None
            else on_cluster(self.plan, draws, self.client, -(-(n - done) // self.size))
        )
        with reporting(self.progress, done) as report, closing(chunks):
            report(done, n)
            for chunk in chunks:
                add(chunk)
                report(done := done + chunk.stop - chunk.start, n)
