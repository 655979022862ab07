"""The result of a Monte Carlo study."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from wecc_symbolic.base import display
from wecc_symbolic.base.display import counted
from wecc_symbolic.base.errors import Error, InputError, UnknownNameError, notify, unknown_name
from wecc_symbolic.base.figures import Ax, File, label
from wecc_symbolic.base.ranges import SHARE, Range
from wecc_symbolic.base.values import number, series
from wecc_symbolic.cases.batch import Batch
from wecc_symbolic.cases.case import Case
from wecc_symbolic.cases.disturbances import Disturbance
from wecc_symbolic.solver.job import Status
from wecc_symbolic.studies.common.report import Titled, subject
from wecc_symbolic.studies.monte_carlo import memory, overview, plots, statistics, tables
from wecc_symbolic.studies.monte_carlo.bands import Bands, Moments
from wecc_symbolic.studies.monte_carlo.chunks import Plan, Table
from wecc_symbolic.studies.monte_carlo.designs import Design
from wecc_symbolic.studies.monte_carlo.statistics import QUANTILES, Probability, SobolIndices, Summary

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.figure import Figure

_ROWS_AT_ONCE = 2048
_TIMES_AT_ONCE = 16  # for exact quantiles, which copy what they sort


def _listed(names: str | Sequence[str]) -> Sequence[str]:
    return [names] if isinstance(names, str) else names


class _Columns(Mapping[str, np.ndarray]):
    """Arrays by name, fetched when asked for."""

    def __init__(
        self, kind: str, names: Sequence[str], fetch: Callable[[Any], np.ndarray], by_name: bool = False
    ) -> None:
        self._kind, self._fetch = kind, fetch
        self._keys = {name: name if by_name else row for row, name in enumerate(names)}

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._keys:
            raise unknown_name(self._kind, name, self._keys, "This study")
        return self._fetch(self._keys[name])

    def __contains__(self, name: object) -> bool:
        return name in self._keys

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)

    def __repr__(self) -> str:
        return f"<arrays by {self._kind}: {', '.join(self._keys)}>"


class MonteCarlo(Titled):
    """`mc["P"]` holds an output as (sample, time), with NaN from a sample's failure on.

    `ok` and `steps` have one value for each of the `n` samples, and so has each array in `samples` (the varied
    parameters), `measures` and `event_times` (when an event first came; infinite if never). A failed sample has NaN
    in the last two.
    """

    def __init__(self, plan: Plan, design: Design, table: Table, bands: Bands | None, trajectories: Any) -> None:
        self._plan, self._design, self._status, self._bands = plan, design, table.status, bands
        self._trajectories = trajectories  # by the number of the output: an array, an archive, or None
        self.case, self.disturbance, self.n = design.case, design.disturbance, design.n
        self.design, self.seed = design.kind, design.seed
        self.t, self.outputs = plan.request.t, plan.request.outputs
        self.ok, self.steps = table.status == Status.OK, table.steps
        blueprint = plan.case._blueprint
        self.samples: Mapping[str, np.ndarray] = _Columns("varied parameter", design.names, design.column, by_name=True)
        self.measures: Mapping[str, np.ndarray] = _Columns(
            "measure", [each.name for each in blueprint.measures], table.measures.__getitem__
        )
        self.event_times: Mapping[str, np.ndarray] = _Columns("event", blueprint.events, table.event_times.__getitem__)

    def _output(self, name: str) -> str:
        if name not in self.outputs:
            if name in self.case._blueprint.row_of:
                raise UnknownNameError(f"This study did not report {name}. Name it in outputs.")
            raise unknown_name("output", name, self.outputs, "This study")
        return name

    def __getitem__(self, name: str) -> np.ndarray:
        row = self.outputs.index(self._output(name))
        if self._trajectories is None:
            raise InputError(
                f"This study kept no trajectories. Use summary({name!r}), run one sample again with take(i), "
                "or pass keep=True."
            )
        return self._trajectories[row]

    __iter__ = None  # else Python would try mc[0]

    @property
    def failed(self) -> int:
        return self.n - int(np.count_nonzero(self.ok))

    def take(self, i: int) -> tuple[Case, Disturbance]:
        """Sample i as a study of its own: `simulate(*mc.take(i), t=mc.t)` gives the same result."""
        return self._design.take(i)

    def reason(self, i: int) -> str | None:
        """Why sample i failed, or None if it did not. It is run again for this, so a million reasons take no room."""
        columns = self._design.sample(i)
        return None if self.ok[i] else self._reasons(columns, 1)[0]

    def _reasons(self, columns: Mapping[str, np.ndarray], count: int) -> list[str]:
        batch = Batch(self._plan.case, self.disturbance, columns, count)
        batch.run(replace(self._plan.request, outputs=()))
        return [str(batch.error(i)) for i in range(count)]

    def _count(self) -> int:
        if not self.ok.any():
            raise Error(f"All {self.n:,} samples failed, so there is nothing to sum up. Sample 0: {self.reason(0)}")
        return self.n - self.failed

    def _per_sample(self, what: str | ArrayLike) -> np.ndarray:
        """A measure, an event's time or a varied parameter by name, or the caller's own array."""
        self._count()
        if isinstance(what, str):
            for columns in (self.measures, self.event_times, self.samples):
                if what in columns:
                    return columns[what]
            if what in self.case._blueprint.row_of and self._output(what):
                raise InputError(
                    f"{what} changes with time. Give one number for each sample, such as mc[{what!r}][:, -1]."
                )
            raise unknown_name(
                "measure or event", what, [*self.measures, *self.event_times, *self.samples], "This study"
            )
        values = np.asarray(what)
        if values.shape != (self.n,) or values.dtype.kind not in "biuf":
            raise InputError(
                f"Give a measure's name, or one number for each of the {self.n:,} samples, failed ones too."
            )
        return values.astype(float)

    def _defined(self, what: str | ArrayLike) -> np.ndarray:
        if np.isnan((values := self._per_sample(what))[self.ok]).any():
            raise InputError("Some samples that finished have the value NaN, which is neither large nor small.")
        return values

    def summary(self, what: str | ArrayLike, quantiles: ArrayLike = QUANTILES) -> Summary:
        """Mean, standard deviation and quantiles: over time for an output, or of a measure or an event's time."""
        shares, count = series("quantiles", np.atleast_1d(quantiles), SHARE), self._count()
        if not (isinstance(what, str) and what in self.outputs):
            return statistics.summary_of_measure(self._per_sample(what)[self.ok], shares, self.failed)
        if self._bands is None:
            values, rows = self[what], self.ok if self.failed else slice(None)
            blocks = [slice(at, at + _TIMES_AT_ONCE) for at in range(0, len(self.t), _TIMES_AT_ONCE)]
            moments = [Moments.of(values[rows, block]) for block in blocks]
            mean, std = np.hstack([each.mean for each in moments]), np.hstack([each.std for each in moments])
            found = np.hstack([statistics.exact_quantiles(values[rows, block], shares) for block in blocks])
            rank_error = 0.0
        else:
            bands, row = self._bands, self.outputs.index(what)
            mean, std = bands.moments.mean[row].copy(), bands.moments.std[row]
            found, rank_error = bands.quantiles(row, shares), bands.rank_error
        return Summary(mean, std, dict(zip(shares.tolist(), found, strict=True)), rank_error, count, self.failed)

    def probability(
        self, what: str | ArrayLike, *, above: float | None = None, below: float | None = None, confidence: float = 0.95
    ) -> Probability:
        """That a measure is above or below a value, or both. With neither: that it is 1, or that an event came."""
        if number("confidence", confidence, Range(0, 1, above=True)) == 1:
            raise InputError("confidence must be under 1, such as 0.95.")
        values = self._defined(what)
        if above is not None or below is not None:
            if above is not None and below is not None and number("above", above) >= number("below", below):
                raise InputError(f"No value is above {above:g} and below {below:g}. Ask for each side alone.")
            happened = np.ones(self.n, bool) if above is None else values > number("above", above)
            happened &= True if below is None else values < number("below", below)
        elif isinstance(what, str) and what in self.event_times and what not in self.measures:
            happened = np.isfinite(values)
        elif np.isin(values[self.ok], (0, 1)).all():
            happened = values == 1
        else:
            raise InputError("These values are not all 0 or 1. Say what is to happen: above or below which value.")
        return statistics.probability(happened, self.ok, self._design.group, confidence)

    def correlations(self, what: str | ArrayLike) -> dict[str, float]:
        """Spearman's rank correlation of each varied parameter with a measure, the strongest first."""
        found = statistics.correlations(self._defined(what), self.ok, self.samples)
        if self.failed:
            notify(f"The correlations leave out the {self.failed:,} of {self.n:,} samples that failed.")
        return found

    def sobol_indices(self, what: str | ArrayLike) -> SobolIndices:
        """How much of a measure's variance each parameter explains. The study needs `design="saltelli"`."""
        if self._design.kind != "saltelli":
            raise InputError("Sobol indices need a study with the design 'saltelli', and a power of 2 for n.")
        return statistics.sobol_indices(self._per_sample(what), self.ok, self._design.names)

    def _varying(self) -> list[str]:
        """The measures that differ between the samples that finished: the whole model's, or else its parts'."""
        first = int(self.ok.argmax())
        names = [name for name, values in self.measures.items() if ((values != values[first]) & self.ok).any()]
        return [name for name in names if "." not in name] or names

    def plot(self, names: str | Sequence[str] | None = None, *, path: File = None, ax: Ax = None) -> "Figure":
        """A fan chart of each output, or of those in `names`. `path` saves it."""
        chosen = [self._output(name) for name in (self.outputs if names is None else _listed(names))]
        summaries = {self._label(name): self.summary(name, plots.FAN_SHARES) for name in chosen}
        return plots.fan_chart(self._title(), self.t, summaries, path, ax)

    def plot_histograms(
        self, names: str | Sequence[str] | None = None, *, path: File = None, ax: Ax = None
    ) -> "Figure":
        """Histograms of the measures that vary, or of the measures, events and varied parameters in `names`."""
        self._count()
        chosen = self._varying() if names is None else _listed(names)
        columns = {self._label(name): self._per_sample(name)[self.ok] for name in chosen}
        return plots.histograms(self._title(), columns, path, ax)

    def plot_ranking(self, what: str | ArrayLike, *, path: File = None, ax: Ax = None) -> "Figure":
        """The parameters by their influence on a measure: Sobol indices if the design gives them, else correlations."""
        return self._plot_ranking(what, what if isinstance(what, str) else "the given values", path, ax)

    def _plot_ranking(self, what: str | ArrayLike, name: str, path: File, ax: Ax = None) -> "Figure":
        found = self.sobol_indices(what) if self.design == "saltelli" else self.correlations(what)
        return plots.ranking(self._title(), found, name, path, ax)

    def _title(self) -> str:
        return f"{self.case.name}: {self.n:,} samples, {self.failed:,} failed"

    def _label(self, name: str) -> str:
        if name in self.measures or name in self.outputs:
            return label(name, self.case._blueprint.units[name])
        return label(name, "s" if name in self.event_times else "")

    def _headings(self) -> list[str]:
        """Each begins with a letter, as does a reason, so that no spreadsheet takes one for a formula."""
        return ["ok", *self.samples, *self.measures, *(f"time of {name}" for name in self.event_times), "reason"]

    def _rows(self) -> tables.Blocks:
        for start in range(0, self.n, _ROWS_AT_ONCE):
            stop = min(start + _ROWS_AT_ONCE, self.n)
            drawn, ok = self._design.columns(start, stop), self.ok[start:stop]
            reasons = np.full(stop - start, "", object)
            if not ok.all():
                reasons[~ok] = self._reasons({name: column[~ok] for name, column in drawn.items()}, int((~ok).sum()))
            results = [column[start:stop] for column in (*self.measures.values(), *self.event_times.values())]
            yield [ok, *(drawn[name] for name in self.samples), *results, reasons]

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each sample: ok, the varied parameters, the measures, the events' times, and why it failed."""
        headings = self._headings()
        memory.require(3 * 8 * self.n * len(headings), "This table", "Take single columns, or write it with to_csv.")
        return tables.frame(headings, self._rows())

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the table of `to_pandas`, with every digit, without ever holding it whole."""
        tables.write_csv(path, self._headings(), self._rows())

    def to_xarray(self) -> "xarray.Dataset":
        """The samples, measures, summaries and any kept trajectories, named as in a store."""
        kept = () if self._trajectories is None else self.outputs
        size = 2 * 8 * self.n * (len(self._headings()) + len(kept) * len(self.t))
        memory.require(size, "This dataset", "Run the study with a store, and open that with xarray.")
        groups = {"samples": self.samples, "measures": self.measures, "event_times": self.event_times}
        summaries = [self.summary(name) for name in self.outputs if self.ok.any()]
        about = {"case": self.case.name, "model": self.case.model, "disturbance": repr(self.disturbance)}
        attributes = about | {"design": self.design, "seed": self.seed}
        trajectories = [self[name] for name in kept]
        return tables.dataset(
            self.t, self.outputs, self._status, self.steps, groups, trajectories, summaries, attributes
        )

    def _failures(self) -> list[tuple[str, int, int, str]]:
        """For each kind of failure: its name, how many samples have it, and the first of them with its reason."""
        found = []
        for status in Status:
            if status != Status.OK and (samples := self._status == status).any():
                first = int(samples.argmax())
                found.append(
                    (status.name.lower().replace("_", " "), int(samples.sum()), first, str(self.reason(first)))
                )
        return found

    def _report(self) -> Iterator[str | display.Table]:
        of_whom = f". The figures are of the {self.n - self.failed:,} that finished" * (0 < self.failed < self.n)
        yield (
            f"{subject(self.case.name, self.disturbance)}: {counted(self.n, 'sample')}, {self.failed:,} failed\n"
            f"{counted(len(self.samples), 'parameter')} varied, design {self.design}, seed {self.seed}{of_whom}"
        )
        shown = []
        if self.ok.any():
            units = self.case._blueprint.units
            outputs = {name: self.summary(name, overview.SHARES) for name in self.outputs}
            measures = {name: self.summary(values, overview.SHARES) for name, values in self.measures.items()}
            events = {
                name: (self.probability(came), float(statistics.exact_quantiles(times[came], np.array(0.5))))
                for name, times in self.event_times.items()
                if (came := np.isfinite(times)).any()
            }
            shown.append(overview.spread_table(f"At {self.t[-1]:g} s", outputs, units, every=True))
            shown += [overview.spread_table("Measure", measures, units, every=False), overview.event_table(events)]
        shown.append(display.Table(("Failure", "Samples", "First", "Its reason"), self._failures()))
        yield from (table for table in shown if table.rows)

    def __repr__(self) -> str:
        return f"<MonteCarlo of {self.case.name}: {self.n:,} samples, {self.failed:,} failed>"
