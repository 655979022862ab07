"""Exact derivatives: sympy differentiates each kind of operation, and the chain rule runs forward through the graph.

A select, minimum, maximum or absolute value passes on the derivative of the branch that it takes, so no Dirac delta
arises, and a NaN in the other branch does no harm.
"""

from collections import defaultdict
from collections.abc import Container, Mapping
from functools import cache

import sympy

from wecc_symbolic.compiler.graph import Graph, Node, reachable
from wecc_symbolic.compiler.translate import SMOOTH, Translator
from wecc_symbolic.language.expressions import Expr

_OPERANDS = sympy.symbols("x y", real=True)
_OPERATIONS = SMOOTH | {
    "+": sympy.Add,
    "*": sympy.Mul,
    "neg": lambda x: -x,
    "inverse": lambda x: 1 / x,
    "sqrt": sympy.sqrt,
    "power": sympy.Pow,
}
# These have a value at a point where their slope has none, as sqrt does at a limiter's 0. The slope counts as 0 there,
# except in x**1.
_CUSPED = frozenset({"sqrt", "power", "asin", "acos", "atan2"})


@cache
def _partial(op: str, arity: int, position: int) -> Expr:
    return _OPERATIONS[op](*_OPERANDS[:arity]).diff(_OPERANDS[position])


def _is_flat(node: Node) -> bool:
    return not node.args or node.is_condition or node.op == "floor"


class Derivative:
    """Call it with a node to get that node's derivative with respect to one leaf.

    `moving` may say which nodes are made from the leaf, so that no others are visited. `along` gives other leaves
    of its tier that move with it, and how fast.
    """

    def __init__(
        self, graph: Graph, leaf: Node, moving: Container[Node] | None = None, along: Mapping[Node, Node] | None = None
    ) -> None:
        self._graph, self._leaf, self._moving = graph, leaf, moving
        self._done = {leaf: graph.one, **(along or {})}

    def __call__(self, root: Node) -> Node:
        if not self._is_known(root):
            first_new = self._graph.size
            for node in reachable([root], self._is_known):
                if not self._is_known(node):
                    result = self._done[node] = self._derive(node)
                    if node.name and not result.name and result.args and result.order >= first_new:
                        result.name = f"d{node.name}_d{self._leaf.name}"
        return self._done.get(root, self._graph.zero)

    def _is_known(self, node: Node) -> bool:
        unrelated = node.tier < self._leaf.tier if self._moving is None else node not in self._moving
        return unrelated or node in self._done or _is_flat(node)

    def _derive(self, node: Node) -> Node:
        g, args = self._graph, node.args
        if node.op == "+":
            return g.add(self(args[0]), self(args[1]))
        if node.op == "where":
            return g.select(args[0], self(args[1]), self(args[2]))
        if node.op in ("min", "max"):
            return g.select(g.compare("<" if node.op == "min" else ">", *args), self(args[0]), self(args[1]))
        if node.op == "abs":
            return g.select(g.compare("<", args[0], g.zero), g.neg(self(args[0])), self(args[0]))
        if node.op == "*" and args[0] is args[1]:
            return g.mul(g.add(*args), self(args[0]))
        translator = Translator(g, lambda name: args["xy".index(name)])
        terms = []
        for position, operand in enumerate(args):
            if (inner := self(operand)) is not g.zero:
                slope = translator.value(_partial(node.op, len(args), position))
                linear = g.compare("==", args[1], g.one) if (node.op, position) == ("power", 0) else g.false
                terms.append(g.mul(g.finite(slope, g.indicator(linear)) if node.op in _CUSPED else slope, inner))
        return g.sum(terms)


def jacobian(graph: Graph, rows: list[Node], leaves: list[Node]) -> dict[tuple[int, int], Node]:
    """The entries that are not zero by structure, by (row, column)."""
    users: dict[Node, list[Node]] = defaultdict(list)
    for node in reachable(rows, _is_flat):
        for operand in () if _is_flat(node) else node.args:
            users[operand].append(node)
    places: dict[Node, list[int]] = defaultdict(list)
    for row, node in enumerate(rows):
        places[node].append(row)

    entries: dict[tuple[int, int], Node] = {}
    for column, leaf in enumerate(leaves):
        moving, pending = {leaf}, [leaf]
        while pending:
            new = set(users[pending.pop()]) - moving
            moving |= new
            pending += new
        derivative = Derivative(graph, leaf, moving)
        for row in sorted(row for node in moving for row in places.get(node, ())):
            entries[row, column] = derivative(rows[row])
    return {place: entries[place] for place in sorted(entries) if entries[place] is not graph.zero}
