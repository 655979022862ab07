"""A model on its way to the compiler: helpers can be added to it, and it can be asked how an expression behaves."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any, TypeVar

import sympy

from wecc_symbolic.language import Model
from wecc_symbolic.language import definitions as d
from wecc_symbolic.language.expressions import FOREVER, Condition, Expr, choose, expression, symbol, time

_Answer = TypeVar("_Answer")
_Kind = TypeVar("_Kind", bound=d.Variable)
_SIGNS = frozenset({-1, 0, 1})


class Motion(IntEnum):
    """The liveliest thing that an expression reads."""

    FIXED = 0
    MEMORY = 1
    TIME = 2
    INPUT = 3
    STATE = 4


_MOTIONS = {d.Memory: Motion.MEMORY, d.Input: Motion.INPUT, d.State: Motion.STATE, d.Ratchet: Motion.STATE}


@dataclass(frozen=True)
class RunCheck:
    """A notice that rules raise in a run. The memory `flag` is followed by one for each of the message's `values`."""

    flag: str
    message: str
    values: tuple[str, ...]


class Rewritten(Model):
    """A helper's name begins with an underscore, which keeps it apart from the model's own, and out of results."""

    def __init__(self, original: Model) -> None:
        super().__init__(original.name, original.description, role=original.role)
        self._connections = dict(original._connections)
        self._variables, self._rules = dict(original._variables), list(original._rules)
        self._checks = list(original._checks)
        self.run_checks: list[RunCheck] = []
        self.small_signal_forms: dict[str, tuple[Expr, Expr]] = {}  # a state's rate and T, where the Jacobians' differ
        self.connections = self._connections
        self._stems: Counter[str] = Counter()
        self._answers: dict[tuple[str, Expr], Any] = {}

    def variables(self, kind: type[_Kind]) -> list[_Kind]:
        return self._all(kind)

    def fresh(self, stem: str) -> str:
        stem = re.sub(r"[^A-Za-z0-9_.]+|[.][0-9]+", "", stem).lstrip("_")
        self._stems[stem] += 1
        return f"_{stem}" + (f".{self._stems[stem]}" if self._stems[stem] > 1 else "")

    def helper(self, variable: d.Variable) -> Expr:
        self._variables[variable.name] = variable
        return symbol(variable.name)

    def named(self, stem: str, value: Expr) -> Expr:
        """sympy reshapes a condition that has a Piecewise in it, but not one that has its name."""
        value = expression(value)
        return value if value.is_Atom else self.helper(d.Formula(name=self.fresh(stem), value=value))

    def remembered(self, stem: str, start: Expr = 0) -> Expr:
        return self.helper(d.Memory(name=self.fresh(stem), start=expression(start)))

    def when(self, condition: Condition, assignments: Mapping[Expr, Expr], **fields: Any) -> None:
        pairs = tuple((target, expression(value)) for target, value in assignments.items())
        self._rules.append(d.Rule(condition=condition, assignments=pairs, **fields))

    def after_each_step(self, stem: str, start: Expr, value: Expr) -> Expr:
        name, start, update = self.fresh(stem), expression(start), self.named(f"{stem}.next", value)
        return self.helper(d.Ratchet(name=name, start=start, update=update, signal=time, dip=None, peak=None))

    @cached_property
    def at_instant(self) -> Condition:
        """No time has passed since the last step: the solver is restarting, or a study is looking at one point."""
        return sympy.Eq(time, self.after_each_step("clock", time, time), evaluate=False)

    @cached_property
    def after_restart(self) -> Condition:
        """For rules, which are looked at once the clock has been set."""
        return sympy.Eq(self.after_each_step("restarted", 1, choose(self.at_instant, 1, 0)), 1)

    def notice_in_run(self, condition: Condition, message: str, **values: Expr) -> None:
        """Warn if the condition ever holds, with the values at that time."""
        flag = self.remembered("noticed", choose(condition, 1, 0))
        kept = {self.remembered(f"{flag}.{name}", value): value for name, value in values.items()}
        self.when(condition & sympy.Eq(flag, 0), {flag: 1, **kept})
        self.run_checks.append(RunCheck(flag.name, message, tuple(values)))

    def exceeds(self, stem: str, greater: Expr, lesser: Expr, *, or_equals: bool = False) -> Condition:
        """A comparison that the solver can follow even where a side has no value, as in a branch that is not taken."""
        greater, lesser = self.named(stem, greater), self.named(stem, lesser)
        if self.is_partial(greater) or self.is_partial(lesser):
            excess, lesser = self.named(stem, greater - lesser), 0
            greater = self.named(stem, choose(is_finite(excess), excess, choose(excess > 0, 1, -1)))
        return (sympy.Ge if or_equals else sympy.Gt)(greater, lesser, evaluate=False)

    # What an expression is like. These look through the names of formulas, and leave mistakes for `Scope` to report.

    def formula(self, expr: Expr) -> d.Formula | None:
        """What a symbol stands for during a run, if that is an expression."""
        found = self._variables.get(expr.name) if expr.is_Symbol else None
        return found if isinstance(found, d.Formula) and found.role != "constant" else None

    def _ask(self, question: Callable[[Expr], _Answer], expr: Expr, if_circular: _Answer) -> _Answer:
        key = question.__name__, expr
        if key not in self._answers:
            self._answers[key] = if_circular
            formula = self.formula(expr)
            self._answers[key] = self._ask(question, formula.value, if_circular) if formula else question(expr)
        return self._answers[key]

    def motion(self, *values: Expr) -> Motion:
        return max((self._ask(self._motion, each, Motion.FIXED) for each in values), default=Motion.FIXED)

    def _motion(self, expr: Expr) -> Motion:
        if not expr.is_Symbol:
            return self.motion(*expr.args)
        kind: Any = type(self._variables.get(expr.name))
        return Motion.TIME if expr.name == time.name else _MOTIONS.get(kind, Motion.FIXED)

    def reads(self, expr: Expr) -> frozenset[str]:
        """The inputs, states and memory in it."""
        return self._ask(self._reads, expr, frozenset())

    def _reads(self, expr: Expr) -> frozenset[str]:
        if expr.is_Symbol:
            return frozenset({expr.name} if type(self._variables.get(expr.name)) in _MOTIONS else ())
        return frozenset().union(*map(self.reads, expr.args))

    def is_partial(self, expr: Expr) -> bool:
        """Whether it may lose its value during a step, as a root or a quotient can."""
        return self._ask(self._is_partial, expr, False)

    def _is_partial(self, expr: Expr) -> bool:
        risky = isinstance(expr, sympy.log | sympy.asin | sympy.acos | sympy.tan | sympy.exp | sympy.sinh | sympy.cosh)
        if expr.is_Pow:
            risky = not (expr.exp.is_Integer and expr.exp > 0)
        return self.motion(expr) > Motion.MEMORY and (risky or any(map(self.is_partial, expr.args)))

    def line(self, expr: Expr) -> tuple[Expr, Expr] | None:
        """(a, b) if it is a * time + b between events."""
        return self._ask(self._line, expr, None)

    def _line(self, expr: Expr) -> tuple[Expr, Expr] | None:
        if self.motion(expr) != Motion.TIME:
            return (sympy.S.Zero, expr) if self.motion(expr) < Motion.TIME else None
        if expr.is_Symbol:
            return sympy.S.One, sympy.S.Zero
        moving = [each for each in expr.args if self.motion(each) == Motion.TIME]
        lines = [found for each in moving if (found := self.line(each))]
        if len(lines) < len(moving) or not (expr.is_Add or (expr.is_Mul and len(moving) == 1)):
            return None
        rest = expr.func(*(each for each in expr.args if each not in moving))
        slope, offset = (sympy.Add(*terms) for terms in zip(*lines, strict=True))
        return (slope, offset + rest) if expr.is_Add else (slope * rest, offset * rest)

    def signs(self, expr: Expr) -> frozenset[int]:
        """The signs that it may have, as far as its form and the ranges of the parameters show."""
        return self._ask(self._signs, expr, _SIGNS)

    def _signs(self, expr: Expr) -> frozenset[int]:
        variable = self._variables.get(expr.name) if expr.is_Symbol else None
        if isinstance(variable, d.Parameter):
            low, high = variable.range.low, variable.range.high
            possible = {-1: low is None or low < 0, 0: variable.range.holds(0.0), 1: high is None or high > 0}
            return frozenset(sign for sign in possible if possible[sign])
        if expr.is_Number:
            return frozenset({int(sympy.sign(expr))} if expr.is_finite else _SIGNS)
        if isinstance(expr, sympy.Abs) or (expr.is_Pow and expr.exp == sympy.S.Half):
            return frozenset({0, 1})
        for kind, join in (sympy.Mul, _times), (sympy.Add, _plus), (sympy.Max, _larger):
            if isinstance(expr, kind):
                found, *others = map(self.signs, expr.args)
                for signs in others:
                    found = frozenset(sign for a in found for b in signs for sign in join(a, b))
                return found
        return _SIGNS


def _times(a: int, b: int) -> set[int]:
    return {a * b}


def _plus(a: int, b: int) -> set[int]:
    return {a or b} if a * b >= 0 else set(_SIGNS)


def _larger(a: int, b: int) -> set[int]:
    return {max(a, b)}


def is_finite(value: Expr) -> Condition:
    return sympy.Lt(sympy.Abs(value, evaluate=False), FOREVER, evaluate=False)
