"""The summary of an analysis, as paragraphs and tables, for terminals and notebooks."""

import textwrap
from collections.abc import Iterable, Iterator

from wecc_symbolic.base.display import Table, counted, escaped, printable
from wecc_symbolic.cases.disturbances import Disturbance

_WIDTH = 116


class Reported:
    """Gives `print` and notebooks what `_report` yields."""

    def _report(self) -> Iterator[str | Table]:
        raise NotImplementedError

    def __str__(self) -> str:
        return "\n\n".join(map(_text, self._report()))

    def _repr_html_(self) -> str:
        return "".join(map(_html, self._report()))


class Titled(Reported):
    """For a report that begins with a title, whose lines stay as they are."""

    def __str__(self) -> str:
        title, *rest = self._report()
        return "\n\n".join([printable(str(title)), *map(_text, rest)])

    def _repr_html_(self) -> str:
        title, *rest = self._report()
        heading = "<br>".join(map(escaped, str(title).splitlines()))
        return f"<p><b>{heading}</b></p>" + "".join(map(_html, rest))


def _text(block: str | Table) -> str:
    return printable(textwrap.fill(block, _WIDTH)) if isinstance(block, str) else str(block)


def _html(block: str | Table) -> str:
    return f"<p>{escaped(block)}</p>" if isinstance(block, str) else block._repr_html_()


def subject(name: str, disturbance: Disturbance | str | None) -> str:
    """As in "cmpldwg, under sag(...)". A store gives the disturbance's repr."""
    text = disturbance if isinstance(disturbance, str) else repr(disturbance or Disturbance())
    return f"{name}, undisturbed" if text == repr(Disturbance()) else f"{name}, under {text.strip('<>')}"


def unrecovered(count: int, end: float, of: str = "") -> Iterator[str]:
    """What to make of infinite recovery times. Where there are several runs, `of` says what each is, as "sample"."""
    if count:
        where = f" in {counted(count, of)}" if of else ""
        yield (
            f"The voltage has not recovered by {end:g} s{where}, so recovery_time is infinite. A later end (--end, or "
            "a longer t) may show the recovery."
        )


def listing(names: Iterable[str], most: int = 8) -> str:
    """As in "a, b and c", or "a, b and 5 more"."""
    names = list(names)
    shown = names if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
