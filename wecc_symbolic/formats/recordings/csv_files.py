"""Recordings as delimited text, from PMU tools, simulators and spreadsheets.

The text is read in blocks. In a long file pandas, if it is installed, parses each block that is regular. A block with
a remark or a mistake is gone through cell by cell, as a short file is.
"""

import importlib.util
import io
import os
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import numpy as np

from wecc_symbolic.base.errors import FileError
from wecc_symbolic.formats.recordings import cells, stamps
from wecc_symbolic.formats.recordings.channels import TIMESTAMP, Samples, Where
from wecc_symbolic.formats.recordings.lost import status_words
from wecc_symbolic.formats.recordings.selection import Choice, Selection, choose
from wecc_symbolic.formats.recordings.tables import BLANKS, is_comment, rows_of, table_of, value_columns
from wecc_symbolic.formats.text import lines_of, read_text

BLOCK = 2_000_000  # characters
_WORTH_AN_IMPORT = 2  # blocks
_USUAL_GAPS = ["", "NaN", "nan", "NA", "N/A", "null", "No Data"]

Columns = dict[int, np.ndarray]  # by position


def read(path: str | os.PathLike[str], chosen: Mapping[str, Choice], limit: int) -> tuple[Selection, Samples]:
    return Reader(read_text(path, limit=limit, kind="recording", legacy=True), chosen, path).result()


def _blocks(text: str, line: int) -> Iterator[tuple[range, str]]:
    """The text from a line on, in pieces of whole lines, each with the numbers of those. The first is short."""
    start, size = sum(map(len, islice(lines_of(text), line - 1))), BLOCK // 10
    while start < len(text):
        stop = text.find("\n", start + size) + 1 or len(text)
        if text.find('"', start, stop) >= 0 and text.count('"', start, stop) % 2:  # a cell goes on in the next line
            stop = text.find("\n", text.find('"', stop) + 1 or stop) + 1 or len(text)
        block = text[start:stop]
        lines = range(line, line + block.count("\n") + (not block.endswith("\n")))
        yield lines, block
        start, line, size = stop, lines.stop, BLOCK


class Reader:
    """Making one parses the text, which it does not keep. `row` is what messages call a line."""

    def __init__(self, text: str, chosen: Mapping[str, Choice], source: object, row: str = "line") -> None:
        self.table = table = table_of(text, chosen, source)
        self.selection = selection = choose(table.channels, chosen, source)
        self.source, self.row = source, row
        self.clock = selection.t[0].number - 1 if selection.t[0].unit == TIMESTAMP else None
        self.date = None
        dates = [index for index, cell in enumerate(table.first[1]) if stamps.is_date(cell)]
        if self.clock is not None and len(dates) == 1 and ":" in table.first[1][self.clock].strip()[:3]:
            self.date = dates[0]
        self.times = [each.number - 1 for each in selection.t if each.number - 1 != self.clock]
        self.numeric = self.times + [each.number - 1 for each in selection.measured]
        self.flags: dict[int, dict[str, int]] = {each.number - 1: {} for each in selection.status}
        self.textual = [index for index in (self.clock, self.date, *self.flags) if index is not None]
        self.mark: str | None = None  # the decimal mark, once a cell has shown it
        self._parse(text)

    def _parse(self, text: str) -> None:
        most, self.count = text.count("\n") + 1, 0
        self.lines, self.stamps = np.empty(most, np.int32), stamps.Stamps(most)
        self.columns: Columns = {index: np.empty(most) for index in self.numeric}
        self.columns |= {index: np.empty(most, np.int32) for index in self.flags}
        bulk = len(text) > _WORTH_AN_IMPORT * BLOCK and importlib.util.find_spec("pandas")
        for span, block in _blocks(text, self.table.first[0]):
            columns = self._regular(block, len(span)) if bulk and self.count else None  # the first shows the mark
            lines, columns = (np.arange(span.start, span.stop), columns) if columns else self._irregular(block, span)
            if not len(lines):
                continue
            rows = slice(self.count, self.count + len(lines))
            self.lines[rows], self.count = lines, rows.stop
            if self.clock is not None:
                dates = "" if self.date is None else np.strings.add(np.strings.strip(columns[self.date]), " ")
                self.stamps.add(np.strings.add(dates, columns[self.clock]), self._where(lines))
            for index, column in self.columns.items():
                column[rows] = (
                    cells.numbered(columns[index], self.flags[index]) if index in self.flags else columns[index]
                )

    def result(self) -> tuple[Selection, Samples]:
        if self.count < 2:
            raise FileError(f"{self.source} holds fewer than two samples.")
        where, channels = self._where(self.lines), self.table.channels
        values = {channels[index]: column[: self.count] for index, column in self.columns.items()}
        for index, seen in self.flags.items():
            values[channels[index]] = status_words(channels[index], list(seen))[self.columns[index][: self.count]]
        if self.clock is not None:
            values[channels[self.clock]] = self.stamps.seconds(where)
        return self.selection, Samples(values, where)

    def _where(self, lines: Sequence[int] | np.ndarray) -> Where:
        place = f"{self.source}, {self.row}"
        return lambda row: f"{place} {lines[row]}"

    def _regular(self, block: str, count: int) -> Columns | None:
        """The wanted columns, if each of the `count` lines has the first row's cells, with numbers in place."""
        import pandas

        width, delimiter, content = len(self.table.first[1]), self.table.delimiter, block.encode()
        if "#" in block or not _is_rectangular(content, delimiter, count, width):
            return None
        spare = range(len(self.table.channels), width)
        kinds = dict.fromkeys(self.numeric, float) | dict.fromkeys([*self.textual, *spare], object)
        try:
            frame = pandas.read_csv(
                io.BytesIO(content),
                sep=r"\s+" if delimiter == BLANKS else delimiter,
                decimal=self.mark or ".",
                header=None,
                usecols=list(kinds),
                dtype=kinds,
                keep_default_na=False,
                na_values={index: _USUAL_GAPS for index in self.numeric if index not in self.times},
                low_memory=False,
            )
        except ValueError:
            return None
        if len(frame) != count or any(frame[index].any() for index in spare):
            return None
        columns = {index: frame[index].to_numpy() for index in self.numeric}
        columns |= {index: _as_array(frame[index].tolist()) for index in self.textual}
        if self.clock is not None and not (np.strings.find(columns[self.clock], ":") > 0).all():
            return None  # an empty row or a remark
        return self._with_mark_noted(columns)

    def _irregular(self, block: str, span: range) -> tuple[np.ndarray, Columns]:
        """The lines that hold data, and the wanted columns."""
        table, wanted = self.table, self.numeric + self.textual
        most = len(table.channels)
        # A row that is too short or too long has shifted, and its cells may be another column's.
        least = most if table.delimiter == BLANKS else 1 + max(value_columns(table.first, self.source), default=0)
        least = max(least, 1 + max(wanted))
        lines, rows = [], []
        for number, row in rows_of(block, table.delimiter, self.source, span.start):
            if not row[0][:1].isdigit() and (is_comment(row) or row in table.header or _is_remark(row)):
                continue
            if len(row) < least or (len(row) > most and any(map(str.strip, row[most:]))):
                hint = " If its numbers have decimal commas, save it with semicolons." if len(row) > most else ""
                raise FileError(
                    f"{self.source}, {self.row} {number}: expected {most} cells, found {len(row)}."
                    + (hint if table.delimiter == "," else "")
                )
            lines.append(number)
            rows.append(row)
        where, texts = self._where(lines), {index: [row[index] for row in rows] for index in wanted}
        self.mark = self.mark or cells.decimal_mark(map(texts.__getitem__, self.numeric), table.delimiter, where)
        columns = {
            index: cells.numbers(texts[index], self.mark or ".", where, strict=index in self.times)
            for index in self.numeric
        }
        columns |= {index: _as_array(texts[index]) for index in self.textual}
        return np.array(lines), self._with_mark_noted(columns)

    def _with_mark_noted(self, columns: Columns) -> Columns:
        """Once 1.234 has been read as a fraction, no later comma may be a decimal mark."""
        if not self.mark and any((np.modf(columns[index])[0] > 0).any() for index in self.numeric):
            self.mark = "."
        return columns


def _as_array(texts: Sequence[str]) -> np.ndarray:
    """Each element is as wide as the longest, so that one must not be a whole page."""
    if (longest := max(map(len, texts), default=1)) > stamps.LONGEST:
        return np.array([text.strip()[: stamps.LONGEST] for text in texts])
    return np.array(texts, f"U{longest or 1}")


def _is_rectangular(content: bytes, delimiter: str, lines: int, width: int) -> bool:
    """Whether each line has so many cells, which pandas does not check."""
    if delimiter == BLANKS:
        return {len(line.split()) for line in content.splitlines()} == {width}
    others = bytes(set(range(256)) - {ord(delimiter), ord("\n")})
    return content.translate(None, others) == (delimiter * (width - 1) + "\n").encode() * lines


def _is_remark(row: list[str]) -> bool:
    """A line such as "End of export"."""
    return row[0].lstrip()[:1].isalpha() and not any(map(str.strip, row[1:]))
