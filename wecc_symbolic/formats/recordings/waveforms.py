"""Phasors and frequency from sampled waveforms.

A phasor is the Fourier coefficient over one cycle of the measured frequency, centred on its own time, so it has no
delay. The mean over that cycle is an integral of the samples, which need not be evenly spaced.
With x = Re(X exp(j theta)),

    2 mean(x exp(-j theta)) = X + conj(X) mean(exp(-2j theta)),

and the last mean vanishes only if the samples divide the cycle evenly. Solving for X is exact for any sinusoid.
"""

from typing import NamedTuple

import numpy as np

from wecc_symbolic.base.medians import running_median
from wecc_symbolic.formats.recordings.channels import Array

FRAMES_A_CYCLE = 4
FREQUENCY_WINDOW = 9  # cycles. A jump of phase spoils two, so the median over these passes over two jumps
_LONGEST_STEP = 0.3  # cycles
_WEAK = 0.1  # of the highest voltage: below it there is no frequency to measure
_FARTHEST = 0.4  # from the usual frequency
_PASSES = 2


class Frames(NamedTuple):
    t: Array
    phasors: list[np.ndarray]  # RMS, against the nominal frequency, and NaN where a sample of the window is missing
    f: Array  # Hz


def is_waveform(values: Array) -> bool:
    """Whether the values swing to both sides of zero again and again, as no magnitude does."""
    if not (values < 0).any() or len(known := values[~np.isnan(values)]) < 8:
        return False
    signs = np.sign(known[np.abs(known) > 0.2 * np.quantile(np.abs(known), 0.98)])
    return bool(np.count_nonzero(np.diff(signs)) >= 3 and abs(signs.mean()) < 0.5)


def rough_frequency(t: Array, values: Array) -> float:
    """From the times between upward swings, in Hz."""
    large = np.abs(values) > 0.3 * np.nanquantile(np.abs(values), 0.98)
    rises = t[large][1:][np.diff(np.sign(values[large])) > 0]
    if len(rises) < 2:
        return 0.0
    periods = np.diff(rises)
    return float(1 / periods[np.abs(periods - np.sort(periods)[len(periods) // 2]) <= 0.3 * np.median(periods)].mean())


def estimate(t: Array, voltages: list[Array], currents: list[Array], f_usual: float, f_nominal: float) -> Frames:
    """The search for the frequency starts at `f_usual`. The frames begin and end half a cycle within the times `t`."""
    step = 1 / (FRAMES_A_CYCLE * f_usual)
    times = t[0] + step * np.arange(int((t[-1] - t[0]) / step) + 1)
    f = np.full(len(times), f_usual)
    for _ in range(_PASSES):
        f = _frequency(_phasors(t, voltages, times, f, f_usual), f_usual)
    phasors = _phasors(t, voltages + currents, times, f, f_nominal)
    inside = (times - 0.499 / f >= t[0]) & (times + 0.499 / f <= t[-1])
    return Frames(times[inside], [each[inside] for each in phasors], f[inside])


def _phasors(t: Array, waves: list[Array], times: Array, f: Array, f_frame: float) -> list[np.ndarray]:
    rates = np.interp(t, times, f)
    cycles = np.append(0, np.cumsum(np.diff(t) * (rates[1:] + rates[:-1]) / 2))
    middles, steps = np.interp(times, t, cycles), np.diff(cycles)

    def over_window(pieces: np.ndarray) -> np.ndarray:
        total = np.append(0, np.cumsum(pieces))
        return np.interp(middles + 0.5, cycles, total) - np.interp(middles - 0.5, cycles, total)

    def mean(values: np.ndarray) -> np.ndarray:
        return over_window(steps * (values[1:] + values[:-1]) / 2)

    turning = np.exp(-2j * np.pi * cycles)
    whole, image = over_window(steps), mean(turning**2)
    to_frame = np.exp(2j * np.pi * (middles - f_frame * (times - t[0])))
    phasors = []
    for wave in waves:
        missing = np.isnan(wave)
        spoiled = (over_window(missing[1:] | missing[:-1] | (steps > _LONGEST_STEP)) > 0.01) | (whole < 0.998)
        seen = np.sqrt(2) * mean(np.where(missing, 0, wave) * turning)
        divisor = np.where(spoiled, np.nan, whole**2 - np.abs(image) ** 2)
        phasors.append((whole * seen - image * seen.conj()) * (to_frame * (1 / divisor)))
    return phasors


def _frequency(phasors: list[np.ndarray], f_frame: float) -> Array:
    """From how far the phasors turn in a cycle, each weighted by the square of its magnitude."""
    lag, count = FRAMES_A_CYCLE, len(phasors[0])
    turns = np.nansum([each[lag:] * each[:-lag].conj() for each in phasors], axis=0)
    strong = np.flatnonzero(np.abs(turns) > _WEAK**2 * np.abs(turns).max(initial=0))
    if not strong.size:
        return np.full(count, f_frame)
    slips = running_median(np.angle(turns[strong]) / (2 * np.pi), FREQUENCY_WINDOW * lag // 2)
    return f_frame * (1 + np.interp(np.arange(count), strong + lag / 2, np.clip(slips, -_FARTHEST, _FARTHEST)))
