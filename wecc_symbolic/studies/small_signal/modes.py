"""Eigenvalues with the states that take part in them, and their derivatives.

Both are worked out loop by loop: A is block triangular in its strongly connected components, and an eigenvalue belongs
to one of them. Chains of equal lags, as in DER_A, would otherwise leave the eigenvectors parallel and meaningless.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import connected_components

from wecc_symbolic.solver.driver import Array
from wecc_symbolic.studies.small_signal.stability import slowest_first

_REPEATED = 1e-6  # relative distance within which eigenvalues are one
_PARALLEL = 1e-6  # least singular value of unit eigenvectors under which they span too little


class Spectrum(NamedTuple):
    eigenvalues: np.ndarray
    participation: Array  # (eigenvalue, state); each row sums to 1


def _loops(linked: np.ndarray) -> list[np.ndarray]:
    return _loops_of_pattern(linked.tobytes(), len(linked)) if linked.size else []


@lru_cache(maxsize=8)
def _loops_of_pattern(pattern: bytes, size: int) -> list[np.ndarray]:
    """They take longer to find than the eigenvalues, and most points of a model have the same."""
    count, labels = connected_components(np.frombuffer(pattern, bool).reshape(size, size), connection="strong")
    return [np.flatnonzero(labels == label) for label in range(count)]


def _by_loop(A: Array) -> tuple[np.ndarray, list[np.ndarray]]:
    """The eigenvalues, each in the place of a state of its loop, and the loops of several states."""
    values, loops = A.diagonal().astype(complex), [loop for loop in _loops(A != 0) if len(loop) > 1]
    for loop in loops:
        values[loop] = np.linalg.eigvals(A[loop[:, None], loop])
    return values, loops


def eigenvalues(A: Array) -> np.ndarray:
    """Those of `spectrum`, without the cost of eigenvectors."""
    values = _by_loop(A)[0]
    return values[slowest_first(values)]


def spectrum(A: Array) -> Spectrum:
    (values, loops), participation = _by_loop(A), np.eye(len(A))
    for loop in loops:
        again, left, right = scipy.linalg.eig(A[np.ix_(loop, loop)], left=True)
        shares = np.abs(left * right)
        shares = np.where(shares.any(axis=0), shares, np.abs(right))
        paired = linear_sum_assignment(np.abs(values[loop, None] - again))[1]
        participation[np.ix_(loop, loop)] = (shares / shares.sum(axis=0)).T[paired]
    order = slowest_first(values)
    return Spectrum(values[order], participation[order])


def derivatives(A: Array, modes: Spectrum, dF: Array, dT: Array) -> np.ndarray:
    """How each eigenvalue of (A + e dF) - s (I + e dT) moves with e. NaN for a defective one, which has no slope."""
    slopes, homes = np.zeros(len(A), complex), modes.participation.argmax(axis=1) if A.size else []
    for loop in _loops((A != 0) | (dF != 0) | (dT != 0)):
        block = np.ix_(loop, loop)
        if dF[block].any() or dT[block].any():
            values, moves = _loop_derivatives(A[block], dF[block], dT[block])
            own = np.flatnonzero(np.isin(homes, loop))
            slopes[own] = moves[linear_sum_assignment(np.abs(modes.eigenvalues[own, None] - values))[1]]
    return slopes


def _loop_derivatives(A: Array, dF: Array, dT: Array) -> tuple[np.ndarray, np.ndarray]:
    A, (scale, _) = scipy.linalg.matrix_balance(A, permute=False, separate=True)
    dF, dT = (change * scale / scale[:, None] for change in (dF, dT))
    values, left, right = scipy.linalg.eig(A, left=True)
    reach = _REPEATED * (np.abs(values) + _REPEATED * np.abs(A).max())
    slopes = np.full(len(A), complex(np.nan, np.nan))
    for same in _loops(np.abs(values[:, None] - values) <= reach):
        W, V = left[:, same].conj().T, right[:, same]
        if min(scipy.linalg.svdvals(W)[-1], scipy.linalg.svdvals(V)[-1]) > _PARALLEL:
            slopes[same] = np.sort(scipy.linalg.eigvals(W @ (dF - values[same[0]] * dT) @ V, W @ V))
    return values, np.where(values.imag == 0, np.real_if_close(slopes, 1e-9), slopes)
