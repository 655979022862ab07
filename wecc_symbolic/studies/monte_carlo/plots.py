"""Plots of a Monte Carlo study: fan charts, histograms, and the ranking of parameters."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from wecc_symbolic.base.display import printable
from wecc_symbolic.base.errors import InputError
from wecc_symbolic.base.figures import COLOURS, GREY, Ax, File, drawing, key, label, worded
from wecc_symbolic.studies.monte_carlo.statistics import SobolIndices, Summary
from wecc_symbolic.studies.monte_carlo.subject import Lines
from wecc_symbolic.studies.simulate.plots import draw_limits, limit_curves

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_FAN = ((0.0, 1.0, 0.1, "all samples"), (0.05, 0.95, 0.22, "5 to 95 %"), (0.25, 0.75, 0.4, "25 to 75 %"))
_LABEL_WIDTH = 24  # characters beside a panel
_TRUTHS = [worded(name) for name in ("stalled", "violated", "undecided")]
_MOST_RANKED = 20
_PANELS_IN_A_ROW = 3
FAN_SHARES = (0.5, *(share for band in _FAN for share in band[:2]))


class Fan(NamedTuple):
    """An output's summary at FAN_SHARES, with the factor that takes it to the unit in its label."""

    label: str
    factor: float
    summary: Summary
    limits: Lines


def fan_chart(title: str, t: np.ndarray, fans: Sequence[Fan], path: File, ax: Ax) -> "Figure":
    if not fans:
        raise InputError("A fan chart needs an output, and this study reports none.")
    with drawing(path, len(fans), ax=ax, title=title, sharex=True) as (figure, axes):
        for panel, (name, factor, summary, limits) in zip(axes[:, 0], fans, strict=True):
            for low, high, alpha, words in _FAN:
                edges = factor * summary.quantiles[low], factor * summary.quantiles[high]
                panel.fill_between(t, *edges, color=COLOURS[0], alpha=alpha, linewidth=0, label=words)
            panel.plot(t, factor * summary.quantiles[0.5], color=COLOURS[0], label="median")
            panel.plot(t, factor * summary.mean, color=COLOURS[1], linewidth=1, linestyle="--", label="mean")
            draw_limits(panel, limit_curves(limits))
            panel.set_ylabel(textwrap.fill(name, _LABEL_WIDTH))
            panel.margins(x=0)
            panel.set_axisbelow(True)
        axes[-1, 0].set_xlabel(label("Time", "s"))
        drawn = {each.get_label(): each for panel in axes[:, 0] for each in (*panel.collections, *panel.lines)}
        across = len(drawn) if len(drawn) == len(_FAN) + 2 else 3
        key(axes[0, 0], ax, "lower center", list(drawn.values()), list(drawn), ncols=across)
    return figure


def _histogram(panel: Any, values: np.ndarray, is_a_truth: bool) -> None:
    finite, each = values[np.isfinite(values)], 100 / len(values)
    if finite.size and np.isin(finite, (0, 1)).all():
        shares = [each * np.count_nonzero(finite == value) for value in (0, 1)]
        panel.bar_label(panel.bar(["no", "yes"] if is_a_truth else ["0", "1"], shares, width=0.6), fmt="%.3g %%")
        panel.margins(y=0.15)
    elif finite.size:
        middle, width = (finite.min() + finite.max()) / 2, np.ptp(finite)
        width = max(width, 1e-6 * abs(middle)) or 1.0  # numpy refuses bins that rounding cannot tell apart
        span = min(finite.min(), middle - width / 2), max(finite.max(), middle + width / 2)
        counts, edges = np.histogram(finite, int(np.clip(np.sqrt(finite.size), 5, 60)), span)
        panel.stairs(each * counts, edges, fill=True)
        panel.locator_params(axis="x", nbins=5)
    left_out = {"never, or not finite": np.isinf(values).sum(), "undecided": np.isnan(values).sum()}
    if finite.size < len(values):
        notes = [f"{each * count:.3g} % {words}" for words, count in left_out.items() if count]
        panel.set_title("\n".join(notes), color=GREY, fontsize=9)
    panel.set_axisbelow(True)


def histograms(title: str, columns: Mapping[str, np.ndarray], path: File, ax: Ax) -> "Figure":
    """`columns` go by the label of the axis."""
    if not columns:
        raise InputError("There is no measure that differs between the samples. Name those to draw.")
    across = min(len(columns), _PANELS_IN_A_ROW) if ax is None else len(columns)
    rows = -(-len(columns) // across)
    size = max(5, 3.2 * across), 0.8 + 2.3 * rows
    with drawing(path, rows, across, size=size, ax=ax, title=title) as (figure, axes):
        for panel, (name, values) in zip(axes.flat, columns.items(), strict=False):
            _histogram(panel, values, name in _TRUTHS)
            panel.set_xlabel(name)
        for panel in axes[:, 0]:
            panel.set_ylabel("Share of samples (%)")
        for panel in axes.flat[len(columns) :]:
            panel.remove()
    return figure


def ranking(title: str, found: SobolIndices | Mapping[str, float], subject: str, path: File, ax: Ax) -> "Figure":
    """Of Sobol indices, or of rank correlations."""
    series: list[tuple[str, Mapping[str, float], Mapping[str, float] | None]]
    if isinstance(found, SobolIndices):
        axis = f"Share of the variance of {subject}, with 95 % intervals"
        series = [("total", found.total, found.total_error), ("first order", found.first, found.first_error)]
    else:
        series, axis = [("", found, None)], f"Rank correlation with {subject}"
    names, height = list(series[0][1])[:_MOST_RANKED], 0.8 / len(series)
    with drawing(path, size=(8, 1.9 + 0.32 * len(names)), ax=ax, title=title) as (figure, axes):
        panel = axes[0, 0]
        for k, (words, values, errors) in enumerate(series):
            places = np.arange(len(names)) + (k - (len(series) - 1) / 2) * height
            bars = None if errors is None else [errors[name] for name in names]
            panel.barh(places, [values[name] for name in names], height, xerr=bars, ecolor=GREY, label=words)
        panel.set_yticks(range(len(names)), map(printable, names))
        panel.set(xlabel=printable(axis), ylim=(len(names) - 0.5, -0.5), axisbelow=True)
        panel.grid(False, axis="y")
        panel.axvline(0, color=GREY, linewidth=0.8)
        if len(series[0][1]) > len(names):
            panel.set_title(f"the first {len(names)} of {len(series[0][1])} parameters", color=GREY, fontsize=9)
        if len(series) > 1:
            panel.legend(loc="lower right")
    return figure
