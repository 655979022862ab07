"""Whether a point sits on a limiter's corner, where the response depends on the direction of the push."""

import numpy as np

from wecc_symbolic.cases.batch import Batch
from wecc_symbolic.cases.request import Request
from wecc_symbolic.solver.blueprint import FROZEN
from wecc_symbolic.solver.driver import Array
from wecc_symbolic.studies.small_signal.point import TOLERANCE, moved, small_signal_inputs, variables

_PUSH = 1e-8
_JUMP = 1e-4  # of the largest slope in a row; a smooth slope changes far less over a push


def corners(batch: Batch, masses: Array) -> list[str]:
    """The states and outputs whose equations are at a corner, in the batch's first sample."""
    blueprint, centre, size = batch.blueprint, variables(batch), len(masses)
    pushed = np.concatenate([np.flatnonzero(masses < FROZEN), size + np.array(small_signal_inputs(blueprint), int)])
    pushes = np.diag(_PUSH * np.maximum(np.abs(centre), 1))[pushed]
    neighbours = moved(batch, centre + np.concatenate([0 * centre[None], pushes, -pushes]))

    slopes = np.nan_to_num(neighbours.jacobians()[3][:, :, pushed])
    least = _JUMP * np.maximum(np.abs(slopes).max(axis=(0, 2), initial=0), 1e-2)
    bent = np.ptp(slopes, axis=0).max(axis=1, initial=0) > least
    bent[:size] &= masses < FROZEN
    names = [each.name for each in (*blueprint.states, *blueprint.outputs)]
    found = {names[row] for row in np.flatnonzero(bent)} | _at_a_limit(neighbours)
    states = [name for name in names[:size] if name in found]
    return states or [name for name in names if name in found]


def _at_a_limit(neighbours: Batch) -> set[str]:
    """The states that a push would take onto a non-windup limit, or off it. That is a change of mode, not of slope."""
    blueprint = neighbours.blueprint
    modes = {f"{each.name}_held": each.name for each in blueprint.states}
    held = {k: modes[each.name] for k, each in enumerate(blueprint.memory) if each.name in modes}
    if not held:
        return set()
    count = len(blueprint.inputs)
    neighbours.knots = np.repeat(neighbours.knots[:1], neighbours.n, axis=0)
    neighbours.knots[:, :, 1 : 1 + count] = neighbours.section("inputs", count)[:, None]
    neighbours.run(Request.checked(neighbours.case, None, [0], [], TOLERANCE, TOLERANCE))
    memory = neighbours.section("memory", len(blueprint.memory))[neighbours.ok]
    # A push is a jump, which no lag can follow. A small signal is slower, and leaves it on its moving limit.
    follows = {k for k, state in held.items() if blueprint.has_moving_limit(state) and memory[:1, k].any()}
    return {state for k, state in held.items() if len(set(memory[:, k])) > 1 and k not in follows}
