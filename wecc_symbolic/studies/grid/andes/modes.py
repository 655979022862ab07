"""The linear model of a grid that runs in ANDES: its Jacobian, joined with those of our loads."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse

from wecc_symbolic.base.errors import InputError, SolverError
from wecc_symbolic.grid.andes import host
from wecc_symbolic.grid.andes.system import ADVICE, AndesSystem
from wecc_symbolic.grid.andes.thevenin import as_scipy
from wecc_symbolic.grid.grid import Contents
from wecc_symbolic.grid.keys import Key, label
from wecc_symbolic.grid.loads import Attached
from wecc_symbolic.solver.driver import Array
from wecc_symbolic.studies.grid.linear_model import LinearModel
from wecc_symbolic.studies.small_signal.linearize import Linearization

_NUDGE = 1e-6


def linear_model_in_andes(contents: Contents, copied: AndesSystem, linear: Mapping[Key, Linearization]) -> LinearModel:
    attached = contents.attached
    with host.guarded("the linearization", SolverError, ADVICE) as log:
        from wecc_symbolic.studies.grid.andes.coupling import started

        system, addresses = started(copied, list(attached), {}, log)
        J, names = _jacobian(system), copied.data.variable_names(system)
        T = np.r_[system.dae.Tf, np.zeros(system.dae.m)]
    blocks = [(J.data, J.row, J.col)]
    for (key, load), terminal in zip(attached.items(), system.dae.n + addresses.T, strict=True):
        own = len(names) + np.arange(len(linear[key].states))
        names += [f"load {label(key)}: {state}" for state in linear[key].states]
        rows, columns = np.meshgrid(np.r_[own, terminal[:2]], np.r_[own, terminal], indexing="ij")
        blocks.append((_load_jacobian(linear[key], load, copied).ravel(), rows.ravel(), columns.ravel()))
    values, rows, columns = map(np.concatenate, zip(*blocks, strict=True))
    J, T = scipy.sparse.csc_array((values, (rows, columns)), (len(names),) * 2), np.r_[T, np.ones(len(names) - len(T))]
    J.eliminate_zeros()
    return LinearModel(J, T, names)


def _load_jacobian(linear: Linearization, load: Attached, copied: AndesSystem) -> Array:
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
        by_f = by_f + np.r_[2 * np.pi * copied.data.Hz * r, 0, 0]
    jacobian = np.column_stack([by_state, by_angle, by_V, by_f])
    jacobian[n:] *= load.scale
    jacobian[n:, n + 1] += 2 * linear.point["V"] * np.array([load.shunt.real, load.shunt.imag])
    jacobian[n:] /= copied.data.MVA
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
