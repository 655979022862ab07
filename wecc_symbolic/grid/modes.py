"""The modes of machines, network and loads together.

ANDES's equations and the loads' make one system T dx/dt = J x, with a T of zero in the algebraic rows. Its eigenvalues
s are found from those of (J - SHIFT T)^-1 T, which are 1/(s - SHIFT). That needs no algebraic equation to be solvable
by itself, as ANDES's are not where a filter's time constants are zero.
"""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import splu

from wecc_symbolic.base.display import Table, counted, listing
from wecc_symbolic.base.errors import InputError, Notice, SolverError, notify
from wecc_symbolic.base.figures import Ax, File
from wecc_symbolic.base.report import Reported
from wecc_symbolic.grid import host
from wecc_symbolic.grid.keys import Key, label
from wecc_symbolic.grid.loads import Attached
from wecc_symbolic.grid.rest import ADVICE, Rest
from wecc_symbolic.grid.thevenin import as_scipy
from wecc_symbolic.solver.driver import Array
from wecc_symbolic.studies.small_signal import plots
from wecc_symbolic.studies.small_signal.linearize import Linearization
from wecc_symbolic.studies.small_signal.modes import spectrum
from wecc_symbolic.studies.small_signal.point import Point
from wecc_symbolic.studies.small_signal.stability import damping_ratio, slowest_first
from wecc_symbolic.studies.small_signal.verdict import Mode

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SHIFT = 0.7  # 1/s; any number near the modes of interest that is not one of them
_FASTEST, _ZERO, _UNDAMPED = (
    1e6,
    1e-4,
    1e-6,
)  # 1/s; ANDES adds 1e-8 to some diagonals, which moves a double zero by its root
_LEAST_SHARE, _MOST_ROWS = 1e-6, 15
_NUDGE = 1e-6


class GridModes(Reported):
    """`eigenvalues` and `modes` go by falling real part, and `oscillations` by rising damping.

    A mode's `participation` names states such as "machine 3: GENROU.omega" and "load 9: motor_a.slip". Zero eigenvalues
    are set aside: the common angle gives one, and so does each integrator that nothing reads. `stable` is whether all
    others decay, and `verdict` says so in words.
    """

    def __init__(self, name: str, states: list[str], eigenvalues: np.ndarray, participation: Array) -> None:
        self.name, self.states, self.eigenvalues = name, states, eigenvalues
        self.modes = [_mode(*each, states) for each in zip(eigenvalues, participation, strict=True)]
        self.oscillations = sorted((each for each in self.modes if each.eigenvalue.imag > 0), key=lambda m: m.damping)
        first = next((mode for mode in self.modes if not mode.set_aside), None)
        self.stable = first is None or first.eigenvalue.real < -_UNDAMPED
        self.verdict = "Stable: every mode decays."
        if first and not self.stable:
            kind, fate = ("Unstable", "grows") if first.eigenvalue.real > _UNDAMPED else ("Marginal", "does not decay")
            self.verdict = f"{kind}: the mode at {first._value()}, mostly of {first._leader}, {fate}."

    def plot(self, *, path: File = None, ax: Ax = None) -> "Figure":
        """The least damped oscillations and any mode that grows, each named by the state that takes most part in it."""
        return plots.plot_modes(f"Least damped modes of {self.name}", self._foremost(), path, ax)

    def _foremost(self) -> list[Mode]:
        growing = [mode for mode in self.modes if not mode.eigenvalue.imag and mode.eigenvalue.real > 0]
        return [*growing, *self.oscillations][:_MOST_ROWS]

    def _report(self) -> Iterator[str | Table]:
        yield f"{self.name} at its operating point: {counted(len(self.states), 'state')}. The least damped modes:"
        headings = ["Eigenvalue (1/s)", "Frequency (Hz)", "Damping", "States that take part", "Loads' share"]
        yield Table(headings, [[*mode._row(), f"{_share_of_loads(mode):.3f}"] for mode in self._foremost()])
        zeros = sum(mode.set_aside for mode in self.modes)
        yield self.verdict + (f" Set aside: {counted(zeros, 'zero eigenvalue')}." if zeros else "")

    def __repr__(self) -> str:
        return f"<GridModes of {self.name}: {len(self.states)} states, {'' if self.stable else 'not '}stable>"


def _share_of_loads(mode: Mode) -> float:
    return sum(share for name, share in mode.participation.items() if name.startswith("load "))


def _mode(value: complex, shares: Array, states: Sequence[str]) -> Mode:
    taking_part = np.flatnonzero(shares > _LEAST_SHARE)
    participation = {states[k]: float(shares[k]) for k in taking_part[np.argsort(-shares[taking_part], kind="stable")]}
    damping = float(damping_ratio(np.array(value)))
    return Mode(complex(value), abs(value.imag) / (2 * np.pi), damping, participation, bool(value == 0))


def linearize(name: str, rest: Rest, attached: Mapping[Key, Attached]) -> GridModes:
    with warnings.catch_warnings():  # one notice on the corners serves for all
        warnings.simplefilter("ignore", Notice)
        linear = {key: Linearization(Point(each.case, None, None), None, ["P", "Q"]) for key, each in attached.items()}
    if cornered := [f"{label(key)} ({listing(each.corners, 2)})" for key, each in linear.items() if each.corners]:
        notify(f"These loads sit on a limiter's corner, so the modes hold for one side of it: {listing(cornered, 4)}.")

    with host.guarded("the linearization", SolverError, ADVICE) as log:
        from wecc_symbolic.grid.coupling import started

        system, addresses = started(rest, list(attached), {}, log)
        J, names = _jacobian(system), rest.data.variable_names(system)
        T = np.r_[system.dae.Tf, np.zeros(system.dae.m)]
    blocks = [(J.data, J.row, J.col)]
    for (key, load), terminal in zip(attached.items(), system.dae.n + addresses.T, strict=True):
        own = len(names) + np.arange(len(linear[key].states))
        names += [f"load {label(key)}: {state}" for state in linear[key].states]
        rows, columns = np.meshgrid(np.r_[own, terminal[:2]], np.r_[own, terminal], indexing="ij")
        blocks.append((_load_jacobian(linear[key], load, rest).ravel(), rows.ravel(), columns.ravel()))
    values, rows, columns = map(np.concatenate, zip(*blocks, strict=True))
    J, T = scipy.sparse.csc_array((values, (rows, columns)), (len(names),) * 2), np.r_[T, np.ones(len(names) - len(T))]
    J.eliminate_zeros()

    moving = np.flatnonzero(T)
    masses = scipy.sparse.diags_array(T).tocsc()
    try:
        inverse = splu(J - SHIFT * masses).solve(masses[:, moving].toarray())[moving]
    except RuntimeError:
        raise SolverError(f"{name} has no linear model: its equations leave a variable free. {ADVICE}") from None
    reciprocals, participation = spectrum(inverse)
    finite = np.abs(reciprocals) > 1 / _FASTEST
    eigenvalues = SHIFT + 1 / reciprocals[finite]
    eigenvalues[np.abs(eigenvalues) < _ZERO] = 0
    order = slowest_first(eigenvalues)
    return GridModes(name, [names[k] for k in moving], eigenvalues[order], participation[finite][order])


def _load_jacobian(linear: Linearization, load: Attached, rest: Rest) -> Array:
    """d(rates, P, Q)/d(states, the bus's angle, V and f), with P and Q in pu on the system's base.

    The model's frame turns at f. Turning it by a small angle moves the states by -r times that and leaves P and Q
    alone, which gives r. In the states that are turned back to the nominal frame, f then also acts through r.
    """
    n, inputs = len(linear.states), np.vstack([linear.B, linear.D]).T
    by_angle, by_V, by_f = (
        inputs[linear.inputs.index(name)] if name in linear.inputs else np.zeros(n + 2) for name in ("angle", "V", "f")
    )
    by_state = np.vstack([linear.A, linear.C])
    if "f" in linear.inputs and by_angle.any():
        r = np.linalg.lstsq(by_state, -by_angle)[0]
        if np.abs(by_state @ r + by_angle).max() > 1e-6 * max(np.abs(by_angle).max(), 1):
            raise InputError(f"{load.case.model} depends on the angle itself, so it has no rest in a turning frame.")
        by_f = by_f + np.r_[2 * np.pi * rest.data.Hz * r, 0, 0]
    jacobian = np.column_stack([by_state, by_angle, by_V, by_f])
    jacobian[n:] *= load.scale
    jacobian[n:, n + 1] += 2 * linear.point["V"] * np.array([load.shunt.real, load.shunt.imag])
    jacobian[n:] /= rest.data.MVA
    return jacobian


def _jacobian(system: Any) -> scipy.sparse.coo_array:
    models, dae = system.exist.pflow_tds, system.dae
    system.TDS.fg_update(models)
    system.j_update(models)
    J = scipy.sparse.block_array([[as_scipy(dae.fx), as_scipy(dae.fy)], [as_scipy(dae.gx), as_scipy(dae.gy)]])
    for model in models.values():
        if model.services_var and not model._all_replaced:
            J = J + _through_services(model, dae.n, J.shape)
    return J.tocoo()


def _through_services(model: Any, n: int, shape: tuple[int, int]) -> scipy.sparse.coo_array:
    """The slopes that ANDES leaves out: it holds each "variable service", such as an exciter's source voltage, fixed.

    It has no derivatives of those, so these few entries are central differences.
    """
    variables = [*model.cache.states_and_ext.values(), *model.cache.algebs_and_ext.values()]
    addresses = [each.a + n * (each.v_code == "y") for each in variables]

    def residuals(variable: Any, nudge: float) -> list[Any]:
        value = variable.v.copy()
        variable.v += nudge
        model.s_update_var()
        variable.v[:] = value
        f = model.calls.f(*model.f_args) if callable(model.calls.f) else [0] * len(model.cache.states_and_ext)
        g = model.calls.g(*model.g_args) if callable(model.calls.g) else [0] * len(model.cache.algebs_and_ext)
        return [np.array(each, float) for each in (*f, *g)]

    slopes = scipy.sparse.coo_array(shape)
    for variable, columns in zip(variables, addresses, strict=True):
        for rows, up, down in zip(addresses, residuals(variable, _NUDGE), residuals(variable, -_NUDGE), strict=True):
            if (up != down).any():
                slopes = slopes + scipy.sparse.coo_array(((up - down) / (2 * _NUDGE), (rows, columns)), shape)
    return slopes
