"""The edges of a sampled voltage, whose times the samples do not show.

A fault strikes between two frames, and a meter's window may spread it over a few more. Played as straight lines, it
starts early and ends late, which a fit would blame on the load. So each edge gets two unknowns: the frames from just
before it to just after it are drawn together to a share `width` of their span, at `position` within it. A width of 0 is
a jump, and a width of 1 the straight lines.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from wecc_symbolic.base.medians import running_median
from wecc_symbolic.base.ranges import Range
from wecc_symbolic.cases.disturbances import Corners, Disturbance, Playback
from wecc_symbolic.solver.driver import Array

POSITIONS, WIDTHS = (
    (1e-3, 1 - 1e-3),
    (1e-3, 1 - 1e-5),
)  # a corner stays clear of the frames, where it would have two values
_SMALLEST_EDGE, _SMALLEST_STEP = 0.02, 0.004  # pu
_STANDS_OUT = 5  # times the usual step around it
_AROUND = 0.3  # s
_SHORTEST, _LONGEST = 0.002, 0.07  # s: a shorter edge is known well enough, and no meter's window spreads one further
_MOST_EDGES = 12


def find_edges(t: Array, V: Array) -> list[tuple[int, int]]:
    """The last frame before each edge, and the first after it."""
    steps, lengths = np.diff(V), np.diff(t)
    if len(steps) < 4 or not (frame := np.median(lengths)):
        return []
    usual = running_median(np.abs(steps), int(np.clip(_AROUND / frame, 9, 301)) // 2)
    direction = np.sign(steps) * (np.abs(steps) > np.maximum(_STANDS_OUT * usual, _SMALLEST_STEP))
    changes = np.flatnonzero(np.diff(direction, prepend=0, append=0)).tolist()
    edges = [
        (first, last)
        for first, last in pairwise(changes)
        if direction[first]
        and abs(V[last] - V[first]) >= _SMALLEST_EDGE
        and lengths[first:last].all()  # a repeated time is a jump that is known
        and _SHORTEST < t[last] - t[first] <= (_LONGEST if last > first + 2 else np.inf)
    ]
    return sorted(sorted(edges, key=lambda edge: -abs(V[edge[1]] - V[edge[0]]))[:_MOST_EDGES])


class Sharpened(Disturbance):
    """A playback whose edges are parameters, so that samples can differ in them and derivatives pass through."""

    _kind = "edge"

    def __init__(self, played: Playback, edges: list[tuple[int, int]], values: Mapping[str, float] = {}) -> None:
        self.played, self.edges = played, edges
        self.blurred = any(last > first + 1 for first, last in edges)
        self._drives, self._start_time = played._drives, played._start_time
        self.names = [(f"position of edge {k + 1}", f"width of edge {k + 1}") for k in range(len(edges))]
        first_guesses = (each for pair in self.names for each in zip(pair, (0.5, 0.1), strict=True))
        self._values = {name: values.get(name, guess) for name, guess in first_guesses}
        self._ranges = dict.fromkeys(self.parameters, (Range(0, 1), ""))  # type: ignore[misc]
        # The frames at both ends of an edge stay, and copies of them move.
        ends = [frame for edge in edges for frame in edge]
        self._rows = np.sort(np.concatenate([np.arange(len(played.t)), ends]))
        self._moving = [slice(first + 2 * k + 1, last + 2 * k + 2) for k, (first, last) in enumerate(edges)]

    @property
    def parameters(self) -> dict[str, float]:
        return self._values

    def _times(self, t: Array, values: Mapping[str, Any]) -> Any:
        times = t[self._rows] + sum(0 * values[name] for name in self.parameters)
        for (first, last), moving, names in zip(self.edges, self._moving, self.names, strict=True):
            position, width = (values[name] for name in names)
            start = t[first] + position * (1 - width) * (t[last] - t[first])
            times[..., moving] = start + width * (t[first : last + 1] - t[first])
        return times

    def _corners(self, values: Mapping[str, Any], nominal: Mapping[str, Any]) -> Corners:
        times, inputs, bends = self.played._corners(values, nominal)
        inputs, bends = ({name: each[..., self._rows] for name, each in part.items()} for part in (inputs, bends))
        return Corners(self._times(times, values), inputs, bends)

    def _with(self, parameters: Mapping[str, float]) -> "Sharpened":
        return Sharpened(self.played, self.edges, self._values | dict(parameters))

    @property
    def spans(self) -> list[tuple[float, float]]:
        """The times at which each edge begins and ends."""
        t = self._times(self.played.t, self.parameters)
        return [(float(t[moving][0]), float(t[moving][-1])) for moving in self._moving]

    def __repr__(self) -> str:
        return repr(self.played)
