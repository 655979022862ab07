"""The plot of trajectory sensitivities."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from wecc_symbolic.base import figures
from wecc_symbolic.base.figures import Ax, File

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_MOST_OUTPUTS, _MOST_CURVES, _MOST_BARS = 4, 6, 20


def plot_sensitivity(
    title: str,
    t: np.ndarray,
    changes: Mapping[str, Mapping[str, np.ndarray]],
    units: Mapping[str, str],
    influence: Mapping[str, float],
    imitated: Collection[str],
    path: File,
    ax: Ax,
) -> "Figure":
    """`changes` holds each output's change for 1 % of each parameter, and `influence` goes from the largest down."""
    outputs, ranked = list(changes)[:_MOST_OUTPUTS], list(influence)[:_MOST_BARS]
    layout: dict[str, Any] = {"size": (11, max(4.6, 1 + 2.3 * len(outputs))), "title": title, "width_ratios": [2, 1]}
    with figures.drawing(path, len(outputs), 2, ax=ax, merged=np.s_[:, 1], **layout) as (figure, axes):
        for axis, output in zip(axes[:, 0], outputs, strict=True):
            for name in ranked[:_MOST_CURVES]:
                axis.plot(t, changes[output][name], label=name)
            axis.set_ylabel(figures.label(f"Change of {output} for 1 %", units[output]))
            axis.margins(x=0)
        axes[-1, 0].set_xlabel("Time (s)")
        first, bars = axes[0]
        figures.key(first, ax, "lower left", *first.get_legend_handles_labels(), ncols=_MOST_CURVES)

        alike = [name in imitated for name in ranked]
        colours = ["#BBBBBB" if each else figures.GREY for each in alike]
        drawn = bars.barh(ranked, [influence[name] for name in ranked], color=colours)
        if any(alike):
            bars.legend([drawn[alike.index(True)]], ["imitated by others"], loc="lower right")
        bars.set(xlabel="Influence (% of the response for 1 %)", ylim=(max(len(ranked), 5) - 0.4, -0.6), axisbelow=True)
        bars.grid(False, axis="y")
    return figure
