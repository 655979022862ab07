"""Which zero eigenvalues are no instability, and whether the rest decay. All of it works on many samples at once."""

from typing import NamedTuple

import numpy as np

from wecc_symbolic.solver.driver import Array
from wecc_symbolic.studies.small_signal.elimination import StateSpace

_ROUNDING = 1e-12  # of the largest entry of A


class Idle(NamedTuple):
    """Masks (sample, state) of the states that give a harmless zero eigenvalue each."""

    frozen: np.ndarray  # nothing moves it
    unread: np.ndarray  # it integrates, but acts on nothing

    @property
    def either(self) -> np.ndarray:
        return self.frozen | self.unread


class Judgement(NamedTuple):
    set_aside: np.ndarray  # (sample, eigenvalue)
    growth: Array  # the largest real part of the others, and exactly 0 where that is 0 to within rounding


def rounding(A: Array) -> Array:
    """For each sample, the size under which an eigenvalue counts as zero."""
    return _ROUNDING * np.abs(A).max(axis=(1, 2), initial=0)


def idle_states(space: StateSpace) -> Idle:
    linked = (space.A != 0).astype(np.float32)
    driven, seen = np.einsum("sij->si", np.abs(space.B)) > 0, np.einsum("sij->sj", np.abs(space.C)) > 0
    frozen, unread = np.zeros((2, *driven.shape), bool)
    while True:
        live = ~(frozen | unread)
        weights = live.astype(np.float32)  # to count links by matrix products, which are fast
        still = live & ~driven & ((linked @ weights[:, :, None])[:, :, 0] == 0)
        idle = live & ~still & ~seen & ((weights[:, None, :] @ linked)[:, 0] == 0)
        if not (still | idle).any():
            return Idle(frozen, unread)
        frozen, unread = frozen | still, unread | idle


def _harmless_zeros(space: StateSpace, zeros: np.ndarray) -> np.ndarray:
    """How many zero eigenvalues belong to idle states, or to combinations of states that nothing moves."""
    live = ~idle_states(space).either
    count = (~live).sum(axis=1)
    if (more := zeros > count).any():
        A, B, kept = space.A[more], space.B[more], live[more]
        rows = np.concatenate([A * kept[:, None, :], B], axis=2) * kept[:, :, None]
        count[more] = A.shape[1] - np.linalg.matrix_rank(rows, tol=rounding(A))
    return np.minimum(count, zeros)


def judge(space: StateSpace, eigenvalues: np.ndarray) -> Judgement:
    least = rounding(space.A)
    zero = np.abs(eigenvalues) <= least[:, None]
    set_aside = np.zeros_like(zero)
    if (some := zero.any(axis=1)).any():
        harmless = _harmless_zeros(space if some.all() else space.of(some), zero[some].sum(axis=1))
        set_aside[some] = zero[some] & (zero[some].cumsum(axis=1) <= harmless[:, None])
    growth = eigenvalues.real.max(axis=1, where=~set_aside, initial=-np.inf)
    return Judgement(set_aside, np.where(np.abs(growth) <= least, 0.0, growth))


def slowest_first(eigenvalues: np.ndarray) -> np.ndarray:
    """The order by falling real part, with the upper one of a pair first."""
    return np.argsort(-eigenvalues, axis=-1, kind="stable")


def damping_ratio(eigenvalues: np.ndarray) -> Array:
    with np.errstate(invalid="ignore"):
        return -eigenvalues.real / np.abs(eigenvalues)
