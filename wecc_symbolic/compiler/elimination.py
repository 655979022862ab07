"""Gaussian elimination carried out on graph nodes, so the generated code touches only the entries that exist."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

from wecc_symbolic.compiler.graph import Graph, Node

Matrix = dict[tuple[int, int], Node]

_EXCHANGE_FROM = 10.0  # times the pivot; a factor leaves ties, and so rounding, out of the choice
# A pivot of exactly zero becomes this share of its row, which spoils about as many digits as it saves.
_LEAST_PIVOT, _LEAST_ROW = 1e-8, 1e-92


class Singular(Exception):
    """Holds the rows for which no pivot is left."""


class _Move(NamedTuple):
    """Subtract `factor` times the pivot's row from another, or exchange the two where `factor` is a true condition."""

    pivot: int
    other: int
    factor: Node
    exchanges: bool = False


def row_size(g: Graph, entries: Collection[Node]) -> Node:
    """Never zero."""
    return g.sum(
        [g.number(_LEAST_ROW), *(g.call("abs", each.args[0] if each.op == "neg" else each) for each in entries)]
    )


def _blocks(rows: Mapping[int, Mapping[int, Node]], algebraic: Sequence[int]) -> tuple[dict[int, int], dict[int, int]]:
    """For each algebraic variable, an equation in which it appears, and the block that must be solved with it."""
    from scipy.sparse import csgraph, csr_matrix

    place = {variable: at for at, variable in enumerate(algebraic)}
    pairs = [(place[i], place[k]) for i in algebraic for k in rows[i] if k in place]
    costs = [1.0 if i == k else 2.0 for i, k in pairs]  # an equation stays with its own variable if it can
    pattern = csr_matrix((costs, ([i for i, _ in pairs], [k for _, k in pairs])), (len(place), len(place)))
    try:
        equations = csgraph.min_weight_full_bipartite_matching(pattern.T.tocsr())[1]
    except ValueError:  # elimination may yet bring each variable into its equation
        equations = list(place.values())
    labels = csgraph.connected_components(pattern[equations], connection="strong")[1]
    return {k: algebraic[equations[place[k]]] for k in algebraic}, {k: int(labels[place[k]]) for k in algebraic}


class SparseLU:
    """Pivots are taken in Markowitz's order, for the least fill; the rows in `last` come last.

    A short step makes the diagonal of a row with a mass large. The `algebraic` rows have none to lean on: each goes to
    a variable that it holds, and each lane exchanges those of one block for its own largest pivot. The diagonal
    of a `damped` row is positive, and needs no guard against zero unless elimination changes it.
    """

    def __init__(
        self,
        graph: Graph,
        matrix: Matrix,
        size: int,
        last: Collection[int] = (),
        algebraic: Sequence[int] = (),
        damped: Collection[int] = (),
    ) -> None:
        self._graph, self._last = graph, set(last)
        given: dict[int, dict[int, Node]] = {i: {} for i in range(size)}
        for (i, k), entry in matrix.items():
            given[i][k] = entry
        equations, self._block = _blocks(given, algebraic) if len(algebraic) > 1 else ({}, {})
        self._equations = [equations.get(i, i) for i in range(size)]
        self._rows = {i: given[equation] for i, equation in enumerate(self._equations)}
        self._columns: dict[int, set[int]] = defaultdict(set)
        for i, row in self._rows.items():
            for k in row:
                self._columns[k].add(i)
        self._neighbours = {i: [entry for k, entry in row.items() if k != i] for i, row in self._rows.items()}
        self._sizes = {
            i: row_size(graph, [entry for k, entry in self._rows[i].items() if self._block.get(k) == block])
            for i, block in self._block.items()
        }
        self._safe = {given[i][i] for i in damped}
        self.pivots: dict[int, Node] = {}
        self._moves: list[_Move] = []
        self._upper: dict[int, dict[int, Node]] = {}

        queue = sorted(self._rank(i) for i in range(size))
        while queue:
            at = (rank := heapq.heappop(queue))[-1]
            if at in self._rows.get(at, ()) and rank == self._rank(at):
                for i in self._eliminate(at):
                    heapq.heappush(queue, self._rank(i))
        if self._rows:
            raise Singular(sorted(self._equations[i] for i in self._rows))

    def _rank(self, i: int) -> tuple[bool, int, int]:
        return i in self._last, (len(self._rows[i]) - 1) * (len(self._columns[i]) - 1), i

    def _exchange(self, at: int, i: int) -> None:
        g, rows, sizes = self._graph, self._rows, self._sizes
        ours, theirs = (g.div(g.call("abs", rows[each][at]), sizes[each]) for each in (at, i))
        if (larger := g.compare(">", theirs, g.mul(g.number(_EXCHANGE_FROM), ours))) is g.false:
            return
        self._moves.append(_Move(at, i, larger, exchanges=True))
        sizes[at], sizes[i] = _exchanged(g, larger, sizes[at], sizes[i])
        for k in sorted(rows[at].keys() | rows[i].keys()):
            rows[at][k], rows[i][k] = _exchanged(g, larger, rows[at].get(k, g.zero), rows[i].get(k, g.zero))
            self._columns[k] |= {at, i}

    def _eliminate(self, at: int) -> set[int]:
        """Returns the rows whose rank this changes."""
        g, rows, others = self._graph, self._rows, sorted(self._columns[at] - {at})
        for i in others:
            if at in self._block and self._block.get(i) == self._block[at]:
                self._exchange(at, i)
        self._upper[at] = upper = rows.pop(at)
        pivot = upper.pop(at)
        if pivot not in self._safe:
            least = g.mul(g.number(_LEAST_PIVOT), row_size(g, self._neighbours[at] if upper else ()))
            pivot = g.select(g.compare("==", pivot, g.zero), least, pivot)
        self.pivots[at] = pivot
        for i in others:
            self._moves.append(_Move(at, i, multiple := g.div(rows[i].pop(at), pivot)))
            for k, entry in upper.items():
                rows[i][k] = g.sub(rows[i].get(k, g.zero), g.mul(multiple, entry))
        for k in upper:
            self._columns[k].update(others)
            self._columns[k].discard(at)
        return {*others, *upper}

    def solve(self, right: list[Node], recall: Callable[[Node], Node] = lambda factor: factor) -> list[Node]:
        """`recall` says where to find each of the factors, if they were computed by another kernel."""
        g, x = self._graph, [right[equation] for equation in self._equations]
        for at, i, factor, exchanges in self._moves:
            if exchanges:
                x[at], x[i] = _exchanged(g, recall(factor), x[at], x[i])
            else:
                x[i] = g.sub(x[i], g.mul(recall(factor), x[at]))
        for i in reversed(self.pivots):
            for k, entry in self._upper[i].items():
                x[i] = g.sub(x[i], g.mul(recall(entry), x[k]))
            x[i] = g.mul(x[i], recall(g.inverse(self.pivots[i])))
        return x


def _exchanged(g: Graph, condition: Node, x: Node, y: Node) -> tuple[Node, Node]:
    return g.select(condition, y, x), g.select(condition, x, y)


def solve_dense(g: Graph, matrix: Matrix, right: list[Node]) -> list[Node]:
    """For a small system with no mass to lean on. Each lane exchanges rows for its own largest pivot."""
    size = len(right)
    rows = [[*(matrix.get((i, k), g.zero) for k in range(size)), right[i]] for i in range(size)]
    for at in range(size):
        below = [i for i in range(at + 1, size) if rows[i][at] is not g.zero]
        for i in below:
            larger = g.compare(">", g.call("abs", rows[i][at]), g.call("abs", rows[at][at]))
            pairs = list(zip(rows[at], rows[i], strict=True))
            rows[at], rows[i] = [g.select(larger, b, a) for a, b in pairs], [g.select(larger, a, b) for a, b in pairs]
        for i in below:
            multiple = g.div(rows[i][at], rows[at][at])
            rows[i] = [g.sub(b, g.mul(multiple, a)) for a, b in zip(rows[at], rows[i], strict=True)]
    x = [row[size] for row in rows]
    for i in reversed(range(size)):
        x[i] = g.div(g.sub(x[i], g.sum(g.mul(rows[i][k], x[k]) for k in range(i + 1, size))), rows[i][i])
    return x
