"""A model's equations as graph nodes: rates, masses, rows, and the Newton step of the integrator."""

from wecc_symbolic.base.errors import ModelError
from wecc_symbolic.compiler.derivative import jacobian
from wecc_symbolic.compiler.elimination import Singular, SparseLU
from wecc_symbolic.compiler.graph import Node, Tier, reachable
from wecc_symbolic.compiler.rules import Rules
from wecc_symbolic.compiler.scope import Scope
from wecc_symbolic.language import Model
from wecc_symbolic.language import definitions as d

_LEAST_PIVOT = 1e-10  # keeps an algebraic row solvable where a limiter has cut it off from its own variable


class System:
    def __init__(self, model: Model) -> None:
        self.model, self.scope = model, Scope(model)
        scope, self.graph = self.scope, self.scope.graph
        self.states, formulas = model._all(d.State), model._all(d.Formula)
        self.outputs = [each for each in formulas if each.role == "output"]
        self.measures = [each for each in formulas if each.role == "measure"]
        for formula in formulas:  # names the nodes in the model's order, and finds mistakes in unused equations too
            scope.node(formula.name)
        self.x = self.nodes(self.states)
        self.rates = [scope.value(each.rate, f"the equation of {each.name}") for each in self.states]
        self.masses = [self._mass(each) for each in self.states]
        self.rules = Rules(scope)

        watched = [each for each in formulas if each.controlled]
        rows = dict.fromkeys([*self.x, *self.nodes(watched), *self.rules.signals])
        self.n_controlled = len(rows)
        self.rows = list(rows | dict.fromkeys(self.nodes(self.outputs)))
        self.dynamic = set(reachable([*self.rates, *self.masses, *self.rows, *self.rules.updates]))

    def nodes(self, variables: list) -> list[Node]:
        return [self.scope.node(each.name) for each in variables]

    def _mass(self, state: d.State) -> Node:
        mass = self.scope.value(state.T, f"the time constant of {state.name}")
        if mass.tier > Tier.MEMORY:
            raise ModelError(
                f"{self.model.name}: the time constant of {state.name} depends on a state or an input. "
                "Divide the right-hand side by it instead."
            )
        return mass

    def newton_step(self) -> tuple[list[Node], Node]:
        """The corrections e of (alpha T - J) e = f - T x', and the product of the relaxing rows' pivots."""
        g, size = self.graph, len(self.x)
        alpha, drag = g.leaf("#alpha", Tier.STEP), g.leaf("#drag", Tier.STEP)
        matrix = {place: g.neg(entry) for place, entry in jacobian(g, self.rates, self.x).items()}
        relaxing = [i for i, state in enumerate(self.states) if state.stride]
        right = []
        for i in range(size):
            mass = g.zero if self.masses[i] is g.zero else g.leaf(f"#masses{i}", Tier.STEP)
            terms = [matrix.pop((i, i), g.zero), drag if i in relaxing else g.zero]
            if terms[0].op != "number" or (terms[0] is g.zero and mass is not g.zero):
                terms.append(g.number(_LEAST_PIVOT))
            if (diagonal := g.add(g.sum(terms), g.mul(alpha, mass))) is not g.zero:
                matrix[i, i] = diagonal
            inertia = g.mul(mass, g.leaf(f"#slopes{i}", Tier.STEP))
            right.append(g.sub(self.rates[i], inertia))
        try:
            lu = SparseLU(g, matrix, size, relaxing)
        except Singular as singular:
            names = ", ".join(self.states[i].name for i in singular.args[0])
            raise ModelError(
                f"{self.model.name}: the algebraic equation of {names} does not determine it. "
                "Give each algebraic state an equation in which it appears; for a phasor, multiplying by j may do."
            ) from None
        return lu.solve(right), g.product(lu.pivots[i] for i in relaxing)
