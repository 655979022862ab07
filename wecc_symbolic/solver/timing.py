"""In a dual build: how the present time of a lane moves with the parameter.

A time that carries a derivative makes the states carry theirs along with it, so an event needs no jump formula.
"""

from wecc_symbolic.solver import settle
from wecc_symbolic.solver.access import call
from wecc_symbolic.solver.inputs import set_inputs
from wecc_symbolic.solver.job import DEPTH, Job
from wecc_symbolic.solver.lanes.vector import (
    Lanes,
    Mask,
    any_lane,
    as_tangent,
    differs,
    kernel,
    primal,
    splat,
    tangent,
    where,
)
from wecc_symbolic.solver.polynomials import cut_short, interpolate


@kernel
def follow_crossing(job: Job, lanes: Mask) -> None:
    """Let the time of the crossing just reached move so that the signal stays on its threshold.

    The signal's own polynomial cannot tell how: at a limiter's corner, which often lies on a threshold, the derivative
    of a row without a rate jumps. So the model is asked, at this one point, with the time fixed and with it moving.
    """
    fixed = _miss(job, splat(0.0))
    slope = _miss(job, splat(1.0)) - fixed
    for row in range(job.n_rows):
        job.values[job.row_source[row]] = job.history[row * DEPTH]
    _move(job, lanes, job.t - as_tangent(where(abs(slope) > 0.0, fixed / slope, 0.0)))


@kernel
def _miss(job: Job, shift: Lanes) -> Lanes:
    """The derivative of the signal less its threshold, if that of the time is greater by `shift`."""
    for i in range(job.n_states):
        job.values[i] = job.history[i * DEPTH] + as_tangent(shift * interpolate(job, i, job.t)[1])
        job.slopes[i] = splat(0.0)
    set_inputs(job, job.t + as_tangent(shift))
    job.alpha = splat(settle.INSTANT)
    call(job.drive, job.frame)
    call(job.newton, job.frame)
    for i in range(job.n_states):
        job.values[i] += as_tangent(tangent(job.corrections[i]))
    call(job.evaluate, job.frame)
    signal = splat(0.0)
    for k in range(job.n_signals):
        signal = where(job.crossed_signal == k, job.values[job.signal_row[k]], signal)
    return tangent(signal - job.crossed_level)


@kernel
def realign(job: Job, lanes: Mask) -> None:
    """If no restart came of a crossing or stop, tie the present to the past nodes again.

    Otherwise the derivative of the step's length would swamp the error estimate.
    """
    t = primal(job.t) + (job.nodes[1] - primal(job.nodes[1]))
    lanes &= differs(t, job.t)
    if any_lane(lanes):
        _move(job, lanes, t)


@kernel
def _move(job: Job, lanes: Mask, t: Lanes) -> None:
    cut_short(job, lanes, t)
    job.t = where(lanes, t, job.t)
    set_inputs(job, job.t)
