"""A model's equations as graph nodes: rates, masses and rows."""

from wecc_symbolic.base.errors import ModelError
from wecc_symbolic.compiler.graph import Node, Tier, reachable
from wecc_symbolic.compiler.rules import Rules
from wecc_symbolic.compiler.scope import Scope
from wecc_symbolic.language import Model
from wecc_symbolic.language import definitions as d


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
        cores = {self.split(row)[1] for row in rows}
        rows |= dict.fromkeys(row for row in self.nodes(self.outputs) if self.split(row)[1] in cores)
        self.n_estimated = len(rows)  # multiples of controlled rows come free with a Rosenbrock stage
        self.rows = list(rows | dict.fromkeys(self.nodes(self.outputs)))
        self.stepped = set(reachable([*self.rates, *self.masses, *self.rows]))
        # A switch tests the time for equality, to tell a restart from a step. That hides no pulse.
        self.reads_time = self.graph.time in reachable([*self.rates, *self.rows], lambda node: node.op == "==")
        self.dynamic = self.stepped | set(reachable([*self.rules.updates, *self._limits()]))

    def _limits(self) -> list[Node]:
        limits = [(state, limit) for state in self.states for limit in state.limits if limit is not None]
        return [self.scope.value(limit, f"a limit of {state.name}") for state, limit in limits]

    def nodes(self, variables: list) -> list[Node]:
        return [self.scope.node(each.name) for each in variables]

    def split(self, node: Node) -> tuple[Node, Node]:
        """As a factor that is constant between events, and the rest."""
        if node.op == "neg":
            factor, core = self.split(node.args[0])
            return self.graph.neg(factor), core
        if node.op == "*" and node.args[0].tier <= Tier.MEMORY:
            return node.args[0], node.args[1]
        return self.graph.one, node

    def _mass(self, state: d.State) -> Node:
        mass = self.scope.value(state.T, f"the time constant of {state.name}")
        if mass.tier > Tier.MEMORY:
            raise ModelError(
                f"{self.model.name}: the time constant of {state.name} depends on a state or an input. "
                "Divide the right-hand side by it instead."
            )
        return mass
