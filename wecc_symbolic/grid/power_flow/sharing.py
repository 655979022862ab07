"""How several sources share a total of reactive power within their limits."""

import numpy as np


def share(
    total: float, starts: np.ndarray, weights: np.ndarray, lows: np.ndarray, highs: np.ndarray
) -> np.ndarray:
    """The outputs `starts + level * weights`, each held within its limits, that add up to `total`.

    If the limits cannot hold the total, each source stands at its own. The limits are finite and
    the weights above 0.
    """
    # The sum is piecewise linear in the level, with a corner wherever a source meets a limit.
    corners = np.sort(np.concatenate([(lows - starts) / weights, (highs - starts) / weights]))

    def outputs(level: float) -> np.ndarray:
        return np.clip(starts + level * weights, lows, highs)

    below = 0
    above = len(corners) - 1
    if total <= lows.sum():
        return lows.copy()
    if total >= highs.sum():
        return highs.copy()
    while above - below > 1:
        middle = (below + above) // 2
        if outputs(corners[middle]).sum() <= total:
            below = middle
        else:
            above = middle

    # Between two corners the same sources are free, and they make up what the others leave.
    shares = outputs((corners[below] + corners[above]) / 2)
    free = (lows < shares) & (shares < highs)
    if free.any():
        rest = total - shares[~free].sum() - starts[free].sum()
        shares[free] = starts[free] + rest * weights[free] / weights[free].sum()
    return shares
