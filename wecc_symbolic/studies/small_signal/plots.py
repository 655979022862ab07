"""Plots of linear models: eigenvalues, Bode plots, root loci and stability maps."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from wecc_symbolic.base import figures
from wecc_symbolic.base.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from wecc_symbolic.studies.small_signal.linearize import Linearization
    from wecc_symbolic.studies.small_signal.sweep import LinearSweep

Path = str | os.PathLike[str] | None
_MOST_NAMED, _MOST_VECTOR_POINTS = 24, 5000
_NO_GAIN = 1e-9  # of the largest gain in the plot; the phase of less is rounding


def _plain_ticks(axis: Any) -> None:
    """matplotlib's own ticks on a logarithmic axis are mathtext, which our style switches off."""
    axis.set_minor_formatter("")
    axis.set_major_formatter(lambda value, _: f"{value:g}".replace("-", "\N{MINUS SIGN}"))


def _complex_plane(axis: Any, eigenvalues: np.ndarray) -> None:
    """The real axis is logarithmic away from 0 where the modes span decades."""
    sizes = np.abs(eigenvalues.real[np.abs(eigenvalues) > 1e-9])
    if sizes.size and sizes.max() > 100 * sizes.min():
        axis.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(max(sizes.min(), 1e-5 * sizes.max()))))
        _plain_ticks(axis.xaxis)
    axis.axvline(0, color="black", linewidth=0.8)
    axis.set_axisbelow(True)
    axis.set(xlabel="Real part (1/s)", ylabel="Imaginary part (rad/s)")


def plot_modes(lin: "Linearization", path: Path) -> "Figure":
    with figures.drawing(path, size=(9, 5.2), title=f"Eigenvalues of {lin._point}") as (figure, axes):
        axis, aside = axes[0, 0], np.array([mode.set_aside for mode in lin.modes], bool)
        growing = ~aside & (lin.eigenvalues.real > 0)
        _complex_plane(axis, lin.eigenvalues)
        for chosen, marker, colour in (
            (~aside & ~growing, "x", figures.COLOURS[0]),
            (growing, "x", figures.COLOURS[1]),
            (aside, ".", figures.GREY),
        ):
            axis.plot(lin.eigenvalues[chosen].real, lin.eigenvalues[chosen].imag, marker, color=colour, markersize=7)
        _name_modes(figure, axis, lin)
    return figure


def _name_modes(figure: Any, axis: Any, lin: "Linearization") -> None:
    """A number at each mode, and a key. Modes that would be drawn on one another share a number."""
    from matplotlib.lines import Line2D

    axis.autoscale_view()
    to_axes, places, key = axis.transData + axis.transAxes.inverted(), list[np.ndarray](), list[str]()
    for mode in [mode for mode in lin.modes if mode.eigenvalue.imag >= 0][:_MOST_NAMED]:
        where = (mode.eigenvalue.real, mode.eigenvalue.imag)
        place = to_axes.transform(where)
        near = [k for k, other in enumerate(places) if np.abs(place - other).max() < 0.035]
        if not near:
            places.append(place)
            axis.annotate(len(places), where, (5, 5), textcoords="offset points", size=8)
        key.append(f"{near[0] + 1 if near else len(places)}   {mode._value().replace('+-', '±')}   {mode._leader}")
    if key:
        figure.legend([Line2D([], [], linestyle="")] * len(key), key, loc="outside right center", handlelength=0)


def _bode(
    path: Path, title: str, hertz: np.ndarray, columns: Mapping[str, Mapping[str, np.ndarray]], units: list[str]
) -> "Figure":
    """A column of gain and phase for each entry of `columns`, with a curve for each of its own entries."""
    if (hertz <= 0).any():
        raise InputError("A Bode plot needs frequencies over 0.")
    size = (1.2 + 3.3 * len(columns), 5.6)
    with figures.drawing(path, 2, len(columns), size=size, title=title, sharex=True) as (figure, axes):
        for (gain, phase), (heading, curves), unit in zip(axes.T, columns.items(), units, strict=True):
            least = _NO_GAIN * max(np.abs(values).max() for values in curves.values())
            for name, values in curves.items():
                shown = np.abs(values) > least
                gain.plot(hertz, np.where(shown, np.abs(values), np.nan), label=name if shown.any() else f"{name}: 0")
                phase.plot(hertz, np.where(shown, np.degrees(np.unwrap(np.angle(values))), np.nan))
            gain.set(title=heading, ylabel=figures.label("Gain", unit), xscale="log")
            if gain.dataLim.ymax > 30 * gain.dataLim.ymin > 0:
                gain.set_yscale("log")
                _plain_ticks(gain.yaxis)
            else:
                gain.set_ylim(bottom=0)
            phase.set(xlabel="Frequency (Hz)", ylabel="Phase (degrees)")
            _plain_ticks(phase.xaxis)
            gain.legend()
    return figure


def plot_response(lin: "Linearization", path: Path, hertz: np.ndarray) -> "Figure":
    if not (lin.inputs and lin.outputs):
        raise InputError("A frequency response needs a model with an input and an output.")
    gains, units = lin.frequency_response(hertz), lin._units
    columns = {
        f"From {source}": {figures.label(name, units[name]): gains[:, i, k] for i, name in enumerate(lin.outputs[:2])}
        for k, source in enumerate(lin.inputs)
    }
    per = [units[name] and f"per {units[name]}" for name in lin.inputs]
    return _bode(path, f"Frequency response of {lin._point}", hertz, columns, per)


def plot_admittance(lin: "Linearization", path: Path, hertz: np.ndarray) -> "Figure":
    Y = lin.admittance(hertz)
    columns = {
        f"From V{column}": {f"Y{row}{column}": Y[:, i, k] for i, row in enumerate("dq")}
        for k, column in enumerate("dq")
    }
    unit = "pu on 1 MVA" if lin._units["P"] == "MW" else lin._units["P"]
    return _bode(path, f"Admittance of {lin._point}", hertz, columns, [unit, unit])


def _parameter_label(sweep: "LinearSweep", name: str) -> str:
    units = {each.name: each.unit for each in sweep._point.case._blueprint.parameters}
    return figures.label(name, units.get(name, ""))


def plot_locus(sweep: "LinearSweep", path: Path) -> "Figure":
    name, values = next(iter(sweep.values.items()))
    present, label = ~np.isnan(sweep.eigenvalues), _parameter_label(sweep, name)
    eigenvalues, colours = sweep.eigenvalues[present], np.broadcast_to(values[:, None], present.shape)[present]
    many, title = eigenvalues.size > _MOST_VECTOR_POINTS, f"Root locus of {sweep._point}"
    with figures.drawing(path, 1, 2, size=(10.5, 4.8), title=title, width_ratios=[2, 1]) as (figure, axes):
        plane, margin = axes[0]
        _complex_plane(plane, eigenvalues)
        dots = plane.scatter(eigenvalues.real, eigenvalues.imag, 9, colours, linewidths=0, rasterized=many)
        figure.colorbar(dots, label=label)
        margin.plot(values, sweep.damping, ".", markersize=4, rasterized=many)
        if not sweep.ok.all():
            failed = values[~sweep.ok]
            margin.plot(failed, 0 * failed, "|", color=figures.GREY, label="no linear model", rasterized=many)
            margin.legend()
        margin.axhline(0, color="black", linewidth=0.8)
        margin.set(xlabel=label, ylabel="Least damping ratio")
    return figure


def plot_map(sweep: "LinearSweep", path: Path) -> "Figure":
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    (x_name, x), (y_name, y) = sweep.values.items()
    order = np.ix_(np.argsort(x[:, 0]), np.argsort(y[0]))
    x, y, title = x[order], y[order], f"Stability of {sweep._point}"
    with figures.drawing(path, 1, 2, size=(10.5, 4.8), title=title, sharey=True) as (figure, axes):
        panels = (
            ("Least damping ratio", sweep.damping, "viridis"),
            ("Largest real part (1/s)", sweep.growth, "viridis_r"),
        )
        for axis, (heading, values, palette) in zip(axes[0], panels, strict=True):
            colours = colormaps[palette].with_extremes(bad="#DDDDDD")
            mesh = axis.pcolormesh(x, y, np.ma.masked_invalid(values[order].round(9)), cmap=colours, rasterized=True)
            figure.colorbar(mesh)
            if (restless := sweep.ok & ~sweep.stable).any():
                red = ListedColormap([figures.COLOURS[1]])
                axis.pcolormesh(x, y, np.ma.masked_equal(restless[order], False), cmap=red, rasterized=True)
                if (finite := values[sweep.stable & np.isfinite(values)]).size:
                    mesh.set_clim(finite.min(), finite.max())
            axis.set(title=heading, xlabel=_parameter_label(sweep, x_name))
            axis.grid(False)
        axes[0, 0].set_ylabel(_parameter_label(sweep, y_name))
        kinds = ("not stable", restless, figures.COLOURS[1]), ("no linear model", ~sweep.ok, "#DDDDDD")
        if key := [Patch(color=colour, label=name) for name, mask, colour in kinds if mask.any()]:
            figure.legend(handles=key, loc="outside lower center", ncols=2)
    return figure
