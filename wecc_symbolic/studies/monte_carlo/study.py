"""`monte_carlo`: check the request, cut it into chunks, have them run, and gather them in order."""

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wecc_symbolic.base.errors import InputError, notify
from wecc_symbolic.base.values import whole
from wecc_symbolic.cases.batch import Batch, Request
from wecc_symbolic.cases.case import Case, checked_case
from wecc_symbolic.cases.disturbances import Disturbance, checked_disturbance
from wecc_symbolic.studies.common.outputs import usual_outputs
from wecc_symbolic.studies.monte_carlo import memory
from wecc_symbolic.studies.monte_carlo.bands import first_stride
from wecc_symbolic.studies.monte_carlo.chunks import Chunk, Plan, Table
from wecc_symbolic.studies.monte_carlo.designs import Design
from wecc_symbolic.studies.monte_carlo.gathered import Gathered
from wecc_symbolic.studies.monte_carlo.progress import Report, reporting
from wecc_symbolic.studies.monte_carlo.result import MonteCarlo
from wecc_symbolic.studies.monte_carlo.workers import (
    AHEAD,
    available_cores,
    cluster_threads,
    connected,
    on_cluster,
    on_threads,
)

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
    blueprint, disturbance = checked_case(case)._current(), checked_disturbance(disturbance)
    outputs = usual_outputs(case) if outputs is None else outputs
    request = Request.checked(case, disturbance, t, outputs, rtol, atol, method, max_step)
    if not isinstance(keep, bool | np.bool_):
        raise InputError(f"keep must be True or False, not {keep!r:.60}. Choose what is reported with outputs.")
    if client is not None and workers is not None:
        raise InputError("Give workers for threads here, or a Dask client, but not both.")
    threads = available_cores() if workers is None else whole("workers", workers, 1, 4096)
    samples = Design(case, disturbance, vary, n, seed, design)

    with ExitStack() as stack:
        if client is not None:
            threads = max(1, cluster_threads(client := connected(client, stack)))
        in_memory = keep and store is None
        size, working = _chunk_size(request, samples, threads if in_memory else None)
        stride = first_stride(samples.n, size)
        # A case follows edits to its model's file. This one cannot, so that a long study never mixes equations.
        pinned = Case(blueprint, case._given, name=case.name, algebraic=case.algebraic)  # type: ignore[arg-type]
        plan = Plan(
            pinned, disturbance, request, samples.distributions, samples.seed, bool(keep), store is not None, stride
        )
        threads = min(threads, -(-samples.n // size))
        _require_memory(plan, samples, working * threads)
        result = _gather(plan, samples, size, store, threads, client, progress)
    if result.failed:
        first = int(result.ok.argmin())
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
    table = n * (1 + sum(array.nbytes for array in Table.empty(plan.case, 1)))
    memory.require(table, f"The measures of {n:,} samples", "Run several smaller studies, with different seeds.")
    held = table + design.bytes_held
    memory.require(held, f"A Latin hypercube of {n:,} samples", "The designs 'sobol' and 'plain' take no room.")
    if plan.in_memory:
        alternative = "Pass keep=False for summaries only, or a store to put them on disk."
        memory.require(held + working + 8 * n * values, f"The trajectories of {n:,} samples", alternative)
    else:
        size = held + AHEAD * working + values * min(_SKETCH_BYTES, 12 * n)
        memory.require(size, f"Summaries of {values:,} values a sample", "Ask for fewer times, outputs or workers.")


def _gather(
    plan: Plan, design: Design, size: int, store: Any, threads: int, client: Any, progress: bool | Report | None
) -> MonteCarlo:
    n, table, gathered, archive = design.n, Table.empty(plan.case, design.n), Gathered(), None
    kept = np.empty((len(plan.request.outputs), n, len(plan.request.t))) if plan.in_memory else None
    with ExitStack() as stack:
        if store is not None:
            from wecc_symbolic.studies.monte_carlo.archive import Archive

            archive = stack.enter_context(Archive(store, plan, design, size))
            gathered = archive.resume(table)
        resumed = gathered.done
        draws = (design.draw(start, min(start + size, n)) for start in range(resumed, n, size))
        chunks = (
            on_threads(plan, draws, threads, kept)
            if client is None
            else on_cluster(plan, draws, client, -(-(n - resumed) // size))
        )
        report = stack.enter_context(reporting(progress, resumed))
        report(resumed, n)
        for chunk in stack.enter_context(closing(chunks)):
            _copy(chunk, table, kept)
            gathered = gathered.merged(chunk)
            if archive:
                archive.add(chunk, gathered)
            report(gathered.done, n)
    for message, count in gathered.notices.values():
        notify(f"In {count:,} of {n:,} samples, for example: {message}")
    return MonteCarlo(plan, design, table, gathered.bands, archive if archive and plan.keep else kept)


def _copy(chunk: Chunk, table: Table, kept: np.ndarray | None) -> None:
    for array, part in zip(table, chunk.table, strict=True):
        array[..., chunk.start : chunk.stop] = part
    if kept is not None and chunk.trajectories is not None:
        kept[:, chunk.start : chunk.stop] = chunk.trajectories
