"""The search: many points are tried side by side, and the best of them are refined by scipy's trust-region method."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import qmc

from wecc_symbolic.errors import SolverError
from wecc_symbolic.solver.driver import Array
from wecc_symbolic.studies.fitting.problem import Problem

_TRIED_FOR_A_START = 32
_ROUGH, _FINE = (1e-3, 25), (1e-7, 100)  # the relative gain at which a descent stops, and its most runs
_REWEIGHTINGS = 5


class Descent(NamedTuple):
    cost: float
    x: Array
    converged: bool


class Outcome(NamedTuple):
    x: Array
    converged: bool
    ends: list[Descent]  # of each start that could be followed, best first
    tried: int
    failed: int  # points at which the model could not run


def _descend(problem: Problem, x: Array, gain: float, most: int) -> Descent:
    """The optimizer sizes its first step by the length of x, so it is given x + 1."""
    found = least_squares(
        lambda shifted: problem.misses(shifted - 1),
        x + 1,
        lambda shifted: problem.jacobian(shifted - 1),
        (problem.low + 1, problem.high + 1),
        ftol=gain,
        xtol=gain / 10,
        max_nfev=most,
    )
    return Descent(float(found.cost), found.x - 1, found.status > 0)


def _candidates(problem: Problem, starts: int, seed: int) -> Array:
    """The case's own values, and then a Sobol design within the bounds."""
    first = np.concatenate(
        [np.clip(problem.first[: problem.n_shared], 1e-4, 1 - 1e-4), problem.first[problem.n_shared :]]
    )
    design = qmc.Sobol(problem.n_shared, rng=seed).random_base2((_TRIED_FOR_A_START * starts - 1).bit_length())
    points = np.tile(first, (1 + len(design), 1))
    points[1:, : problem.n_shared] = design
    return points


def search(problem: Problem, starts: int, seed: int, advance: Callable[[int], None]) -> Outcome:
    """`advance` is called after each start."""
    points = _candidates(problem, starts, seed)
    costs = problem.costs(points)
    if np.isinf(costs).all() and (error := problem.failure(points[0])):
        raise type(error)(f"The model runs at none of {len(points)} points within the bounds. {error}")
    ranking = [0, *(k for k in np.argsort(costs, kind="stable") if k)]
    ends, trouble = [], None
    for k in [k for k in ranking if np.isfinite(costs[k])][:starts]:
        try:
            ends.append(_descend(problem, points[k], *_ROUGH))
        except SolverError as error:
            trouble = error
        advance(1)
    if not ends:
        raise SolverError(f"The derivatives could not be followed from any start. {trouble}")
    ends.sort(key=lambda end: end.cost)

    best = _descend(problem, ends[0].x, *_FINE)
    for _ in range(_REWEIGHTINGS):
        if problem.learn_noise(best.x) < 1.02:
            break
        best = _descend(problem, best.x, *_FINE)
    return Outcome(best.x, best.converged, ends, len(points), int(np.isinf(costs).sum()))
