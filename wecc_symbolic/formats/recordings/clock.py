"""A recording's times in seconds, from one column or from several that add up."""

import numpy as np

from wecc_symbolic.base.errors import FileError
from wecc_symbolic.formats.recordings.channels import TIMESTAMP, UNITS, UNIX, Array, Channel
from wecc_symbolic.formats.recordings.units import Converter

_EPOCH = 1e8  # s; a later time counts from some calendar's origin, not from the event
_UNIX_TIMES = (9.4e8, 4.2e9)  # s, from the year 2000 on
_FRACTION_BITS = 2**24  # C37.118 keeps the clock's quality in the byte above them
_TIME_BASES = (1, 10**3, 10**6, 2**24, 2**20, 10**7, 10**9)
_FRAME_RATES = np.array([10, 12, 15, 20, 25, 30, 50, 60, 100, 120, 200, 240])


def unix_unit(time: float) -> str:
    """The unit in which this is a Unix time of our century, if there is one."""
    low, high = _UNIX_TIMES
    return next((unit for unit in ("s", "ms", "us", "ns") if low < time * (UNITS["t"][unit] or 0) < high), "")


def seconds(channels: list[Channel], convert: Converter) -> Array:
    """Timestamps and Unix times count from the earliest row. The channels that are not needed are removed."""
    samples = convert.samples
    whole = samples.values[channels[0]]
    if len(whole) < 2:
        raise FileError(f"{convert.source} holds fewer than two samples.")
    if channels[1:] and (whole % 1 > 0).any():  # it has its own fractions
        del channels[1:]
    for channel in channels:
        if (missing := np.isnan(samples.values[channel])).any():
            place = samples.where(int(missing.argmax()))
            raise FileError(f"{place}: the time is missing. Fill it in, or delete the row.")
    if len(channels) == 1:
        return _alone(channels[0], convert)
    t = (whole - whole.min()) * (UNITS["t"].get(channels[0].unit) or 1.0)
    for channel in channels[1:]:
        stated = convert.units.get("t") if channel == channels[-1] else None
        counted = convert.meanings[channel].quantity == "fraction" and channel.unit == "s"  # as in FRAC_SEC
        if factor := UNITS["t"].get(stated or ("" if counted else channel.unit)):
            part = samples.values[channel] * factor
        else:
            part = _fraction(whole, channel, convert)
        if channel == channels[-1] and channel.unit != "s" and not (part.min() >= 0 and part.max() <= 1):
            raise FileError(
                f"{convert.source}: {channel} goes beyond a second, so it cannot be added to {channels[0]}. "
                "Choose one with columns={'t': ...}."
            )
        t = t + part
    return np.round(t - min(t[0], t[-1]), 9)


def _alone(channel: Channel, convert: Converter) -> Array:
    t = convert.samples.values[channel]
    if channel.unit == TIMESTAMP:
        return t
    start = min(t[0], t[-1])
    unit = convert.units.get("t", "") if channel.unit == UNIX else convert.unit("t", channel)
    if not (unit := unit or unix_unit(start)):
        steps = np.abs(np.diff(t))
        steps = steps[steps > 0]
        coarse = steps.size and steps.min() >= (1 if len(t) > 10 else 5)  # milliseconds, or a count of samples?
        fine = steps.size and start > 1e4 and np.median(steps) < 1e-5  # a spreadsheet's days?
        if coarse or fine:
            raise convert.doubt("t", channel, f"its step of {np.median(steps):g} is unlikely to be in seconds")
    factor = UNITS["t"][unit or "s"] or 1 / convert.nominal("t", channel)
    # Far from zero, a double resolves little better than a microsecond.
    return np.round((t - start) * factor, 6) if abs(start) * factor > _EPOCH else t * factor


def _fraction(whole: Array, channel: Channel, convert: Converter) -> Array:
    """FRACSEC counts in a TIME_BASE that the file does not give. The counts show it, where the frames are regular."""
    counts = convert.samples.values[channel]
    for each in (counts, counts % _FRACTION_BITS):
        order = np.lexsort((each, whole))
        if base := _time_base(whole[order], each[order]):
            return each / base
    raise convert.doubt("t", channel, "its counts do not show how many make a second")


def _time_base(whole: Array, counts: Array) -> float | None:
    steps, same_second = np.diff(counts), np.diff(whole) == 0
    if not (within := steps[same_second & (steps > 0)]).size:
        return None
    step = within[within < 1.5 * np.quantile(within, 0.25)].mean()
    usual = [base for base in _TIME_BASES if counts.max() <= base]
    # Where the second changes, the count falls by the base less one step, or by less if frames are lost.
    shown = step - steps[np.diff(whole) == 1]
    if shown.size and (near := [base for base in usual if abs(base - shown.max()) < step / 4]):
        return min(near, key=lambda base: abs(base - shown.max()))
    if shown.size > 1 and np.sort(shown)[-2] > shown.max() - step / 4 and counts.max() < shown.max():
        return float(shown.max())
    return next((base for base in usual if np.abs(base / step / _FRAME_RATES - 1).min() < 0.005), None)
