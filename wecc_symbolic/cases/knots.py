"""A disturbance's corners as the solver reads them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wecc_symbolic.cases.disturbances import Disturbance
from wecc_symbolic.solver.driver import Array
from wecc_symbolic.solver.job import NEVER

COMPLEX_STEP = 2.0**-200


@np.errstate(all="ignore")  # in refused samples
def knots_of(
    disturbance: Disturbance, values: Mapping[str, Any], inputs: Mapping[str, float | str], n: int, dual: bool
) -> Array:
    """As (sample, knot, value), with a first segment of no length and a last one without end.

    `values` holds numbers, or columns of n rows; if no column reaches the knots, all samples share one set. `inputs`
    gives each undisturbed input as a number or a parameter's name. For a `dual` build the values may be complex, with
    COMPLEX_STEP times their derivative, and the knots get a last axis for both.
    """
    nominal = {name: values[each] if isinstance(each, str) else each for name, each in inputs.items()}
    times, driven, bends = disturbance._corners(values, nominal)
    series = [times, *map(driven.get, nominal, nominal.values()), *(map(bends.get, nominal) if bends else ())]
    knots, own = np.zeros((times.shape[-1] + 2, 1 + 2 * len(nominal)), complex if dual else float), {}
    for k, each in enumerate(series):
        if isinstance(each, np.ndarray) and each.ndim == 2:
            own[k] = each
        elif each is not None:
            knots[1:-1, k] = each
    knots[0], knots[-1] = knots[1], knots[-2]
    knots[-1, 0] = NEVER
    knots = knots[None].repeat(n, axis=0) if own else knots[None]
    for k, each in own.items():
        knots[:, 1:-1, k], knots[:, 0, k], knots[:, -1, k] = each, each[:, 0], each[:, -1] if k else NEVER
    return np.stack([knots.real, knots.imag / COMPLEX_STEP], axis=-1) if dual else knots


def held(inputs: Array) -> Array:
    """The knots that keep inputs, given as (sample, input), as they are."""
    n, count = inputs.shape
    knots = np.zeros((n, 3, 1 + 2 * count))
    knots[:, :, 1 : 1 + count], knots[:, -1, 0] = inputs[:, None], NEVER
    return knots
