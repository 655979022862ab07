"""Small sympy helpers. They skip sympy's automatic simplification, which is slow and would reshape the equations."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import sympy
from sympy.functions.elementary.piecewise import Piecewise  # importing ANDES replaces sympy.Piecewise

from wecc_symbolic.base.errors import ModelError

Expr: TypeAlias = Any  # a sympy expression or a plain number
Condition: TypeAlias = Any

j = sympy.I
FOREVER = 1e300  # later than any time; a measure of this size is reported as infinite


def symbol(name: str) -> Expr:
    return sympy.Symbol(name, real=True)


time = symbol("time")  # seconds since the run began


def expression(value: object) -> Expr:
    """Numbers become sympy's. Text is refused, since sympy would run it as code."""
    try:
        made = sympy.sympify(value, strict=True)
    except sympy.SympifyError:
        raise ModelError(f"{value!r} is neither a number nor a sympy expression.") from None
    if sympy.Piecewise is Piecewise or not made.has(sympy.Piecewise):
        return made
    return _with_plain_piecewise(made)


def _with_plain_piecewise(value: Expr) -> Expr:
    """So that a model prints the same, and has the same fingerprint, before and after ANDES is imported."""
    if not value.has(sympy.Piecewise):
        return value
    arguments = [_with_plain_piecewise(each) for each in value.args]
    return Piecewise(*arguments, evaluate=False) if type(value) is sympy.Piecewise else rebuilt(value, arguments)


class Unlocated(Piecewise):
    """A `Piecewise` at whose switch the solver need not stop."""


class _InOrder:
    """Keeps the order of its two arguments, which sympy would sort."""

    def __new__(cls, *args: Expr, evaluate: bool = True) -> Expr:
        if evaluate and (len(args) != 2 or all(expression(each).is_number for each in args)):
            return (sympy.Max if issubclass(cls, sympy.Max) else sympy.Min)(*args)
        made = sympy.Expr.__new__(cls, *map(expression, args))
        made._argset = frozenset(made._args)
        return made


class AtLeast(_InOrder, sympy.Max):
    """The first half of a limiter: (x, low)."""


class AtMost(_InOrder, sympy.Min):
    """The second half: (AtLeast(x, low), high). Unlike a plain Min, it tells the compiler which are the limits."""


# sympy's printers go by these names.
Unlocated.__name__, AtLeast.__name__, AtMost.__name__ = "Piecewise", "Max", "Min"


def choose(condition: Condition, then: Expr, otherwise: Expr, *, located: bool = True) -> Expr:
    """A two-way `Piecewise`, of real values or of phasors.

    The solver finds each instant at which the condition changes, and restarts there. Where the two values meet at
    that instant, `located=False` saves the restart.
    """
    if isinstance(condition, bool):
        raise ModelError("A condition is plain True or False. For equality write sympy.Eq(a, b), not a == b.")
    then, otherwise = expression(then), expression(otherwise)
    if then.has(j) or otherwise.has(j):
        real, imaginary = (choose(condition, part(then), part(otherwise), located=located) for part in (re, im))
        return real + j * imaginary
    return (Piecewise if located else Unlocated)((then, condition), (otherwise, True), evaluate=False)


def minimum(*values: Expr) -> Expr:
    return sympy.Min(*map(expression, values), evaluate=False)


def maximum(*values: Expr) -> Expr:
    return sympy.Max(*map(expression, values), evaluate=False)


def substitute(value: Expr, replacements: Mapping[str, Expr]) -> Expr:
    """Replace symbols by name, whatever assumptions they carry."""
    if not value.args:
        return replacements.get(value.name, value) if value.is_Symbol else value
    return rebuilt(value, [substitute(argument, replacements) for argument in value.args])


def rebuilt(value: Expr, arguments: Sequence[Expr]) -> Expr:
    """The same operation on other arguments."""
    if isinstance(value, sympy.Min | sympy.Max | Piecewise | sympy.core.relational.Relational):
        return value.func(*arguments, evaluate=False)
    return value.func(*arguments)


def _times(x: tuple[Expr, Expr], y: tuple[Expr, Expr]) -> tuple[Expr, Expr]:
    return x[0] * y[0] - x[1] * y[1], x[0] * y[1] + x[1] * y[0]


def parts(value: Expr) -> tuple[Expr, Expr]:
    """The real and the imaginary part, with nothing multiplied out. All symbols are real."""
    value, zero, one = expression(value), sympy.S.Zero, sympy.S.One
    if not value.has(j):
        return value, zero
    if value == j:
        return zero, one
    if value.is_Add:
        real, imaginary = zip(*map(parts, value.args), strict=True)
        return sympy.Add(*real), sympy.Add(*imaginary)
    if value.is_Mul:
        scale, product = sympy.Mul(*(factor for factor in value.args if not factor.has(j))), (one, zero)
        for factor in value.args:
            product = _times(product, parts(factor)) if factor.has(j) else product
        return scale * product[0], scale * product[1]
    if value.is_Pow and value.exp.is_Integer:
        (x, y), product = parts(value.base), (one, zero)
        for _ in range(abs(value.exp)):
            product = _times(product, (x, y) if value.exp > 0 else (x / (x**2 + y**2), -y / (x**2 + y**2)))
        return product
    if isinstance(value, sympy.exp):
        x, y = parts(value.exp)
        return sympy.exp(x) * sympy.cos(y), sympy.exp(x) * sympy.sin(y)
    raise ModelError(f"Cannot split {value} into a real and an imaginary part. Phasors take + - * /, exp and conj.")


def re(value: Expr) -> Expr:
    return parts(value)[0]


def im(value: Expr) -> Expr:
    return parts(value)[1]


def conj(value: Expr) -> Expr:
    x, y = parts(value)
    return x - j * y


def magnitude(value: Expr) -> Expr:
    x, y = parts(value)
    return sympy.sqrt(x**2 + y**2)
