"""A summary as paragraphs and tables, for terminals and notebooks."""

import textwrap
from collections.abc import Iterator

from wecc_symbolic.base.display import Table, escaped, printable

_WIDTH = 116


class Reported:
    """Gives `print` and notebooks what `_report` yields."""

    def _report(self) -> Iterator[str | Table]:
        raise NotImplementedError

    def __str__(self) -> str:
        return "\n\n".join(map(_text, self._report()))

    def _repr_html_(self) -> str:
        return "".join(map(html_of, self._report()))


class Titled(Reported):
    """For a report that begins with a title, whose lines stay as they are."""

    def __str__(self) -> str:
        title, *rest = self._report()
        return "\n\n".join([printable(str(title)), *map(_text, rest)])

    def _repr_html_(self) -> str:
        title, *rest = self._report()
        heading = "<br>".join(map(escaped, str(title).splitlines()))
        return f"<p><b>{heading}</b></p>" + "".join(map(html_of, rest))


def _text(block: str | Table) -> str:
    return printable(textwrap.fill(block, _WIDTH)) if isinstance(block, str) else str(block)


def html_of(block: str | Table) -> str:
    return f"<p>{escaped(block)}</p>" if isinstance(block, str) else block._repr_html_()


def blocks_of(reported: Reported) -> list[str | Table]:
    return list(reported._report())
