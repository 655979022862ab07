"""Showing results in terminals and notebooks. Users' text stays text."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

_MOST_RICH_ROWS = 500  # rich takes about a millisecond for each


def printable(text: str) -> str:
    """Without the control characters by which a file could steer a terminal."""
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() or each == "\n" else ascii(each)[1:-1] for each in text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listing(names: Iterable[str], most: int = 8) -> str:
    """As in "a, b and c", or "a, b and 5 more"."""
    names = list(names)
    shown = names if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


@dataclass(frozen=True)
class Table:
    """Rows of texts and numbers. It prints as plain text, as HTML in a notebook, and in colour through rich."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str | float]]

    def _cells(self) -> list[list[str]]:
        return [[_cell(value) for value in row] for row in (self.headings, *self.rows)]

    def _numeric(self) -> list[bool]:
        return [any(not isinstance(row[at], str) for row in self.rows) for at in range(len(self.headings))]

    def __str__(self) -> str:
        cells = self._cells()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        forms = [f"{'>' if right else '<'}{width}" for right, width in zip(self._numeric(), widths, strict=True)]
        return "\n".join("  ".join(map(format, row, forms)).rstrip() for row in cells)

    def _repr_html_(self) -> str:
        sides = ["right" if right else "left" for right in self._numeric()]

        def line(row: list[str], tag: str) -> str:
            pairs = zip(row, sides, strict=True)
            return "".join(f'<{tag} style="text-align: {side}">{escaped(cell)}</{tag}>' for cell, side in pairs)

        head, *body = self._cells()
        rows = "".join(f"<tr>{line(row, 'td')}</tr>" for row in body)
        return f"<table><thead><tr>{line(head, 'th')}</tr></thead><tbody>{rows}</tbody></table>"

    def __rich__(self) -> object:
        from rich import box, table
        from rich.text import Text

        if len(self.rows) > _MOST_RICH_ROWS:
            return Text(str(self), no_wrap=True, overflow="ignore")
        head, *body = self._cells()
        shown = table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, header_style="bold cyan")
        for heading, right in zip(head, self._numeric(), strict=True):
            shown.add_column(Text(heading), justify="right" if right else "left", overflow="fold")
        for row in body:
            shown.add_row(*map(Text, row))
        return shown


def escaped(text: str) -> str:
    """As HTML. A notebook would take what stands between dollar signs for mathematics."""
    import html

    return html.escape(printable(text)).replace("$", "<span>$</span>")


def _cell(value: str | float) -> str:
    return (
        printable(value).replace("\n", " ")
        if isinstance(value, str)
        else f"{value:{'d' if type(value) is int else '.5g'}}"
    )
