"""Mean, spread and quantiles over time, gathered chunk by chunk without keeping the trajectories.

Moments are merged by the formula of Chan, Golub and LeVeque. Quantiles come from a sketch in the manner of Karnin,
Lang and Liberty: values are sorted, and every k-th is kept with k times the weight. Starting at a random one of the
first k leaves the rank of any value unbiased and within an interval of k, so Hoeffding's inequality bounds the sum of
all such errors whatever the distribution. The draws depend only on the place in the study, and so does every bit here.
"""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from wecc_symbolic.studies.monte_carlo.scratch import scratch

_CAPACITY = 2048  # values of one weight that are held for each time
_STRIDE = 4
_RISK = 1e-3  # that a quantile is further off than `rank_error`
_RUN = 512  # samples sorted together: numpy sorts up to so many in registers, several times faster than more
_TILE = 1 << 17  # values whose moments are taken while they are in the cache

Level = tuple[np.ndarray, ...]  # pieces of (output, time, value)


def first_stride(n: int, chunk: int) -> int:
    """How far a chunk can be thinned for less error than the later thinning brings: a power of 2."""
    return 1 << max(0, (2 * math.isqrt(n * min(chunk, _RUN)) // _CAPACITY).bit_length() - 1)


def _thinned(ordered: np.ndarray, stride: int, weight: int, place: str) -> tuple[np.ndarray, float]:
    """What is kept, and the square of the interval of its error in rank. A remainder also makes the total uncertain."""
    offset = int.from_bytes(hashlib.sha256(place.encode()).digest()) % stride
    interval = weight * stride * (2 if ordered.shape[-1] % stride else 1) if stride > 1 else 0
    return ordered[..., offset::stride].copy(), float(interval) ** 2


@dataclass(frozen=True)
class Moments:
    count: int
    mean: np.ndarray
    squares: np.ndarray  # the sum of squared deviations from the mean

    @classmethod
    def of(cls, values: np.ndarray) -> "Moments":
        """Of at least one sample, along the last axis but one."""
        count, origin = values.shape[-2], values[..., 0, :]
        (total, squares), tile = np.zeros((2, *origin.shape)), max(1, _TILE // origin.size)
        with np.errstate(all="ignore"):
            for start in range(0, count, tile):
                some = values[..., start : start + tile, :]
                deviations = np.subtract(some, origin[..., None, :], out=scratch("deviations", some.shape))
                total += deviations.sum(axis=-2)
                squares += np.square(deviations, out=deviations).sum(axis=-2)
            return cls(count, origin + total / count, np.maximum(squares - total**2 / count, 0))

    def merged(self, other: "Moments") -> "Moments":
        count = self.count + other.count
        with np.errstate(all="ignore"):
            gap = other.mean - self.mean
            squares = self.squares + other.squares + gap**2 * (self.count * other.count / count)
            return Moments(count, self.mean + gap * (other.count / count), squares)

    @property
    def std(self) -> np.ndarray:
        return np.sqrt(self.squares / (self.count - 1)) if self.count > 1 else np.full_like(self.mean, np.nan)


@dataclass(frozen=True)
class Bands:
    """The summary of some samples. It never changes, so an interrupt cannot leave one half merged."""

    moments: Moments
    lowest: np.ndarray
    highest: np.ndarray
    weight: int  # of a value in the first level; each further level has _STRIDE times that of the one before
    levels: tuple[Level, ...]
    squared_intervals: float

    @classmethod
    def of(cls, values: np.ndarray, stride: int, start: int) -> "Bands":
        """Of one chunk, as (output, sample, time). Single precision halves the cost of sorting and keeping."""
        pieces, lowest, highest, squared = [], [], [], 0.0
        for at in range(0, values.shape[1], _RUN):
            run = values[:, at : at + _RUN].transpose(0, 2, 1)
            ordered = scratch("ordered", run.shape, np.float32)
            with np.errstate(over="ignore"):
                ordered[...] = run
            ordered.sort()
            kept, added = _thinned(ordered, stride, 1, f"sample {start + at}")
            pieces.append(kept)
            lowest.append(ordered[..., 0].copy())
            highest.append(ordered[..., -1].copy())
            squared += added
        level = (np.concatenate(pieces, axis=-1),)
        return cls(Moments.of(values), np.min(lowest, axis=0), np.max(highest, axis=0), stride, (level,), squared)

    def merged(self, chunk: "Bands") -> "Bands":
        moments, levels = self.moments.merged(chunk.moments), list(self.levels)
        squared, rising, depth = self.squared_intervals + chunk.squared_intervals, chunk.levels[0], 0
        while rising:
            if depth == len(levels):
                levels.append(())
            levels[depth], rising = levels[depth] + rising, ()
            if (size := sum(piece.shape[-1] for piece in levels[depth])) >= _CAPACITY:
                pooled, even = np.concatenate(levels[depth], axis=-1), size - size % _STRIDE
                pooled[..., :even].sort()
                place = f"level {depth} at {moments.count}"
                kept, added = _thinned(pooled[..., :even], _STRIDE, self.weight * _STRIDE**depth, place)
                levels[depth], rising, squared = (pooled[..., even:].copy(),), (kept,), squared + added
            depth += 1
        lowest, highest = np.minimum(self.lowest, chunk.lowest), np.maximum(self.highest, chunk.highest)
        return Bands(moments, lowest, highest, self.weight, tuple(levels), squared)

    @property
    def rank_error(self) -> float:
        """The quantile for q lies between the samples' exact ones for q - rank_error and q + rank_error."""
        total = sum(
            piece.shape[-1] * self.weight * _STRIDE**d for d, level in enumerate(self.levels) for piece in level
        )
        return min(1.0, math.sqrt(self.squared_intervals * math.log(2 / _RISK) / 2) / max(total, 1))

    def quantiles(self, output: int, shares: np.ndarray) -> np.ndarray:
        """(share, time): the least value that at least this share of the samples do not exceed."""
        pieces = [(piece[output], _STRIDE**depth) for depth, level in enumerate(self.levels) for piece in level]
        weights = np.concatenate([np.full(piece.shape[-1], weight) for piece, weight in pieces])
        found = np.empty((len(shares), self.lowest.shape[1]))
        found[:] = self.lowest[output]
        for time in range(found.shape[1] if weights.size else 0):
            values = np.concatenate([piece[time] for piece, _ in pieces])
            order = values.argsort()
            ranks = weights[order].cumsum()
            found[:, time] = values[order[ranks.searchsorted(shares * ranks[-1])]]
        found[shares == 0], found[shares == 1] = self.lowest[output], self.highest[output]
        found[:, np.isnan(self.highest[output])] = np.nan
        return found

    def arrays(self) -> dict[str, Any]:
        """For a checkpoint."""
        arrays = vars(self.moments) | {
            name: value for name, value in vars(self).items() if name not in ("moments", "levels")
        }
        return arrays | {f"level{depth}": np.concatenate(level, axis=-1) for depth, level in enumerate(self.levels)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> "Bands":
        levels = tuple((arrays[f"level{depth}"],) for depth in range(sum(name.startswith("level") for name in arrays)))
        moments = Moments(int(arrays["count"]), arrays["mean"], arrays["squares"])
        weight, squared = int(arrays["weight"]), float(arrays["squared_intervals"])
        return cls(moments, arrays["lowest"], arrays["highest"], weight, levels, squared)
