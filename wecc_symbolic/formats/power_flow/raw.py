"""A PSS/E .raw file of version 29 to 36, cut into its records."""

import re
from collections.abc import Iterator
from itertools import islice

from wecc_symbolic.base.errors import FileError
from wecc_symbolic.formats.power_flow import elements
from wecc_symbolic.formats.power_flow.fields import (
    Lines,
    Record,
    UnreadableAt,
    fields,
    fields_before_quote,
)
from wecc_symbolic.formats.power_flow.layouts import VERSIONS, names, sections
from wecc_symbolic.formats.power_flow.long_records import cut_short, records_from
from wecc_symbolic.formats.power_flow.parts import PowerFlow
from wecc_symbolic.formats.power_flow.ranges import RANGES
from wecc_symbolic.formats.text import Unreadable, excerpt

_TITLE_LINES = 2
_OPENING = re.compile(r"\s*+(?:@!.*+\s*+)*+([01])[ \t,]++[0-9]++\.?[0-9]*+[ \t]*+[,/ \t\n]")
_VERSION_IN_COMMENT = re.compile(r"/.*?PSS\S{0,6}E[- ]+(?:[a-z]+-)?([0-9]{2})\b", re.IGNORECASE)
_THRESHOLD = re.compile(r"THRSHZ\s*=\s*([^\s,/]+)", re.IGNORECASE)
_VERSIONS_BY_BUS_FIELDS = {11: (30, 29), 9: (32, 31), 13: (33,)}  # the likeliest first
_VERSION_BY_PLACE_OF_RMIDNT = {5: 29, 6: 30, 8: 32}


def recognises(text: str, change_case: bool = False) -> bool:
    """Whether a text opens as a .raw file does, with IC and SBASE. A change case has IC = 1."""
    opening = _OPENING.match(text)
    return bool(opening and (change_case or opening[1] == "0"))


def read(text: str, source: str, whole: bool = False) -> PowerFlow:
    """The file's buses and loads, and with `whole` its network too."""
    lines = Lines(text)
    flow = PowerFlow(source)
    try:
        for section, record in _Reader(lines, flow, whole).records():
            if whole:
                record.ranges = RANGES
            elements.add(flow, section, record)
    except Unreadable as cause:
        line = cause.line if isinstance(cause, UnreadableAt) else lines.number
        raise FileError(f"{source}, line {max(line, 1)}: {cause}") from None
    return flow


class _Reader:
    """Walks through the sections of a file. Each record is added to `flow` before the next."""

    def __init__(self, lines: Lines, flow: PowerFlow, whole: bool) -> None:
        self._lines = lines
        self._flow = flow
        self._whole = whole
        self._version = VERSIONS[0]
        self._version_is_stated = True
        self._ended = False

    def records(self) -> Iterator[tuple[str, Record]]:
        header = self._header()
        first_line = self._lines.text
        yield "header", header
        list(islice(self._lines, _TITLE_LINES))
        self._version_is_stated = self._flow.version is not None
        self._version = self._flow.version or self._unstated_version(first_line)
        self._flow.version = self._version
        if self._version >= 34:
            yield from self._system_wide_data()

        order = sections(self._version) if self._whole else ["bus", "load"]
        may_end = False
        for section in order:
            for row in self._rows(section, may_end):
                for record in records_from(self._lines, section, row, self._layout(section)):
                    yield section, record
            may_end = may_end or section == "transformer"

    def _header(self) -> Record:
        first = next((line for line in self._lines if line.strip()), "")
        values = fields(first)
        if not values or values[0] not in ("0", "1", ""):
            raise Unreadable(
                "a .raw file begins with 0, the MVA base and the version, "
                f"not with {excerpt(first.strip())}."
            )
        return Record(names("header", self._version), values, self._lines.number)

    def _unstated_version(self, first_line: str) -> int:
        """Old files name their version in a comment at most, but a whole bus record narrows it."""
        comment = _VERSION_IN_COMMENT.search(first_line)
        named = int(comment[1]) if comment else None
        if self._whole and named and named < VERSIONS[0]:
            raise UnreadableAt(1, elements.unknown_version(named))
        first_bus = self._lines.next_row()
        if first_bus is None:
            raise cut_short("bus")
        self._lines.put_back()
        possible = _VERSIONS_BY_BUS_FIELDS.get(len(first_bus), ())
        if named and named in (possible or VERSIONS):
            return named
        if possible or first_bus == ["0"]:
            return possible[0] if possible else 33
        raise Unreadable(
            "the version is not stated. Add it as the third value of the first line, "
            "as in 0, 100, 33."
        )

    def _system_wide_data(self) -> Iterator[tuple[str, Record]]:
        """This section may be missing. Its lines begin with a word."""
        row = self._lines.next_row()
        while row and row[0][:1].isalpha() and row[0].upper() != "Q":
            threshold = _THRESHOLD.search(self._lines.text)
            if threshold and self._whole:
                yield "general", Record(["THRSHZ"], [threshold[1]], self._lines.number)
            row = self._lines.next_row()
        if row and row[0] != "0":
            self._lines.put_back()

    def _rows(self, section: str, may_end: bool) -> Iterator[list[str]]:
        """The first line of each record. A Q ends the file anywhere."""
        while not self._ended:
            row = self._lines.next_row()
            if row is None:
                if not may_end:
                    raise cut_short(section)
                if section == "switched shunt":
                    self._flow.notes.append(
                        "The power flow ends before its switched shunts, "
                        "so it is taken to have none."
                    )
                return
            is_name = len(row) > 1 and self._lines.text.lstrip()[0] in "'\""
            if row[0] in ("0", "Q", "q") and not is_name:
                self._ended = row[0] != "0"
                return
            may_end = False
            yield row

    def _layout(self, section: str) -> int:
        """The version whose layout the present line has.

        Only a switched shunt tells version 29 from 30, and 31 from 32: by where its name stands.
        """
        if section != "switched shunt" or (self._version > 30 and self._version_is_stated):
            return self._version
        place = fields_before_quote(self._lines.text) or 0
        return _VERSION_BY_PLACE_OF_RMIDNT.get(place, self._version)
