"""The running median of a series."""

import numpy as np


def running_median(values: np.ndarray, reach: int) -> np.ndarray:
    """Over `reach` values to each side, with the series mirrored at its ends."""
    from scipy.ndimage import median_filter

    # As a column: SciPy 1.15's filter for one dimension gives wrong medians, and corrupts memory on a short series.
    return median_filter(values[:, None], (2 * reach + 1, 1), mode="mirror")[:, 0]
