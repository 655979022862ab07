"""Two aids to ANDES's Newton iteration, as numeric models. Neither changes the equations that it solves.

This file needs ANDES, so it is imported only within `host.guarded`.
"""

from collections import deque
from typing import Any

import numpy as np
from andes.core import Model, ModelData


class Numeric(ModelData, Model):
    """A model without symbolic equations, which joins a system that has started. At the buses whose addresses in y
    are `angle` and `V`, it adds `slopes` to the Jacobian."""

    def __init__(self, system: Any, angle: Any = (), V: Any = ()) -> None:
        ModelData.__init__(self)
        Model.__init__(self, system, None)
        self.n, self.rows, self._jacobian = len(V), np.array([angle, V]), np.zeros((4, len(V)))
        self.flags.update({"j_num": bool(self.n), "j_setup": True, "address": True})
        self.calls.clear_ijv()
        self.store_sparse_pattern()
        system.exist.pflow_tds[self.class_name] = self

    def go_first(self) -> None:
        """Have `s_numeric_var` called in each iteration, before any model reads a variable."""
        self.flags.sv_num = True
        self.system.exist.pflow_tds.move_to_end(self.class_name, last=False)

    def j_setup(self, **_: Any) -> None:
        angle, V = self.rows
        self.triplets.append_ijv("gy", np.r_[angle, angle, V, V], np.r_[V, angle, V, angle], self._jacobian.ravel())

    def j_numeric(self, **_: Any) -> None:
        slopes = np.array(self.slopes())
        self._jacobian[:2], self._jacobian[2:] = slopes.real, slopes.imag

    def slopes(self) -> tuple[Any, Any]:
        """Of P + jQ in pu, by V and by the angle in radians."""
        raise NotImplementedError


class CurrentBalance(Numeric):
    """ANDES balances the power S at each bus. A voltage of 0 does that whatever the current, and a fault can lead
    Newton's method there. These slopes give it the steps that it would take for S / (V exp(j angle)), the current."""

    def __init__(self, system: Any) -> None:
        super().__init__(system, system.Bus.a.a, system.Bus.v.a)
        self.go_first()

    def s_numeric_var(self, **_: Any) -> None:
        """A long step may give a negative V, or add whole turns to an angle, which a frequency meter would count."""
        y, before = self.system.dae.y, self.system.TDS.y0[self.rows[0]]
        angle, V = y[self.rows]
        if V.min() < 0 or np.abs(angle - before).max() > np.pi:
            y[self.rows] = before + np.angle(V * np.exp(1j * (angle - before))), np.abs(V)
            self.system.vars_to_models()

    def slopes(self) -> tuple[Any, Any]:
        (P, Q), V = self.system.dae.g[self.rows], self.system.dae.y[self.rows[1]]
        return -(P + 1j * Q) / np.where(V, V, np.inf), Q - 1j * P


class Predictor(Numeric):
    """ANDES begins each step's iteration from the last step's values. Going on as they went saves iterations.

    The formula is exact for a parabola plus a zigzag, which the trapezoidal rule leaves in filters without a lag.
    """

    def __init__(self, system: Any) -> None:
        super().__init__(system)
        self.go_first()
        self._times: deque[float] = deque(maxlen=4)
        self._values: deque[Any] = deque(maxlen=4)
        self._due = False

    def b_update(self) -> None:
        self._times.append(float(self.system.dae.t))
        self._values.append(self.system.dae.xy)
        self._due = len(self._times) == 4

    def s_numeric_var(self, **_: Any) -> None:
        """Only at a step's first try, and after equal steps, which an event would have broken."""
        dae, due, self._due = self.system.dae, self._due, False
        if due and np.ptp(np.diff([*self._times, dae.t])) < 1e-9 and self._times[0] > self.system.TDS._last_switch_t:
            first, second, _third, last = self._values
            dae.x[:], dae.y[:] = np.split(first + 2 * (last - second), [dae.n])
            self.system.vars_to_models()
