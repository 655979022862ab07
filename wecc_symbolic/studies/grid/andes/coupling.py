"""Our loads as one of ANDES's numeric models: each of its Newton iterations is a trial, and each step an acceptance.

This file needs ANDES, so it is imported only within `host.guarded`.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from wecc_symbolic.base.errors import SolverError
from wecc_symbolic.grid.andes import host
from wecc_symbolic.grid.andes.system import AndesSystem
from wecc_symbolic.grid.keys import Key
from wecc_symbolic.grid.loads import Attached
from wecc_symbolic.solver.driver import Array
from wecc_symbolic.studies.grid.andes.newton import Numeric
from wecc_symbolic.studies.grid.andes.schedule import CROSSING, TOO_SHORT
from wecc_symbolic.studies.stepper.stepper import Step, Stepper

_UNCHANGED = 1e-6  # pu and radians, a hundredth of ANDES's tolerance; an iterate so near the last needs no trial
_NEAR = 0.01  # and one so near needs no slopes of its own
_HIGHEST_VOLTAGE, _FREQUENCIES = 2.0, (0.5, 1.5)  # pu; beyond them, an iterate of Newton's is only on its way


def started(
    copied: AndesSystem, keys: list[Key], devices: Mapping[str, list[host.Device]], log: list[str]
) -> tuple[Any, Any]:
    """A system at rest with these devices added, and without these loads. Also the address in y of each one's angle,
    voltage and frequency, as (3, load)."""
    meters = {bus: f"meter {bus}" for bus, _ in keys}
    added = [{"idx": idx, "bus": bus, "fn": copied.data.Hz} for bus, idx in meters.items()]
    system = host.build(data := copied.data.plus({**devices, "BusFreq": added}))
    host.start(system, data, log)
    for key in keys:
        system.set_status("PQ", copied.devices[key], 0)
    meter, rows = system.BusFreq, [system.BusFreq.idx2uid(meters[bus]) for bus, _ in keys]
    return system, np.array([each.a[rows] for each in (meter.a, meter.v, meter.f)], int)


class Coupling(Numeric):
    """Joins a system that has started. After each step, `on_step` gets the time, the last trial and MW + j Mvar."""

    def __init__(
        self,
        system: Any,
        addresses: Any,
        loads: list[Attached],
        stepper: Stepper | None,
        on_step: Callable[[float, Step | None, Any], None],
    ) -> None:
        super().__init__(system, *addresses[:2])
        self._addresses, self._stepper, self._on_step = addresses, stepper, on_step
        self._scale, self._shunt = np.array([each.scale for each in loads]), np.array([each.shunt for each in loads])
        self._events = sorted(map(float, (*system.Fault.tf.v, *system.Fault.tc.v, *system.Toggle.t.v)), reverse=True)
        self._step: Step | None = None
        self._sloped: tuple[Step, Array] | None = None  # the trial whose slopes serve, and its inputs
        self._failure: SolverError | None = None
        self._tried = self._inputs()
        self._drawn, self.flags.g_num = np.zeros(self.n, complex), bool(loads)

    def time(self) -> float:
        """For the loads and the results, the short step across an event is a jump at that event's own time."""
        t = float(self.system.dae.t)
        t = next((each for each in self._events if 0 <= t - each < CROSSING + TOO_SHORT), t)
        return t if t > CROSSING else 0.0

    def _inputs(self) -> Array:
        inputs = self.system.dae.y[self._addresses]
        if self.system.Bus.n_islanded_buses:  # ANDES leaves a bus that is cut off at its last voltage
            inputs[1, np.isin(self._addresses[0], self.system.Bus.islanded_a)] = 0
        return inputs

    def _serves(self, step: Step, inputs: Array, within: float) -> bool:
        return step.t == self.time() and np.abs(inputs - self._inputs()).max() <= within

    def g_numeric(self, **_: Any) -> None:
        assert self._stepper
        if self._step is None or not self._serves(self._step, self._tried, _UNCHANGED):
            angle, V, f = self._tried = self._inputs()
            size, degrees = np.minimum(V, _HIGHEST_VOLTAGE), np.degrees(angle)
            try:
                self._step = step = self._stepper.trial(self.time(), size, degrees, f.clip(*_FREQUENCIES))
                self._drawn, self._failure = self._scale * (step.P + 1j * step.Q) + self._shunt * size**2, None
            except SolverError as error:  # it matters only if the iteration ends here
                self._step, self._failure = None, error
        drawn = self._drawn / self.system.config.mva
        np.add.at(self.system.dae.g, self.rows, [drawn.real, drawn.imag])

    def j_numeric(self, **_: Any) -> None:
        """Without a trial or its slopes, the last ones serve."""
        if self._step:
            with suppress(SolverError):
                super().j_numeric()

    def slopes(self) -> tuple[Any, Any]:
        assert self._step
        V, MVA = self._tried[1], self.system.config.mva
        if self._sloped is None or not self._serves(*self._sloped, _NEAR):
            self._sloped = self._step, self._tried
        slopes = self._sloped[0].slopes
        by_V, by_angle = self._scale * (slopes[:, 0] + 1j * slopes[:, 1]).T
        return (by_V + 2 * self._shunt * V) / MVA, np.degrees(1) * by_angle / MVA

    def b_update(self) -> None:
        """ANDES calls this once a step has converged, just after the last trial."""
        if self._failure:
            raise self._failure
        if self._stepper:
            self._stepper.accept()
        self._on_step(self.time(), self._step, self._drawn)
        self._step = self._sloped = None
