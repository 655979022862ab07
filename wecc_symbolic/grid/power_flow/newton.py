"""Newton's method for the power flow's equations, in polar form.

The unknowns are the angle of each node but the swing nodes, each magnitude, and one level of
reactive power for each voltage that is held. The equations are the balances of P at the same
nodes as the angles, of Q at all nodes, and the setpoints. So local and remote regulation, by one
plant or by several, are all one case.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from scipy.sparse import csc_array, csr_array

_MOST_ITERATIONS = 40
_TOLERANCE = 1e-11  # pu
_ROUNDING = 4 * np.finfo(float).eps  # of each term of a balance
_LONGEST_ANGLE_STEP = 0.7  # radians, across a branch
_LONGEST_MAGNITUDE_STEP = 0.25  # of the magnitude
_COLLAPSED = 0.01  # pu
_DERIVATIVE_STEP = 1e-6  # pu


class Voltages(NamedTuple):
    """Magnitudes in pu and angles in radians, by node."""

    magnitudes: np.ndarray
    angles: np.ndarray

    def phasors(self) -> np.ndarray:
        return self.magnitudes * np.exp(1j * self.angles)


@dataclass(frozen=True)
class Equations:
    """One power flow, in which it is settled which sources stand at a limit.

    `demand` gives the net power drawn at each node, as a function of that node's magnitude alone.
    Node `targets[k]` is held at `setpoints[k]` by the reactive power `shares[:, k] * levels[k]`.
    """

    Y: "csr_array"
    is_swing: np.ndarray
    demand: Callable[[np.ndarray], np.ndarray]
    targets: np.ndarray
    setpoints: np.ndarray
    shares: "csr_array"


class NoSolution(Exception):
    """Newton's method failed.

    `node` is where the trouble is greatest, and `first_levels` are those that its first step asked
    of the sources.
    """

    def __init__(self, node: int, first_levels: np.ndarray) -> None:
        super().__init__(node)
        self.node = node
        self.first_levels = first_levels


def injections(Y: "csr_array", voltages: Voltages) -> np.ndarray:
    """The complex power that flows from each node into the network."""
    V = voltages.phasors()
    return V * (Y @ V).conj()


def newton(equations: Equations, start: Voltages) -> tuple[Voltages, np.ndarray]:
    """The voltages that solve the equations, and the level of each held voltage's sources."""
    from scipy.sparse.linalg import splu

    Y = equations.Y
    free = np.flatnonzero(~equations.is_swing)
    rows, columns = Y.nonzero()
    sizes = abs(Y).sum(axis=1)
    voltages = start
    levels = np.zeros(len(equations.targets))
    first_levels = levels
    best_mismatch = np.full(len(sizes), np.inf)
    for iteration in range(_MOST_ITERATIONS):
        magnitudes, angles = voltages
        mismatch = injections(Y, voltages) + equations.demand(magnitudes)
        mismatch -= 1j * (equations.shares @ levels)
        mismatch.real[equations.is_swing] = 0
        errors = magnitudes[equations.targets] - equations.setpoints
        tolerance = _TOLERANCE + _ROUNDING * sizes * magnitudes**2 * (1 + abs(angles))
        if (abs(mismatch) <= tolerance).all() and (abs(errors) <= _TOLERANCE).all():
            return voltages, levels
        if abs(mismatch).max() < best_mismatch.max():
            best_mismatch = abs(mismatch)

        residual = np.concatenate([mismatch.real[free], mismatch.imag, errors])
        try:
            step = splu(_jacobian(equations, voltages, free)).solve(-residual)
        except RuntimeError:  # singular
            break
        if not np.isfinite(step).all():
            break
        angle_step = np.zeros(len(angles))
        angle_step[free], magnitude_step, level_step = np.split(
            step, [len(free), len(free) + len(angles)]
        )
        if iteration == 0:
            first_levels = level_step
        excess = max(
            abs(angle_step[rows] - angle_step[columns]).max(initial=0) / _LONGEST_ANGLE_STEP,
            abs(magnitude_step / magnitudes).max() / _LONGEST_MAGNITUDE_STEP,
            1,
        )
        voltages = Voltages(magnitudes + magnitude_step / excess, angles + angle_step / excess)
        levels = levels + level_step / excess
        if voltages.magnitudes.min() < _COLLAPSED:
            raise NoSolution(int(voltages.magnitudes.argmin()), first_levels)
    raise NoSolution(int(best_mismatch.argmax()), first_levels)


def _jacobian(equations: Equations, voltages: Voltages, free: np.ndarray) -> "csc_array":
    from scipy.sparse import block_array, diags_array, eye_array

    magnitudes = voltages.magnitudes
    V = voltages.phasors()
    terms = diags_array(V) @ (equations.Y @ diags_array(V)).conj()
    powers = terms.sum(axis=1)
    rise = equations.demand(magnitudes + _DERIVATIVE_STEP) - equations.demand(magnitudes)
    by_angle = (1j * (diags_array(powers) - terms)).tocsr()[:, free]
    by_magnitude = terms @ diags_array(1 / magnitudes)
    by_magnitude = (
        by_magnitude + diags_array(powers / magnitudes + rise / _DERIVATIVE_STEP)
    ).tocsr()
    blocks = [
        [by_angle.real[free], by_magnitude.real[free], None],
        [by_angle.imag, by_magnitude.imag, -equations.shares],
        [None, eye_array(len(V), format="csr")[equations.targets], None],
    ]
    return block_array(blocks, format="csc")
