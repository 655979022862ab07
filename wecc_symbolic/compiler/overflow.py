"""Formulas whose value is moderate although a part of them overflows, as in a steep logistic or a softplus.

Two means keep their values and derivatives finite. What levels off, such as 1/x or tanh(x), is given a bounded x, so
that its slope is 0 and not 0 times infinity. And where the huge parts cancel, in a ratio, a root or a logarithm, each
part is held as mantissa * exp(exponent), and the exponents are subtracted before exp is taken.
"""

from collections.abc import Iterable
from functools import partial, reduce
from typing import NamedTuple

from wecc_symbolic.compiler.graph import Graph, Node, Tier

_HUGE = 1e100  # its square and its slopes are still finite
_TINY = 1e-300
_EXPONENTIAL = frozenset({"exp", "sinh", "cosh", "power"})
_ARITHMETIC = frozenset({"+", "*", "neg", "inverse", "sqrt"})
_LEVELS_OFF = frozenset({"exp", "tanh", "atan"})
_REACH = 6  # products; further on, an exponential is one term of a large model, and not worth the care
_ONE_SIDED = 20.0  # from here on, sinh and cosh are half of one exp


class _Scaled(NamedTuple):
    mantissa: Node
    exponent: Node


class Overflow:
    """Makes the same operations as the graph does. Without an exponential in them, they are the same nodes."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._distances: dict[Node, int] = {}
        self._scaled: dict[Node, _Scaled] = {}
        self._shrinking: set[Node] = set()

    def take_as_finite(self, node: Node) -> None:
        if node.op in ("*", "inverse"):
            self._distances[node] = _REACH

    def inverse(self, x: Node) -> Node:
        g = self._graph
        if not self._grows(x):
            return g.inverse(x)
        mantissa, exponent = self._scale(x)
        return self._standing_for(g.inverse(self._bounded(x)), _Scaled(g.inverse(mantissa), g.neg(exponent)))

    def product(self, factors: list[Node]) -> Node:
        growing = [each for each in factors if self._grows(each)]
        if len(growing) < 2 or not any(map(self._shrinks, growing)):
            return self._graph.product(factors)
        return self._joined(self._product(map(self._scale, factors)))

    def with_number(self, is_sum: bool, sign: Node, exponent: Node, others: list[Node]) -> Node | None:
        """The sum or product of sign * exp(exponent) and the others; None unless one of those can balance it."""
        if not any(map(self._grows, others)):
            return None
        parts = [_Scaled(sign, exponent), *map(self._scale, others)]
        return self._joined(self._sum(parts) if is_sum else self._product(parts))

    def call(self, function: str, *args: Node) -> Node:
        g, x = self._graph, args[0]
        if function in _LEVELS_OFF and (self._grows(x) or self._has_pole(x)):
            return g.call(function, self._bounded(x))
        if function == "log" and self._grows(x):
            mantissa, exponent = self._scale(x)
            return g.add(g.call("log", mantissa), exponent)
        if function in ("sqrt", "power") and self._grows(x):
            (mantissa, exponent), power = self._scale(x), args[1] if args[1:] else g.number(0.5)
            return self._joined(_Scaled(g.call(function, mantissa, *args[1:]), g.mul(power, exponent)))
        return g.call(function, *args)

    def _bounded(self, x: Node) -> Node:
        g = self._graph
        return g.call("min", g.number(_HUGE), g.call("max", g.number(-_HUGE), x))

    def _joined(self, scaled: _Scaled) -> Node:
        g = self._graph
        return self._standing_for(g.mul(scaled.mantissa, g.call("exp", scaled.exponent)), scaled)

    def _standing_for(self, node: Node, scaled: _Scaled) -> Node:
        self._scaled[node], self._distances[node] = scaled, 0
        self._shrinking.add(node)
        return node

    def _grows(self, node: Node) -> bool:
        return self._distance(node) < _REACH

    def _distance(self, node: Node) -> int:
        """How many products lie between it and the nearest exponential that it is made of by arithmetic alone."""
        if node not in self._distances:
            operands = map(self._distance, node.args) if node.op in _ARITHMETIC else ()
            self._distances[node] = 0 if node.op in _EXPONENTIAL else min(operands, default=_REACH) + (node.op == "*")
        return self._distances[node]

    def _shrinks(self, node: Node) -> bool:
        """Whether it has a factor that may be as tiny as another is huge."""
        if not self._grows(node):
            return False
        has_one = node.op in ("*", "neg") and any(map(self._shrinks, dict.fromkeys(node.args)))
        return has_one or node.op == "exp" or node in self._shrinking

    def _has_pole(self, node: Node) -> bool:
        has_one = node.op in ("*", "neg") and any(map(self._has_pole, dict.fromkeys(node.args)))
        return has_one or (node.op == "inverse" and node.tier > Tier.PARAMETER)

    def _scale(self, node: Node) -> _Scaled:
        if not self._grows(node):
            return _Scaled(node, self._graph.zero)
        if node not in self._scaled:
            self._scaled[node] = self._exponential(node) if node.op in _EXPONENTIAL else self._arithmetic(node)
        return self._scaled[node]

    def _exponential(self, node: Node) -> _Scaled:
        g, x = self._graph, node.args[0]
        if node.op == "exp":
            return _Scaled(g.one, x)
        size, sign = g.call("abs", x), g.select(g.compare("<", x, g.zero), g.number(-1), g.one)
        if node.op == "power":
            exponent = g.mul(node.args[1], g.call("log", g.call("max", g.number(_TINY), size)))
            far = _Scaled(g.call("power", sign, node.args[1]), exponent)
        else:
            far = _Scaled(g.mul(g.number(0.5), sign if node.op == "sinh" else g.one), size)
        is_far = g.compare(">", far.exponent, g.number(_ONE_SIDED))
        return _Scaled(g.select(is_far, far.mantissa, node), g.select(is_far, far.exponent, g.zero))

    def _arithmetic(self, node: Node) -> _Scaled:
        g, (x, *others) = self._graph, map(self._scale, node.args)
        match node.op:
            case "neg":
                return _Scaled(g.neg(x.mantissa), x.exponent)
            case "inverse":
                return _Scaled(g.inverse(x.mantissa), g.neg(x.exponent))
            case "sqrt":
                return _Scaled(g.call("sqrt", x.mantissa), g.mul(g.number(0.5), x.exponent))
        return (self._product if node.op == "*" else self._sum)([x, *others])

    def _product(self, factors: Iterable[_Scaled]) -> _Scaled:
        mantissas, exponents = zip(*factors, strict=True)
        return _Scaled(self._graph.product(mantissas), self._graph.sum(exponents))

    def _sum(self, parts: list[_Scaled]) -> _Scaled:
        g = self._graph
        largest = reduce(partial(g.call, "max"), (each.exponent for each in parts))
        terms = (g.mul(each.mantissa, g.call("exp", g.sub(each.exponent, largest))) for each in parts)
        return _Scaled(g.sum(terms), largest)
