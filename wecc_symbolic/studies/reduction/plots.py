"""The plot of a reduced model against the full one."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from wecc_symbolic.base import figures
from wecc_symbolic.base.figures import Ax, File

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_MOST_OUTPUTS = 4


def plot_reduction(
    title: str,
    t: np.ndarray,
    full: Mapping[str, np.ndarray],
    reduced: Mapping[str, np.ndarray],
    units: Mapping[str, str],
    path: File,
    ax: Ax,
) -> "Figure":
    outputs = list(full)[:_MOST_OUTPUTS]
    size = (10, 1.2 + 2.2 * len(outputs))
    with figures.drawing(path, len(outputs), 2, ax=ax, size=size, title=title, sharex=True) as (figure, axes):
        for (both, gap), name in zip(axes, outputs, strict=True):
            both.plot(t, full[name], label="full")
            both.plot(t, reduced[name], "--", label="reduced")
            both.set_ylabel(figures.worded(name, units[name]))
            gap.plot(t, reduced[name] - full[name], color=figures.GREY)
            gap.set_ylabel(figures.label("Reduced minus full", units[name]))
        axes[0, 0].legend()
        for axis in axes[-1]:
            axis.set_xlabel("Time (s)")
        changes = np.array([np.abs(run[name] - run[name][0]) for run in (full, reduced) for name in outputs])
        if (active := t[(changes > 0.01 * changes.max(axis=1, keepdims=True)).any(axis=0)]).size > 1:
            margin = 0.1 * np.ptp(active)  # the quiet stretches would squeeze the fast transients out of sight
            axes[0, 0].set_xlim(max(active[0] - margin, t[0]), min(active[-1] + margin, t[-1]))
    return figure
