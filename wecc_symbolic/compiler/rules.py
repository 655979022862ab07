"""Rules and running extremes, as the solver wants them: signals, thresholds that stand still, and masked updates."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from wecc_symbolic.base.errors import ModelError
from wecc_symbolic.compiler.graph import Node, Tier, reachable
from wecc_symbolic.compiler.scope import Scope
from wecc_symbolic.compiler.terms import term_sizes
from wecc_symbolic.language import definitions as d
from wecc_symbolic.solver.blueprint import plain_name
from wecc_symbolic.solver.job import NEVER


@dataclass(frozen=True)
class _Rule:
    label: str
    event: str
    condition: Node
    assignments: list[tuple[Node, Node]]
    precedes: Node


@dataclass(frozen=True)
class _Threshold:
    signal: Node
    level: Node
    below: Node  # whether the signal is now on the lower side


def _conjuncts(condition: Node) -> Iterator[Node]:
    if condition.op == "and":
        for member in condition.args:
            yield from _conjuncts(member)
    else:
        yield condition


class Rules:
    def __init__(self, scope: Scope) -> None:
        self._scope, self._graph = scope, scope.graph
        self._active = scope.graph.compare(">", scope.graph.leaf("#active", Tier.STEP), scope.graph.zero)
        self._gates: dict[_Threshold, list[Node]] = {}  # a threshold matters while one of these holds
        self._rules = [self._rule(rule) for rule in scope.model._rules]
        self._ratchets = scope.model._all(d.Ratchet)
        self.updates = [scope.node(each.update.name) for each in self._ratchets]
        self._followed = [scope.value(each.signal, f"the signal of {each.update}") for each in self._ratchets]
        signals = dict.fromkeys([*(each.signal for each in self._gates), *self._followed])
        self.signals = [each for each in signals if each is not scope.graph.time]
        self.events = list(dict.fromkeys(rule.event for rule in self._rules if rule.event))
        self.labels = [rule.label for rule in self._rules]

    def _rule(self, rule: d.Rule) -> _Rule:
        scope, g = self._scope, self._graph
        targets = ", ".join(dict.fromkeys(plain_name(target.name) for target, _ in rule.assignments))
        label = f"the event {rule.event!r}" if rule.event else f"the rule for {targets}"
        condition = scope.condition(rule.condition, label)
        gate = g.all(each for each in _conjuncts(condition) if each.tier <= Tier.MEMORY)
        for node in reachable([condition], lambda node: not node.is_condition):
            if node.tier > Tier.MEMORY and node.op in ("==", "!="):
                raise ModelError(f"{scope.model.name}: {label} tests a moving value for equality. Use < or >.")
            if node.tier > Tier.MEMORY and node.op in ("<", "<="):
                self._gates.setdefault(self._threshold(node), []).append(gate)
        assignments = [(scope.node(target.name), scope.value(value, label)) for target, value in rule.assignments]
        return _Rule(label, rule.event, condition, assignments, scope.condition(rule.precedes, label))

    def _threshold(self, comparison: Node) -> _Threshold:
        g, (left, right) = self._graph, comparison.args
        if right.tier <= Tier.MEMORY:
            return _Threshold(left, right, comparison)
        if left.tier <= Tier.MEMORY:
            return _Threshold(right, left, g.negate(comparison))
        # Both sides move. The comparison is made on their difference, which is what the solver locates.
        comparison.args = (g.sub(left, right), g.zero)
        return _Threshold(*comparison.args, comparison)

    def _masked(self, name: str, new: Node) -> Node:
        return self._graph.select(self._active, new, self._graph.leaf(f"#{name}", Tier.STEP))

    def firing(self, dynamic: Collection[Node]) -> tuple[dict[Node, Node], dict[str, list[Node]]]:
        """One pass over the rules: the new memory, and the ports that tell the solver what happened."""
        g = self._graph
        memory: dict[Node, Node] = {}
        fired: dict[str, list[Node]] = {event: [] for event in self.events}
        last_rule = g.zero
        unhindered = g.negate(g.any(g.all([rule.precedes, rule.condition]) for rule in self._rules))
        for number, rule in enumerate(self._rules):
            turn = g.all([self._active, unhindered]) if rule.precedes is g.false else self._active
            applies = g.all([turn, rule.condition])
            for target, value in rule.assignments:
                memory[target] = g.select(applies, value, memory.get(target, target))
            changes = g.all([applies, g.any(g.compare("!=", *pair) for pair in rule.assignments)])
            last_rule = g.select(changes, g.number(number), last_rule)
            if rule.event:
                fired[rule.event].append(changes)
        moved = {old: g.compare("!=", old, new) for old, new in memory.items()}
        restarts = g.any(moved[old] for old in moved if old in dynamic)
        quiet = g.any(moved[old] for old in moved if old not in dynamic)
        return memory, {
            "changed": [g.select(restarts, g.number(2), g.indicator(quiet))],
            "last_rule": [last_rule],
            "fired": [g.indicator(g.any(each)) for each in fired.values()],
        }

    def bands(self) -> dict[str, list[Node]]:
        """For each signal the nearest thresholds under and over it, and for time the next deadline."""
        g, never = self._graph, self._graph.number(NEVER)
        floors, ceilings = dict.fromkeys(self.signals, g.neg(never)), dict.fromkeys([*self.signals, g.time], never)
        for threshold, gates in self._gates.items():
            signal, level, gate = threshold.signal, threshold.level, g.any(gates)
            over, under = g.all([gate, threshold.below]), g.all([gate, g.negate(threshold.below)])
            ceilings[signal] = g.select(over, g.call("min", ceilings[signal], level), ceilings[signal])
            if signal is not g.time:
                floors[signal] = g.select(under, g.call("max", floors[signal], level), floors[signal])
        return {
            "floors": [self._masked(f"floors{k}", floors[each]) for k, each in enumerate(self.signals)],
            "ceilings": [self._masked(f"ceilings{k}", ceilings[each]) for k, each in enumerate(self.signals)],
            "terms": [self._masked(f"terms{k}", each) for k, each in enumerate(term_sizes(g, self.signals))],
            "deadline": [self._masked("deadline0", ceilings[g.time])],
        }

    def tracking(self) -> tuple[dict[Node, Node], dict[str, list[Node]]]:
        """The running extremes after a step. Each one's `dip` and `peak` are taken at its new value."""
        scope, g, never = self._scope, self._graph, self._graph.number(NEVER)
        memory = {}
        dips, peaks = dict.fromkeys(self.signals, g.neg(never)), dict.fromkeys(self.signals, never)
        for ratchet, update, signal in zip(self._ratchets, self.updates, self._followed, strict=True):
            last = scope.node(ratchet.name)
            memory[last] = g.select(self._active, update, last)
            for levels, level, pick in (dips, ratchet.dip, "max"), (peaks, ratchet.peak, "min"):
                if level is not None and signal in levels:
                    node = scope.value(level, f"the law of {ratchet.update}")
                    levels[signal] = node if levels[signal].op == "number" else g.call(pick, levels[signal], node)
        return memory, {"dips": list(dips.values()), "peaks": list(peaks.values())}
