"""Recordings as delimited text, from PMU tools, simulators and spreadsheets.

The text is read in blocks. NumPy's parser takes each block that is regular; one with a remark, a missing value or a
mistake is gone through cell by cell.
"""

import io
import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import numpy as np

from wecc_symbolic.base.errors import FileError
from wecc_symbolic.formats.recordings import cells, stamps
from wecc_symbolic.formats.recordings.channels import TIMESTAMP, Channel, Samples, Where
from wecc_symbolic.formats.recordings.lost import status_words
from wecc_symbolic.formats.recordings.selection import Choice, Selection, choose
from wecc_symbolic.formats.recordings.tables import BLANKS, Table, is_comment, rows_of, table_of, value_columns
from wecc_symbolic.formats.text import lines_of, read_text

BLOCK = 250_000  # characters
_SWAP_MARKS = str.maketrans(".,", ",.")

Columns = dict[int, np.ndarray]  # by position


def read(path: str | os.PathLike[str], chosen: Mapping[str, Choice], limit: int) -> tuple[Selection, Samples]:
    return parse(read_text(path, limit=limit, kind="recording", legacy=True), chosen, path)


def parse(text: str, chosen: Mapping[str, Choice], source: object, row: str = "line") -> tuple[Selection, Samples]:
    table = table_of(text, chosen, source)
    selection = choose(table.channels, chosen, source)
    return selection, _Reader(table, selection, source, row).samples(text)


def _blocks(text: str, line: int) -> Iterator[tuple[range, str]]:
    """The text from a line on, in pieces of whole lines, each with the numbers of those."""
    start = sum(map(len, islice(lines_of(text), line - 1)))
    while start < len(text):
        stop = text.find("\n", start + BLOCK) + 1 or len(text)
        if text.count('"', start, stop) % 2:  # a cell goes on in the next line
            stop = text.find("\n", text.find('"', stop) + 1 or stop) + 1 or len(text)
        block = text[start:stop]
        lines = range(line, line + block.count("\n") + (not block.endswith("\n")))
        yield lines, block
        start, line = stop, lines.stop


class _Reader:
    def __init__(self, table: Table, selection: Selection, source: object, row: str) -> None:
        self.table, self.source, self.row, self.selection = table, source, row, selection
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

    def samples(self, text: str) -> Samples:
        clock, pieces, lines = stamps.Stamps(), defaultdict(list), list[np.ndarray]()
        for span, block in _blocks(text, self.table.first[0]):
            # The first block shows the decimal mark.
            columns = self._regular(block, len(span)) if lines else None
            numbers, columns = (np.arange(span.start, span.stop), columns) if columns else self._irregular(block, span)
            if not len(numbers):
                continue
            lines.append(numbers.astype(np.int32))
            if self.clock is not None:
                dates = "" if self.date is None else np.strings.add(np.strings.strip(columns[self.date]), " ")
                clock.add(np.strings.add(dates, columns[self.clock]), self._where(numbers))
            for index in self.numeric:
                pieces[index].append(columns[index].copy())
            for index, seen in self.flags.items():
                pieces[index].append(cells.numbered(columns[index], seen))
        if not lines:
            raise FileError(f"{self.source} holds fewer than two samples.")
        where, channels = self._where(np.concatenate(lines)), self.table.channels
        values: dict[Channel, np.ndarray] = {} if self.clock is None else {channels[self.clock]: clock.seconds(where)}
        for index in list(pieces):
            column = np.concatenate(pieces.pop(index))
            if index in self.flags:
                column = status_words(channels[index], list(self.flags[index]))[column]
            values[channels[index]] = column
        return Samples(values, where)

    def _where(self, lines: Sequence[int] | np.ndarray) -> Where:
        place = f"{self.source}, {self.row}"
        return lambda row: f"{place} {lines[row]}"

    def _regular(self, block: str, count: int) -> Columns | None:
        """The wanted columns, if each of the `count` lines has the first row's cells, with numbers in place."""
        first, delimiter = self.table.first[1], self.table.delimiter
        if "#" in block or block.isspace() or max(self.numeric + self.textual) >= len(first):
            return None
        kinds = dict.fromkeys(self.numeric, "f8") | {index: f"U{len(first[index]) + 8}" for index in self.textual}
        if self.mark == ",":
            block, delimiter = block.translate(_SWAP_MARKS), delimiter.translate(_SWAP_MARKS)
        try:
            rows = np.loadtxt(
                io.StringIO(block),
                [(str(index), kinds.get(index, "U1")) for index in range(len(first))],
                comments=None,
                delimiter=None if delimiter == BLANKS else delimiter,
                quotechar='"',
                ndmin=1,
            )
        except ValueError:
            return None
        spare = range(len(self.table.channels), len(first))
        if len(rows) != count or any((rows[str(index)] != "").any() for index in spare):
            return None
        columns = {index: rows[str(index)] for index in kinds}
        for index in self.textual:
            columns[index] = columns[index].copy()
            letters = columns[index].view(np.uint32).reshape(count, -1)
            if letters[:, -1].any():  # cut short
                return None
            if self.mark == ",":
                letters[(letters | 2) == ord(".")] ^= 2  # the two marks differ in this bit alone
        if self.clock is not None and not stamps.is_timestamp(max(columns[self.clock].tolist())):
            return None  # a remark or a heading, which sorts after all digits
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
        columns |= {
            index: np.array([cell.strip()[: stamps.LONGEST] for cell in texts[index]]) for index in self.textual
        }
        return np.array(lines), self._with_mark_noted(columns)

    def _with_mark_noted(self, columns: Columns) -> Columns:
        """Once 1.234 has been read as a fraction, no later comma may be a decimal mark."""
        if not self.mark and any((np.modf(columns[index])[0] > 0).any() for index in self.numeric):
            self.mark = "."
        return columns


def _is_remark(row: list[str]) -> bool:
    """A line such as "End of export"."""
    return row[0].lstrip()[:1].isalpha() and not any(map(str.strip, row[1:]))
