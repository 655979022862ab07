"""The modes of machines, network and loads together.

The grid is one system T dx/dt = J x, with a T of zero in the algebraic rows. Its eigenvalues s are
found from those of (J - SHIFT T)^-1 T, which are 1/(s - SHIFT). That needs no algebraic equation to
be solvable by itself.
"""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import splu

from wecc_symbolic.base.display import Table, counted
from wecc_symbolic.base.errors import SolverError
from wecc_symbolic.base.figures import Ax, File
from wecc_symbolic.base.report import Reported
from wecc_symbolic.grid.andes.system import AndesSystem
from wecc_symbolic.grid.grid import Contents
from wecc_symbolic.solver.driver import Array
from wecc_symbolic.studies.grid.linear_model import LinearModel, linear_loads, linear_model
from wecc_symbolic.studies.small_signal import plots
from wecc_symbolic.studies.small_signal.modes import spectrum
from wecc_symbolic.studies.small_signal.stability import damping_ratio, slowest_first
from wecc_symbolic.studies.small_signal.verdict import Mode

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SHIFT = 0.7  # 1/s; any number near the modes of interest that is not one of them
_FASTEST = 1e6  # 1/s
_ZERO = 1e-4  # 1/s; rounding moves a double zero by its square root
_UNDAMPED = 1e-6  # 1/s
_LEAST_SHARE = 1e-6
_MOST_ROWS = 15


class GridModes(Reported):
    """`eigenvalues` and `modes` go by falling real part, and `oscillations` by rising damping.

    A mode's `participation` names states such as "machine 3: GENROU.omega" and "load 9:
    motor_a.slip". Zero eigenvalues are set aside: the common angle gives one, and so does each
    integrator that nothing reads. `stable` is whether all others decay, and `verdict` says so in
    words.
    """

    def __init__(
        self, name: str, states: list[str], eigenvalues: np.ndarray, participation: Array
    ) -> None:
        self.name, self.states, self.eigenvalues = name, states, eigenvalues
        self.modes = [_mode(*each, states) for each in zip(eigenvalues, participation, strict=True)]
        self.oscillations = sorted(
            (each for each in self.modes if each.eigenvalue.imag > 0), key=lambda m: m.damping
        )
        first = next((mode for mode in self.modes if not mode.set_aside), None)
        self.stable = first is None or first.eigenvalue.real < -_UNDAMPED
        self.verdict = "Stable: every mode decays."
        if first and not self.stable:
            kind, fate = (
                ("Unstable", "grows")
                if first.eigenvalue.real > _UNDAMPED
                else ("Marginal", "does not decay")
            )
            self.verdict = (
                f"{kind}: the mode at {first._value()}, mostly of {first._leader}, {fate}."
            )

    def plot(self, *, path: File = None, ax: Ax = None) -> "Figure":
        """The least damped oscillations and any mode that grows, named by their leading states."""
        return plots.plot_modes(f"Least damped modes of {self.name}", self._foremost(), path, ax)

    def _foremost(self) -> list[Mode]:
        growing = [
            mode for mode in self.modes if not mode.eigenvalue.imag and mode.eigenvalue.real > 0
        ]
        return [*growing, *self.oscillations][:_MOST_ROWS]

    def _report(self) -> Iterator[str | Table]:
        states = counted(len(self.states), "state")
        yield f"{self.name} at its operating point: {states}. The least damped modes:"
        headings = [
            "Eigenvalue (1/s)",
            "Frequency (Hz)",
            "Damping",
            "States that take part",
            "Loads' share",
        ]
        yield Table(
            headings, [[*mode._row(), f"{_share_of_loads(mode):.3f}"] for mode in self._foremost()]
        )
        zeros = sum(mode.set_aside for mode in self.modes)
        yield self.verdict + (f" Set aside: {counted(zeros, 'zero eigenvalue')}." if zeros else "")

    def __repr__(self) -> str:
        verdict = "stable" if self.stable else "not stable"
        return f"<GridModes of {self.name}: {len(self.states)} states, {verdict}>"


def _share_of_loads(mode: Mode) -> float:
    return sum(share for name, share in mode.participation.items() if name.startswith("load "))


def _mode(value: complex, shares: Array, states: Sequence[str]) -> Mode:
    taking_part = np.flatnonzero(shares > _LEAST_SHARE)
    participation = {
        states[k]: float(shares[k])
        for k in taking_part[np.argsort(-shares[taking_part], kind="stable")]
    }
    damping = float(damping_ratio(np.array(value)))
    return Mode(
        complex(value), abs(value.imag) / (2 * np.pi), damping, participation, bool(value == 0)
    )


def linearize_grid(contents: Contents) -> GridModes:
    loads = linear_loads(contents.attached)
    if isinstance(contents.system, AndesSystem):
        from wecc_symbolic.studies.grid.andes.modes import linear_model_in_andes

        return _modes_of(contents.name, linear_model_in_andes(contents, contents.system, loads))
    return _modes_of(contents.name, linear_model(contents.circuit))


def _modes_of(name: str, model: LinearModel) -> GridModes:
    moving = np.flatnonzero(model.T)
    masses = scipy.sparse.diags_array(model.T).tocsc()
    try:
        inverse = splu(model.J - SHIFT * masses).solve(masses[:, moving].toarray())[moving]
    except RuntimeError:
        raise SolverError(
            f"{name} has no linear model: its equations leave a variable free. Look for a control "
            "whose gains and time constants are all 0."
        ) from None
    reciprocals, participation = spectrum(inverse)
    finite = np.abs(reciprocals) > 1 / _FASTEST
    eigenvalues = SHIFT + 1 / reciprocals[finite]
    eigenvalues[np.abs(eigenvalues) < _ZERO] = 0
    order = slowest_first(eigenvalues)
    states = [model.names[k] for k in moving]
    return GridModes(name, states, eigenvalues[order], participation[finite][order])
