"""The signals that every run of a grid keeps: those of its buses, machines and loads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wecc_symbolic.base.connections import TERMINAL, Role
from wecc_symbolic.grid.circuit import Circuit
from wecc_symbolic.grid.keys import Key
from wecc_symbolic.grid.plants.plant import Part, Plant
from wecc_symbolic.grid.plants.signals import PlantSignal
from wecc_symbolic.solver.memory import Array
from wecc_symbolic.solver.network.job import SAME_INSTANT
from wecc_symbolic.studies.grid.integration import Integration
from wecc_symbolic.studies.grid.separation import Separation

UNITS = {
    "V": "pu",
    "angle": "deg",
    "f": "pu",
    "speed": "pu",
    "P": "MW",
    "Q": "Mvar",
    "Efd": "pu",
    "Ifd": "pu",
    "Pm": "MW",
}
_OF_BUSES = ("V", "angle", "f")
_OF_LOADS = {"P": f"{TERMINAL}S_d", "Q": f"{TERMINAL}S_q", "f": f"{TERMINAL}f"}
_OF_MACHINES = {
    "speed": "speed",
    "angle": "angle",
    "P": "Pe",
    "Q": "Qe",
    "Efd": "Efd",
    "Ifd": "Ifd",
    "Pm": "Pm",
}


@dataclass(frozen=True, eq=False)
class SignalTable:
    """The signals of one kind of thing. Each is an array by key and time.

    `lacking` names the signals that a key does not have, such as a converter's field voltage.
    """

    keys: Sequence[Any]
    values: Mapping[str, Array]
    lacking: Mapping[Any, Sequence[str]] | None = None

    def row(self, number: int) -> dict[str, Array]:
        lacking = (self.lacking or {}).get(self.keys[number], ())
        return {
            name: each[number].copy() for name, each in self.values.items() if name not in lacking
        }


class SignalPlan:
    """`rows` names what each group must report, so that the tables can be made.

    With `only_voltages` the tables hold the buses' V alone, which makes a run quicker.
    """

    def __init__(self, circuit: Circuit, only_voltages: bool = False) -> None:
        self._circuit = circuit
        self._only_voltages = only_voltages
        self._place_of: dict[Part, tuple[int, int]] = {
            part: (number, device)
            for number, parts in enumerate(circuit.power.parts)
            for device, (_, part) in enumerate(parts.members)
        }
        self.rows: list[list[str]] = [[] for _ in circuit.members]
        if only_voltages:
            self.rows[-1].append("V")
            return
        for rows, members in zip(self.rows, circuit.members, strict=True):
            if members.role is Role.METER:
                rows += _OF_BUSES
            elif members.role.is_attachable:
                rows += _OF_LOADS.values()
        for plant in circuit.power.wiring.plants.values():
            for signal in _OF_MACHINES.values():
                driver = circuit.power.wiring.drivers.get(PlantSignal(plant.key, signal))
                if driver and driver[1] not in self.rows[self._place_of[driver[0]][0]]:
                    self.rows[self._place_of[driver[0]][0]].append(driver[1])

    def tables(
        self, done: Integration, t: Array, loads: Sequence[Key], cut: Separation
    ) -> tuple[SignalTable, SignalTable, SignalTable]:
        """Those of the buses, the machines and the loads."""
        reports = [group.reports[: len(t)].transpose(1, 2, 0) for group in done.solver.groups]
        if self._only_voltages:
            return self._buses(reports[-1], done, t), SignalTable([], {}), SignalTable([], {})
        return (
            self._buses(reports[-1], done, t),
            self._machines(reports, t, cut),
            self._loads(reports, t, loads, cut),
        )

    def _buses(self, reports: Array, done: Integration, t: Array) -> SignalTable:
        meters = self._circuit.members[-1]
        values = dict(zip(self.rows[-1], reports, strict=True))
        V = values["V"]
        if not self._only_voltages:
            np.degrees(values["angle"], out=values["angle"])
        firsts = [t.searchsorted(began - SAME_INSTANT) for began, _ in done.stages]
        for first, last, (_, topology) in zip(
            firsts, [*firsts[1:], len(t)], done.stages, strict=True
        ):
            V[np.flatnonzero(~topology.is_live[meters.nodes]), first:last] = 0
        return SignalTable([bus for bus, _ in meters.keys], values)

    def _machines(self, reports: list[Array], t: Array, cut: Separation) -> SignalTable:
        plants = self._circuit.power.wiring.plants
        values = {name: np.full((len(plants), len(t)), np.nan) for name in _OF_MACHINES}
        lacking: dict[Key, list[str]] = {}
        for row, plant in enumerate(plants.values()):
            for name, signal in _OF_MACHINES.items():
                found = self._plant_signal(reports, plant, signal)
                if found is None:
                    lacking.setdefault(plant.key, []).append(name)
                else:
                    values[name][row] = found
            if plant.key in cut.stopped:
                first = t.searchsorted(cut.stopped[plant.key] - SAME_INSTANT)
                for name, each in values.items():
                    each[row, first:] = 0 if name in ("P", "Q") else np.nan

        bases = np.array([plant.generator.MBASE for plant in plants.values()])
        for name in ("P", "Q", "Pm"):
            values[name] *= bases[:, None]
        np.degrees(values["angle"], out=values["angle"])
        return SignalTable(list(plants), values, lacking)

    def _plant_signal(self, reports: list[Array], plant: Plant, name: str) -> Array | float | None:
        """From the model that drives it. One that no model drives keeps its starting value."""
        power = self._circuit.power
        signal = PlantSignal(plant.key, name)
        if signal not in power.wiring.drivers:
            return power.signal_values.get(signal)
        part, output = power.wiring.drivers[signal]
        number, device = self._place_of[part]
        return reports[number][self.rows[number].index(output), device]

    def _loads(
        self, reports: list[Array], t: Array, keys: Sequence[Key], cut: Separation
    ) -> SignalTable:
        row_of = {key: row for row, key in enumerate(keys)}
        values = np.empty((len(t), len(_OF_LOADS), len(keys))).transpose(1, 2, 0)
        for members, own in zip(self._circuit.members, reports, strict=True):
            if members.role.is_attachable and members.keys == list(keys):
                values = own  # one model serves all, so there is nothing to sort
            elif members.role.is_attachable:
                values[:, [row_of[key] for key in members.keys]] = own
        P, Q, f = values
        for key in cut.sheddings.keys() & row_of.keys():
            P[row_of[key]] *= cut.connected(key, t)
            Q[row_of[key]] *= cut.connected(key, t)
        for key in cut.loads.keys() & row_of.keys():
            first = t.searchsorted(cut.loads[key] - SAME_INSTANT)
            P[row_of[key], first:] = Q[row_of[key], first:] = 0
        return SignalTable(keys, {"P": P, "Q": Q, "f": f})
