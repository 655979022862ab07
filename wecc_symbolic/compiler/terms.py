"""The size of the terms that make up a value, which says how much of it may be rounding."""

from wecc_symbolic.compiler.graph import Graph, Node, Tier, reachable

_SEEN_THROUGH = ("+", "*", "neg", "where")


def term_sizes(g: Graph, values: list[Node]) -> list[Node]:
    """Each value with its sums taken over absolute values. A state counts as no smaller than the solver's unit."""

    def opaque(node: Node) -> bool:
        return node.op not in _SEEN_THROUGH or node.tier <= Tier.MEMORY

    sizes: dict[Node, Node] = {}
    for node in reachable(values, opaque):
        if node.is_condition:
            sizes[node] = node
        elif opaque(node):
            is_state = node.op == "leaf" and node.tier is Tier.STATE
            sizes[node] = g.add(g.call("abs", node), g.leaf("#state_unit", Tier.STEP) if is_state else g.zero)
        else:
            join = {"+": g.add, "*": g.mul, "neg": lambda size: size, "where": g.select}[node.op]
            sizes[node] = join(*(sizes[operand] for operand in node.args))  # type: ignore[operator]
    return [sizes[each] for each in values]
