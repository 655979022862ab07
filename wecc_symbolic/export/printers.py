"""sympy printers that keep the model's own names and the shape in which its equations were written."""

from collections import Counter

import sympy
from sympy.printing.latex import LatexPrinter
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from wecc_symbolic.language import Model
from wecc_symbolic.language import definitions as d
from wecc_symbolic.language.expressions import FOREVER, Expr


class _PlusFirst:
    """Ls - Lp, where sympy would print -Lp + Ls."""

    def _as_ordered_terms(self, total: Expr, order: object = None) -> list[Expr]:
        terms = total.as_ordered_terms()
        first = next((k for k, term in enumerate(terms) if not term.could_extract_minus_sign()), 0)
        return [terms.pop(first), *terms]


class PlainPrinter(_PlusFirst, StrPrinter):
    """As one would write it in Python."""

    def _print_Float(self, value: Expr) -> str:
        return f"{'-' if value < 0 else ''}inf" if abs(value) >= FOREVER else f"{float(value):.15g}"

    def _print_Piecewise(self, value: Expr) -> str:
        branches = [
            self._print(e) if c is sympy.true else f"{self._print(e)} if {self._print(c)}" for e, c in value.args
        ]
        return f"({' else '.join(branches)})"

    def _print_Relational(self, relation: Expr) -> str:
        return f"{self._print(relation.lhs)} {relation.rel_op} {self._print(relation.rhs)}"

    def _operand(self, condition: Expr) -> str:
        text = self._print(condition)
        return f"({text})" if isinstance(condition, sympy.And | sympy.Or) else text

    def _print_And(self, condition: Expr) -> str:
        return " and ".join(sorted(map(self._operand, condition.args)))

    def _print_Or(self, condition: Expr) -> str:
        return " or ".join(sorted(map(self._operand, condition.args)))

    def _print_Not(self, condition: Expr) -> str:
        return f"not ({self._print(condition.args[0])})"

    def _print_Min(self, value: Expr) -> str:
        return f"{type(value).__name__.lower()}({', '.join(sorted(map(self._print, value.args)))})"

    _print_Max = _print_Abs = _print_Min


class TexPrinter(_PlusFirst, LatexPrinter):
    def __init__(self, model: Model) -> None:
        super().__init__({"symbol_names": {}, "mul_symbol": r"\,", "parenthesize_super": False})
        self._names = _tex_names(model)

    def _print_Symbol(self, value: Expr, style: str = "plain") -> str:
        return self._names.get(value.name) or _upright(value.name)

    def _print_Float(self, value: Expr) -> str:
        if abs(value) >= FOREVER:
            return r"-\infty" if value < 0 else r"\infty"
        digits, _, exponent = f"{float(value):.15g}".partition("e")
        return digits if not exponent else rf"{digits} \cdot 10^{{{int(exponent)}}}"

    def _helper_print_standard_power(self, power: Expr, template: str) -> str:
        base = self.parenthesize(power.base, PRECEDENCE["Pow"])
        return f"{{{base}}}^{{{self._print(power.exp)}}}"

    def _print_Piecewise(self, value: Expr) -> str:
        rows = [
            self._print(e) + (r" & \text{otherwise}" if c is sympy.true else rf" & \text{{if }} {self._print(c)}")
            for e, c in value.args
        ]
        return r"\begin{cases} " + r" \\ ".join(rows) + r" \end{cases}"

    def _print_Not(self, condition: Expr) -> str:
        return rf"\neg \left({self._print(condition.args[0])}\right)"


def _upright(name: str) -> str:
    return name if len(name) == 1 else r"\mathrm{" + name.replace("_", r"\_") + "}"


def _tex_name(variable: d.Variable, model: Model) -> str:
    prefix, _, name = variable.name.rpartition(".")
    stem, axis, tex = variable.name[:-2], name[-2:], variable.tex
    if axis in ("_d", "_q") and {f"{stem}_d", f"{stem}_q"} <= model._variables.keys() and not tex.endswith(axis):
        tex = f"{{{tex or _upright(name[:-2])}}}{axis}"  # a part of a phasor
    tex = tex or _upright(name)
    return f"{{{tex}}}^{{{_upright(prefix)}}}" if prefix else tex


def _tex_names(model: Model) -> dict[str, str]:
    """Where two variables would look the same, both go by their names."""
    names = {name: _tex_name(variable, model) for name, variable in model._variables.items()}
    uses = Counter(names.values())
    names = {name: tex if uses[tex] == 1 else _upright(name) for name, tex in names.items()}
    for state in model._all(d.State):
        if state.rate is not None:
            names[state.rate.name] = rf"\mathrm{{rate}}({names[state.name]})"
    return names
