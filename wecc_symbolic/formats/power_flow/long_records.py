"""The records of a .raw file from their first line on. Several kinds run over more lines."""

import math
from collections.abc import Iterator, Sequence

from wecc_symbolic.formats.power_flow.device_records import converter_count, terminal_count
from wecc_symbolic.formats.power_flow.fields import Lines, Record, fields, fields_before_quote
from wecc_symbolic.formats.power_flow.layouts import names
from wecc_symbolic.formats.text import Unreadable

_GNE_VALUES_ON_A_LINE = 10
_MOST_ROWS = 1000
_FIELDS_BEFORE_PCODE = 12  # where some programs break an induction machine, into three lines
_PLACE_OF_CKT = 3  # on a transformer's first line


def cut_short(section: str) -> Unreadable:
    return Unreadable(
        f"the file ends before the 0 that closes its {section} data, so it may be cut short."
    )


def records_from(lines: Lines, section: str, row: Sequence[str], version: int) -> Iterator[Record]:
    """The record that begins with `row`, or one for each point of a correction table."""
    if section == "impedance correction":
        yield from _correction_points(lines, row, version)
        return
    record = Record(names(section, version), row, lines.number)

    def extend(kind: str, mark: str = "") -> None:
        values = _next_row(lines, section)
        record.extend(names(kind, version, mark), values, lines.number)

    if section == "transformer":
        extend("impedances")
        for winding in "123" if record.whole("K", 0) else "12":
            extend("winding", winding)
    elif section == "two-terminal dc line":
        extend("converter", "R")
        extend("converter", "I")
    elif section == "VSC dc line":
        extend("VSC converter", "1")
        extend("VSC converter", "2")
    elif section == "multi-terminal dc line":
        for number in range(1, converter_count(record) + 1):
            extend("multi-terminal converter", str(number))
        _skip(lines, section, _count(record, "NDCBS") + _count(record, "NDCLN"))
    elif section == "induction machine" and len(row) == _FIELDS_BEFORE_PCODE:
        extend("induction machine from PCODE")
        _skip(lines, section, 1)
    elif section == "GNE device":
        record = _gne_heading(row, lines.number)
        extend("GNE status")
        for kind in ("NREAL", "NINTG", "NCHAR"):
            _skip(lines, section, math.ceil(_count(record, kind) / _GNE_VALUES_ON_A_LINE))
    yield record


def _next_row(lines: Lines, section: str) -> list[str]:
    """A record's next line. Blank ones are skipped, unless they end a transformer with defaults."""
    after_blank = False
    for line in lines:
        row = fields(line)
        if not row:
            after_blank = True
            continue
        begins_anew = row == ["0"] or fields_before_quote(line) == _PLACE_OF_CKT
        if section == "transformer" and after_blank and begins_anew:
            lines.put_back()
            return []
        return row
    raise cut_short(section)


def _skip(lines: Lines, section: str, count: int) -> None:
    for _ in range(count):
        _next_row(lines, section)


def _count(record: Record, name: str) -> int:
    return record.code(name, 0, _MOST_ROWS, default=0)


def _gne_heading(row: Sequence[str], line: int) -> Record:
    leading = ["NAME", "MODEL", "NTERM"]
    count = terminal_count(Record(leading, row, line))
    buses = [f"BUS{number}" for number in range(1, count + 1)]
    return Record([*leading, *buses, "NREAL", "NINTG", "NCHAR"], row, line)


def _correction_points(lines: Lines, row: Sequence[str], version: int) -> Iterator[Record]:
    """From version 34, factors are complex, and a table runs on until a point of zeros."""
    point = ["TAP", "RE", "IM"] if version >= 34 else ["TAP", "RE"]
    table, *values = row
    while True:
        for first in range(0, len(values), len(point)):
            given = values[first : first + len(point)]
            record = Record(["I", *point], [table, *given], lines.number)
            if not record.pair("RE", "IM"):
                return
            yield record
        following = lines.next_row() if version >= 34 else None
        if following is None:
            return
        # Not every program writes the zeros. A table's number, or the section's 0, shows the end.
        if following[0].isalnum() and len(following) % len(point) == 1:
            lines.put_back()
            return
        values = following
