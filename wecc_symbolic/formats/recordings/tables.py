"""The layout of a table in delimited text: its delimiter, its headings, and where its data begin."""

import csv
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice, pairwise

from wecc_symbolic.base.errors import FileError
from wecc_symbolic.formats.recordings import cells, stamps
from wecc_symbolic.formats.recordings.channels import TIMESTAMP, UNIX, YES_OR_NO, Channel, unit_named
from wecc_symbolic.formats.recordings.clock import unix_unit
from wecc_symbolic.formats.recordings.headings import meaning
from wecc_symbolic.formats.recordings.selection import Choice
from wecc_symbolic.formats.text import lines_of

BLANKS = " "
_DELIMITERS = ("\t", ";", "|", ",", BLANKS)  # a comma may be a decimal mark, so it yields to those before it
_FIELD_BETWEEN_BLANKS = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^()\[\]]{0,20}[)\]])?)')
_MOST_HEADER_ROWS = 500
_MOST_COLUMNS = 100_000
_ENOUGH_NAMES = 200  # to know a row of names by

Row = tuple[int, list[str]]  # a line number and its cells


@dataclass(frozen=True)
class Table:
    delimiter: str
    channels: list[Channel]
    header: list[list[str]]  # the rows of names and units
    first: Row  # of data


def rows_of(text: str, delimiter: str, source: object, start: int = 1) -> Iterator[Row]:
    """The rows that are not empty, of a text whose first line is number `start`."""
    lines = lines_of(text)
    if delimiter == BLANKS:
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
    return cells.is_number(cell) or stamps.is_timestamp(cell)


def _is_spreadsheet_error(row: list[str]) -> bool:
    """Whether the row's first cell is such as #N/A, #REF! or ####, and data follow it."""
    return bool(re.fullmatch(r"#[\w/#]+[!?]?", row[0].strip())) and any(map(_is_value, row[1:]))


def is_comment(row: list[str]) -> bool:
    return row[0].lstrip().startswith("#") and not _is_spreadsheet_error(row)


def table_of(text: str, chosen: Mapping[str, Choice], source: object) -> Table:
    fault = None
    for delimiter in _DELIMITERS:
        try:
            head = _head(rows_of(text, delimiter, source), source)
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
    marked = ((row, value_columns(row, source)) for row in islice(rows, _MOST_HEADER_ROWS))
    for (row, here), (_, below) in pairwise(marked):
        if len(here & below) >= 2 and not _names_the_time(row[1]):
            return above, row
        above.append(row)
    return None


def _names_the_time(row: list[str]) -> bool:
    """This tells a heading such as "Time,101,102", with bus numbers for names, from data."""
    return meaning(Channel(0, row[0])).quantity == "t" and not any(map(str.isdigit, row[0]))


def value_columns(row: Row, source: object) -> set[int]:
    if len(row[1]) > _MOST_COLUMNS:
        raise FileError(f"{source}, line {row[0]}: a recording can have {_MOST_COLUMNS:,} columns at most.")
    return set() if is_comment(row[1]) else {index for index, cell in enumerate(row[1]) if _is_value(cell)}


def _lay_out(delimiter: str, above: list[Row], data: Row, chosen: Mapping[str, Choice]) -> Table:
    """Tell the row of names from the titles over it, and from the units and incomplete data under it."""
    texts = [(number, _uncommented(row)) for number, row in above]
    ranks = [(_rank(row, chosen), index) for index, (_, row) in enumerate(texts)]
    (_, filled), top = max(ranks, default=((0, False), 0))
    names, under = (texts[top][1], above[top + 1 :]) if filled else ([], above)
    under = [row for row in under if not is_comment(row[1]) or _is_unit_row(_uncommented(row[1]))]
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
        channels.append(replace(channel, stated_unit=_shown_unit(_cell(first[1], index), channel)))
    return Table(delimiter, channels, [names, *extra], first)


def _shown_unit(cell: str, channel: Channel) -> str:
    """What a column's first cell shows it to be, whatever its heading says."""
    if stamps.is_timestamp(cell):
        return TIMESTAMP
    if (
        not channel.name
        and re.fullmatch(r"[0-9]{9,19}(?:[.,][0-9]*)?", cell)
        and unix_unit(float(cell.replace(",", ".")))
    ):
        return UNIX
    return YES_OR_NO if cell.lower() in ("true", "false") else channel.stated_unit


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
    beside_an_index = len(row) == 2 and not row[0].strip()
    if len(names) < 2 - beside_an_index and not (_names_the_time(row) and sum(map(_is_value, row)) >= 2):
        return 0, False
    if all(unit_named(channel.name) or channel.name.lower() in ("-", "unit", "units") for channel in names):
        return 0, True
    signals = {meaning(channel).quantity for channel in names[:_ENOUGH_NAMES]} - {""}
    picked = sum(any(channel.answers_to(str(choice)) for channel in names) for choice in chosen.values() if choice)
    return 1 + len(signals) + 2 * picked, True
