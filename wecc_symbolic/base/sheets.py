"""Writing a table as a CSV file or an Excel workbook. Users' text stays text in both."""

import csv
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from wecc_symbolic.base.display import printable
from wecc_symbolic.base.errors import FileError, import_extra, notify
from wecc_symbolic.base.files import replacing

_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
_MOST_ROWS = 1_048_576  # of a sheet in Excel, with its headings
_MOST_COLUMNS = 16_384
_NARROWEST = 12  # characters
_WIDEST = 40


class Sheet(NamedTuple):
    """A table to write. `rows` holds texts, numbers, truths or None, and is gone through once."""

    headings: Sequence[str]
    rows: Iterable[Sequence[Any]]
    n_rows: int
    has_texts: bool = True  # a table of numbers alone is written faster


class Tabular:
    """Gives `to_csv` and `to_excel` to a result that has `_sheet`."""

    def _sheet(self) -> Sheet:
        raise NotImplementedError

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the result's table as text, with every digit."""
        write_csv(path, self._sheet())

    def to_excel(self, path: str | os.PathLike[str]) -> None:
        """Write the table of `to_csv` to an .xlsx file. This needs the extra "excel"."""
        write_excel(path, {"Results": self._sheet()})


def write_csv(path: str | os.PathLike[str], sheet: Sheet) -> None:
    rows = sheet.rows
    if sheet.has_texts:
        rows = ([_as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_as_text, sheet.headings))
        writer.writerows(rows)
    if Path(path).suffix.lower() in _WORKBOOK_SUFFIXES:
        notify(
            f"{path} holds CSV text in spite of its name, and Excel may refuse it. "
            "Use to_excel for a workbook, or end the name in .csv."
        )


def _as_text(text: str) -> str:
    """So that no spreadsheet takes a user's name or id for a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def check_workbook(path: str | os.PathLike[str]) -> None:
    """Fail if no workbook could be written under that name."""
    if Path(path).suffix.lower() != ".xlsx":
        raise FileError(f"Cannot write {path}: the name of a workbook ends in .xlsx.")
    import_extra("openpyxl", "excel")


def write_excel(path: str | os.PathLike[str], sheets: Mapping[str, Sheet]) -> None:
    """`sheets` go by their titles. Excel has no NaN or infinity, so those are a blank and the text "inf"."""
    check_workbook(path)
    for sheet in sheets.values():
        if sheet.n_rows >= _MOST_ROWS or len(sheet.headings) > _MOST_COLUMNS:
            raise FileError(
                f"Cannot write {path}: the table has {sheet.n_rows:,} rows and {len(sheet.headings):,} columns, and "
                f"Excel takes at most {_MOST_ROWS - 1:,} and {_MOST_COLUMNS:,}. Write a CSV file instead."
            )
    book = import_extra("openpyxl", "excel").Workbook(write_only=True)
    with replacing(path) as scratch, scratch.open("wb") as file:
        try:
            for title, sheet in sheets.items():
                _fill(book.create_sheet(title), sheet)
            book.save(file)
        finally:
            for page in book.worksheets:  # one that is left open complains when it is collected
                with suppress(Exception):
                    page.close()


def _fill(page: Any, sheet: Sheet) -> None:
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    page.freeze_panes = "B2"
    headings = []
    for number, heading in enumerate(sheet.headings, 1):
        width = min(max(len(heading) + 4, _NARROWEST), _WIDEST)
        page.column_dimensions[get_column_letter(number)].width = width
        cell = _text_cell(page, heading)
        cell.font = Font(bold=True)
        headings.append(cell)
    page.append(headings)
    for row in sheet.rows:
        page.append([_cell(page, value) for value in row])


def _cell(page: Any, value: Any) -> Any:
    if isinstance(value, str):
        return _text_cell(page, value) if value else None
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def _text_cell(page: Any, text: str) -> Any:
    from openpyxl.cell import WriteOnlyCell

    cell = WriteOnlyCell(page, printable(text))
    cell.data_type = "s"  # openpyxl takes a text that begins with "=" for a formula
    return cell
