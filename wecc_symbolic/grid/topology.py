"""The network as switching leaves it: what is open or faulted, and what still has a source."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from wecc_symbolic.base.connections import Role
from wecc_symbolic.grid.circuit import Circuit
from wecc_symbolic.grid.power_system import islands_of
from wecc_symbolic.solver.network.driver import NetworkRun
from wecc_symbolic.solver.network.system import NOWHERE


@dataclass(frozen=True)
class Switches:
    open_branches: frozenset[int] = frozenset()  # by row
    faults: Mapping[int, complex] = field(default_factory=dict)  # the admittance at each node


class Topology:
    """`islands` numbers the island of each node. One without a machine or infinite bus is dead."""

    def __init__(self, circuit: Circuit, switches: Switches) -> None:
        self._circuit = circuit
        self._switches = switches
        network = circuit.network
        self._is_closed = np.ones(len(network.branches), bool)
        self._is_closed[list(switches.open_branches)] = False

        self.islands = islands_of(network.branches.ends[self._is_closed], len(network.V))
        self._infinite = [each.node for each in circuit.power.infinite]
        machines = [each.nodes for each in circuit.members if each.role is Role.MACHINE]
        sources = np.concatenate([np.array(self._infinite, int), *machines])
        self.is_live = np.isin(self.islands, self.islands[sources])

    def _is_fixed(self) -> np.ndarray:
        """By node of the circuit: whether its voltage is given, as 0 or as an infinite bus's."""
        is_fixed = np.zeros(self._circuit.system.n_nodes, bool)
        is_fixed[: len(self.is_live)] = ~self.is_live
        is_fixed[self._infinite] = True
        return is_fixed

    def Y_values(self) -> np.ndarray:
        """In the order of the circuit's pattern."""
        circuit = self._circuit
        network = circuit.network
        diagonal = np.ones(circuit.system.n_nodes, complex)
        diagonal[: len(network.V)] = circuit.shunts
        for node, admittance in self._switches.faults.items():
            diagonal[node] += admittance
        branches = network.branches.admittances * self._is_closed[:, None, None]
        metered = [
            -branches[each.row, each.end] * network.base_MVA / each.base
            for each in circuit.metered_branches
        ]
        values = np.concatenate([diagonal, branches.ravel(), *metered])

        is_fixed = self._is_fixed()
        values[is_fixed[circuit.system.Y_rows]] = 0
        values[: len(diagonal)][is_fixed] = 1
        return values

    def gains(self) -> list[np.ndarray]:
        """Those of each group's ports. No current counts at a node whose voltage is given."""
        is_fixed = self._is_fixed()
        found = []
        for group in self._circuit.system.groups:
            is_lost = (group.port_places == NOWHERE) | is_fixed[group.port_places // 2]
            found.append(np.where(is_lost, 0.0, group.port_gains))
        return found

    def apply(self, run: NetworkRun) -> None:
        circuit = self._circuit
        sources = np.zeros(circuit.system.n_nodes, complex)
        sources[self._infinite] = circuit.network.V[self._infinite]
        is_on = [
            np.ones(len(each.nodes), bool) if each.role is Role.METER else self.is_live[each.nodes]
            for each in circuit.members
        ]
        run.switch(self.Y_values(), sources, is_on, self.gains())
