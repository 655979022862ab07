"""What a step leaves behind, whatever the method: for each row, a polynomial that holds within the step.

It is in Newton's form, d0 + d1 (t - t0) + d2 (t - t0)(t - t1) + ..., up to `job.degree`. The node t0 is the step's
end and t1 its start. A row that is *asleep* is constant in every lane.
"""

from wecc_symbolic.solver.job import DEPTH, MAX_DEGREE, Job
from wecc_symbolic.solver.lanes.vector import Lanes, Mask, kernel, splat, where


@kernel
def interpolate(job: Job, row: int, t: Lanes) -> tuple[Lanes, Lanes]:
    """A row's value and slope at a time within the last step."""
    value, slope = splat(0.0), splat(0.0)
    for j in range(MAX_DEGREE, -1, -1):
        gap = t - job.nodes[j]
        slope = value + gap * slope
        value = where(job.degree >= j, job.history[row * DEPTH + j] + gap * value, 0.0)
    return value, slope


@kernel
def cut_short(job: Job, cut: Mask, t: Lanes) -> None:
    """End the last step at t instead. The polynomial stays the same, so the next step needs no restart."""
    d, nodes, degree = job.history, job.nodes, job.degree
    shift = t - nodes[0]
    for row in range(job.n_rows):
        if job.asleep[row]:
            continue
        at, inner = row * DEPTH, splat(0.0)
        for j in range(MAX_DEGREE, 0, -1):
            old = d[at + j]
            d[at + j] = where(cut, old + shift * inner, old)
            inner = where(degree >= j, old + (t - nodes[j]) * inner, 0.0)
        d[at] = where(cut, d[at] + shift * inner, d[at])
        job.values[job.row_source[row]] = where(cut, d[at], job.values[job.row_source[row]])
    nodes[0] = where(cut, t, nodes[0])
