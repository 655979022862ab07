"""The plot of a fit."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from wecc_symbolic.base import figures
from wecc_symbolic.base.figures import Ax, File

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_MOST_EVENTS, _MOST_SIGNALS = 8, 3


class Match(NamedTuple):
    """One signal in one event."""

    t: np.ndarray
    recorded: np.ndarray
    fitted: np.ndarray
    rms: float
    unit: str


class Estimate(NamedTuple):
    value: float
    interval: tuple[float, float]
    low: float
    high: float
    determined: bool


def plot_fit(
    title: str,
    events: Sequence[Mapping[str, Match]],
    estimates: Mapping[str, Estimate],
    confidence: float,
    path: File,
    ax: Ax,
) -> "Figure":
    if len(events) > _MOST_EVENTS:
        events, title = events[:_MOST_EVENTS], f"{title}, in its first {_MOST_EVENTS} events"
    signals = list(dict.fromkeys(name for event in events for name in event))[:_MOST_SIGNALS]
    heights = [2.0] * len(events) + [0.3 + 0.28 * len(estimates)]
    layout: dict[str, Any] = {"size": (10, 1.4 + 1.15 * sum(heights)), "title": title, "height_ratios": heights}
    with figures.drawing(path, len(heights), len(signals), ax=ax, merged=np.s_[-1, :], **layout) as (figure, axes):
        for k, event in enumerate(events):
            for axis, name in zip(axes[k], signals, strict=True):
                if name not in event:
                    axis.set_axis_off()
                    continue
                t, recorded, fitted, rms, unit = event[name]
                axis.plot(t, recorded, ".", color="#999999", markersize=3, label="recorded")
                axis.plot(t, fitted, label="fitted", linewidth=1.2)
                axis.set(xlabel="Time (s)", ylabel=figures.worded(name, unit))
                axis.set_title(f"Event {k + 1}: rms error {rms:.3g} {unit}", size=9.5)
        axes[0, 0].legend()
        _intervals(axes[-1, 0], estimates, confidence)
    return figure


def _intervals(axis: Any, estimates: Mapping[str, Estimate], confidence: float) -> None:
    for row, each in enumerate(estimates.values()):
        at, low, high = ((x - each.low) / (each.high - each.low) for x in (each.value, *each.interval))
        colour = figures.COLOURS[not each.determined]
        axis.plot([low, high], [row, row], color=colour, linewidth=6, alpha=0.4, solid_capstyle="butt")
        axis.plot(at, row, "|", color=colour, markersize=10, markeredgewidth=1.5)
        axis.text(-0.01, row, f"{each.low:g}", ha="right", va="center", color=figures.GREY, size=8)
        axis.text(1.01, row, f"{each.high:g}", va="center", color=figures.GREY, size=8)
    labels = [
        f"{name} = {each.value:.4g}" + " (not determined)" * (not each.determined) for name, each in estimates.items()
    ]
    axis.set_yticks(range(len(labels)), labels)
    axis.set_xticks([0, 1], ["lower bound", "upper bound"])
    axis.set(xlim=(-0.09, 1.09), ylim=(len(labels) - 0.5, -0.5))
    axis.set_title(f"Values and {100 * confidence:g} % intervals", size=9.5)
    axis.grid(False, axis="y")
