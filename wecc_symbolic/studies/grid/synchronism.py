"""Which machines fall out of step, and when.

A machine has lost synchronism once its rotor has swung 180 degrees, from where it started, against
the bulk of its island. The bulk is the median of all the swings, weighted by inertia. A machine
that has tripped has no part in this.
"""

from collections.abc import Sequence

import numpy as np

from wecc_symbolic.base.connections import Role
from wecc_symbolic.grid.circuit import Circuit
from wecc_symbolic.grid.keys import Key
from wecc_symbolic.grid.plants.plant import Plant, key_of
from wecc_symbolic.grid.topology import Topology
from wecc_symbolic.solver.memory import Array

_ENDLESS = 1e18  # the inertia of an infinite bus


class SynchronismWatch:
    """`lost` gives the time at which each machine that fell out of step did so."""

    def __init__(self, circuit: Circuit) -> None:
        plants = circuit.power.wiring.plants
        self.groups = [
            number
            for number, members in enumerate(circuit.members)
            if members.role is Role.MACHINE and "angle" in members.device.outputs
        ]
        self._keys = [key for number in self.groups for key in circuit.members[number].keys]
        self._sources = [*self._keys, *map(key_of, circuit.power.infinite)]
        infinite = [each.node for each in circuit.power.infinite]
        self._nodes = np.array(
            [*(plants[key].generator.node for key in self._keys), *infinite], int
        )
        inertias = [_inertia(plants[key]) for key in self._keys]
        self._inertias = np.array([*inertias, *[_ENDLESS] * len(infinite)])
        self._first: Array | None = None
        self.lost: dict[Key, float] = {}

    def look(self, times: Array, angles: Sequence[Array], topology: Topology) -> None:
        """Take the rotors' angles at some steps, as (step, machine) for each of `groups`."""
        if not self._keys or not len(times):
            return
        together = np.hstack([*angles, np.zeros((len(times), len(self._nodes) - len(self._keys)))])
        if self._first is None:
            self._first = together[0].copy()
        swings = together - self._first
        if np.ptp(swings, axis=1).max() <= np.pi:
            return
        islands = topology.islands[self._nodes]
        is_on = np.array([key not in topology.switches.off_plants for key in self._sources])
        for island in np.unique(islands[is_on]):
            self._look_at_island(times, swings, np.flatnonzero(is_on & (islands == island)))

    def _look_at_island(self, times: Array, swings: Array, members: np.ndarray) -> None:
        excess = np.abs(self._against_bulk(swings, members)) - np.pi
        for column in np.flatnonzero((excess > 0).any(axis=0)):
            if members[column] < len(self._keys):
                step = (excess[:, column] > 0).argmax()
                around = slice(max(step - 1, 0), step + 1)
                time = float(np.interp(0, excess[around, column], times[around]))
                self.lost.setdefault(self._keys[members[column]], time)

    def _against_bulk(self, swings: Array, members: np.ndarray) -> Array:
        swings = swings[:, members]
        order = swings.argsort(axis=1)
        weights = self._inertias[members][order].cumsum(axis=1)
        steps = np.arange(len(swings))
        middle = order[steps, (weights >= weights[:, -1:] / 2).argmax(axis=1)]
        return swings - swings[steps, middle][:, None]

    def rotors(self, topology: Topology) -> dict[Key, int]:
        """The island of each machine and then of each infinite bus, or -1 if it has tripped."""
        islands = topology.islands[self._nodes].tolist()
        off = topology.switches.off_plants
        pairs = zip(self._sources, islands, strict=True)
        return {key: -1 if key in off else island for key, island in pairs}

    def swings(self, angles: Sequence[Array], topology: Topology) -> Array:
        """Those of `rotors` against the bulk, from angles that `look` has had. NaN once tripped."""
        infinite = np.zeros((len(angles[0]), len(self._nodes) - len(self._keys)))
        swings = np.hstack([*angles, infinite]) - self._first
        islands = np.array(list(self.rotors(topology).values()))
        found = np.full(swings.shape, np.nan)
        for island in np.unique(islands[islands >= 0]):
            members = np.flatnonzero(islands == island)
            found[:, members] = self._against_bulk(swings, members)
        return found


def _inertia(plant: Plant) -> float:
    """In MW s. A machine without inertia holds its speed."""
    H = plant.source.case.parameters.get("H", 1.0)
    return H * plant.generator.MBASE if H else _ENDLESS
