"""Timestamps as seconds. Cells of one shape, such as 00:00:00.000, have their fields in the same places."""

import datetime
import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from wecc_symbolic.base.errors import FileError
from wecc_symbolic.formats.recordings.cells import numbered
from wecc_symbolic.formats.recordings.channels import Array, Where
from wecc_symbolic.formats.text import excerpt

_DATE = r"[0-9]{1,4}[-/. ](?:[0-9]{1,2}|[a-z]{3,9})[-/. ][0-9]{1,4}"
_STAMP = re.compile(
    rf"\s*(?:(?P<date>{_DATE}|[0-9]{{8}})(?:[T_]|,?\s+))?"
    r"(?:(?P<hour>[01]?[0-9]|2[0-3]):)?(?P<minute>[0-5]?[0-9]):(?P<second>[0-5][0-9])"
    r"(?:(?P<mark>[.,:])(?P<fraction>[0-9]{1,12}))?"
    r"\s*(?P<half>[ap]m)?\s*(?:(?P<zone>z|utc|gmt|(?P<sign>[+-])(?P<hours>[0-9]{2})(?::?(?P<minutes>[0-9]{2}))?)\s*)?",
    re.IGNORECASE,
)
_MONTHS = {name: n for n, name in enumerate("jan feb mar apr may jun jul aug sep oct nov dec".split(), 1)}  # noqa: SIM905
LONGEST = 80  # characters
_ZERO = ord("0")


def is_timestamp(cell: str) -> bool:
    return len(cell) <= LONGEST and bool(_STAMP.fullmatch(cell))


def is_date(cell: str) -> bool:
    return bool(re.fullmatch(_DATE, cell.strip(), re.IGNORECASE))


class Stamps:
    """Takes a column piece by piece. Whole seconds and fractions are kept apart, so that no digit is lost."""

    def __init__(self, most: int) -> None:
        self._form: list[bool] | None = None
        self._dates: dict[str, int] = {}
        self._after_colon: dict[int, str] = {}  # a place for each number of digits that follow a third colon
        self._stamps = np.zeros(most, [("clock", "i4"), ("date", "i4"), ("fraction", "f8"), ("digits", "i1")])
        self._count = 0

    def add(self, cells: np.ndarray, where: Where) -> None:
        letters = np.ascontiguousarray(cells).view(np.uint32).reshape(len(cells), -1)
        shapes: dict[str, int] = {}
        shape_of = numbered(np.where(letters - _ZERO < 10, _ZERO, letters).view(cells.dtype)[:, 0], shapes)
        piece = self._stamps[self._count : self._count + len(cells)]
        for shape, number in shapes.items():
            rows = np.flatnonzero(shape_of == number)
            stamp = _STAMP.fullmatch(shape)
            form = [stamp[part] is None for part in ("date", "hour", "half", "zone")] if stamp else []
            self._form = self._form or form
            right = np.zeros(len(rows), bool)
            if stamp and form == self._form and (stamp["hour"] or not stamp["date"]):
                right = self._read(stamp, letters[rows], piece, rows)
                if stamp["mark"] == ":":
                    self._after_colon.setdefault(len(stamp["fraction"]), where(rows[0]))
            if not right.all():
                row = rows[right.argmin()]
                raise FileError(
                    f"{where(row)}: {excerpt(str(cells[row]))} is not a timestamp like 2024-07-31 16:05:09.250, "
                    "in one form for all rows."
                )
        self._count += len(cells)

    def _read(self, stamp: re.Match[str], letters: np.ndarray, piece: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Fill in these rows of the piece. Returns which of them are in range."""

        def field(name: str) -> np.ndarray:
            digits = letters[:, slice(*stamp.span(name))].astype(np.int64) - _ZERO
            return digits @ 10 ** np.arange(digits.shape[1], dtype=np.int64)[::-1]

        hour, minute, second = field("hour"), field("minute"), field("second")
        right = (hour < 24) & (minute < 60) & (second < 60)
        if stamp["half"]:
            hour = hour % 12 + 12 * (stamp["half"].lower() == "pm")
        offset = (-1 if stamp["sign"] == "-" else 1) * (3600 * field("hours") + 60 * field("minutes"))
        piece["clock"][rows] = 3600 * hour + 60 * minute + second - offset
        piece["fraction"][rows], piece["digits"][rows] = field("fraction"), len(stamp["fraction"] or "")
        if stamp["date"]:
            dates = np.ascontiguousarray(letters[:, slice(*stamp.span("date"))]).view(f"U{len(stamp['date'])}")
            piece["date"][rows] = numbered(dates[:, 0], self._dates)
        return right

    def seconds(self, where: Where) -> Array:
        """From the earlier of the first and the last timestamp."""
        stamps = self._stamps[: self._count]
        if self._after_colon and (most := max(self._after_colon)) < 3:
            raise FileError(
                f"{self._after_colon[most]}: the digits after the third colon may count hundredths, milliseconds or "
                "frames. Export the times with a decimal point, as in 16:05:09.250."
            )
        # After a colon stands a count, which need not have its leading zeros.
        t = stamps["fraction"] / (10.0 ** np.arange(13))[most if self._after_colon else stamps["digits"]]
        clock = stamps["clock"]
        if len(self._dates) > 1:
            clock += 86400 * self._days(stamps["date"], where)[stamps["date"]]
        first = 0 if clock[0] + t[0] <= clock[-1] + t[-1] else -1
        t -= t[first]
        t += clock - clock[first]
        return np.round(t, 9, out=t)

    def _days(self, date_of: np.ndarray, where: Where) -> np.ndarray:
        """Whether 01/02 is in January does not matter, as long as one reading makes the dates consecutive."""
        changes = np.flatnonzero(np.append(True, date_of[1:] != date_of[:-1]))
        first_rows = changes[np.unique(date_of[changes], return_index=True)[1]]
        as_met, dates = np.argsort(first_rows), list(self._dates)
        for order in ("ymd", "dmy", "mdy"):
            days = [_ordinal(date, order) for date in dates]
            if all(days) and _are_consecutive([days[k] for k in as_met]):
                return np.array(days, np.int32) - days[0]
        first, second = as_met[:2]
        raise FileError(
            f"{where(first_rows[second])}: the dates, from {dates[first]} and {dates[second]} on, are not "
            "consecutive days."
        )


def _are_consecutive(days: Sequence[int]) -> bool:
    return {later - earlier for earlier, later in pairwise(days)} in ({1}, {-1})


def _ordinal(date: str, order: str) -> int:
    """Zero for what is no date in this order."""
    fields = [date[:4], date[4:6], date[6:]] if date.isdigit() else re.split(r"[-/. ]", date)
    try:
        parts = dict(zip(order, (_MONTHS.get(text[:3].lower()) or int(text) for text in fields), strict=True))
        return datetime.date(parts["y"] + (2000 if parts["y"] < 100 else 0), parts["m"], parts["d"]).toordinal()
    except ValueError:
        return 0
