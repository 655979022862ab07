"""The running median of a series."""

import numpy as np


def running_median(values: np.ndarray, reach: int) -> np.ndarray:
    """Over `reach` values to each side, with the series mirrored at its ends."""
    from scipy.ndimage import median_filter

    # SciPy can mirror too, but 1.15 corrupts memory if the window is longer than the series.
    return median_filter(np.pad(values, reach, "reflect"), 2 * reach + 1)[reach : reach + len(values)]
