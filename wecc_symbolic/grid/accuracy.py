"""From a user's `rtol`, `atol` and `max_step` to the tolerances of a grid's run.

A step's error is a root mean square over the machines, the buses and the loads, so a small grid is
held more tightly than a large one. Machines have the tightest tolerance, since an error in a rotor's
angle or speed goes on swinging, while one in a control or a load soon decays.
"""

import math
import os
from collections import Counter

import numpy as np

from wecc_symbolic.base.connections import Role
from wecc_symbolic.grid.circuit import Circuit
from wecc_symbolic.solver.network.system import NOWHERE, Accuracy

USUAL = 1e-6  # rtol and atol, for which the figures below hold


def _k(name, value):
    return float(os.environ.get("K_" + name, value))


_MACHINES = _k("M", 3e-6)
_VOLTAGES = _k("V", 1e-5)
_CONTROLS = _k("C", 1e-4)
_LOADS = _k("L", 1e-4)
_NEWTON = _k("N", 1e-5)  # of a voltage
_MACHINE_SIGNALS = _k("MS", 1e-4)
_CONTROL_SIGNALS = _k("CS", 1e-3)
_LOCAL = _k("LOC", 2e-3)
_MOST_AVERAGED = _k(
    "AVG", 400
)  # devices; so that a local event is followed as well in any larger grid

_LONGEST_STEP = 0.1  # s
_LEAST_STEP = _k("H", 2.5e-4)
_RELAY_WINDOW = _k("W", 2e-3)
_LASTING_TIME = _k("T", 0.03)
_SMALL_JUMP = _k("J", 0.02)  # pu
_FINEST = 1e-4  # of the usual tolerances; rounding in a large network allows no less
_STEPS_OVER_TIME = 1000  # at least, where equations read the time: nothing warns of what lies ahead


def accuracy_for(
    circuit: Circuit,
    end: float,
    rtol: float = USUAL,
    atol: float = USUAL,
    max_step: float | None = None,
) -> Accuracy:
    factor = float(np.clip(min(rtol, atol) / USUAL, _FINEST, 100))
    if min(rtol, atol) == USUAL:  # one of them was loosened, or neither
        factor = min(max(rtol, atol) / USUAL, 100)
    longest = _LONGEST_STEP if max_step is None else max_step
    if max_step is None and end and any(each.device.reads_time for each in circuit.members):
        longest = min(longest, end / _STEPS_OVER_TIME)
    window = min(_RELAY_WINDOW * math.sqrt(factor), longest / 4)

    n_buses = len(circuit.network.V)
    step_weights = np.zeros(2 * circuit.system.n_nodes)
    step_weights[: 2 * n_buses] = _weight(_VOLTAGES * factor, n_buses)
    counts = Counter[Role]()
    for each in circuit.members:
        counts[each.role] += len(each.nodes)
    return Accuracy(
        step_weights=step_weights,
        newton_weights=1 / (factor * _newton_tolerances(circuit)),
        state_weights=[
            _state_weight(each.role, counts[each.role]) / factor for each in circuit.members
        ],
        is_lasting=[each.role is Role.MACHINE for each in circuit.members],
        longest_step=longest,
        least_step=min(_LEAST_STEP * math.sqrt(factor), window / 2),
        relay_window=window,
        lasting_time=_LASTING_TIME,
        local_tolerance=_LOCAL * math.sqrt(factor),
        small_jump=_SMALL_JUMP * math.sqrt(factor),
    )


def _weight(tolerance: float, count: int) -> float:
    return 1 / (tolerance * math.sqrt(min(count, _MOST_AVERAGED)))


def _state_weight(role: Role, count: int) -> float:
    if role is Role.METER:
        return 0.0
    if role is Role.MACHINE:
        return _weight(_MACHINES, count)
    return _weight(_LOADS if role.is_attachable else _CONTROLS, count)


def _newton_tolerances(circuit: Circuit) -> np.ndarray:
    tolerances = np.full(2 * circuit.system.n_nodes, _MACHINE_SIGNALS)
    for members, devices in zip(circuit.members, circuit.system.groups, strict=True):
        if members.role is not Role.MACHINE:
            tolerances[devices.port_places[devices.port_places != NOWHERE]] = _CONTROL_SIGNALS
    tolerances[: 2 * len(circuit.network.V)] = _NEWTON
    return tolerances
