"""The plot of a fit."""

import os
from typing import TYPE_CHECKING, Any

from wecc_symbolic.base import figures

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from wecc_symbolic.studies.fitting.fit import Fit

_MOST_EVENTS, _MOST_SIGNALS = 8, 3


def plot_fit(fit: "Fit", path: str | os.PathLike[str] | None) -> "Figure":
    events = fit.observations[:_MOST_EVENTS]
    signals = list(dict.fromkeys(name for each in events for name in each.values))[:_MOST_SIGNALS]
    heights = [2.0] * len(events) + [0.3 + 0.28 * len(fit.values)]
    title = f"Fit of {fit.case.name}" + f", in its first {len(events)} events" * (len(events) < len(fit.runs))
    layout: dict[str, Any] = {"size": (10, 1.4 + 1.15 * sum(heights)), "title": title, "height_ratios": heights}
    with figures.drawing(path, len(heights), len(signals), **layout) as (figure, axes):
        for k, (event, run) in enumerate(zip(events, fit.runs, strict=False)):
            for axis, name in zip(axes[k], signals, strict=True):
                if name not in event.values:
                    axis.set_axis_off()
                    continue
                axis.plot(event.t, event.values[name], ".", color="#999999", markersize=3, label="recorded")
                axis.plot(run.t, run[name], label="fitted", linewidth=1.2)
                axis.set(xlabel="Time (s)", ylabel=figures.label(name, run.units[name]))
                axis.set_title(f"Event {k + 1}: rms miss {fit.rms[k][name]:.3g} {run.units[name]}", size=9.5)
        axes[0, 0].legend()
        for axis in axes[-1]:
            axis.remove()
        _intervals(figure.add_subplot(axes[0, 0].get_gridspec()[-1, :]), fit)
    return figure


def _intervals(axis: Any, fit: "Fit") -> None:
    for row, each in enumerate(fit._shared):
        value, unknown = fit.values[each.name], each.name in fit.unidentifiable
        at, low, high = ((x - each.low) / each.scale for x in (value, *fit.intervals[each.name]))
        colour = figures.COLOURS[unknown]
        axis.plot([low, high], [row, row], color=colour, linewidth=6, alpha=0.4, solid_capstyle="butt")
        axis.plot(at, row, "|", color=colour, markersize=10, markeredgewidth=1.5)
        axis.text(-0.01, row, f"{each.low:g}", ha="right", va="center", color=figures.GREY, size=8)
        axis.text(1.01, row, f"{each.high:g}", va="center", color=figures.GREY, size=8)
    labels = [
        f"{name} = {value:.4g}" + " (not determined)" * (name in fit.unidentifiable)
        for name, value in fit.values.items()
    ]
    axis.set_yticks(range(len(labels)), labels)
    axis.set_xticks([0, 1], ["lower bound", "upper bound"])
    axis.set(xlim=(-0.09, 1.09), ylim=(len(labels) - 0.5, -0.5))
    axis.set_title(f"Values and {100 * fit.confidence:g} % intervals", size=9.5)
    axis.grid(False, axis="y")
