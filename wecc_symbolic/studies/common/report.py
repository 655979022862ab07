"""The summary of an analysis, as paragraphs and tables, for terminals and notebooks."""

import textwrap
from collections.abc import Iterable, Iterator

from wecc_symbolic.base.display import Table, escaped, printable
from wecc_symbolic.cases.disturbances import Disturbance

_WIDTH = 116


class Reported:
    """Gives `print` and notebooks what `_report` yields."""

    def _report(self) -> Iterator[str | Table]:
        raise NotImplementedError

    def __str__(self) -> str:
        return "\n\n".join(
            printable(textwrap.fill(block, _WIDTH)) if isinstance(block, str) else str(block)
            for block in self._report()
        )

    def _repr_html_(self) -> str:
        return "".join(
            f"<p>{escaped(block)}</p>" if isinstance(block, str) else block._repr_html_() for block in self._report()
        )


class Titled(Reported):
    """For a report that is a title, whose lines stay as they are, and then tables."""

    def __str__(self) -> str:
        title, *tables = self._report()
        return "\n\n".join([printable(str(title)), *map(str, tables)])

    def _repr_html_(self) -> str:
        title, *tables = self._report()
        heading = "<br>".join(map(escaped, str(title).splitlines()))
        return f"<p><b>{heading}</b></p>" + "".join(each._repr_html_() for each in tables if isinstance(each, Table))


def subject(name: str, disturbance: Disturbance | str | None) -> str:
    """As in "cmpldwg, under sag(...)". A store gives the disturbance's repr."""
    text = str(disturbance or Disturbance())
    return f"{name}, undisturbed" if text == str(Disturbance()) else f"{name}, under {text.strip('<>')}"


def listing(names: Iterable[str], most: int = 8) -> str:
    """As in "a, b and c", or "a, b and 5 more"."""
    names = list(names)
    shown = names if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
