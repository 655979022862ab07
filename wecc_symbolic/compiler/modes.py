"""Rewrite non-windup limits as modes, and absent states as frozen ones, so that the compiler meets neither."""

from dataclasses import replace

import sympy

from wecc_symbolic.language.definitions import State
from wecc_symbolic.language.expressions import choose, symbol
from wecc_symbolic.language.model import Model
from wecc_symbolic.solver.blueprint import FROZEN

_SLACK = 1e-12  # a state that rests on its limit must not switch modes by rounding


def with_modes(original: Model) -> Model:
    model = original.copy(original.name)
    for state in model._all(State):
        if state.limits != (None, None):
            state = _with_held_mode(model, state)
        if state.present is not sympy.true:
            state = replace(state, T=choose(state.present, state.T, FROZEN))
        model._variables[state.name] = state
    return model


def _with_held_mode(model: Model, state: State) -> State:
    """While a state is held, it is algebraic and equal to its limit. It goes free when its drive turns inward."""
    x, (low, high), (reached, left) = symbol(state.name), state.limits, state.limit_events
    held = model.memory(f"{x}_held", 0, description=f"-1 or 1 while {x} is held at its lower or upper limit")
    drive, free = state.rate, sympy.Eq(held, 0)
    if low is not None:
        model.rule(state.present & free & (x < low - _SLACK), {held: -1}, event=reached)
    if high is not None:
        model.rule(state.present & free & (x > high + _SLACK), {held: 1}, event=reached)
    model.rule(~free & (held * drive < -_SLACK), {held: 0}, event=left)
    limit = high if low is None else low if high is None else choose(held < 0, low, high)
    return replace(state, rate=choose(free, drive, limit - x), T=choose(free, state.T, 0))
