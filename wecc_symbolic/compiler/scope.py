"""What a model's names stand for, in a run and at its start. Mistakes in a model are found and reported here."""

from collections.abc import Callable

from wecc_symbolic.base.errors import ModelError, unknown_name
from wecc_symbolic.compiler.graph import Graph, Node, Tier
from wecc_symbolic.compiler.translate import Translator, Untranslatable
from wecc_symbolic.language import Model
from wecc_symbolic.language import definitions as d
from wecc_symbolic.language.expressions import Condition, Expr


class Scope:
    def __init__(self, model: Model) -> None:
        self.model, self.graph = model, Graph()
        self._translator = Translator(self.graph, self.node)
        self._nodes = {"time": self.graph.time}
        self._open: list[str] = []

    def _at(self, place: str, translate: Callable[[Expr], Node], expr: Expr) -> Node:
        try:
            return translate(expr)
        except Untranslatable as problem:
            raise ModelError(f"{self.model.name}: {place} {str(problem).rstrip('.?')}.") from None

    def value(self, expr: Expr, place: str) -> Node:
        return self._at(place, self._translator.value, expr)

    def condition(self, expr: Condition, place: str) -> Node:
        return self._at(place, self._translator.condition, expr)

    def node(self, name: str) -> Node:
        if name in self._nodes:
            return self._nodes[name]
        if name not in self.model._variables:
            hint = str(unknown_name("variable", name, self.model._variables)).partition(". ")[2]
            raise Untranslatable(f"uses the symbol {name!r}, which is not declared. {hint}".strip())
        if name in self._open:
            circle = " -> ".join([*self._open[self._open.index(name) :], name])
            raise ModelError(f"{self.model.name}: {circle} is circular. {self._way_out}")
        self._open.append(name)
        node = self._nodes[name] = self._meaning(self.model._variables[name])
        self._open.pop()
        if node.args and not node.name:
            node.name = name
        return node

    _way_out = "Make one of them an algebraic state."

    def _formula(self, formula: d.Formula) -> Node:
        state = formula.name.removesuffix("_rate")
        owner = state if isinstance(self.model._variables.get(state), d.State) else formula.name
        return self.value(formula.value, f"the equation of {owner}")

    def _meaning(self, variable: d.Variable) -> Node:
        if isinstance(variable, d.Formula):
            if variable.role != "constant":
                return self._formula(variable)
            alias = self.model._variables.get(str(variable.value)) if variable.value.is_Symbol else None
            if variable.value.is_Number or isinstance(alias, d.Parameter):
                return self._formula(variable)
        tiers = {d.Input: Tier.INPUT, d.State: Tier.STATE, d.Memory: Tier.MEMORY, d.Ratchet: Tier.RATCHET}
        return self.graph.leaf(variable.name, tiers.get(type(variable), Tier.PARAMETER))


class StartScope(Scope):
    """Only parameters and inputs are given; states, memory and constants stand for their starting values."""

    _way_out = "Declare one of them as unknown, and let root, solve or iterate find it."

    def _meaning(self, variable: d.Variable) -> Node:
        if isinstance(variable, d.Formula):
            node = self._formula(variable)
            if variable.role == "constant":
                self._translator.overflow.take_as_finite(node)
            return node
        is_started_input = isinstance(variable, d.Input) and variable.start is not None
        if isinstance(variable, d.State | d.Memory) or (isinstance(variable, d.Input) and is_started_input):
            if variable.start is None:
                raise ModelError(f"{self.model.name}: the state {variable.name} has no starting value. Call start.")
            return self.value(variable.start, f"the starting value of {variable.name}")
        if isinstance(variable, d.Unknown):
            if variable.method is None:
                raise ModelError(
                    f"{self.model.name}: nothing finds {variable.name}. Call root, peak, solve or iterate."
                )
            return self.graph.leaf(variable.name, Tier.STATE)
        return self.graph.leaf(variable.name, Tier.PARAMETER)
