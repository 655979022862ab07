"""The picture of a screening: every case's curve, and bars for the worst cases."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from wecc_symbolic.base import figures
from wecc_symbolic.base.display import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_CURVES = 300  # of each kind
_SPARED, _STALLED = figures.COLOURS[:2]


class Curves(NamedTuple):
    label: str
    t: np.ndarray
    values: np.ndarray  # (case, time)
    stalled: np.ndarray


class Ranking(NamedTuple):
    names: Sequence[str]
    measures: Mapping[str, np.ndarray]  # by label
    stalled: np.ndarray


def plot_screening(title: str, curves: Curves, ranking: Ranking, path: figures.File, ax: figures.Ax) -> "Figure":
    widths = [2.4, *[1] * len(ranking.measures)]
    size = (2 + 2.2 * sum(widths), 5)
    with figures.drawing(path, 1, len(widths), ax=ax, size=size, title=title, width_ratios=widths) as (figure, axes):
        _draw_curves(axes[0, 0], curves)
        for at, (panel, (label, values)) in enumerate(zip(axes[0, 1:], ranking.measures.items(), strict=True)):
            _draw_bars(panel, label, values, ranking.stalled)
            panel.set_yticks(range(len(values)), [printable(name) if at == 0 else "" for name in ranking.names])
            panel.set_title("Worst first" if at == 0 else "", loc="left")
    return figure


def _draw_curves(panel: Any, curves: Curves) -> None:
    for colour, kind, chosen in (_SPARED, "did not stall", ~curves.stalled), (_STALLED, "stalled", curves.stalled):
        if count := chosen.sum():
            # Evenly by their mean, so that the lowest and the highest are among them.
            rows = np.flatnonzero(chosen)[curves.values[chosen].mean(axis=1).argsort()]
            rows = rows[np.linspace(0, count - 1, min(count, _MOST_CURVES)).round().astype(int)]
            style = {"color": colour, "linewidth": 0.9, "alpha": max(0.15, len(rows) ** -0.3)}
            panel.plot(curves.t, curves.values[rows].T, **style)
            drawn = f" ({len(rows)} drawn)" if len(rows) < count else ""
            panel.plot([], [], color=colour, label=f"{count:,} {kind}{drawn}")
    panel.set(xlabel="Time (s)", ylabel=curves.label)
    if curves.stalled.any():
        panel.legend(loc="lower right")


def _draw_bars(panel: Any, label: str, values: np.ndarray, stalled: np.ndarray) -> None:
    finite = np.isfinite(values)
    panel.barh(range(len(values)), np.where(finite, values, 0), color=np.where(stalled, _STALLED, _SPARED))
    for row in np.flatnonzero(~finite):
        words = " none" if np.isnan(values[row]) else " not by the end"
        panel.text(0, row, words, va="center", color=figures.GREY, fontsize=8)
    panel.set(xlabel=label, ylim=(len(values) - 0.5, -0.5))
    if not values[finite].any():
        panel.set(xlim=(0, 1), xticks=[0] if finite.any() else [])
    elif values[finite].min() >= 0:
        panel.set_xlim(left=0)
    panel.grid(axis="y", visible=False)
    panel.set_axisbelow(True)
