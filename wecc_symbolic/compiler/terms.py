"""The size of the terms that make up a value: how much of it may be rounding, and in what unit it is written."""

from collections.abc import Callable, Mapping
from functools import partial

from wecc_symbolic.compiler.graph import Graph, Node, Tier, reachable


def term_sizes(g: Graph, values: list[Node]) -> list[Node]:
    """Each value with its sums taken over absolute values. A state counts as no smaller than the solver's unit."""

    def size_of(node: Node) -> Node:
        is_state = node.op == "leaf" and node.tier is Tier.STATE
        return g.add(g.call("abs", node), g.leaf("#state_unit", Tier.STEP) if is_state else g.zero)

    return _sizes(g, values, size_of, {"where": g.select})


def factors(g: Graph, values: list[Node]) -> list[Node]:
    """The same if all that moves were 1, so that it holds until the next event. For k (x - y) it is 2 |k|."""

    def size_of(node: Node) -> Node:
        return g.call("abs", node) if node.tier <= Tier.MEMORY else g.one

    def larger(*sizes: Node) -> Node:
        return g.call("max", *sizes[-2:])

    joins: dict[str, Callable[..., Node]] = dict.fromkeys(("where", "min", "max"), larger)
    joins |= {"inverse": g.inverse, "sqrt": partial(g.call, "sqrt"), "abs": lambda size: size}
    return _sizes(g, values, size_of, joins)


def _sizes(
    g: Graph, values: list[Node], size_of: Callable[[Node], Node], joins: Mapping[str, Callable[..., Node]]
) -> list[Node]:
    """`joins` gives an operation's size from those of its operands, and `size_of` that of anything else."""
    joins = {"+": g.add, "*": g.mul, "neg": lambda size: size, **joins}

    def opaque(node: Node) -> bool:
        return node.op not in joins or node.tier <= Tier.MEMORY

    sizes: dict[Node, Node] = {}
    for node in reachable(values, opaque):
        if node.is_condition:
            sizes[node] = node
        else:
            sizes[node] = size_of(node) if opaque(node) else joins[node.op](*(sizes[each] for each in node.args))
    return [sizes[each] for each in values]
