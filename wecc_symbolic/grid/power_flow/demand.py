"""The power that is drawn at each node, as a function of its voltage."""

from collections.abc import Iterable, Mapping

import numpy as np

from wecc_symbolic.formats.power_flow.parts import Load


class Demand:
    """Parts of constant power, current and admittance, in MVA at 1 pu, by node."""

    def __init__(self, nodes: int, loads: Iterable[Load], node_of: Mapping[int, int]) -> None:
        self.constant = np.zeros(nodes, complex)
        self._current = np.zeros(nodes, complex)
        self._admittance = np.zeros(nodes, complex)
        for load in loads:
            node = node_of[load.bus]
            self.constant[node] += load.power_at(0)
            self._current[node] += load.current_part
            self._admittance[node] += load.admittance_part

    def at(self, magnitudes: np.ndarray) -> np.ndarray:
        return self.constant + magnitudes * (self._current + magnitudes * self._admittance)
