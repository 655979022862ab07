"""The plot of trajectory sensitivities."""

import os
from typing import TYPE_CHECKING

from wecc_symbolic.base import figures

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from wecc_symbolic.studies.sensitivity.sensitivity import Sensitivity

_MOST_OUTPUTS, _MOST_CURVES, _MOST_BARS = 4, 6, 20


def plot_sensitivity(study: "Sensitivity", path: str | os.PathLike[str] | None) -> "Figure":
    outputs, ranked = study.outputs[:_MOST_OUTPUTS], list(study.influence)[:_MOST_BARS]
    size, title = (11, max(4.6, 1 + 2.3 * len(outputs))), f"Sensitivities of {study.run.case.name}"
    with figures.drawing(path, len(outputs), 2, size=size, title=title, width_ratios=[2, 1]) as (figure, axes):
        for axis, output in zip(axes[:, 0], outputs, strict=True):
            for name in ranked[:_MOST_CURVES]:
                axis.plot(study.t, 0.01 * study._scales[name] * study[output, name], label=name)
            axis.set_ylabel(figures.label(f"Change of {output} for 1 %", study.run.units[output]))
            axis.margins(x=0)
        axes[-1, 0].set_xlabel("Time (s)")
        figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower left", ncols=_MOST_CURVES)

        for axis in axes[:, 1]:
            axis.remove()
        bars = figure.add_subplot(axes[0, 0].get_gridspec()[:, 1])
        alike = [name in study.look_alikes for name in ranked]
        colours = ["#BBBBBB" if each else figures.GREY for each in alike]
        drawn = bars.barh(ranked, [study.influence[name] for name in ranked], color=colours)
        if any(alike):
            bars.legend([drawn[alike.index(True)]], ["imitated by others"], loc="lower right")
        bars.set(xlabel="Influence (% of the response for 1 %)", ylim=(max(len(ranked), 5) - 0.4, -0.6), axisbelow=True)
        bars.grid(False, axis="y")
    return figure
