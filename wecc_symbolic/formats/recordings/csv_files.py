"""Recordings as delimited text, from PMU tools, simulators and spreadsheets."""

import csv
import os
import re
from array import array
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice, pairwise

from wecc_symbolic.base.errors import FileError
from wecc_symbolic.formats.recordings import cells
from wecc_symbolic.formats.recordings.channels import SIGNALS, TIMESTAMP, Channel, Choice, Samples, choose, unit_named
from wecc_symbolic.formats.text import lines_of, read_text

_BLANKS = " "
_DELIMITERS = ("\t", ";", "|", ",", _BLANKS)  # a comma may be a decimal mark, so it yields to those before it
_FIELD_BETWEEN_BLANKS = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^()\[\]]{0,20}[)\]])?)')
_MOST_HEADER_ROWS = 500
_MOST_COLUMNS = 100_000

Row = tuple[int, list[str]]  # a line number and its cells


@dataclass(frozen=True)
class _Table:
    delimiter: str
    channels: list[Channel]
    header: list[list[str]]  # the rows of names and units
    first: Row  # of data


def read(path: str | os.PathLike[str], chosen: Mapping[str, Choice], limit: int) -> Samples:
    text = read_text(path, limit=limit, kind="recording", legacy=True)
    table = _table(text, chosen, path)
    channels, notes = choose(table.channels, list(SIGNALS), chosen, path)
    wanted = {signal: channel.number - 1 for signal, channel in channels.items()}
    stamped = channels["t"].unit == TIMESTAMP
    dates = [index for index, cell in enumerate(table.first[1]) if cells.is_date(cell)]
    if stamped and len(dates) == 1 and ":" in table.first[1][wanted["t"]].strip()[:3]:
        wanted["date"] = dates[0]
    lines, columns = _columns(text, table, wanted, path)

    def where(row: int) -> str:
        return f"{path}, line {lines[row]}"

    values = {}
    if stamped:
        stamps = columns.pop("t")
        if "date" in columns:
            stamps = [
                f"{date.strip()} {clock.strip()}" for date, clock in zip(columns.pop("date"), stamps, strict=True)
            ]
        values["t"] = cells.seconds(stamps, where)
    return Samples(channels, values | cells.numbers(columns, table.delimiter, where), where, notes=notes)


def _rows(text: str, delimiter: str, source: object, start: int = 1) -> Iterator[Row]:
    """The rows that are not empty, from line `start` on."""
    lines = islice(lines_of(text), start - 1, None)
    if delimiter == _BLANKS:
        for number, line in enumerate(lines, start):
            if row := [quoted or bare for quoted, bare in _FIELD_BETWEEN_BLANKS.findall(line.replace("# ", "#", 1))]:
                yield number, row
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = start
    try:
        for row in reader:
            following = start + reader.line_num
            # A heading may wrap in its cell, but a stray quote would swallow rows of data without a word.
            if following > number + 1 and any(delimiter in cell.partition("\n")[2] for cell in row):
                raise csv.Error("a quote opens here and does not close on this line")
            if any(map(str.strip, row)):
                yield number, row
            number = following
    except csv.Error as error:
        raise FileError(f"{source}, line {number}: {error}. Check its quotes.") from error


def _is_value(cell: str) -> bool:
    return cells.is_number(cell) or cells.is_timestamp(cell)


def _is_spreadsheet_error(row: list[str]) -> bool:
    """Whether the row's first cell is such as #N/A, #REF! or ####, and data follow it."""
    return bool(re.fullmatch(r"#[\w/#]+[!?]?", row[0].strip())) and any(map(_is_value, row[1:]))


def _is_comment(row: list[str]) -> bool:
    return row[0].lstrip().startswith("#") and not _is_spreadsheet_error(row)


def _table(text: str, chosen: Mapping[str, Choice], source: object) -> _Table:
    fault = None
    for delimiter in _DELIMITERS:
        try:
            head = _head(_rows(text, delimiter, source), source)
        except FileError as error:
            fault = fault or error
            continue
        if head:
            return _lay_out(delimiter, *head, chosen)
    raise fault or FileError(
        f"{source} holds no table: a recording needs two rows or more of a time and a voltage, "
        f"within its first {_MOST_HEADER_ROWS} rows."
    )


def _head(rows: Iterator[Row], source: object) -> tuple[list[Row], Row] | None:
    """The rows above the first two that have numbers in the same two columns, and the first of those."""
    above: list[Row] = []
    marked = ((row, _value_columns(row, source)) for row in islice(rows, _MOST_HEADER_ROWS))
    for (row, here), (_, below) in pairwise(marked):
        if len(here & below) >= 2 and not _names_the_time(row[1]):
            return above, row
        above.append(row)
    return None


def _names_the_time(row: list[str]) -> bool:
    """This tells a heading such as "Time,101,102", with bus numbers for names, from data."""
    return Channel(0, row[0]).signal == "t" and not any(map(str.isdigit, row[0]))


def _value_columns(row: Row, source: object) -> set[int]:
    if len(row[1]) > _MOST_COLUMNS:
        raise FileError(f"{source}, line {row[0]}: a recording can have {_MOST_COLUMNS:,} columns at most.")
    return set() if _is_comment(row[1]) else {index for index, cell in enumerate(row[1]) if _is_value(cell)}


def _lay_out(delimiter: str, above: list[Row], data: Row, chosen: Mapping[str, Choice]) -> _Table:
    """Tell the row of names from the titles over it, and from the units and incomplete data under it."""
    texts = [(number, _uncommented(row)) for number, row in above]
    ranks = [(_rank(row, chosen), index) for index, (_, row) in enumerate(texts)]
    (_, filled), top = max(ranks, default=((0, False), 0))
    names, under = (texts[top][1], above[top + 1 :]) if filled else ([], above)
    under = [row for row in under if not _is_comment(row[1]) or _is_unit_row(_uncommented(row[1]))]
    first = next((row for row in under if _starts_data(row[1], bool(names))), data)
    extra = [_uncommented(row) for number, row in under if number < first[0] and names]
    channels = []
    for index in range(len(names or data[1])):
        channel = Channel(index + 1, " ".join(_cell(names, index).split()))
        for row in extra:
            if not _is_unit_row(row):
                channel = replace(channel, detail=f"{channel.detail} {_cell(row, index)}".strip())
            elif (unit := _cell(row, index).strip("()[]- ")).lower() not in ("", "unit", "units"):
                channel = replace(channel, stated_unit=unit)
        if cells.is_timestamp(_cell(first[1], index)):
            channel = replace(channel, stated_unit=TIMESTAMP)
        channels.append(channel)
    return _Table(delimiter, channels, [names, *extra], first)


def _starts_data(row: list[str], under_names: bool) -> bool:
    """Whether a row is data, however damaged: taken for a heading, it would be lost without a word."""
    return (row[0].lstrip("+-. ")[:1].isdigit() or any(map(_is_value, row))) if under_names else _is_value(row[0])


def _cell(row: list[str], index: int) -> str:
    return row[index].strip().strip("'") if index < len(row) else ""


def _uncommented(row: list[str]) -> list[str]:
    return [row[0].lstrip("# "), *row[1:]]


def _is_unit_row(row: list[str]) -> bool:
    filled = [cell for cell in row if cell.strip()]
    return bool(filled) and 2 * sum(unit_named(cell) is not None for cell in filled) >= len(filled)


def _rank(row: list[str], chosen: Mapping[str, Choice]) -> tuple[int, bool]:
    """How much a row looks like the names of the columns, and whether it can be that at all."""
    names = [Channel(0, name) for cell in row if (name := cell.strip().strip("'")) and not _is_value(name)]
    if len(names) < 2 and not (_names_the_time(row) and sum(map(_is_value, row)) >= 2):
        return 0, False
    if all(unit_named(channel.name) for channel in names):
        return 0, True
    signals = {channel.signal for channel in names if channel.name == "V" or not unit_named(channel.name)} - {None}
    picked = sum(any(channel.answers_to(str(choice)) for channel in names) for choice in chosen.values() if choice)
    return 1 + len(signals) + 2 * picked, True


def _columns(
    text: str, table: _Table, wanted: Mapping[str, int], source: object
) -> tuple["array[int]", dict[str, list[str]]]:
    """The line of each row of data, and the cells of the wanted columns."""
    start = table.first[0]
    most = len(table.channels)
    # A row that is too short or too long has shifted, and its cells may be another column's.
    least = most if table.delimiter == _BLANKS else 1 + max(_value_columns(table.first, source), default=0)
    least = max(least, 1 + max(wanted.values()))
    lines = array("q")
    columns: dict[str, list[str]] = {name: [] for name in wanted}
    targets = [(columns[name].append, index) for name, index in wanted.items()]
    for number, row in _rows(text, table.delimiter, source, start):
        if not row[0][:1].isdigit() and (_is_comment(row) or row in table.header or _is_remark(row)):
            continue
        if len(row) < least or (len(row) > most and any(map(str.strip, row[most:]))):
            hint = " If its numbers have decimal commas, save it with semicolons." if len(row) > most else ""
            raise FileError(
                f"{source}, line {number}: expected {most} cells, found {len(row)}."
                + (hint if table.delimiter == "," else "")
            )
        lines.append(number)
        for append, index in targets:
            append(row[index])
    return lines, columns


def _is_remark(row: list[str]) -> bool:
    """A line such as "End of export"."""
    return row[0].lstrip()[:1].isalpha() and not any(map(str.strip, row[1:]))
