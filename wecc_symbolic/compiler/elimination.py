"""Gaussian elimination carried out on graph nodes, so the generated code touches only the entries that exist."""

from collections.abc import Collection

from wecc_symbolic.compiler.graph import Graph, Node


class Singular(Exception):
    """Holds the rows for which no pivot is left."""


class SparseLU:
    """Pivots lie on the diagonal, in Markowitz's order for the least fill; the rows in `last` come last."""

    def __init__(self, graph: Graph, matrix: dict[tuple[int, int], Node], size: int, last: Collection[int]) -> None:
        self._graph = graph
        rows: dict[int, dict[int, Node]] = {i: {} for i in range(size)}
        for (i, k), entry in matrix.items():
            rows[i][k] = entry
        self.pivots: dict[int, Node] = {}
        self._lower: dict[int, dict[int, Node]] = {i: {} for i in range(size)}
        self._upper: dict[int, dict[int, Node]] = {}

        def fill(i: int) -> int:
            return (len(rows[i]) - 1) * (sum(i in row for row in rows.values()) - 1)

        while rows:
            if not (candidates := [i for i in rows if i in rows[i]]):
                raise Singular(list(rows))
            at = min(candidates, key=lambda i: (i in last, fill(i), i))
            self._upper[at] = upper = rows.pop(at)
            self.pivots[at] = upper.pop(at)
            for i, row in rows.items():
                if at in row:
                    self._lower[i][at] = multiple = graph.div(row.pop(at), self.pivots[at])
                    for k, entry in upper.items():
                        row[k] = graph.sub(row.get(k, graph.zero), graph.mul(multiple, entry))

    def solve(self, right: list[Node]) -> list[Node]:
        g, x = self._graph, list(right)
        for i in self.pivots:
            for k, entry in self._lower[i].items():
                x[i] = g.sub(x[i], g.mul(entry, x[k]))
        for i in reversed(self.pivots):
            for k, entry in self._upper[i].items():
                x[i] = g.sub(x[i], g.mul(entry, x[k]))
            x[i] = g.div(x[i], self.pivots[i])
        return x


def solve_dense(g: Graph, matrix: dict[tuple[int, int], Node], right: list[Node]) -> list[Node]:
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
