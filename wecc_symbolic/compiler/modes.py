"""Rewrite jumps and non-windup limits as modes, and absent states as frozen ones, so that the compiler meets none."""

from dataclasses import replace

import sympy

from wecc_symbolic.compiler.limits import hold_at_limits, watch_limits
from wecc_symbolic.compiler.rewriting import Rewritten
from wecc_symbolic.compiler.rules import Rules
from wecc_symbolic.compiler.scope import Scope, StartScope
from wecc_symbolic.compiler.switches import locate_switches
from wecc_symbolic.language.definitions import Formula, Memory, Ratchet, State
from wecc_symbolic.language.expressions import choose
from wecc_symbolic.language.model import Model
from wecc_symbolic.solver.blueprint import FROZEN


def with_modes(original: Model) -> Rewritten:
    model = Rewritten(original)
    watch_limits(model)
    locate_switches(model)
    for state in model._all(State):
        if state.limits != (None, None):
            state = hold_at_limits(model, state)
        model.helper(freeze_if_absent(state))
    spare_ratchets(model)
    return model


def freeze_if_absent(state: State) -> State:
    if state.present is sympy.true:
        return state
    return replace(state, T=choose(state.present, state.T, FROZEN))


def report_mistakes(original: Model) -> None:
    """Raise any mistake that the model has as written, so that the message has the user's names and no helper's."""
    scope = Scope(original)
    for formula in original._all(Formula):
        scope.node(formula.name)
    for state in original._all(State):
        for limit in (each for each in state.limits if each is not None):
            scope.value(limit, f"a limit of {state.name}")
    Rules(scope)
    start = StartScope(original)
    for variable in (*original._all(State), *original._all(Memory)):
        start.node(variable.name)


def spare_ratchets(model: Rewritten) -> None:
    """After a jump, a restart may find values in a mode that no longer applies. They must leave no mark."""
    if pending := [rule.condition for rule in model._rules if rule.precedes is not sympy.false]:
        for ratchet in model._all(Ratchet):
            if ratchet.dip is not None or ratchet.peak is not None:
                update = choose(model.at_instant & sympy.Or(*pending), model[ratchet.name], ratchet.update)
                model._variables[ratchet.name] = replace(ratchet, update=model.named(ratchet.name, update))
