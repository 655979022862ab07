"""Turn the jumps in a model's formulas into memory and rules, so that the solver finds each one and restarts there.

Within a step a switched formula stays on the branch that it was on, and so is smooth. The instant at which it leaves
that branch is an event, which no step passes over, and whose movement enters the sensitivities.

A corner, as in Min, is only located where it matters: in a formula of time alone, and on the way to a switch, a limit
or a running extreme. Those may rest exactly on their threshold after a corner, or turn on it.
"""

from collections.abc import Iterable
from dataclasses import replace
from enum import Enum, auto

import sympy
from sympy import Eq
from sympy.functions.elementary.piecewise import ExprCondPair

from wecc_symbolic.compiler.rewriting import Motion, Rewritten, is_finite
from wecc_symbolic.language import clip
from wecc_symbolic.language import definitions as d
from wecc_symbolic.language.expressions import (
    FOREVER,
    Condition,
    Expr,
    Unlocated,
    choose,
    expression,
    maximum,
    minimum,
    rebuilt,
    time,
)

MOST_SWITCHINGS = 300  # then a switch is taken to slide along its threshold, where there is no next instant to find
_ORDERINGS = (sympy.Lt, sympy.Le, sympy.Gt, sympy.Ge)
_JUMPS = (*_ORDERINGS, sympy.sign, sympy.Heaviside, sympy.floor, sympy.ceiling, sympy.Mod, sympy.atan2)
_ZERO = sympy.S.Zero
_Rules = dict[Condition, dict[Expr, Expr]]
_GIVEN_UP = (
    "a jump in the equation of {owner} has switched {most} times by {{time:.6g}} s into the run, and is no longer "
    "located. From there on a short pulse of it may be missed, and sensitivities leave it out. Write it with memory "
    "and rules, with hysteresis if it chatters."
)


class _Locate(Enum):
    NOTHING = auto()
    JUMPS = auto()
    CORNERS = auto()  # and jumps


def locate_switches(model: Rewritten, *, corners: bool = True) -> None:
    """Without `corners`, only those of a formula of time alone are located."""
    switches, variables, rules = _Switches(model, corners), list(model._variables.values()), list(model._rules)
    rates, changed = {str(each.rate) for each in model._all(d.State)}, dict[str, d.Variable]()
    for ratchet in model._all(d.Ratchet):
        switches.with_corners(expression(ratchet.signal))
    for each in variables:
        if isinstance(each, d.Formula) and (each.name in rates or each.role == "output" or each.controlled):
            switches.owner = each.name.removesuffix("_rate")
            changed[each.name] = replace(each, value=switches.smooth(each.value))
        elif isinstance(each, d.State):
            switches.owner = each.name
            low, high = (None if limit is None else switches.smooth(limit, _Locate.CORNERS) for limit in each.limits)
            changed[each.name] = replace(each, limits=(low, high))
        elif isinstance(each, d.Ratchet):
            switches.owner = each.update.name
            update, signal = (switches.smooth(expression(value)) for value in (each.update, each.signal))
            changed[each.name] = replace(each, update=model.named(each.name, update), signal=signal)
    for k, rule in enumerate(rules):
        switches.owner = rule.event or ", ".join(target.name for target, _ in rule.assignments)
        model._rules[k] = replace(rule, condition=switches.with_smooth_sides(rule.condition))
    model._variables |= changed


class _Switches:
    """A formula with a switch in it gets a twin, which reads memory in place of the condition."""

    def __init__(self, model: Rewritten, corners: bool) -> None:
        self._corners = corners
        self._model, self.owner = model, "a running extreme"  # whose equation is being rewritten
        self._twins: dict[tuple[Expr, _Locate], Expr] = {}
        self._continuations: dict[Expr, Expr] = {}
        self._switches: dict[object, Expr] = {}

    def smooth(self, expr: Expr, locate: _Locate = _Locate.JUMPS) -> Expr:
        """Its twin, made safe for a branch that has no value beyond its threshold, as sqrt(x) for x > 0."""
        twin = self._twin(expr, locate)
        if twin == expr or not self._model.is_partial(twin):
            return twin
        forms = self._continued(twin), self._twin(expr, _Locate.NOTHING)
        twin, as_written = (self._model.named(self.owner, each) for each in forms)
        return choose(is_finite(twin) & is_finite(as_written), twin, as_written)

    def _continued(self, expr: Expr) -> Expr:
        """Beyond the end of its domain, a root, asin or acos keeps the value that it has there."""
        model = self._model
        if not model.is_partial(expr) or expr.is_Relational:
            return expr
        if expr not in self._continuations:
            self._continuations[expr] = expr  # a circle ends here
            if formula := model.formula(expr):
                new = model.named(expr.name, self._continued(formula.value))
            elif isinstance(new := _with(expr, list(map(self._continued, expr.args))), sympy.asin | sympy.acos):
                new = new.func(clip(new.args[0], -1, 1), evaluate=False)
            elif new.is_Pow and not new.exp.is_Integer:
                base, power = model.named(self.owner, new.base), model.named(self.owner, new)
                new = choose((base >= 0) | is_finite(power), power, 0)
            self._continuations[expr] = new
        return self._continuations[expr]

    def with_corners(self, expr: Expr) -> None:
        """Locate its corners wherever it is used."""
        self._twins[expr, _Locate.JUMPS] = self._twin(expr, _Locate.CORNERS)

    def with_smooth_sides(self, condition: Condition) -> Condition:
        if condition.is_Relational:
            return self._with_sides(condition, map(self.smooth, condition.args))
        return _with(condition, [self.with_smooth_sides(each) for each in condition.args])

    def _with_sides(self, comparison: Condition, sides: Iterable[Expr]) -> Condition:
        pairs = zip(comparison.args, sides, strict=True)
        return _with(comparison, [old if new == old else self._model.named(self.owner, new) for old, new in pairs])

    def _twin(self, expr: Expr, locate: _Locate) -> Expr:
        if self._model.motion(expr) < Motion.TIME:
            return expr
        if (expr, locate) not in self._twins:
            self._twins[expr, locate] = expr  # a circle ends here, and is reported later
            self._twins[expr, locate] = self._make_twin(expr, locate)
        return self._twins[expr, locate]

    def _make_twin(self, expr: Expr, locate: _Locate) -> Expr:
        model = self._model
        if formula := model.formula(expr):
            switched = self._twin(formula.value, _Locate.JUMPS if locate is _Locate.NOTHING else locate)
            return expr if switched == formula.value else model.named(expr.name, self._twin(formula.value, locate))
        if locate is not _Locate.NOTHING and (twin := self._located(expr, locate)) is not None:
            return twin
        twins = [self._twin(each, locate) for each in expr.args]
        return self._with_sides(expr, twins) if expr.is_Relational else _with(expr, twins)

    def _located(self, expr: Expr, locate: _Locate) -> Expr | None:
        """None unless its own operation has a jump or a corner to locate."""
        if isinstance(expr, Unlocated):
            branches = ((self._twin(value, locate), self._twin(test, _Locate.NOTHING)) for value, test in expr.args)
            return _with(expr, [ExprCondPair(*branch) for branch in branches])
        is_corner = isinstance(expr, sympy.Min | sympy.Max | sympy.Abs)
        wants_corners = self._corners and locate is _Locate.CORNERS
        if is_corner and not wants_corners and self._model.motion(expr) > Motion.TIME:
            return None
        if not (is_corner or isinstance(expr, _JUMPS)) or self._follows_its_past(expr):
            return None
        x, *others = expr.args
        if isinstance(expr, _ORDERINGS):
            return self._comparison(expr.gts, expr.lts, or_equals=isinstance(expr, sympy.Le | sympy.Ge))
        if isinstance(expr, sympy.sign | sympy.Heaviside):
            below, at = (0, others[0]) if others else (-1, 0)
            return choose(self._comparison(x, _ZERO), 1, choose(self._comparison(_ZERO, x), below, at))
        if isinstance(expr, sympy.floor | sympy.ceiling):
            return self._floor(x) if isinstance(expr, sympy.floor) else -self._floor(-x)
        twins = [self._twin(each, _Locate.CORNERS) for each in expr.args]
        if isinstance(expr, sympy.Mod):
            return twins[0] - twins[1] * self._floor(x / others[0])
        if isinstance(expr, sympy.Abs):
            return choose(self._comparison(_ZERO, x, may_slide=False), -twins[0], twins[0])
        if isinstance(expr, sympy.atan2):
            return self._angle(expr, *twins)
        best = twins[0]
        for k, each in enumerate(others, 1):
            rival = rebuilt(expr, expr.args[:k]) if k > 1 else x
            greater, lesser = (each, rival) if isinstance(expr, sympy.Max) else (rival, each)
            best = choose(self._comparison(greater, lesser, may_slide=False), twins[k], best)
        return best

    def _follows_its_past(self, expr: Expr) -> bool:
        """Whether it is part of a ratchet's law, where the last value changes after every step."""
        return any(isinstance(self._model._variables.get(each.name), d.Ratchet) for each in expr.free_symbols)

    def _angle(self, expr: Expr, y: Expr, x: Expr) -> Expr:
        """On the left of the plane, each half is measured from its own axis, and so goes on smoothly past pi."""
        left, lower = (self._comparison(_ZERO, each, may_slide=False) for each in reversed(expr.args))
        from_below, from_above = (sympy.atan2(x, side * y, evaluate=False) - sympy.pi / 2 for side in (-1, 1))
        return choose(left, choose(lower, from_below, -from_above), sympy.atan2(y, x, evaluate=False))

    def _comparison(self, greater: Expr, lesser: Expr, *, or_equals: bool = False, may_slide: bool = True) -> Condition:
        model, key = self._model, (greater, lesser, or_equals)
        if key not in self._switches:
            may_slide &= model.motion(greater, lesser) is Motion.STATE
            stem = f"{self.owner}.switch"
            greater, lesser = (self.smooth(each, _Locate.CORNERS) for each in (greater, lesser))
            holds = model.exceeds(stem, greater, lesser, or_equals=or_equals)
            if model.motion(greater, lesser) < Motion.TIME:  # it changes only when another switch does
                return holds
            on = model.remembered(stem, choose(holds, 1, 0))
            if line := model.line(self._twin(key[0] - key[1], _Locate.CORNERS)):
                holds = self._is_positive(*line, or_zero=or_equals)
            is_wrong = (holds & Eq(on, 0)) | (sympy.Not(holds, evaluate=False) & Eq(on, 1))
            self._switches[key] = self._follow(on, choose(holds, 1, 0), {is_wrong: {on: 1 - on}}, bool(line), may_slide)
        return Eq(self._switches[key], 1, evaluate=False)

    def _floor(self, x: Expr) -> Expr:
        model, key, stem = self._model, x, f"{self.owner}.stair"
        if key not in self._switches:
            line, x = model.line(self._twin(x, _Locate.CORNERS)), model.named(stem, self.smooth(x, _Locate.CORNERS))
            exact = sympy.floor(x, evaluate=False)
            if model.motion(x) < Motion.TIME:
                return exact
            stair, above = model.remembered(stem, exact), model.remembered(stem, exact + 1)
            if line:
                rises = self._is_positive(line[0], line[1] - above, or_zero=True)
                falls = sympy.Not(self._is_positive(line[0], line[1] - stair, or_zero=True), evaluate=False)
            else:
                rises, falls = model.exceeds(stem, x, above, or_equals=True), model.exceeds(stem, stair, x)
            # At a deadline, x may fall short of the stair by rounding.
            moves = {rises: maximum(above, exact), falls: minimum(stair - 1, exact)}
            rules = {condition: {stair: new, above: new + 1} for condition, new in moves.items()}
            self._switches[key] = self._follow(stair, exact, rules, bool(line), may_slide=True)
        return self._switches[key]

    def _is_positive(self, slope: Expr, offset: Expr, *, or_zero: bool) -> Condition:
        """Of a straight line in time, by the instant at which it changes sign. A step ends exactly there."""
        named, stem = self._model.named, f"{self.owner}.instant"
        instant, slope, offset = -offset / (slope or 1), named(stem, slope), named(stem, offset)
        passed = time >= named(stem, choose(sympy.Ne(slope, 0), instant, FOREVER))
        level = Eq(slope, 0) & (offset >= 0 if or_zero else offset > 0)
        return ((slope > 0) & passed) | ((slope < 0) & ~passed) | level

    def _follow(self, kept: Expr, exact: Expr, rules: _Rules, by_deadline: bool, may_slide: bool) -> Expr:
        """Add the rules that keep memory at an exact value. Returns what a formula takes for that value.

        A restart takes the exact one, so that after a jump nothing is solved on a branch that no longer applies.
        """
        model, count, lost = self._model, dict[Expr, Expr](), sympy.false
        if may_slide and not by_deadline:
            switchings = model.remembered(f"{kept}.count")
            count, lost = {switchings: switchings + 1}, switchings >= MOST_SWITCHINGS
            owner = self.owner.replace("{", "{{").replace("}", "}}")
            model.notice_in_run(lost, _GIVEN_UP.format(owner=owner, most=MOST_SWITCHINGS), time=time)
        for condition, assignments in rules.items():
            model.when(condition & ~lost, assignments | count, precedes=sympy.true if by_deadline else sympy.false)
        return kept if by_deadline else model.named(kept.name, choose(model.at_instant | lost, exact, kept))


def _with(expr: Expr, arguments: list[Expr]) -> Expr:
    return expr if tuple(arguments) == expr.args else rebuilt(expr, arguments)
