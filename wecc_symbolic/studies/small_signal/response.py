"""Responses of one linear model in frequency and in time."""

from collections.abc import Mapping, Sequence

import numpy as np
import scipy.linalg

from wecc_symbolic.base.errors import InputError
from wecc_symbolic.solver.driver import Array
from wecc_symbolic.studies.small_signal.elimination import StateSpace
from wecc_symbolic.studies.small_signal.stability import idle_states, rounding

_CHUNK = 1024  # frequencies solved at once


def _moving(space: StateSpace) -> tuple[Array, Array, Array, Array]:
    """Without the idle states, which add nothing to a response but a pole that cancels."""
    live = ~idle_states(space).either[0]
    A, B, C, D = (matrix[0] for matrix in space)
    return A[np.ix_(live, live)], B[live], C[:, live], D


def transfer(space: StateSpace, hertz: Array) -> np.ndarray:
    """C (sI - A)^-1 B + D, as (frequency, output, input)."""
    A, B, C, D = _moving(space)
    s = 2j * np.pi * hertz
    if (np.abs(np.linalg.eigvals(A)) <= rounding(space.A)).any() and not hertz.all():
        raise InputError("This model has a pole at 0 Hz. Ask for its response at frequencies over 0.")
    parts = np.array_split(s, -(-len(s) // _CHUNK))
    try:
        return np.concatenate([C @ np.linalg.solve(part[:, None, None] * np.eye(len(A)) - A, B) + D for part in parts])
    except np.linalg.LinAlgError:
        raise InputError(
            "One of these frequencies is that of an undamped mode, where the response is infinite."
        ) from None


def step(space: StateSpace, column: int, t: Array) -> Array:
    """The outputs after a unit step of one input at time 0, as (output, time)."""
    A, B, C, D = _moving(space)
    joined = np.block([[A, B[:, [column]]], [np.zeros((1, len(A) + 1))]])
    states = np.array([scipy.linalg.expm(joined * time)[:-1, -1] for time in t])
    return C @ states.T + D[:, [column]]


def admittance(
    power: np.ndarray, inputs: Sequence[str], hertz: Array, point: Mapping[str, float], f_nominal: float
) -> np.ndarray:
    """d(Id, Iq)/d(Vd, Vq) with the d axis along the voltage, from the response of P and Q as (frequency, 2, input)."""
    V, P, Q = point["V"], point["P"], point["Q"]
    by_input = dict(zip(inputs, np.moveaxis(power, 2, 0), strict=True))
    # A swinging angle is also a swinging frequency. In the model's frame, which turns at f, only the latter is seen.
    by_angle = by_input["f"] * (1j * hertz / f_nominal)[:, None] if "f" in by_input else by_input.get("angle", 0)
    slopes = np.stack(np.broadcast_arrays(by_input["V"], by_angle / V), axis=2)
    # I = (P - jQ) / conj(V): the first term is the change of power, and the second that of the voltage.
    return slopes * [[1], [-1]] / V + np.array([[-P, Q], [Q, P]]) / V**2
