"""The plot of one run."""

import os
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from wecc_symbolic.base import figures
from wecc_symbolic.base.display import printable
from wecc_symbolic.base.errors import InputError
from wecc_symbolic.cases.disturbances import Playback, Sag
from wecc_symbolic.formats.recordings.recording import Recording
from wecc_symbolic.studies.simulate.run import Event, Run
from wecc_symbolic.studies.simulate.summary import main_signals, title

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS, _MOST_LISTED = 12, 24
_APART = 0.02  # of the time axis: closer events share a number
_FRACTIONS = "Connected fraction"
_DASHES = ((1, 0), (6, 3), (3, 3), (1, 0), (1, 2), (4, 5), (1, 4))
_FLAT = 1e-3  # the least height of a panel, against its values: rounding noise is not to fill it


@dataclass(frozen=True)
class _Curve:
    name: str
    t: np.ndarray
    values: np.ndarray
    recorded: bool = False


Panels = dict[str, list[_Curve]]  # by the label of the axis


def plot_run(run: Run, names: str | Sequence[str] | None, path: str | os.PathLike[str] | None) -> "Figure":
    panels = _usual_panels(run) if names is None else _chosen_panels(run, [names] if isinstance(names, str) else names)
    if not 0 < len(panels) <= _MOST_PANELS:
        raise InputError(f"A plot shows from 1 to {_MOST_PANELS} signals, not {len(panels)}. Choose some by name.")
    events = [event for event in run.events if event.time >= run.t[0]]
    height = 1.2 + 1.7 * len(panels) + 0.1 * min(len(events), _MOST_LISTED)
    heading = textwrap.fill(title(run).rpartition(": ")[0], 85)
    with figures.drawing(path, len(panels), size=(8.5, height), title=heading, sharex=True) as (figure, grid):
        axes = grid[:, 0]
        for axis, (label, curves) in zip(axes, panels.items(), strict=True):
            _draw(axis, label, curves)
        axes[-1].set_xlabel("Time (s)")
        if run.t[-1] > run.t[0]:
            axes[-1].set_xlim(run.t[0], run.t[-1])
        figure.align_ylabels()
        _mark(figure, axes, events, _APART * (run.t[-1] - run.t[0]))
    return figure


def _chosen_panels(run: Run, names: Sequence[str]) -> Panels:
    curves = [_Curve(name, run.t, run[name]) for name in names]
    return {figures.label(each.name, run.units[each.name]): [each, *_recorded(run, each.name)] for each in curves}


def _usual_panels(run: Run) -> Panels:
    if not {"P", "Q"} <= run.keys() or len(run) < len(run.case._blueprint.row_of):
        return _voltage(run, []) | _chosen_panels(run, main_signals(run)[: _MOST_PANELS - 1])
    panels = _voltage(run, [name for name in ("V_system", "V_load") if name in run])
    panels |= _chosen_panels(run, [name for name in ("P", "Q", "slip") if name in run])
    fractions = [name for name in run if name.rpartition(".")[2] == "connected" and _is_present(run, name)]
    if fractions:
        panels[_FRACTIONS] = [_Curve(name.removesuffix(".connected"), run.t, run[name]) for name in fractions]
    return panels


def _is_present(run: Run, name: str) -> bool:
    """A part with no share draws no power."""
    power = f"{name.rpartition('.')[0]}.P"
    return power not in run or bool(run[power].any())


def _voltage(run: Run, buses: Sequence[str]) -> Panels:
    """The buses' voltages, or else the one that was played in, from its corners so that its jumps are sharp."""
    curves = [_Curve(name, run.t, run[name]) for name in buses]
    played, case = run.disturbance, run.case
    if not buses and isinstance(played, Playback) and played.V is not None:
        curves = [_played(run, played.t, played.V)]
    elif not buses and isinstance(played, Sag):
        nominal = next(each.nominal for each in case._blueprint.inputs if each.name == "V")
        level = case[nominal] if isinstance(nominal, str) else nominal
        corners = played._corners({**case.parameters, **played.parameters}, {"V": level})
        curves = [_played(run, corners.times, corners.inputs["V"])]
    return {"Voltage (pu)": curves} if curves else {}


def _played(run: Run, t: np.ndarray, V: np.ndarray) -> _Curve:
    return _Curve("V", np.append(t, max(t[-1], run.t[-1])), np.append(V, V[-1]))


def _recorded(run: Run, name: str) -> list[_Curve]:
    """The recording's own P or Q, where it is known to be in the run's unit."""
    recording = run.disturbance
    if not (isinstance(recording, Recording) and name in ("P", "Q") and getattr(recording, name) is not None):
        return []
    if recording.power_unit != run.units[name].replace("Mvar", "MW"):
        return []
    return [_Curve("recorded", recording.t, getattr(recording, name), recorded=True)]


def _draw(axis: Any, label: str, curves: list[_Curve]) -> None:
    for curve, dashes in zip(curves, cycle(_DASHES)):
        style = {"color": figures.GREY, "linewidth": 1, "zorder": 1.9} if curve.recorded else {}
        if len(curves) > 2:  # they often lie on one another
            style["dashes"] = dashes
        axis.plot(curve.t, curve.values, label=curve.name, marker="o" if len(curve.t) == 1 else "", **style)
    axis.set_ylabel(label)
    low, high = min(curve.values.min() for curve in curves), max(curve.values.max() for curve in curves)
    if label == _FRACTIONS:
        axis.set_ylim(min(low, 0) - 0.05, max(high, 1) + 0.05)
    elif high - low < (least := _FLAT * max(abs(low), abs(high), _FLAT)):
        axis.set_ylim((low + high) / 2 - least, (low + high) / 2 + least)
    if len(curves) > 1 or (label == _FRACTIONS and curves[0].name != "connected"):
        axis.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _mark(figure: Any, axes: Sequence[Any], events: Sequence[Event], apart: float) -> None:
    """A dotted line at each event, a number over each cluster of them, and a key under the plot."""
    if not events:
        return
    for axis in axes:
        across = axis.get_xaxis_transform()
        axis.vlines(
            [event.time for event in events], 0, 1, figures.GREY, ":", linewidth=0.7, zorder=1.8, transform=across
        )
    key: list[str] = []
    number, latest = 0, -np.inf
    for event in events[:_MOST_LISTED]:
        if event.time > latest + apart:
            number, latest = number + 1, event.time
            axes[0].text(latest, 1.02, number, ha="center", size=8, transform=axes[0].get_xaxis_transform())
        key.append(printable(f"{number}   {event.time:.3f} s   {event.name}"))
    if len(events) > _MOST_LISTED:
        key[-1] = f"and {len(events) - _MOST_LISTED + 1:,} more"
    from matplotlib.lines import Line2D

    blanks = [Line2D([], [], linestyle="")] * len(key)
    figure.legend(blanks, key, loc="outside lower center", ncols=2, handlelength=0, labelspacing=0.3)
