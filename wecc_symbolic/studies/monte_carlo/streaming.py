"""Moments and exact quantiles of more values than are held at once, from a few passes over them.

A quantile is hunted down: each pass counts the values under many levels across the interval that holds it, which
leaves an interval thousands of times narrower, until the values in it are few enough to sort, or all the same.
"""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from wecc_symbolic.studies.monte_carlo.bands import Moments
from wecc_symbolic.studies.monte_carlo.statistics import Summary

_LEVELS = 4096
_FEW = 16_384
_SIGN = 1 << 63

Passes = Callable[[], Iterable[Sequence[np.ndarray]]]  # each time, the same blocks, with an array for each column


def _ordinal(value: float) -> int:
    """Its place among the doubles. Levels are spaced by it, so that no scale and no infinity needs care."""
    bits = int(np.float64(value).view(np.uint64))
    return _SIGN - bits if bits & _SIGN else bits


def _levels(low: float, high: float) -> np.ndarray:
    first, last = _ordinal(low), _ordinal(high)
    ordinals = np.array([*range(first, last, (last - first) // _LEVELS + 1), last], np.int64)
    return np.copysign(np.abs(ordinals).view(float), ordinals)


class _Hunt:
    """For the value of one rank. It is among the `inside` values from `low` to `high`, with `under` below them."""

    def __init__(self, rank: int, low: float, high: float, inside: int) -> None:
        self._rank = rank
        self._narrow(low, high, 0, inside)

    def _narrow(self, low: float, high: float, under: int, inside: int) -> None:
        self.low, self._high, self._under = low, high, under
        self.found = not low < high
        self._few: list[np.ndarray] | None = [] if inside <= _FEW else None
        self._levels = _levels(low, high) if self._few is None and not self.found else np.empty(0)
        self._counts, self._least, self._most = np.zeros(len(self._levels), np.int64), math.inf, -math.inf

    def see(self, ordered: np.ndarray) -> None:
        inside = ordered[ordered.searchsorted(self.low) : ordered.searchsorted(self._high, "right")]
        if self._few is not None and inside.size:
            self._few.append(inside.copy())
        elif inside.size:
            self._counts += inside.searchsorted(self._levels, "right")
            self._least, self._most = min(self._least, inside[0]), max(self._most, inside[-1])

    def end_pass(self) -> None:
        if self._few is not None:
            self.low, self.found = np.sort(np.concatenate(self._few))[self._rank - self._under], True
            return
        at = int(self._counts.searchsorted(self._rank - self._under, "right"))
        low, below = (
            (math.nextafter(self._levels[at - 1], math.inf), int(self._counts[at - 1])) if at else (self.low, 0)
        )
        high = min(self._levels[at], self._most)
        self._narrow(max(low, self._least), high, self._under + below, int(self._counts[at]) - below)


class _Column:
    def __init__(self) -> None:
        self._moments: Moments | None = None
        self._low, self._high = math.inf, -math.inf
        self.hunts: list[_Hunt] = []

    def see(self, values: np.ndarray) -> None:
        if values.size:
            moments = Moments.of(values[:, None])
            self._moments = self._moments.merged(moments) if self._moments else moments
            self._low, self._high = np.minimum(self._low, values.min()), np.maximum(self._high, values.max())

    def start_hunts(self, shares: np.ndarray) -> None:
        assert self._moments
        count = self._moments.count
        self.hunts = [_Hunt(max(0, math.ceil(share * count - 1)), self._low, self._high, count) for share in shares]

    def summary(self, shares: np.ndarray, failed: int) -> Summary:
        assert self._moments
        mean, std = float(self._moments.mean[0]), float(self._moments.std[0])
        if math.isinf(self._low) or math.isinf(self._high):
            mean, std = float(self._low) + float(self._high), math.inf
        quantiles = {share: float(hunt.low) for share, hunt in zip(shares.tolist(), self.hunts, strict=True)}
        return Summary(mean, std, quantiles, 0.0, self._moments.count, failed)


def summaries(passes: Passes, count: int, shares: np.ndarray, failed: int) -> list[Summary]:
    """Of `count` columns, each with at least one value in some block."""
    columns = [_Column() for _ in range(count)]
    for block in passes():
        for column, values in zip(columns, block, strict=True):
            column.see(values)
    for column in columns:
        column.start_hunts(shares)
    while any(open_hunts := [[hunt for hunt in column.hunts if not hunt.found] for column in columns]):
        for block in passes():
            for hunts, values in zip(open_hunts, block, strict=True):
                ordered = np.sort(values) if hunts else values
                for hunt in hunts:
                    hunt.see(ordered)
        for hunts in open_hunts:
            for hunt in hunts:
                hunt.end_pass()
    return [column.summary(shares, failed) for column in columns]
