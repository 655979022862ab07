"""Control blocks. Those that take a model own a state or memory, with its equation and its starting value."""

import sympy

from wecc_symbolic.language.expressions import (
    FOREVER,
    AtLeast,
    AtMost,
    Condition,
    Expr,
    choose,
    expression,
    maximum,
    minimum,
    time,
)
from wecc_symbolic.language.model import Model

# A ramp whose levels meet is given a width, so that a step in the data is no jump in the equations.
_LEVELS_MEET = 1e-6  # of the levels' size
_STEP_WIDTH, _STEP_SHARE = 1e-4, 1e-3  # that width, and the most that it may be of the levels' size
_SHORT_LAG = 0.001  # s; with which a rate limiter follows its input while it does not limit


def clip(x: Expr, low: Expr, high: Expr) -> Expr:
    """Where the limits cross, `high` wins and the run says so."""
    return AtMost(AtLeast(x, low, evaluate=False), high, evaluate=False)


def deadband(x: Expr, low: Expr, high: Expr) -> Expr:
    return x - clip(x, low, high)


def ramp(x: Expr, zero: Expr, one: Expr, *, least_width: Expr = None) -> Expr:
    """0 up to `zero`, 1 from `one` on, and straight between. For a falling ramp, negate all three."""
    width, size = expression(one - zero), abs(expression(zero))
    if least_width is not None:
        width = maximum(width, least_width)
    elif (is_open := width > _LEVELS_MEET * size) is not sympy.true:
        width = choose(is_open, width, choose(size > 0, minimum(_STEP_WIDTH, _STEP_SHARE * size), _STEP_WIDTH))
    return minimum(maximum((x - zero) / width, 0), 1)


def limited_rate(x: Expr, u: Expr, low: Expr, high: Expr, T: Expr = _SHORT_LAG) -> Expr:
    """The rate, from `low` to `high`, at which x follows u with the lag T."""
    return clip((u - x) / T, low, high)


def lag(
    model: Model,
    name: str,
    u: Expr,
    T: Expr,
    *,
    start: Expr = None,
    limits: tuple[Expr, Expr] = (None, None),
    **labels: str,
) -> Expr:
    """T dx/dt = u - x, within non-windup limits. It starts at u unless `start` is given."""
    x = model.state(name, **labels)
    model.equation(x, u - x, T, limits=limits)
    model.start(x, u if start is None else start)
    return x


def rate_limit(
    model: Model, name: str, u: Expr, low: Expr, high: Expr, *, T: Expr = _SHORT_LAG, start: Expr = None, **labels: str
) -> Expr:
    """Follows u with the short lag T, at a rate from `low` to `high`."""
    x = model.state(name, **labels)
    model.equation(x, limited_rate(x, u, low, high, T))
    model.start(x, u if start is None else start)
    return x


def timer(model: Model, name: str, condition: Condition, delay: Expr) -> Condition:
    """True once the condition has held for `delay` without a break. Use it in rules, events and latches."""
    deadline = model.memory(f"{name}_deadline", FOREVER, unit="s")
    model.rule(condition & (deadline >= FOREVER), {deadline: time + delay})
    model.rule(~condition & (deadline < FOREVER), {deadline: FOREVER})
    return time >= deadline


def latch(
    model: Model,
    name: str,
    set: Condition,
    reset: Condition = sympy.false,
    *,
    events: tuple[str, str] = ("", ""),
    **labels: str,
) -> Expr:
    """Memory that starts at 0, becomes 1 on `set` and 0 on `reset`. If both hold, `set` wins."""
    on = model.memory(name, 0, **labels)
    model.rule(set & sympy.Eq(on, 0), {on: 1}, event=events[0])
    if reset is not sympy.false:
        model.rule(reset & ~set & sympy.Eq(on, 1), {on: 0}, event=events[1])
    return on


def lowest(
    model: Model, name: str, x: Expr, *, start: Expr = None, floor: Expr = None, when: Condition = None, **labels: str
) -> Expr:
    """The lowest value of x so far, from `start` down to `floor`. `when` is a condition on memory that enables it."""

    def law(last: Expr) -> tuple[Expr, Expr, None]:
        value, dip = minimum(last, x if floor is None else maximum(x, floor)), last
        if floor is not None:
            dip = choose(last > floor, last, -FOREVER)
        return (value, dip, None) if when is None else (choose(when, value, last), choose(when, dip, -FOREVER), None)

    return model.ratchet(name, x if start is None else start, x, law, **labels)


def highest(
    model: Model, name: str, x: Expr, *, start: Expr = None, ceiling: Expr = None, when: Condition = None, **labels: str
) -> Expr:
    """The mirror image of `lowest`."""

    def law(last: Expr) -> tuple[Expr, None, Expr]:
        value, peak = maximum(last, x if ceiling is None else minimum(x, ceiling)), last
        if ceiling is not None:
            peak = choose(last < ceiling, last, FOREVER)
        return (value, None, peak) if when is None else (choose(when, value, last), None, choose(when, peak, FOREVER))

    return model.ratchet(name, x if start is None else start, x, law, **labels)
