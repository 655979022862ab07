"""The frame: the one array of lane values that all the kernels of a model share."""

from collections import defaultdict
from collections.abc import Callable, Mapping

from wecc_symbolic.compiler.graph import Node, Tier
from wecc_symbolic.compiler.listing import Listing, Names

Stores = list[tuple[int, Node, str]]


class Frame:
    """Named sections come first. After them comes a slot for each value that one kernel leaves for another."""

    def __init__(self) -> None:
        self.sections: dict[str, int] = {}
        self.size = 0
        self.names = Names()
        self.leaves: dict[str, int] = {}
        self.handed_on: dict[Tier, dict[Node, int]] = defaultdict(dict)

    def section(self, name: str, members: list[str] | int) -> None:
        """Members are names of the model, or a count of slots that belong to the solver."""
        self.sections[name] = self.size
        if isinstance(members, int):
            self.leaves[f"#{name}"] = self.size
            members = [f"#{name}{k}" for k in range(members)]
        self.leaves |= {member: self.size + k for k, member in enumerate(members)}
        self.size += len(members)

    def extension(self, **sections: int) -> "Frame":
        """For the kernels of another file, which keep to this frame's slots and have more after them."""
        frame = Frame()
        frame.sections, frame.leaves, frame.size = dict(self.sections), dict(self.leaves), self.size
        for name, count in sections.items():
            frame.section(name, count)
        return frame

    def fill(self, sections: Mapping[str, list[Node]]) -> Stores:
        return [
            (self.sections[name] + k, node, f"{name}[{k}]" if len(nodes) > 1 else name)
            for name, nodes in sections.items()
            for k, node in enumerate(nodes)
        ]

    def assign(self, values: Mapping[Node, Node]) -> Stores:
        return [(self.leaves[leaf.value], node, leaf.name) for leaf, node in values.items()]

    def listing(self, computes: Callable[[Node], bool], given: Mapping[Node, int] | None = None) -> Listing:
        """A kernel that computes some nodes, finds others in `given` slots, and has the rest hoisted."""

        def slot_of(node: Node) -> int | None:
            if given and node in given:
                return given[node]
            if node.op == "leaf":
                return self.leaves[node.value]
            if node.is_condition or node.op == "neg" or node.tier is Tier.NUMBER or computes(node):
                return None
            slots = self.handed_on[node.tier]
            if node not in slots:
                slots[node] = self.size
                self.size += 1
            return slots[node]

        return Listing(self.names, slot_of)

    def hoisting(self, tier: Tier, stores: Stores) -> Listing:
        """The kernel for one tier. Write it after all the kernels that may ask it for values."""
        listing = self.listing(lambda node: node.tier is tier)
        listing.store([*stores, *((slot, node, "") for node, slot in self.handed_on[tier].items())])
        return listing
