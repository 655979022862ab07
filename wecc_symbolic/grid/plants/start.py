"""Start every plant at rest on the power flow.

A machine starts from its bus, and says what field voltage and power it needs. Its controls then
start from those. The round is repeated until no signal changes, so a value may also pass backward.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from wecc_symbolic.base.connections import Role
from wecc_symbolic.base.errors import StartError
from wecc_symbolic.cases.case import blueprint_of
from wecc_symbolic.grid.departures import Departures
from wecc_symbolic.grid.keys import label
from wecc_symbolic.grid.plants.plant import Part, Plant, place_of
from wecc_symbolic.grid.plants.signals import BranchSignal, BusSignal, PlantSignal, Signal, Wiring
from wecc_symbolic.grid.power_flow import Network
from wecc_symbolic.grid.starting import Starter, by_model
from wecc_symbolic.solver.blueprint import Blueprint
from wecc_symbolic.solver.memory import Array
from wecc_symbolic.solver.network.frames import load_kernels

_MOST_ROUNDS = 12
_SETTLED = 1e-12
_AGREES = 1e-6  # between what a model gives at the start and what another needs of it
_OPTIONAL = ("Vs",)  # signals that a plant may well lack


@dataclass(frozen=True, eq=False)
class StartedParts:
    """The parts of all plants that have one model."""

    blueprint: Blueprint
    members: list[tuple[Plant, Part]]
    snapshots: Array
    kept: Array


class PlantStart:
    """`values` holds each signal's value at the start, and `groups` the started parts."""

    def __init__(self, network: Network, wiring: Wiring, source: object) -> None:
        self._network = network
        self._wiring = wiring
        self._source = source
        self.values: dict[Signal, float] = {}
        self._needed: set[Signal] = set()
        for plant in wiring.plants.values():
            self._take_power_flow(plant)

        every = sorted(wiring.parts(), key=lambda each: list(Role).index(each[1].role))
        numbers = by_model([part.case for _, part in every])
        self._members = [[every[number] for number in group] for group in numbers]
        load_kernels(blueprint_of(members[0][1].case) for members in self._members)
        self._starters = [Starter([part.case for _, part in members]) for members in self._members]
        self._settle()
        self._refuse_failures()
        self.groups = [
            StartedParts(starter.blueprint, members, starter.snapshots(), starter.kept)
            for starter, members in zip(self._starters, self._members, strict=True)
        ]

    def _take_power_flow(self, plant: Plant) -> None:
        generator = plant.generator
        given = {
            "f_nominal": self._network.frequency,
            "MBASE": generator.MBASE,
            "Pbus": generator.P / generator.MBASE,
            "Qbus": generator.Q / generator.MBASE,
            "ZR": generator.ZR,
            "ZX": generator.ZX,
            "RT": generator.RT,
            "XT": generator.XT,
            "GTAP": generator.GTAP,
        }
        self.values.update({PlantSignal(plant.key, name): value for name, value in given.items()})

    def value(self, signal: Signal | None) -> float | None:
        network = self._network
        if isinstance(signal, BusSignal):
            phasor = network.V[signal.node]
        elif isinstance(signal, BranchSignal):
            admittances = network.branches.admittances[signal.row, signal.end]
            voltages = network.V[network.branches.ends[signal.row]]
            phasor = admittances @ voltages * network.base_MVA / signal.base
        else:
            return None if signal is None else self.values.get(signal)
        return float(phasor.imag if signal.axis else phasor.real)

    def _settle(self) -> None:
        for _ in range(_MOST_ROUNDS):
            before = list(self.values.values())
            for starter, members in zip(self._starters, self._members, strict=True):
                self._give(starter, members)
                starter.start()
                self._take(starter, members)
            after = list(self.values.values())
            if len(before) == len(after) and np.allclose(
                before, after, 0, _SETTLED, equal_nan=True
            ):
                return

    def _give(self, starter: Starter, members: list[tuple[Plant, Part]]) -> None:
        for name in starter.device.connections.keys() - starter.device.outputs.keys():
            column = starter.column(name)
            for device, (_, part) in enumerate(members):
                value = self.value(self._wiring.signals[part].get(name))
                if value is not None:
                    column[device] = value

    def _take(self, starter: Starter, members: list[tuple[Plant, Part]]) -> None:
        """What a model needs of an input counts before what another model gives."""
        signals = self._wiring.signals
        for name in (each.name for each in starter.blueprint.inputs if each.is_started):
            for (_, part), value in zip(members, starter.input(name).tolist(), strict=True):
                if name in signals[part]:
                    self.values[signals[part][name]] = value
                    self._needed.add(signals[part][name])
        for name in starter.device.ports:
            for (_, part), value in zip(members, starter.output(name).tolist(), strict=True):
                signal = signals[part].get(name)
                if self._drives(part, signal) and signal not in self._needed:
                    assert signal is not None
                    self.values[signal] = value

    def _drives(self, part: Part, signal: Signal | None) -> bool:
        return signal in self._wiring.drivers and self._wiring.drivers[signal][0] is part

    def _refuse_failures(self) -> None:
        for starter, members in zip(self._starters, self._members, strict=True):
            refusals = starter.refusals()
            if refusals:
                device = min(refusals)
                plant, part = members[device]
                others = f" Nor can {len(refusals) - 1:,} more." if len(refusals) > 1 else ""
                where = f"{self._source}, line {part.line}: at" if part.line else "At"
                raise StartError(f"{where} machine {label(plant.key)}, {refusals[device]}{others}")

    def tell(self, departures: Departures, own_models: Collection[str]) -> None:
        """Note each limit that was widened, and whatever else the start-up changed or doubts."""
        for starter, members in zip(self._starters, self._members, strict=True):
            for remarks in starter.notices():
                for device, message in remarks:
                    plant, part = members[device]
                    departures.add(part.name, *place_of(plant.generator), message, remarks[0][1])
            for device, (plant, part) in enumerate(members):
                if part.name in own_models:
                    for doubt in self._doubts(starter, device, part):
                        departures.add(part.name, *place_of(plant.generator), doubt)

    def _doubts(self, starter: Starter, device: int, part: Part) -> list[str]:
        """Mistakes that only a user's own model can have."""
        signals = self._wiring.signals[part]
        doubts = []
        for name, signal in signals.items():
            is_unknown = self.value(signal) is None and name not in (*part.device.ports, *_OPTIONAL)
            if is_unknown:
                doubts.append(f"nothing drives its {name}, which keeps its default.")
        for name in part.device.ports:
            needed = self.value(signals.get(name)) if signals.get(name) in self._needed else None
            if needed is not None and abs(starter.output(name)[device] - needed) > _AGREES:
                doubts.append(
                    f"it does not start at rest, since its {name} is not what the plant needs."
                )
        return doubts
