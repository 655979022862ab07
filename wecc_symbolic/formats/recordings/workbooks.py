"""Recordings in Excel workbooks. A sheet is read as the text that Excel would save of it, with all digits."""

import csv
import datetime
import io
import os
import warnings
import zipfile
from collections.abc import Iterable, Mapping
from typing import Any

from wecc_symbolic.base.errors import Error, FileError, import_extra
from wecc_symbolic.formats.recordings import csv_files
from wecc_symbolic.formats.recordings.channels import Samples
from wecc_symbolic.formats.recordings.selection import Choice, Selection
from wecc_symbolic.formats.text import MEGABYTE, read_bytes

_MARKUP = 5  # a sheet's XML is about so many times its text


def read(path: str | os.PathLike[str], chosen: Mapping[str, Choice], limit: int) -> tuple[Selection, Samples]:
    """The sheet that was open when the workbook was saved, or else the first that holds a recording."""
    content = read_bytes(path, limit=limit, kind="recording")
    if not content.startswith(b"PK"):
        return csv_files.read(path, chosen, limit)  # text under another name, or a form that it names in its error
    sheets, found, faults = _sheets(content, path, limit), {}, []
    for name, text in sheets.items():
        try:
            found[name] = csv_files.Reader(
                text, chosen, f"{path}, sheet {name!r}" if len(sheets) > 1 else path, "row"
            ).result()
        except Error as error:
            faults.append((len(text), error))
    # A fault in a larger sheet is more likely the user's concern than a small table beside it.
    size, fault = max(faults, key=lambda each: each[0], default=(0, FileError(f"{path} has no sheet with data.")))
    if not found or (next(iter(sheets)) not in found and size > max(len(sheets[name]) for name in found)):
        raise fault
    taken, *others = found
    if others:
        found[taken][1].notes.append(
            f"{path}: the sheet {taken!r} is read, and not {', '.join(map(repr, others[:8]))}. To read another, save "
            "the workbook with that sheet open."
        )
    return found[taken]


def _sheets(content: bytes, source: object, limit: int) -> dict[str, str]:
    openpyxl = import_extra("openpyxl", "excel")
    too_large = FileError(f"{source} holds more than {limit / MEGABYTE:g} MB, the limit for a recording.")
    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist()) > _MARKUP * limit:
            raise too_large
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
            texts = {}
            for sheet in sorted(book.worksheets, key=lambda each: each is not book.active):
                sheet.reset_dimensions()  # some writers state them wrongly
                texts[sheet.title] = _text(sheet.iter_rows(values_only=True), limit, too_large)
    except Error:
        raise
    except Exception as error:  # openpyxl does not check its input, so damage shows as any of Python's own errors
        raise FileError(f"{source} is not a valid Excel workbook ({str(error)[:120]}). Save it again.") from error
    return {name: text for name, text in texts.items() if text.strip()}


def _text(rows: Iterable[tuple[Any, ...]], limit: int, too_large: Error) -> str:
    text, width = io.StringIO(), 2
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for row in rows:
        width = max(width, len(row))
        timed = any(isinstance(value, datetime.time) for value in row)
        writer.writerow([*(_spelled(value, timed) for value in row), *[""] * (width - len(row))])
        if text.tell() > limit:
            raise too_large
    return text.getvalue()


def _spelled(value: Any, beside_a_time: bool) -> str:
    if beside_a_time and isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return str(value.date())
    if isinstance(value, datetime.timedelta):
        return str(value.total_seconds())
    return "" if value is None else " ".join(str(value).split())
