"""The plots of one run, and of several over one another."""

import textwrap
from collections.abc import Mapping, Sequence, Sized
from itertools import cycle
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wecc_symbolic.base import figures
from wecc_symbolic.base.display import printable
from wecc_symbolic.base.errors import InputError
from wecc_symbolic.base.figures import Ax, File

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PANELS, _MOST_LISTED = 12, 24
_APART = 0.035  # of the time axis, between the events' numbers
_MOST_DIGITS = 6  # events within a microsecond share a number
FRACTIONS = "Connected fraction"
_DASHES = ((1, 0), (6, 3), (3, 3), (1, 0), (1, 2), (4, 5), (1, 4))
_LIMIT_DASHES = ((1, 0), (5, 2), (1.5, 1.5), (5, 2, 1, 2))
_KEY_WIDTH = 30  # characters
_FLAT = 1e-3  # the least height of a panel, against its values: rounding noise is not to fill it


class Curve(NamedTuple):
    name: str
    t: np.ndarray
    values: np.ndarray
    recorded: bool = False
    is_limit: bool = False  # of a criterion; it is NaN where it does not hold


def limit_curves(limits: Mapping[str, tuple[ArrayLike, ArrayLike]] | None) -> list[Curve]:
    """From lines by name, each as its times and its values."""
    try:
        lines = {name: np.array(line, float) for name, line in (limits or {}).items()}
        return [Curve(str(name), t, values.reshape(len(t)), is_limit=True) for name, (t, values) in lines.items()]
    except (AttributeError, TypeError, ValueError):
        example = '{"floor": ([1.1, 5], [0.7, 0.7])}'
        raise InputError(f"limits gives each line as times and values, as in {example}, not {limits!r:.60}.") from None


def plot_run(
    title: str,
    t: np.ndarray,
    panels: Mapping[str, list[Curve]],
    events: Sequence[tuple[float, str]],
    path: File,
    ax: Ax,
    keyed: bool = False,
) -> "Figure":
    """`panels` go by the label of the axis, and show the stretch that `t` spans. `keyed` names a lone curve too."""
    _check_count(panels)
    events = [(time, name) for time, name in events if time >= t[0]]
    height = 1.2 + 1.7 * len(panels) + 0.1 * min(len(events), _MOST_LISTED)
    with figures.drawing(path, len(panels), ax=ax, size=(8.5, height), title=title, sharex=True) as (figure, grid):
        axes = grid[:, 0]
        for axis, (label, curves) in zip(axes, panels.items(), strict=True):
            _draw(axis, label, curves, keyed)
            _time_axis(axis, t, labelled=axis is axes[-1])
        figure.align_ylabels(axes)
        _mark(axes, ax, events)
    return figure


def _check_count(signals: Sized) -> None:
    if not 0 < len(signals) <= MOST_PANELS:
        raise InputError(f"A plot shows from 1 to {MOST_PANELS} signals, not {len(signals)}. Choose some by name.")


def _time_axis(axis: Any, t: np.ndarray, labelled: bool) -> None:
    if labelled:
        axis.set_xlabel("Time (s)")
    if t[-1] > t[0]:
        axis.set_xlim(t[0], t[-1])


def _marker(curve: Curve) -> str:
    return "o" if len(curve.t) == 1 else ""


def _extremes(curves: Sequence[Curve]) -> tuple[float, float]:
    values = np.concatenate([curve.values for curve in curves])
    values = values[np.isfinite(values)]
    return (values.min(), values.max()) if values.size else (0.0, 0.0)


def _keep_noise_flat(axis: Any, curves: Sequence[Curve], least: float) -> None:
    (low, high), least = _extremes(curves), max(least, _FLAT**2)
    if high - low < least:
        axis.set_ylim((low + high) / 2 - least, (low + high) / 2 + least)


def draw_limits(axis: Any, limits: Sequence[Curve]) -> None:
    for curve, dashes in zip(limits, cycle(_LIMIT_DASHES)):
        axis.plot(curve.t, curve.values, label=curve.name, color="black", linewidth=1.1, dashes=dashes, zorder=2.1)


def _draw(axis: Any, label: str, curves: list[Curve], keyed: bool) -> None:
    limits = [curve for curve in curves if curve.is_limit]
    for curve, dashes in zip((curve for curve in curves if not curve.is_limit), cycle(_DASHES)):
        style = {"color": figures.GREY, "linewidth": 1, "zorder": 1.9} if curve.recorded else {}
        if len(curves) - len(limits) > 2:  # they often lie on one another
            style["dashes"] = dashes
        axis.plot(curve.t, curve.values, label=curve.name, marker=_marker(curve), **style)
    draw_limits(axis, limits)
    axis.set_ylabel(label)
    low, high = _extremes(curves)
    if label == FRACTIONS:
        axis.set_ylim(min(low, 0) - 0.05, max(high, 1) + 0.05)
    else:
        _keep_noise_flat(axis, curves, _FLAT * max(abs(low), abs(high)))
    if len(curves) > 1 or keyed or (label == FRACTIONS and curves[0].name != "connected"):
        lines = axis.lines[-len(curves) :]
        legend = axis.legend(lines, [" "] * len(lines), loc="upper left", bbox_to_anchor=(1, 1))
        for text, line in zip(legend.texts, lines, strict=True):  # matplotlib drops a name that begins with "_"
            text.set_text(textwrap.fill(printable(line.get_label()), _KEY_WIDTH))


def _mark(axes: Sequence[Any], ax: Ax, events: Sequence[tuple[float, str]]) -> None:
    """A dotted line at each event, a number for each of their times, and a key under the plot."""
    if not events:
        return
    for axis in axes:
        across = axis.get_xaxis_transform()
        axis.vlines([time for time, _ in events], 0, 1, figures.GREY, ":", linewidth=0.7, zorder=1.8, transform=across)
    listed = events if len(events) <= _MOST_LISTED else events[: _MOST_LISTED - 1]
    times, numbers = np.unique(np.round([time for time, _ in listed], _MOST_DIGITS), return_inverse=True)
    top, leader = (
        axes[0],
        {"arrowstyle": "-", "color": figures.GREY, "linewidth": 0.6, "shrinkB": 0, "relpos": (0.5, 0)},
    )
    left, right = top.get_xlim()
    for number, (time, place) in enumerate(zip(times, _spread((times - left) / (right - left)), strict=True), 1):
        frames = {"xycoords": top.get_xaxis_transform(), "textcoords": "axes fraction"}
        top.annotate(str(number), (time, 1), (place, 1.12), **frames, ha="center", size=8, arrowprops=leader)
    digits = next(n for n in range(3, _MOST_DIGITS + 1) if len({f"{each:.{n}f}" for each in times}) == len(times))
    key = [
        printable(f"{k + 1}   {times[k]:.{digits}f} s   {name}") for k, (_, name) in zip(numbers, listed, strict=True)
    ]
    key += [f"and {len(events) - len(listed):,} more"] * (len(listed) < len(events))
    from matplotlib.lines import Line2D

    blanks = [Line2D([], [], linestyle="")] * len(key)
    figures.key(axes[-1], ax, "lower center", blanks, key, ncols=2, handlelength=0, labelspacing=0.3)


def _spread(places: np.ndarray) -> np.ndarray:
    """Rising places from 0 to 1, each moved a little so that they lie at least _APART apart."""
    room = _APART * np.arange(len(places))
    slack = places - room  # must not fall
    pushed_right, pushed_left = np.maximum.accumulate(slack), np.minimum.accumulate(slack[::-1])[::-1]
    return np.clip((pushed_right + pushed_left) / 2, 0, 1 - room[-1]) + room


def plot_comparison(
    title: str, t: np.ndarray, rows: Mapping[str, tuple[list[Curve], list[Curve]]], path: File, ax: Ax
) -> "Figure":
    """`rows` hold, by the label of the axis, the curve of each run and the others' differences from the first."""
    from matplotlib import colormaps

    _check_count(rows)
    names = [printable(curve.name) for curve in next(iter(rows.values()))[0]]
    many = len(names) > len(figures.COLOURS)
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(names))) if many else figures.COLOURS
    size = 10, 1.2 + 1.8 * len(rows) + 0.06 * len(names)
    with figures.drawing(path, len(rows), 2, ax=ax, size=size, title=title, sharex=True) as (figure, axes):
        for (left, right), (label, (curves, differences)) in zip(axes, rows.items(), strict=True):
            for axis, drawn, first in (left, curves, 0), (right, differences, 1):
                for k, curve in enumerate(drawn, first):
                    dashes = (1, 0) if many else _DASHES[k]  # runs often lie on one another
                    axis.plot(curve.t, curve.values, color=colours[k], dashes=dashes, marker=_marker(curve))
                axis.set_ylabel(label)
                _time_axis(axis, t, labelled=axis in axes[-1])
            size_of_values = max(np.abs(curve.values).max() for curve in curves)
            _keep_noise_flat(left, curves, _FLAT * size_of_values)
            _keep_noise_flat(right, differences, _FLAT**2 * size_of_values)
        axes[0, 1].set_title(f"Difference from {textwrap.shorten(names[0], 50, placeholder='...')}")
        figure.align_ylabels(axes)
        lines = axes[0, 0].lines[-len(names) :]
        figures.key(axes[0, 0], ax, "lower center", lines, names, ncols=min(len(names), 4))
    return figure
