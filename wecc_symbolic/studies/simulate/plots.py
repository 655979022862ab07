"""The plot of one run."""

import textwrap
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from wecc_symbolic.base import figures
from wecc_symbolic.base.display import printable
from wecc_symbolic.base.errors import InputError
from wecc_symbolic.base.figures import Ax, File

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PANELS, _MOST_LISTED = 12, 24
_APART = 0.02  # of the time axis: closer events share a number
FRACTIONS = "Connected fraction"
_DASHES = ((1, 0), (6, 3), (3, 3), (1, 0), (1, 2), (4, 5), (1, 4))
_FLAT = 1e-3  # the least height of a panel, against its values: rounding noise is not to fill it


class Curve(NamedTuple):
    name: str
    t: np.ndarray
    values: np.ndarray
    recorded: bool = False


def plot_run(
    title: str,
    t: np.ndarray,
    panels: Mapping[str, list[Curve]],
    events: Sequence[tuple[float, str]],
    path: File,
    ax: Ax,
) -> "Figure":
    """`panels` go by the label of the axis, and show the stretch that `t` spans."""
    if not 0 < len(panels) <= MOST_PANELS:
        raise InputError(f"A plot shows from 1 to {MOST_PANELS} signals, not {len(panels)}. Choose some by name.")
    events = [(time, name) for time, name in events if time >= t[0]]
    height = 1.2 + 1.7 * len(panels) + 0.1 * min(len(events), _MOST_LISTED)
    heading = textwrap.fill(title, 85)
    with figures.drawing(path, len(panels), ax=ax, size=(8.5, height), title=heading, sharex=True) as (figure, grid):
        axes = grid[:, 0]
        for axis, (label, curves) in zip(axes, panels.items(), strict=True):
            _draw(axis, label, curves)
        axes[-1].set_xlabel("Time (s)")
        if t[-1] > t[0]:
            axes[-1].set_xlim(t[0], t[-1])
        figure.align_ylabels(axes)
        _mark(axes, ax, events, _APART * (t[-1] - t[0]))
    return figure


def _draw(axis: Any, label: str, curves: list[Curve]) -> None:
    for curve, dashes in zip(curves, cycle(_DASHES)):
        style = {"color": figures.GREY, "linewidth": 1, "zorder": 1.9} if curve.recorded else {}
        if len(curves) > 2:  # they often lie on one another
            style["dashes"] = dashes
        axis.plot(curve.t, curve.values, label=curve.name, marker="o" if len(curve.t) == 1 else "", **style)
    axis.set_ylabel(label)
    low, high = min(curve.values.min() for curve in curves), max(curve.values.max() for curve in curves)
    if label == FRACTIONS:
        axis.set_ylim(min(low, 0) - 0.05, max(high, 1) + 0.05)
    elif high - low < (least := _FLAT * max(abs(low), abs(high), _FLAT)):
        axis.set_ylim((low + high) / 2 - least, (low + high) / 2 + least)
    if len(curves) > 1 or (label == FRACTIONS and curves[0].name != "connected"):
        axis.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _mark(axes: Sequence[Any], ax: Ax, events: Sequence[tuple[float, str]], apart: float) -> None:
    """A dotted line at each event, a number over each cluster of them, and a key under the plot."""
    if not events:
        return
    for axis in axes:
        across = axis.get_xaxis_transform()
        axis.vlines([time for time, _ in events], 0, 1, figures.GREY, ":", linewidth=0.7, zorder=1.8, transform=across)
    key: list[str] = []
    number, latest = 0, -np.inf
    for time, name in events[:_MOST_LISTED]:
        if time > latest + apart:
            number, latest = number + 1, time
            axes[0].text(latest, 1.02, number, ha="center", size=8, transform=axes[0].get_xaxis_transform())
        key.append(printable(f"{number}   {time:.3f} s   {name}"))
    if len(events) > _MOST_LISTED:
        key[-1] = f"and {len(events) - _MOST_LISTED + 1:,} more"
    from matplotlib.lines import Line2D

    blanks = [Line2D([], [], linestyle="")] * len(key)
    figures.key(axes[-1], ax, "lower center", blanks, key, ncols=2, handlelength=0, labelspacing=0.3)
