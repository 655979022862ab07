"""Restarts: solve the algebraic variables again after a jump, and find the states' new slopes.

A restart is an implicit Euler step of no length, solved by Newton's method with one move in each tick, so a lane
that restarts shares its model evaluations with lanes that step.

An algebraic equation 0 = f may have several solutions, or lose the one it is on. A variable that *relaxes* then goes
where dy/dtau = f would take it: no move is longer than its stride, a move is kept only if the linear model foretold
its residual, and drag (1/dtau) is added while Newton's method would head for an unstable solution.
If that leads round in circles, the search begins again from zero, inside them.
"""

from wecc_symbolic.solver.job import DEPTH, NEVER, NODES, SETTLING, STEPPING, Job
from wecc_symbolic.solver.lanes.vector import Lanes, Mask, any_lane, kernel, primal, splat, where
from wecc_symbolic.solver.methods.bdf import FIRST_STEP, weights

INSTANT = 1e30  # one over the length of a restart
SETTLED = 1e-4  # squared correction, in tolerances
LEAST_DRAG = 1e-4
MAX_SETBACKS = 5.0  # then the move is taken to cross a jump
CIRCLING_MOVES, MAX_MOVES = 500.0, 2000.0


@kernel
def begin(job: Job, lanes: Mask, rate: Lanes) -> None:
    d = job.history
    for row in range(job.n_rows):
        job.asleep[row] = 0
        for j in range(1, NODES):
            d[row * DEPTH + j] = where(lanes, 0.0, d[row * DEPTH + j])
    for j in range(NODES):
        job.nodes[j] = where(lanes, job.t, job.nodes[j])
    job.phase = where(lanes, SETTLING, job.phase)
    job.settle_rate = where(lanes, rate, job.settle_rate)
    job.h, job.order = where(lanes, FIRST_STEP, job.h), where(lanes, 1.0, job.order)
    job.held, job.age = where(lanes, 0.0, job.held), where(lanes, 0.0, job.age)
    job.trust, job.drag = where(lanes, 1.0, job.trust), where(lanes, 0.0, job.drag)
    job.setbacks, job.moves = where(lanes, 0.0, job.setbacks), where(lanes, 0.0, job.moves)
    job.ringing = where(lanes, 0.0, job.ringing)
    job.restarts += where(lanes, 1.0, 0.0)


@kernel
def plan_move(job: Job, size: Lanes) -> tuple[Lanes, Lanes]:
    """The fraction of Newton's correction to try, and the squared residual before the move."""
    strides, before = splat(0.0), splat(0.0)
    for i in range(job.n_states):
        strides = max(strides, abs(primal(job.corrections[i])) * job.inverse_stride[i])
    unstable = (job.orientation < 0.0) & (size > SETTLED + job.noise)
    fraction = where(unstable, 0.0, job.trust / max(strides, 1.0))
    for i in range(job.n_states):
        residual = where(job.masses[i] == 0.0, primal(job.rates[i]), 0.0)
        before += residual * residual
        job.expected[i] = (1.0 - fraction) * residual
        if job.inverse_stride[i] > 0.0:
            job.expected[i] += fraction * job.drag * primal(job.corrections[i])
    return fraction, before


@kernel
def judge_move(job: Job, settling: Mask, size: Lanes, fraction: Lanes, before: Lanes) -> Mask:
    """Keep or drop the move. Returns the lanes that have settled."""
    surprise, finite = splat(0.0), settling
    for i in range(job.n_states):
        miss = where(job.masses[i] == 0.0, primal(job.rates[i]) - job.expected[i], 0.0)
        surprise += miss * miss
        finite &= abs(job.rates[i]) < NEVER
    for row in range(job.n_controlled):
        finite &= abs(job.values[job.row_source[row]]) < NEVER
    unstable, small = settling & (fraction == 0.0), size <= SETTLED + job.noise
    foretold = (surprise <= 0.25 * before) | small | (job.setbacks >= MAX_SETBACKS)
    kept = finite & foretold & ~unstable
    dropped = settling & ~kept & ~unstable
    settled = kept & small & (job.drag == 0.0)

    job.setbacks = where(dropped, job.setbacks + 1.0, where(kept, 0.0, job.setbacks))
    job.trust = where(dropped, 0.3 * job.trust, where(kept, min(1.0, max(3.0 * job.trust, 0.1)), job.trust))
    eased = where(job.drag > LEAST_DRAG, job.drag * (1.0 / 3.0), 0.0)
    job.drag = where(unstable, max(8.0 * job.drag, LEAST_DRAG), where(kept, eased, job.drag))
    job.moves += where(settling, 1.0, 0.0)

    circling = settling & ~settled & (job.moves == CIRCLING_MOVES)

    d = job.history
    for row in range(job.n_rows):
        at = row * DEPTH
        d[at] = where(kept, job.values[job.row_source[row]], d[at])
        job.asleep[row] = 0
        if row < job.n_states:
            if job.inverse_stride[row] > 0.0:
                d[at] = where(circling, 0.0, d[at])
            d[at + 1] = where(kept, where(job.masses[row] == 0.0, 0.0, job.slopes[row]), d[at + 1])
    if any_lane(settled):
        job.phase = where(settled, STEPPING, job.phase)
    return settled


@kernel
def blame(job: Job, lanes: Mask) -> None:
    """Note the row to name if these lanes fail: the first that is undefined, or else the one that moves most."""
    worst, culprit = splat(-1.0), job.culprit
    for row in range(job.n_controlled):
        value = job.values[job.row_source[row]]
        change = job.corrections[row] if row < job.n_states else splat(0.0)
        defined = abs(job.rates[row] if row < job.n_states else value) < NEVER
        score = where(defined, min(abs(primal(change)) * weights(job, value)[0], 0.5 * NEVER), NEVER)
        worst, culprit = where(score > worst, score, worst), where(score > worst, row, culprit)
    undefined = worst >= NEVER
    job.culprit = where(lanes & (undefined | (job.undefined == 0.0)), culprit, job.culprit)
    job.undefined = where(lanes & undefined, 1.0, job.undefined)
