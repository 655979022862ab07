"""What can be wrong along a recording's time axis: order, repeats, gaps and missing values."""

from collections.abc import Sequence

import numpy as np

from wecc_symbolic.base.errors import FileError, InputError
from wecc_symbolic.formats.recordings.channels import SIGNALS, Array, Samples

_JITTER = 1.3  # steps within this ratio are the same step, as 0.033 and 0.034 are
_GAP = 1.6  # times the step around it; one lost sample makes 2
_GAP_IF_UNEVEN = 10.0  # times the step that 95 % of the steps stay under
_ROUNDING = 1 + 1e-6


def in_order(t: Array, samples: Samples) -> tuple[Array, Samples]:
    """With the oldest row first."""
    if t[-1] < t[0] and (t[1:] < t[:-1]).sum() > (t[1:] > t[:-1]).sum():
        t, samples = t[::-1], samples.rows(slice(None, None, -1))
    if (backwards := t[1:] < t[:-1]).any():
        row = int(backwards.argmax()) + 1
        raise FileError(
            f"{samples.where(row)}: time runs backwards, from {t[row - 1]:.10g} s to {t[row]:.10g} s. "
            "Sort the rows, or split the file if it holds several events. Clock times need a date to pass midnight."
        )
    return t, samples


def within(t: Array, samples: Samples, window: Sequence[float]) -> tuple[Array, Samples]:
    """The samples between two times."""
    first, stop = int(np.searchsorted(t, window[0], "left")), int(np.searchsorted(t, window[1], "right"))
    if stop - first < 2:
        raise InputError(f"The window {window} holds fewer than two samples; they run from {t[0]:g} to {t[-1]:g} s.")
    return t[first:stop], samples.rows(slice(first, stop))


def check_gaps(t: Array, samples: Samples, max_gap: float | None) -> None:
    if (steps := np.diff(t)).max(initial=0) < _JITTER * steps.min(initial=np.inf):
        return
    rows = np.flatnonzero(steps > 0)
    steps = steps[rows]
    gaps = _gaps(steps)
    refused = gaps & (steps > (max_gap or 0) * _ROUNDING)
    if refused.any():
        row = rows[refused.argmax()] + 1
        raise FileError(
            f"{samples.where(row)}: samples are missing between {t[row - 1]:.10g} s and {t[row]:.10g} s. "
            + _mend(steps[gaps].max())
        )
    if gaps.any():
        samples.notes.append(
            f"{samples.where(rows[gaps.argmax()] + 1)}: straight lines bridge this gap and any later ones "
            f"({gaps.sum()} in all, the longest {steps[gaps].max():.4g} s)."
        )


def _gaps(steps: Array) -> np.ndarray:
    """Which steps are gaps. A change of the sampling rate is none, nor is a long step in a short list of corners."""
    steady = np.zeros(len(steps), bool)
    same = (steps[1:] < _JITTER * steps[:-1]) & (steps[:-1] < _JITTER * steps[1:])
    middles = np.flatnonzero(same[1:] & same[:-1]) + 1
    steady[middles - 1] = steady[middles] = steady[middles + 1] = True
    gaps = np.zeros(len(steps), bool)
    if steady.sum() >= max(5, len(steps) / 2):
        places = np.flatnonzero(steady)
        after = np.searchsorted(places, np.arange(len(steps)))
        around = np.maximum(steps[places[np.maximum(after - 1, 0)]], steps[places[np.minimum(after, len(places) - 1)]])
        gaps = steps > _GAP * around
    if len(steps) >= 50:
        gaps |= ~steady & (steps > _GAP_IF_UNEVEN * np.quantile(steps, 0.95))
    return gaps


def bridged(t: Array, values: Array, signal: str, samples: Samples, max_gap: float | None) -> Array:
    """The values, with straight lines in place of missing ones where `max_gap` allows that."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    holes, known = np.flatnonzero(missing), np.flatnonzero(~missing)

    def missing_in(row: int) -> str:
        cause = next((f" ({why})" for lost, why in samples.causes if lost[row]), "")
        return f"{samples.where(row)}: the {SIGNALS[signal]} is missing{cause}"

    leave_out = "" if signal == "V" else f" Or leave it out with columns={{{signal!r}: ''}}."
    if missing[0] or missing[-1]:
        row, end = (0, "start") if missing[0] else (known[-1] + 1, "end")
        raise FileError(
            f"{missing_in(row)} at the {end}. "
            f"Keep to the part that has it with window=({t[known[0]]:.10g}, {t[known[-1]]:.10g}).{leave_out}"
        )
    following = np.searchsorted(known, holes)
    before, after = known[following - 1], known[following]
    spans = t[after] - t[before]
    if (refused := np.full(len(holes), True) if max_gap is None else spans > max_gap * _ROUNDING).any():
        row = holes[refused.argmax()]
        raise FileError(f"{missing_in(row)}. {_mend(spans.max())}{leave_out}")
    samples.notes.append(
        f"{samples.where(holes[0])}: straight lines stand in for the {SIGNALS[signal]} where it is missing "
        f"({len(holes)} of {len(t)} values)."
    )
    share = np.divide(t[holes] - t[before], spans, out=np.zeros(len(holes)), where=spans > 0)
    values = values.copy()
    values[holes] = values[before] + share * (values[after] - values[before])
    return values


def _mend(longest: float) -> str:
    enough = float(f"{longest * 1.06:.2g}")  # rounded up
    return f"To bridge all gaps with straight lines give max_gap={enough:g}, or avoid them with window=(start, end)."


def distinct_rows(t: Array, signals: list[Array], samples: Samples) -> np.ndarray | slice:
    """Which rows to keep. Two rows at one time are the sides of a jump, and a row written twice counts once."""
    if not (repeats := t[1:] == t[:-1]).any():
        return slice(None)
    keep = np.append(True, ~np.logical_and.reduce([repeats, *(np.diff(values) == 0 for values in signals)]))
    rows = np.flatnonzero(keep)
    jumps = np.diff(t[rows]) == 0
    rounded = "The times seem to have lost digits, as they do in a spreadsheet; export them with more."
    rounded += " If the fractions of a second have a column of their own, name both with columns={'t': ...}."
    if (triple := jumps[1:] & jumps[:-1]).any():
        row = rows[triple.argmax()]
        raise FileError(f"{samples.where(row)}: three or more different rows share the time {t[row]:.10g} s. {rounded}")
    if (crowded := repeats[1:] & repeats[:-1]).sum() > len(t) / 4:  # equal values do not make these one row
        row = int(crowded.argmax())
        raise FileError(f"{samples.where(row)}: many rows share the time {t[row]:.10g} s, and so on. {rounded}")
    if t[0] == t[-1]:
        raise FileError(f"{samples.where(0)}: all rows have the same time. {rounded}")
    if jumps.sum() > max(10, len(jumps) / 10):
        place = samples.where(rows[jumps.argmax() + 1])
        samples.notes.append(f"{place}: {jumps.sum()} times repeat, and each is played as a jump. {rounded}")
    return keep
