"""The cells of a table as numbers and times, however the tool that saved them spells those."""

import datetime
import math
import re
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise

import numpy as np

from wecc_symbolic.base.errors import FileError
from wecc_symbolic.formats.recordings.channels import Array
from wecc_symbolic.formats.text import excerpt

Where = Callable[[int], str]

_MISSING = frozenset(("", "-", "--", "?", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "inf", "-inf"))
_NUMBER = re.compile(r"[+-]?(?:[0-9][0-9.,]*+|[.,][0-9]++)(?:[eE][+-]?[0-9]++)?")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+") for mark in ".,"}
_GROUP_SPACE = re.compile(r"(?<=[0-9])[\u00a0\u202f\u2009'\u2019](?=[0-9]{3})")
_OTHER_MARK = {".": ",", ",": "."}

_DATE = r"[0-9]{1,4}[-/. ](?:[0-9]{1,2}|[a-z]{3,9})[-/. ][0-9]{1,4}|[0-9]{8}"
_STAMP = re.compile(
    rf"(?:(?P<date>{_DATE})(?:[T_]|,?\s+))?"
    r"(?:(?P<hour>[01]?[0-9]|2[0-3]):)?(?P<minute>[0-5]?[0-9]):(?P<second>[0-5][0-9])(?:[.,](?P<fraction>[0-9]{1,12}))?"
    r"\s*(?P<half>[ap]m)?\s*(?P<zone>z|utc|gmt|[+-][0-9]{2}(?::?[0-9]{2})?)?",
    re.IGNORECASE,
)
_DATE_ALONE = re.compile(_DATE.rpartition("|")[0], re.IGNORECASE)
_MONTHS = {name: n for n, name in enumerate("jan feb mar apr may jun jul aug sep oct nov dec".split(), 1)}  # noqa: SIM905


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_tidy(cell)))


def is_timestamp(cell: str) -> bool:
    return bool(_STAMP.fullmatch(cell.strip()))


def is_date(cell: str) -> bool:
    return bool(_DATE_ALONE.fullmatch(cell.strip()))


def _tidy(cell: str) -> str:
    return _GROUP_SPACE.sub("", cell.strip().replace("\u2212", "-"))


def numbers(columns: Mapping[str, Sequence[str]], delimiter: str, where: Where) -> dict[str, Array]:
    """Each column's values, with NaN for the missing ones. One decimal mark holds for all the columns."""
    if all(_is_plain("".join(cells)) for cells in columns.values()):
        try:
            return {name: np.fromiter(map(float, cells), float, len(cells)) for name, cells in columns.items()}
        except ValueError:
            pass
    mark = _decimal_mark(columns, delimiter, where)
    return {
        name: np.fromiter((_number(cell, mark, row, where) for row, cell in enumerate(cells)), float, len(cells))
        for name, cells in columns.items()
    }


def _is_plain(text: str) -> bool:
    return text.isascii() and "," not in text and "_" not in text


def _decimal_mark(columns: Mapping[str, Sequence[str]], delimiter: str, where: Where) -> str:
    """The mark of the first cell that can be read in one way only: 1,234 can be read in two, and 0,5 in one."""
    doubtful = None
    for cells in columns.values():
        for row, cell in enumerate(map(_tidy, cells)):
            if not (marks := re.findall(r"[.,]", cell)) or not _NUMBER.fullmatch(cell):
                continue
            if not _GROUPED[marks[-1]].fullmatch(cell):
                return marks[-1]
            if marks[-1] == ",":
                doubtful = doubtful or (row, cell)
    if doubtful and delimiter != ";":
        row, cell = doubtful
        raise FileError(
            f"{where(row)}: the comma in {excerpt(cell)} may be a decimal mark or set off thousands. "
            "Save the file with decimal points and without thousands separators."
        )
    return "," if doubtful else "."


def _number(cell: str, mark: str, row: int, where: Where) -> float:
    text = _tidy(cell)
    if text.lower() in _MISSING:
        return math.nan
    whole, _, fraction = text.partition(mark)
    group = _OTHER_MARK[mark]
    if _GROUPED[group].fullmatch(whole):
        whole = whole.replace(group, "")
    if not _NUMBER.fullmatch(text) or group in whole + fraction or mark in fraction:
        why = f" where the decimal mark is {mark!r}, as elsewhere in this file" if _NUMBER.fullmatch(text) else ""
        raise FileError(f"{where(row)}: {excerpt(cell)} is not a number{why}.")
    return float(f"{whole}.{fraction}" if mark in text else whole)


def seconds(cells: Sequence[str], where: Where) -> Array:
    """Timestamps as seconds from the first one. Whole seconds and fractions are kept apart, so no digit is lost."""
    clock, fraction = np.zeros(len(cells)), np.zeros(len(cells))
    dates: dict[str, int] = {}  # with the row where each first appears
    date_of = []
    first_form = None
    for row, cell in enumerate(cells):
        stamp = _STAMP.fullmatch(cell.strip())
        form = stamp and [stamp[part] is None for part in ("date", "hour", "half", "zone")]
        first_form = first_form or form
        if not stamp or form != first_form or (stamp["date"] and not stamp["hour"]):
            raise FileError(
                f"{where(row)}: {excerpt(cell)} is not a timestamp like 2024-07-31 16:05:09.250, "
                "in one form for all rows."
            )
        hour = int(stamp["hour"] or 0)
        if stamp["half"]:
            hour = hour % 12 + (12 if stamp["half"].lower() == "pm" else 0)
        clock[row] = 3600 * hour + 60 * int(stamp["minute"]) + int(stamp["second"]) - _offset(stamp["zone"])
        fraction[row] = float(f"0.{stamp['fraction'] or 0}")
        date_of.append(dates.setdefault(stamp["date"], row))
    if len(dates) > 1:
        days = dict(zip(dates.values(), _days(dates, where), strict=True))
        clock += 86400 * np.array([days[row] for row in date_of])
    return np.round((clock - clock[0]) + (fraction - fraction[0]), 9)


def _offset(zone: str | None) -> int:
    if not zone or zone[0] not in "+-":
        return 0
    digits = zone[1:].replace(":", "")
    return int(f"{zone[0]}1") * (3600 * int(digits[:2]) + 60 * int(digits[2:] or 0))


def _days(dates: Mapping[str, int], where: Where) -> range:
    """Day counts. Whether 01/02 is in January does not matter, as long as one reading makes the dates consecutive."""
    for order in ("ymd", "dmy", "mdy"):
        days = [_ordinal(date, order) for date in dates]
        if all(earlier and later == earlier + 1 for earlier, later in pairwise(days)):
            return range(len(days))
    first, second = list(dates)[:2]
    raise FileError(f"{where(dates[second])}: the dates, from {first} and {second} on, are not consecutive days.")


def _ordinal(date: str, order: str) -> int | None:
    fields = [date[:4], date[4:6], date[6:]] if date.isdigit() else re.split(r"[-/. ]", date)
    try:
        parts = dict(zip(order, (_MONTHS.get(text[:3].lower()) or int(text) for text in fields), strict=True))
        return datetime.date(parts["y"] + (2000 if parts["y"] < 100 else 0), parts["m"], parts["d"]).toordinal()
    except ValueError:
        return None
