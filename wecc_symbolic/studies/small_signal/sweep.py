"""Eigenvalues at many operating points, for root loci and stability maps."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from wecc_symbolic.base.display import Table, listing
from wecc_symbolic.base.errors import InputError, notify
from wecc_symbolic.base.figures import Ax, File, label
from wecc_symbolic.base.report import Reported
from wecc_symbolic.base.values import series
from wecc_symbolic.cases.batch import Batch
from wecc_symbolic.cases.case import Case
from wecc_symbolic.cases.disturbances import Disturbance
from wecc_symbolic.solver.driver import Array
from wecc_symbolic.studies.small_signal import plots
from wecc_symbolic.studies.small_signal.elimination import eliminate, partitions, why_undefined
from wecc_symbolic.studies.small_signal.linearize import Linearization
from wecc_symbolic.studies.small_signal.point import Point, small_signal_inputs
from wecc_symbolic.studies.small_signal.stability import damping_ratio, judge

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_POINTS = 2_000_000
_CHUNK = 1024  # points started at once, which hides Python's share
_GROUP = 128  # points eliminated at once, whose matrices stay in the processor's cache


class LinearSweep(Reported):
    """Each array has the sweep's `shape`, and `sweep[i, j]` is the whole `Linearization` of one point.

    `values` holds the parameters. `eigenvalues` has one more axis, by falling real part, and is padded with NaN where
    a point has fewer states. `growth` is the largest real part and `damping` the least damping ratio, of the modes
    that are not set aside. A point that has no linear model is not `ok`, and `failures` says why, by its index.
    """

    def __init__(self, point: Point, values: Mapping[str, Array]) -> None:
        self._point, self.values = point, dict(values)
        self.shape: tuple[int, ...] = next(iter(values.values())).shape
        n, columns = math.prod(self.shape), {name: column.ravel() for name, column in values.items()}
        self.eigenvalues = np.full((n, len(point.case._current().states)), complex(np.nan, np.nan))
        self.growth, self.damping = np.full((2, n), np.nan)
        self.failures: dict[Any, str] = {}
        self._order = 0
        messages: dict[str, str] = {}
        counts: Counter[str] = Counter()
        for first in range(0, n, _CHUNK):
            chunk = {name: column[first : first + _CHUNK] for name, column in columns.items()}
            batch = point.reach(Batch(point.case, point.disturbance, chunk, min(_CHUNK, n - first)))
            self._take(batch, first)
            for key, message, count in batch.notices():
                messages.setdefault(key, message)
                counts[key] += count
        self.eigenvalues = self.eigenvalues[:, : self._order].reshape(*self.shape, self._order)
        self.growth, self.damping = self.growth.reshape(self.shape), self.damping.reshape(self.shape)
        self.ok, self.stable = ~np.isnan(self.growth), self.growth < 0
        for key, message in messages.items():
            notify(f"At {counts[key]:,} of {n:,} points, the first of them: {message}")
        if self.failures:
            notify(self._on_failures())

    def _take(self, batch: Batch, first: int) -> None:
        _, masses, _, jacobian = batch.jacobians()
        for i in np.flatnonzero(~batch.ok).tolist():
            self._fail(first + i, batch.error(i))
        for samples, partition in partitions(masses, batch.ok, _GROUP):
            among = slice(samples[0], samples[-1] + 1) if np.ptp(samples) < len(samples) else samples  # no copy
            space = eliminate(masses[among], jacobian[among], partition, small_signal_inputs(batch.blueprint))
            if not (defined := space.defined()).all():
                for i in samples[~defined]:
                    self._fail(first + i, why_undefined(batch.blueprint, jacobian[i], partition))
                samples, space = samples[defined], space.of(defined)
            eigenvalues = -np.sort(-np.linalg.eigvals(space.A).astype(complex, copy=False))
            set_aside, self.growth[first + samples] = judge(space, eigenvalues)
            self.damping[first + samples] = np.nan_to_num(damping_ratio(eigenvalues)).min(
                1, where=~set_aside, initial=1
            )
            self.eigenvalues[first + samples, : eigenvalues.shape[1]] = eigenvalues
            self._order = max(self._order, eigenvalues.shape[1])

    def _fail(self, flat: int, error: Exception | None) -> None:
        index = tuple(map(int, np.unravel_index(flat, self.shape)))
        self.failures[index if len(index) > 1 else index[0]] = str(error)

    def __getitem__(self, index: int | tuple[int, ...]) -> Linearization:
        if np.ndim(self.ok[index]):
            raise InputError(f"A point of this sweep has {len(self.shape)} whole numbers for an index, not {index!r}.")
        case, disturbance = self._point.case, self._point.disturbance
        values = {name: float(column[index]) for name, column in self.values.items()}
        case = case.set({name: value for name, value in values.items() if name in case})
        return Linearization(replace(self._point, case=case, disturbance=disturbance and disturbance._with(values)))

    def plot(self, *, path: File = None, ax: Ax = None) -> "Figure":
        """A root locus for a sweep along one axis, and a stability map for two. With a path, the plot is saved."""
        if len(self.shape) > 2:
            raise InputError(f"A plot shows one or two parameters, and this sweep has {len(self.shape)}.")
        if not self.ok.any():
            raise InputError(f"There is nothing to plot. {self._on_failures()}")
        units = {each.name: each.unit for each in self._point.case._blueprint.parameters}
        swept = {label(name, units.get(name, "")): values for name, values in self.values.items()}
        margins = plots.Margins(self.damping, self.growth)
        if len(self.shape) == 1:
            return plots.plot_locus(f"Root locus of {self._point.title}", swept, self.eigenvalues, margins, path, ax)
        return plots.plot_map(f"Stability of {self._point.title}", swept, margins, path, ax)

    def _where(self, index: Any) -> str:
        return ", ".join(f"{name} = {column[index]:.6g}" for name, column in self.values.items())

    def _on_failures(self) -> str:
        first = min(self.failures)
        opening = f"{len(self.failures):,} of {self.ok.size:,} points have no linear model."
        return f"{opening} The first is at {self._where(first)}: {self.failures[first]}"

    def _report(self) -> Iterator[str | Table]:
        yield f"{self._point}, over {listing(self.values)}: {self.ok.size:,} points."
        kinds = {"Stable": self.stable, "Marginal": self.growth == 0, "Unstable": self.growth > 0, "Failed": ~self.ok}
        yield Table(list(kinds), [[int(mask.sum()) for mask in kinds.values()]])
        if self.ok.any():
            rightmost = np.unravel_index(np.nanargmax(self.growth), self.shape)
            lightest = np.unravel_index(np.nanargmin(self.damping), self.shape)
            yield f"The largest real part is {self.growth[rightmost]:.5g} 1/s, at {self._where(rightmost)}."
            yield f"The least damping ratio is {self.damping[lightest]:.3f}, at {self._where(lightest)}."
        if self.failures:
            yield self._on_failures()

    def __repr__(self) -> str:
        return f"<LinearSweep of {self._point}: {self.stable.sum():,} of {self.ok.size:,} points stable>"


def linear_sweep(
    case: Case,
    vary: Mapping[str, ArrayLike],
    disturbance: Disturbance | None = None,
    at: float | None = None,
    *,
    paired: bool = False,
    method: str = "bdf",
    max_step: float | None = None,
) -> LinearSweep:
    """Linearize at every combination of the values in `vary`, each with a start-up of its own.

    With `paired`, the arrays have one length and point i takes the i-th value of each. `disturbance` and `at` are as
    in `linearize`, and `vary` may then name the disturbance's parameters, such as "sag.a".
    """
    point = Point.checked(case, disturbance, at, method, max_step)
    if not isinstance(vary, Mapping) or not vary:
        raise InputError(f'vary gives values by name, as in {{"H": [0.05, 0.1, 0.2]}}, and {vary!r:.60} does not.')
    axes = {name: series(name, values) for name, values in vary.items()}
    lengths = [len(axis) for axis in axes.values()]
    if paired and len(set(lengths)) > 1:
        raise InputError(f"Paired values must be equally many, but there are {listing(map(str, lengths))}.")
    if (n := lengths[0] if paired else math.prod(lengths)) > MOST_POINTS:
        hint = "Split it." if paired or len(axes) == 1 else "For one point to each row of the arrays, pair them."
        raise InputError(f"This sweep has {n:,} points, and the most is {MOST_POINTS:,}. {hint}")
    return LinearSweep(
        point, axes if paired else dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True))
    )
