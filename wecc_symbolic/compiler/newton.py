"""The linear system (alpha T - J) e = f - T x' that both Newton's method and a Rosenbrock stage solve."""

from collections import defaultdict

from wecc_symbolic.base.errors import ModelError
from wecc_symbolic.compiler.derivative import jacobian
from wecc_symbolic.compiler.elimination import Singular, SparseLU, row_size
from wecc_symbolic.compiler.graph import Node, Tier
from wecc_symbolic.compiler.system import System


def mass_in_frame(system: System, i: int) -> Node:
    """The T of a state, as a step reads it."""
    g = system.graph
    return g.zero if system.masses[i] is g.zero else g.leaf(f"#masses{i}", Tier.STEP)


class Newton:
    """`orientation` is the product of the relaxing rows' pivots: negative on a branch that they would flee.

    `rates` are the system's own, or stand in for them. `masses` stand in for the frame's, unless they are None.
    """

    def __init__(self, system: System, rates: list[Node], masses: list[Node] | None) -> None:
        g, size = system.graph, len(system.x)
        alpha, drag = g.leaf("#alpha", Tier.STEP), g.leaf("#drag", Tier.STEP)
        matrix = {place: g.neg(entry) for place, entry in jacobian(g, rates, system.x).items()}
        relaxing = [i for i, state in enumerate(system.states) if state.stride]
        algebraic = [i for i, state in enumerate(system.states) if system.masses[i] is g.zero and not state.stride]

        entries: dict[int, list[Node]] = defaultdict(list)
        for (i, _), entry in matrix.items():
            entries[i].append(entry)
        self.scales = {i: g.inverse(row_size(g, entries[i])) for i in algebraic}

        self.residuals, damped = [], []
        for i, state in enumerate(system.states):
            mass = mass_in_frame(system, i) if masses is None else masses[i]
            own = matrix.pop((i, i), g.zero)
            if own.op == "number" and own.value > 0:
                damped.append(i)
            if (diagonal := g.add(g.add(own, drag if state.stride else g.zero), g.mul(alpha, mass))) is not g.zero:
                matrix[i, i] = diagonal
            self.residuals.append(g.sub(rates[i], g.mul(mass, g.leaf(f"#slopes{i}", Tier.STEP))))
        try:
            self.lu = SparseLU(g, matrix, size, relaxing, algebraic, damped)
        except Singular as singular:
            names = ", ".join(system.states[i].name for i in singular.args[0])
            raise ModelError(
                f"{system.model.name}: the algebraic equations do not determine {names}. There must be a way to give "
                "each algebraic state an equation of its own in which it appears; the order does not matter."
            ) from None
        self.corrections = self.lu.solve(self.residuals)
        self.orientation = g.product(self.lu.pivots[i] for i in relaxing)
