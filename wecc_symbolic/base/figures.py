"""What all plots share: the style, making and saving a figure, and labels. matplotlib is imported on first use.

with plot.drawing(path, rows=2) as (figure, axes):
    axes[0, 0].set_ylabel(plot.label("P", "MW"))
return figure
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wecc_symbolic.base.display import printable
from wecc_symbolic.base.errors import FileError, import_extra
from wecc_symbolic.base.files import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart for the colour-blind.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
GREY = "#666666"
_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".eps")
_STYLE = {
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 11,
    "figure.titlesize": 12,
    "font.size": 9.5,
    "grid.color": "#E6E6E6",
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "text.parse_math": False,  # a name with dollar signs stays as it is
    "text.usetex": False,
}


def check_path(path: str | os.PathLike[str]) -> None:
    """Fail if no plot could be saved there."""
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise FileError(f"Cannot write {path}: the name of a plot ends in one of {', '.join(_SUFFIXES)}.")
    import_extra("matplotlib", "plot")


@contextmanager
def drawing(
    path: str | os.PathLike[str] | None,
    rows: int = 1,
    columns: int = 1,
    *,
    size: tuple[float, float] | None = None,
    title: str = "",
    **grid: Any,
) -> Iterator[tuple["Figure", Any]]:
    """Yield a figure in our style and its (rows, columns) array of axes. `grid` goes to `Figure.subplots`.

    With a `path`, the figure is saved there when the block ends, and needs no display. Without, it belongs to pyplot,
    so that a notebook or `pyplot.show()` shows it.
    """
    if path is not None:
        check_path(path)
    matplotlib = import_extra("matplotlib", "plot")
    with matplotlib.rc_context(_STYLE | {"axes.prop_cycle": matplotlib.rcsetup.cycler(color=COLOURS)}):
        if path is None:
            make = import_extra("matplotlib.pyplot", "plot").figure
        else:
            make = import_extra("matplotlib.figure", "plot").Figure
        figure = make(figsize=size or (8, 1.2 + 2 * rows), layout="constrained")
        if title:
            figure.suptitle(printable(title))
        yield figure, figure.subplots(rows, columns, squeeze=False, **grid)
    if path is not None:  # outside the style, since the ticks of a logarithmic axis are mathtext
        with replacing(path) as scratch:
            figure.savefig(scratch, dpi=150)


def label(name: str, unit: str = "") -> str:
    return printable(f"{name} ({unit})" if unit else name)
