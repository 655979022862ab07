"""The records that a `Model` holds. Each field with sympy in it is renamed when models are composed."""

from dataclasses import dataclass
from typing import Literal

import sympy

from wecc_symbolic.base.ranges import ANY, Range
from wecc_symbolic.language.expressions import Condition, Expr


@dataclass(frozen=True, kw_only=True)
class Variable:
    name: str
    unit: str = ""
    description: str = ""
    tex: str = ""


@dataclass(frozen=True, kw_only=True)
class Parameter(Variable):
    default: float
    range: Range = ANY
    needs: tuple[tuple[Expr, ...], ...] = ()  # it is ignored where all the parameters of one group are 0


@dataclass(frozen=True, kw_only=True)
class Input(Variable):
    nominal: Expr  # a number or a parameter
    start: Expr = None  # the value that the model needs of it to be at rest, which then replaces the nominal one


@dataclass(frozen=True, kw_only=True)
class State(Variable):
    rate: Expr = None
    T: Expr = sympy.S.One
    start: Expr = None
    limits: tuple[Expr, Expr] = (None, None)
    limit_events: tuple[str, str] = ("", "")
    stride: float = 0.0
    present: Condition = sympy.true


@dataclass(frozen=True, kw_only=True)
class Formula(Variable):
    """A name for an expression. A constant keeps its starting value, and a measure is read at the end of a run."""

    value: Expr
    role: Literal["let", "constant", "output", "measure"] = "let"
    controlled: bool = False


@dataclass(frozen=True, kw_only=True)
class Memory(Variable):
    start: Expr


@dataclass(frozen=True, kw_only=True)
class Ratchet(Memory):
    """Memory that takes the value `update` after every step, and at each turn of `signal` beyond `dip` or `peak`."""

    update: Expr
    signal: Expr
    dip: Expr
    peak: Expr


@dataclass(frozen=True, kw_only=True)
class Unknown(Variable):
    """A constant that the start-up finds by iteration."""

    method: Literal["root", "peak", "solve", "iterate"] | None = None
    target: Expr = None  # the residual, the objective or the next value
    guess: Expr = sympy.S.Zero  # for a search, its lower end
    upper: Expr = None
    group: tuple[Expr, ...] = ()  # the unknowns that are found together with it
    present: Condition = sympy.true


@dataclass(frozen=True, kw_only=True)
class Rule:
    condition: Condition
    assignments: tuple[tuple[Expr, Expr], ...]
    event: str = ""
    precedes: Condition = sympy.false  # where this holds too, ordinary rules wait until this one has been applied


@dataclass(frozen=True, kw_only=True)
class Check:
    """Something to tell the user at start-up where `applies`; an error if `fatal`."""

    applies: Condition
    message: str
    values: tuple[tuple[str, Expr], ...]
    fatal: bool
    part: str = ""
