"""Non-windup limits as modes, and the notices for limits that cross or leave out the start.

While a state is held, it is algebraic and equal to its limit. Off a fixed limit it comes when its drive turns inward.

A moving limit also lets go where it retreats faster than the state can follow. That takes no derivative of the limit:
a helper state goes on integrating the drive, and the state is the helper less an offset, clipped. After each step the
offset takes up what the clip cut off (Skorokhod's reflection), so the state leaves the limit at the right instant by
itself, be it at a jump. Once there is a gap, the mode follows.
"""

from collections.abc import Iterator
from dataclasses import replace

import sympy
from sympy import Eq, Ne

from wecc_symbolic.compiler.rewriting import Motion, Rewritten
from wecc_symbolic.language import definitions as d
from wecc_symbolic.language.expressions import (
    FOREVER,
    AtLeast,
    AtMost,
    Condition,
    Expr,
    choose,
    maximum,
    minimum,
    symbol,
    time,
)
from wecc_symbolic.solver.blueprint import FROZEN

_ROUNDING = 1e-13  # relative; a state that rests on its limit must not switch modes by rounding
_LEAST_GAP = 1e-9  # relative; at a smaller one, the solver's error could take the state back onto its limit at once
# A signal that jumps between these costs no accuracy, and crosses 0 at the very start of the next step.
_CLOSED, _OPEN = -1e-40, 1e-30
_ON_THE_LIMIT = 1e-8  # relative; a start that was found by iteration may be this far beyond without a notice


def hold_at_limits(model: Rewritten, state: d.State) -> d.State:
    x, drive, (reached, left) = symbol(state.name), state.rate, state.limit_events
    low, high = (None if each is None else model.named(f"{x}.limit", each) for each in state.limits)
    if low is not None and high is not None and _may_cross(model, low, high):
        low = model.named(f"{x}.limit", minimum(low, high))
    held = model.memory(f"{x}_held", 0, description=f"-1 or 1 while {x} is held at its lower or upper limit")
    limit = high if low is None else low if high is None else model.named(f"{x}.limit", choose(held < 0, low, high))
    sides = {side: each for side, each in ((-1, low), (1, high)) if each is not None}
    moving = [side for side, each in sides.items() if model.motion(each) > Motion.FIXED]
    # Only then can a jump put the state on the wrong side of a limit.
    follows_jumps = 0 in model.signs(state.T) and any(_may_jump(model, each) for each in model.reads(drive) - {x.name})
    precedes = model.after_restart if moving or follows_jumps else sympy.false

    free = Eq(held, 0)
    for side, each in sides.items():
        edge = model.named(f"{x}.edge", each + side * _ROUNDING * abs(each))
        beyond = x > edge if side > 0 else x < edge
        model.when(state.present & free & beyond, {held: side}, event=reached, precedes=precedes)
    target, leaves = limit, held * drive < 0
    if moving:
        lags = sympy.Or(*(Eq(held, side) for side in moving)) & Ne(model.named(f"{x}.T", state.T), 0)
        kept, has_gap = _reflect(model, state, lags, held, low, high, limit)
        target, leaves = choose(lags, kept, limit), (lags & has_gap) | (~lags & leaves)
        model.small_signal_forms[state.name] = choose(free, drive, limit - x), _mass(state, free)
    model.when(~free & leaves, {held: 0}, event=left, precedes=precedes)
    return replace(state, rate=choose(free, drive, target - x), T=choose(free, state.T, 0))


def _may_jump(model: Rewritten, name: str) -> bool:
    state = model._variables[name]
    return not isinstance(state, d.State) or 0 in model.signs(state.T) or state.limits != (None, None)


def _mass(state: d.State, free: Condition) -> Expr:
    return choose(state.present, choose(free, state.T, 0), FROZEN)


def _reflect(
    model: Rewritten, state: d.State, lags: Condition, held: Expr, low: Expr, high: Expr, limit: Expr
) -> tuple[Expr, Condition]:
    """Where a held state is, and whether that is off its limit."""
    x, zero = symbol(state.name), sympy.S.Zero
    integral = model.helper(
        d.State(name=model.fresh(f"{x}.integral"), rate=state.rate, T=choose(lags, state.T, FROZEN), start=zero)
    )
    model.small_signal_forms[integral.name] = zero, sympy.Float(FROZEN)
    offset = symbol(model.fresh(f"{x}.offset"))
    rounding = model.named(f"{x}.rounding", _ROUNDING * (abs(integral) + abs(limit)))
    kept = unclipped = integral - offset + held * rounding  # so that a step begins on the limit, not on the corner
    for pick, each in (maximum, low), (minimum, high):
        kept = kept if each is None else pick(kept, each)
    kept = model.named(f"{x}.kept", kept)
    model.helper(
        d.Ratchet(
            name=offset.name,
            start=-x,
            update=model.named(f"{offset}.next", integral - choose(lags, kept, x)),
            signal=model.named(f"{x}.pressure", choose(lags, held * (integral - limit), 0)),
            dip=None,
            peak=choose(lags, held * offset, FOREVER),
        )
    )
    # Judged at the end of each step: interpolated across its corner, the gap would open too soon, again and again.
    is_open = lags & (held * (limit - unclipped) > _LEAST_GAP * abs(limit) + rounding)
    return kept, model.after_each_step(f"{x}.gap", _CLOSED, choose(is_open, _OPEN, _CLOSED)) > 0


def watch_limits(model: Rewritten) -> None:
    for state in model._all(d.State):
        x = symbol(state.name)
        for side, word, limit in zip((-1, 1), ("under its lower", "over its upper"), state.limits, strict=True):
            if limit is not None and state.start is not None:
                edge = model.named(f"{x}.edge", side * limit + _ON_THE_LIMIT * abs(limit))
                message = f"{x} is to start at {{start:.6g}}, {word} limit of {{limit:.6g}}, and is moved to a limit."
                model.notice(state.present & (side * x > edge), message, start=x, limit=limit)
    for (low, high), (owner, present) in dict(reversed(list(_limiters(model)))).items():
        if _may_cross(model, low, high):
            low, high = (model.named("limit", each) for each in (low, high))
            edge = high + _ROUNDING * abs(high)
            crossed = present & model.exceeds("limits.crossed", low, edge)
            message = f"the limits {owner} cross" + "{when}: the upper, {high:.6g}, holds over the lower, {low:.6g}."
            if model.motion(low, high) is Motion.FIXED:
                model.notice(crossed, message.replace("{when}", ""), low=low, high=high)
            else:
                message = message.replace("{when}", " {time:.6g} s into the run")
                model.notice_in_run(crossed, message, time=time, low=low, high=high)


def _limiters(model: Rewritten) -> Iterator[tuple[tuple[Expr, Expr], tuple[str, Condition]]]:
    """The lower and upper limit of each, what it belongs to, and whether that is present."""
    for state in model._all(d.State):
        if None not in state.limits:
            yield state.limits, (f"of {state.name}", state.present)
    places = [(each.name.removesuffix("_rate"), each.value) for each in model._all(d.Formula)]
    places += [(each.name, each.start) for each in model._all(d.State) if each.start is not None]
    places += [(each.name, limit) for each in model._all(d.State) for limit in each.limits if limit is not None]
    for rule in model._rules:
        places += [(target.name, each) for target, value in rule.assignments for each in (rule.condition, value)]
    for name, value in places:
        for each in sympy.preorder_traversal(value):
            if isinstance(each, AtMost) and isinstance(each.args[0], AtLeast):
                yield (each.args[0].args[1], each.args[1]), (f"in the equation of {name}", sympy.true)


def _may_cross(model: Rewritten, low: Expr, high: Expr) -> bool:
    return bool(low > high) if low.is_number and high.is_number else 1 in model.signs(low) or -1 in model.signs(high)
