"""The power that is drawn at each node, as a function of its voltage."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from wecc_symbolic.formats.power_flow.parts import Load
from wecc_symbolic.grid.power_flow.terminals import End, circuits_of


class Demand:
    """The MVA that loads and devices draw, without the Mvar that hold a voltage."""

    def __init__(self, nodes: int, loads: Iterable[Load], node_of: Mapping[int, int]) -> None:
        self._constant = np.zeros(nodes, complex)
        self._current = np.zeros(nodes, complex)
        self._admittance = np.zeros(nodes, complex)
        for load in loads:
            node = node_of[load.bus]
            self._constant[node] += load.power_at(0)
            self._current[node] += load.current_part
            self._admittance[node] += load.admittance_part
        self.set_ends([])

    def set_ends(self, ends: Sequence[End]) -> None:
        self._end_nodes = np.array([end.node for end in ends], dtype=int)
        self._end_powers = np.array([end.power for end in ends], dtype=complex)
        self._follows_circuit = np.array([end.follows_circuit for end in ends], dtype=bool)
        self._circuits = circuits_of([end for end in ends if end.follows_circuit])

    def at(self, magnitudes: np.ndarray) -> np.ndarray:
        """The MVA by node."""
        drawn = self._constant + magnitudes * (self._current + magnitudes * self._admittance)
        np.add.at(drawn, self._end_nodes, self.of_ends(magnitudes))
        return drawn

    def of_ends(self, magnitudes: np.ndarray) -> np.ndarray:
        """The MVA of each end of a device."""
        powers = self._end_powers.copy()
        if self._follows_circuit.any():
            V = magnitudes[self._end_nodes[self._follows_circuit]]
            powers[self._follows_circuit] = self._circuits.powers(V)
        return powers
