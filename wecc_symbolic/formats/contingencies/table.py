"""A plain table of contingencies: a row for each element, under headings in any order.

Rows of one name, in any case of letters, make one contingency.
"""

import csv
import re
import unicodedata
from collections.abc import Iterator, Mapping
from itertools import islice

from wecc_symbolic.base.display import listing
from wecc_symbolic.base.errors import FileError
from wecc_symbolic.formats.contingencies.parts import Action, Contingency, ContingencyFile, Element
from wecc_symbolic.formats.text import Unreadable, excerpt, finite, lines_of, whole

_HEADINGS = {  # in lower case, without blanks and signs
    "name": "name contingency contingencyname label",
    "element": "element type elementtype",
    "action": "action",
    "bus": "bus from frombus busnumber frombusnumber",
    "to": "to tobus tobusnumber",
    "third": "third thirdbus lastbus",
    "id": "id circuit ckt circuitid",
    "fault": "fault faultbus faultedbus faultat",
    "cycles": "cycles clearingcycles faultcycles",
    "kind": "kind faultkind faulttype",
}
_COLUMN_OF = {
    heading: column for column, headings in _HEADINGS.items() for heading in headings.split()
}
_ELEMENTS = {each.value: each for each in Element} | {
    "line": Element.BRANCH,
    "transformer": Element.BRANCH,
    "generator": Element.MACHINE,
    "unit": Element.MACHINE,
}
_OPENING = ("", "open", "trip", "remove", "disconnect")
_MOST_TITLE_LINES = 50

Row = tuple[int, list[str]]


def read(text: str, source: str) -> ContingencyFile:
    try:
        for delimiter in ",;\t| ":
            rows = _rows(text, delimiter)
            for _, headings in islice(rows, _MOST_TITLE_LINES):
                columns = [_COLUMN_OF.get(re.sub(r"[\W_]", "", each.lower())) for each in headings]
                known = set(columns) - {None}
                if len(known) > 1 and known & {"bus", "fault"}:
                    return _file(source, headings, columns, rows)
    except csv.Error as error:
        raise FileError(
            f"{source} cannot be read as a table: {error}. Look for a quote that is not closed."
        ) from None
    raise FileError(
        f"{source} is neither a .con file nor a table of contingencies. A table needs headings, "
        "as in: name, element, bus, to, id."
    )


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(lines_of(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    for row in reader:
        cells = [cell.strip() for cell in row]
        is_comment = cells and cells[0].startswith("#") and not any(cells[1:])
        if any(cells) and not is_comment:
            yield reader.line_num, cells


def _file(
    source: str, headings: list[str], columns: list[str | None], rows: Iterator[Row]
) -> ContingencyFile:
    for column in set(columns) - {None, "id"}:
        if columns.count(column) > 1:
            raise FileError(f"{source} has two columns for {column}. Keep one.")
    file = ContingencyFile(source)
    ignored = [each for each, column in zip(headings, columns, strict=True) if each and not column]
    if ignored:
        file.notes.append(
            f"{source}: these columns are ignored: {listing(map(excerpt, ignored))}. "
            f"Those that count are {', '.join(_HEADINGS)}."
        )
    by_name: dict[str, Contingency] = {}
    for line, row in rows:
        if row == headings:
            continue
        try:
            if any(row[len(columns) :]):
                raise Unreadable("this row has more cells than there are headings.")
            cells = _cells(columns, row)
            if "name" in columns and "name" not in cells:
                raise Unreadable("this row has no name. Repeat it on each row of a contingency.")
            name = cells.get("name", f"line {line}")
            spelling = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
            _add(by_name.setdefault(spelling, Contingency(name, line)), cells, line)
        except Unreadable as cause:
            raise FileError(f"{source}, line {line}: {cause}") from None
    file.entries += by_name.values()
    return file


def _cells(columns: list[str | None], row: list[str]) -> dict[str, str]:
    """Those that are not blank. A table may have a column for circuits, and one for ids."""
    cells: dict[str, str] = {}
    for column, cell in zip(columns, row, strict=False):
        if column and cell and cells.setdefault(column, cell) != cell:
            raise Unreadable("this row has both a circuit and an id. Keep one.")
    return cells


def _add(contingency: Contingency, cells: Mapping[str, str], line: int) -> None:
    fault: dict[str, object] = {}
    if "fault" in cells:
        fault["fault_bus"] = whole("the faulted bus", cells["fault"])
    if "cycles" in cells:
        fault["cycles"] = finite("cycles", cells["cycles"].replace(",", "."))
    if "kind" in cells:
        fault["kind"] = cells["kind"].lower()
    for name, value in fault.items():
        if getattr(contingency, name) not in (None, value):
            raise Unreadable(f"{excerpt(contingency.name)} has another fault on an earlier row.")
        setattr(contingency, name, value)
    if cells.keys() & {"element", "bus", "to", "third", "id"} or "fault" not in cells:
        contingency.actions.append(_action(cells, line))


def _action(cells: Mapping[str, str], line: int) -> Action:
    word = " ".join(cells.get("element", "branch" if "to" in cells else "").lower().split())
    if word not in _ELEMENTS:
        raise Unreadable(
            f"the element is {excerpt(word)}, but must be one of {', '.join(_ELEMENTS)}."
        )
    element = _ELEMENTS[word]
    verb = cells.get("action", "").lower()
    if verb not in _OPENING and (verb != "close" or element is not Element.BRANCH):
        raise Unreadable(f"the action is {excerpt(verb)}, but must be open, or close for a branch.")

    columns = ["bus"]
    if element in (Element.BRANCH, Element.WINDING):
        columns += ["to", "third"] if "third" in cells or element is Element.WINDING else ["to"]
    elif cells.keys() & {"to", "third"}:
        raise Unreadable(f"a {word} stands at one bus, but this row gives more.")
    buses = tuple(whole(f"the cell under {each!r}", cells.get(each, "")) for each in columns)
    id = cells.get("id", "").strip("' ").upper()
    id = re.sub(r"(?<=[0-9])[.,]0+$", "", id)  # as a spreadsheet writes a column with blanks
    return Action(element, buses, id or None, line, closes=verb == "close")
