"""The solver's two entry points: `apply` maps routines over samples, and `advance` integrates them.

In one tick of `advance` every busy lane tries a step or makes a settling move, with the same calls to the model.
A lane that finishes takes the next sample at once. Whatever one lane needs is computed for all and kept by mask,
so no sample's arithmetic depends on its neighbours.
"""

from wecc_symbolic.solver import events, settle
from wecc_symbolic.solver.access import call, copy_in, copy_out
from wecc_symbolic.solver.inputs import load_segments, pass_knots, segment_span, set_inputs
from wecc_symbolic.solver.job import DEPTH, IDLE, NEVER, SETTLING, STEPPING, TALLY_SIZE, Job, Status, Tally
from wecc_symbolic.solver.lanes.vector import (
    DUAL,
    WIDTH,
    Lanes,
    Mask,
    any_lane,
    differs,
    kernel,
    lane_bits,
    lane_numbers,
    no_lanes,
    primal,
    rough_exp2,
    splat,
    where,
)
from wecc_symbolic.solver.methods import bdf
from wecc_symbolic.solver.report import hand_over, report_until

ENTRY_POINTS = ("apply", "advance")

MAX_NEWTON = 4
NEWTON_CONVERGED = 1e-3  # squared correction, in tolerances
SMALLEST_STEP = 1e-11  # s, until rounding in the time calls for more
LEAP = 100.0  # smallest steps
LONGEST_LEAP = 12.0  # log2 of its ratio to the first
LEAP_WEIGHT = 10.0  # in a burst, against 1 for an event
SHARP_CORNER = 10.0  # tolerances that the input strays in a step; a restart is cheaper from here on


@kernel
def apply(job: Job) -> None:
    for first in range(0, job.n_samples, WIDTH):
        count = min(WIDTH, job.n_samples - first)
        for lane in range(WIDTH):  # spare lanes repeat a sample, so that start-up loops end
            sample = first + min(lane, count - 1)
            copy_in(job.frame, lane, job.snapshots, sample * job.snapshot_stride, job.snapshot_size)
        for link in range(job.chain_length):
            call(job.chain[link], job.frame)
        for lane in range(count):
            copy_out(job.frame, job.result_start, lane, job.results, (first + lane) * job.result_size, job.result_size)


@kernel
def advance(job: Job) -> None:
    for _ in range(job.budget):
        idle = job.phase == IDLE
        if any_lane(idle):
            if job.next_sample < job.n_samples:
                _refill(job, idle)
            if not any_lane(job.phase != IDLE):
                job.finished = 1
                return
        _tick(job)
        if job.n_logged > job.log_limit:
            return


@kernel
def _refill(job: Job, idle: Mask) -> None:
    new, bits = no_lanes(), lane_bits(idle)
    for lane in range(WIDTH):
        while job.next_sample < job.n_samples and job.tally[job.next_sample * TALLY_SIZE + Tally.STATUS.value] != 0.0:
            job.next_sample += 1
        if bits >> lane & 1 and job.next_sample < job.n_samples:
            copy_in(job.frame, lane, job.snapshots, job.next_sample * job.snapshot_stride, job.snapshot_size)
            job.sample[lane], job.knot[lane], job.cursor[lane] = job.next_sample, 0, 0
            job.next_sample += 1
            new |= lane_numbers() == lane
    call(job.prepare, job.frame)
    _refresh(job)
    load_segments(job, new)
    for i in range(job.n_states):
        job.history[i * DEPTH] = where(new, job.values[i], job.history[i * DEPTH])
    job.next_report = where(new, job.times[0], job.next_report)
    job.t, job.status = where(new, job.time, job.t), where(new, 0.0, job.status)
    job.burst_start, job.undefined = where(new, -NEVER, job.burst_start), where(new, 0.0, job.undefined)
    job.ticks, job.steps = where(new, 0.0, job.ticks), where(new, 0.0, job.steps)
    job.rejected, job.iterations = where(new, 0.0, job.rejected), where(new, 0.0, job.iterations)
    job.restarts, job.culprit = where(new, -1.0, job.restarts), where(new, 0.0, job.culprit)
    settle.begin(job, new, splat(settle.INSTANT))


@kernel
def _refresh(job: Job) -> None:
    call(job.refresh, job.frame)
    for i in range(job.n_states):
        job.masses[i] *= job.kept[i]


@kernel
def _tick(job: Job) -> None:
    stepping, settling = job.phase == STEPPING, job.phase == SETTLING
    start, end = segment_span(job)
    stop = min(job.deadline, end)
    s = where(stepping, _aim(job, stop, end - start), job.t)
    converged, settled = _newton(job, s, stepping, settling)

    fresh = converged & (job.age == 0.0)
    if any_lane(fresh):
        bdf.adopt_slopes(job, fresh)
    # With a constant mask, the usual case compiles to a copy without selects.
    sizes = bdf.extend(job, converged) if any_lane(~converged) else bdf.extend(job, ~no_lanes())
    passed, order, growth = bdf.judge(job, converged, s, sizes)
    accepted = converged & passed
    rejected = stepping & ~accepted
    if any_lane(converged & rejected):
        bdf.retract(job, converged & rejected, s)
    bdf.add_node(job, s, accepted)
    job.h = where(stepping, primal(s - job.t) * where(converged, growth, 0.25), job.h)

    crossed = _complete(job, s, stop, accepted)
    job.held = where(accepted & (order == job.order), job.held + 1.0, where(stepping, 0.0, job.held))
    job.order = where(converged, order, job.order)
    job.age, job.steps = job.age + where(accepted, 1.0, 0.0), job.steps + where(accepted, 1.0, 0.0)
    job.rejected, job.ticks = job.rejected + where(rejected, 1.0, 0.0), job.ticks + 1.0

    arrived = accepted | settled
    job.active = where(arrived, 1.0, 0.0)
    call(job.track, job.frame)
    stuck = stepping & (job.h < _smallest_step(job))
    due = settled | crossed | (arrived & (job.t >= job.deadline))
    stopped = arrived & (job.t >= min(end, job.times[job.n_times - 1]))
    overrun = (stepping | settling) & ((job.ticks > job.max_ticks) | (job.moves > settle.MAX_MOVES))
    if any_lane(due | stopped | stuck | overrun):
        _attend(job, due, stopped, stuck & ~due & ~stopped, overrun)
    if DUAL:
        _realign(job, accepted & (job.phase == STEPPING))


@kernel
def _realign(job: Job, lanes: Mask) -> None:
    """A crossing or stop moves with the parameter. If no restart came of it, tie the present to the past nodes again.

    Otherwise the derivative of the step's length would swamp the error estimate.
    """
    t = primal(job.t) + (job.nodes[1] - primal(job.nodes[1]))
    lanes &= differs(t, job.t)
    if any_lane(lanes):
        bdf.cut_short(job, lanes, t)
        job.t = where(lanes, t, job.t)


@kernel
def _smallest_step(job: Job) -> Lanes:
    return max(SMALLEST_STEP, 1e-13 * primal(job.t))


@kernel
def _aim(job: Job, stop: Lanes, segment_length: Lanes) -> Lanes:
    """The end of the next step.

    A tiny step would fill the differences with rounding noise. So a stop that is very near is overshot, on the same
    smooth equations, and the step is cut short afterwards. The last report time is no stop, so it changes no result.
    """
    t, h, room = job.t, job.h, primal(stop - job.t)
    least = min(0.25 * h, primal(segment_length))
    lands = (room <= 1.1 * h) & (room >= least)
    h = where(room < least, least, where(room < 2.0 * h, 0.5 * room, h))
    return where(lands, primal(stop) + (t - primal(t)), t + h)


@kernel
def _newton(job: Job, s: Lanes, stepping: Mask, settling: Mask) -> tuple[Mask, Mask]:
    """Returns the stepping lanes that converged and the settling lanes that settled.

    The last correction is small and is not applied, so the outputs and signals belong to the states exactly.
    """
    set_inputs(job, s)
    call(job.drive, job.frame)
    job.alpha = where(settling, job.settle_rate, bdf.predict(job, s))
    call(job.newton, job.frame)
    size = fraction = before = splat(1.0)
    failing = where(settling, job.moves - settle.MAX_MOVES, LEAP * _smallest_step(job) - job.h) >= 0.0
    failing = (stepping | settling) & (failing | (job.ticks >= job.max_ticks))
    if any_lane(failing):
        call(job.evaluate, job.frame)
        settle.blame(job, failing)
    if any_lane(settling):
        size = bdf.correction_size(job)
        fraction, before = settle.plan_move(job, size)
    bdf.correct(job, stepping | settling, where(settling, fraction, _heading(job)))

    pending = stepping
    for iteration in range(MAX_NEWTON):
        job.iterations += where(pending, 1.0, 0.0)
        unstable = job.orientation < 0.0
        if iteration:
            bdf.correct(job, pending, _heading(job))
        call(job.evaluate, job.frame)
        pending &= ~bdf.plainly_solved(job, pending & ~unstable)
        if any_lane(pending):
            call(job.newton, job.frame)
            pending &= (job.orientation < 0.0) | ~(bdf.correction_size(job) <= NEWTON_CONVERGED + job.noise)
        if not any_lane(pending):
            break
    settled = settle.judge_move(job, settling, size, fraction, before) if any_lane(settling) else no_lanes()
    return stepping & ~pending, settled


@kernel
def _heading(job: Job) -> Lanes:
    """-1 where Newton's method heads for a solution that a relaxing variable would flee: the right one is behind."""
    return where(job.orientation < 0.0, -1.0, 1.0)


@kernel
def _complete(job: Job, s: Lanes, stop: Lanes, accepted: Mask) -> Mask:
    """Move the accepted lanes on, as far as the first crossing or stop. Returns the lanes that crossed."""
    reach, crossed = events.locate(job, accepted, where(s >= stop, stop, s))
    reach = min(job.times[job.n_times - 1], reach)
    due = accepted & (job.next_report < reach)
    if any_lane(due):
        report_until(job, due, reach)
    job.t = where(accepted, reach, job.t)
    cut = accepted & (reach < s)
    if DUAL:  # a stop that was hit still moves with the parameter
        cut |= accepted & (s >= stop)
    if any_lane(cut):
        bdf.cut_short(job, cut, reach)
        set_inputs(job, job.t)
    return crossed


@kernel
def _attend(job: Job, due: Mask, stopped: Mask, stuck: Mask, overrun: Mask) -> None:
    """Everything that is not a plain step: events, then knots, then the end of the run or of its hopes."""
    restarting = no_lanes()
    if any_lane(due):
        restarting = events.fire(job, due)
        if any_lane(restarting):
            _refresh(job)
    at_knot = stopped & ~restarting & (job.t >= segment_span(job)[1])
    if any_lane(at_knot):
        jumped, corner = pass_knots(job, at_knot)
        sharp = at_knot & (job.age > 0.0) & (corner * job.h > SHARP_CORNER * (job.atol + job.rtol))
        restarting |= jumped | sharp
    finished = stopped & ~restarting & (job.t >= job.times[job.n_times - 1])

    rate = splat(settle.INSTANT)
    if any_lane(stuck | overrun):
        rate = _leap(job, stuck)
        restarting |= stuck
        unsolved = where(job.settle_rate == settle.INSTANT, Status.NO_SOLUTION.value, Status.STEP_TOO_SMALL.value)
        lost = where(job.moves > settle.MAX_MOVES, unsolved, Status.TOO_MANY_STEPS.value)
        job.status = where(overrun, lost, job.status)
        undefined = (stuck | overrun) & (job.status != 0.0) & (job.undefined > 0.0)
        job.status = where(undefined, Status.UNDEFINED.value, job.status)
    if any_lane(restarting):
        settle.begin(job, restarting, rate)

    leaving = finished | ((job.status != 0.0) & (job.phase != IDLE))
    if any_lane(leaving):
        for i in range(job.n_states):
            job.values[i] = job.history[i * DEPTH]
        set_inputs(job, job.t)
        bits = lane_bits(leaving)
        for lane in range(WIDTH):
            if bits >> lane & 1:
                hand_over(job, lane)
        job.phase = where(leaving, IDLE, job.phase)


@kernel
def _leap(job: Job, stuck: Mask) -> Lanes:
    """No step is small enough, so the solution jumps here: cross the place with a short step that settles.

    Each leap in a burst is four times the last, until the equations have moved far enough to show where to go.
    Returns one over the leap's length.
    """
    job.status = where(events.count_burst(job, stuck, LEAP_WEIGHT), Status.STEP_TOO_SMALL.value, job.status)
    stretch = rough_exp2(min(2.0 * (job.burst / LEAP_WEIGHT - 1.0), LONGEST_LEAP))
    room = min(min(job.deadline, segment_span(job)[1]), job.times[job.n_times - 1]) - job.t
    length = primal(min(room, LEAP * stretch * _smallest_step(job)))
    job.t = where(stuck, job.t + length, job.t)
    return where(stuck & (length > 0.0), 1.0 / length, settle.INSTANT)
