"""A fit and its report."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from wecc_symbolic.base.display import Table, counted, listing
from wecc_symbolic.base.errors import InputError, Notice, notify
from wecc_symbolic.base.figures import Ax, File
from wecc_symbolic.base.ranges import Range
from wecc_symbolic.base.report import Reported
from wecc_symbolic.base.values import number, whole
from wecc_symbolic.cases.case import Case, checked_case
from wecc_symbolic.formats.case_files.writer import save
from wecc_symbolic.studies.case_or_grid import simulate
from wecc_symbolic.studies.fitting import plots
from wecc_symbolic.studies.fitting.edges import Sharpened
from wecc_symbolic.studies.fitting.observation import Observation, observed, sharpened
from wecc_symbolic.studies.fitting.problem import Problem, shared_unknowns
from wecc_symbolic.studies.fitting.search import Outcome, search
from wecc_symbolic.studies.fitting.uncertainty import far_beyond_noise, uncertainty

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from wecc_symbolic.formats.recordings.recording import Recording

_AT_A_BOUND = 2e-4  # of the way between the bounds
_SAME_END = 1.02  # times the best start's cost
_MUCH_WIDER = 1.5


class Fit(Reported):
    """`values`, `intervals` and `standard_errors` go by parameter, and `correlation` is a matrix in the same order.

    `unidentifiable` gives the reason for each parameter that the data does not determine; its interval is its bounds.
    `at_bounds` lists those that ended on a bound. For each event there is one of `observations`, `cases`, `runs` and
    `rms`, the rms miss of each signal, and of `edges`: when each step of a sampled voltage was found to begin and end.
    `case` is the fitted case, with the first event's own parameters.
    """

    def __init__(self, observations: list[Observation], problem: Problem, outcome: Outcome, confidence: float) -> None:
        self._outcome, self.confidence, self.converged = outcome, confidence, outcome.converged
        self._shared = shared = problem.unknowns[: problem.n_shared]
        found, spread = problem.values(outcome.x).tolist(), uncertainty(problem, outcome.x, confidence)
        self._widening, errors = spread.widening, np.sqrt(np.abs(np.diag(spread.covariance)))
        self.values = {each.name: found[k] for k, each in enumerate(shared)}
        self.unidentifiable = {problem.unknowns[k].label: reason for k, reason in spread.unidentifiable.items()}
        self.at_bounds = [each.name for each, x in zip(shared, outcome.x, strict=False) if min(x, 1 - x) < _AT_A_BOUND]
        self.intervals, self.standard_errors = {}, {}
        for k, each in enumerate(shared):
            known = each.name not in self.unidentifiable
            half = float(spread.half_widths[k] * each.scale) if known else np.inf
            self.intervals[each.name] = (max(found[k] - half, each.low), min(found[k] + half, each.high))
            self.standard_errors[each.name] = float(errors[k] * each.scale) if known else np.inf
        errors[list(spread.unidentifiable)] = np.nan
        self.correlation = (spread.covariance / np.outer(errors, errors))[: len(shared), : len(shared)]

        self.observations = observations
        own = [{name: found[k] for name, k in problem.acting_on(event).items()} for event in range(len(problem.cases))]
        self.cases = [
            case.set({name: value for name, value in values.items() if name in case})
            for case, values in zip(problem.cases, own, strict=True)
        ]
        played = [
            each.disturbance._with(values) if isinstance(each.disturbance, Sharpened) else each.disturbance
            for each, values in zip(problem.observations, own, strict=True)
        ]
        self.edges = [each.spans if isinstance(each, Sharpened) else [] for each in played]
        self._blurred = [str(k + 1) for k, each in enumerate(played) if isinstance(each, Sharpened) and each.blurred]
        self.case = self.cases[0]
        self.runs = [
            simulate(case, each, request.t, **request.settings)
            for case, each, request in zip(self.cases, played, problem.requests, strict=True)
        ]
        for run, observation in zip(self.runs, observations, strict=True):
            run.disturbance = observation.disturbance
        self._noisy = far_beyond_noise(problem, outcome.x)
        self.rms = [
            {name: float(np.sqrt(np.nanmean((run[name] - values) ** 2))) for name, values in each.values.items()}
            for run, each in zip(self.runs, problem.observations, strict=True)
        ]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `case` as a TOML case file."""
        save(self.case, path)

    def plot(self, *, path: File = None, ax: Ax = None) -> "Figure":
        """The recorded and the fitted signals, and the intervals within the bounds. With a path, it is saved."""
        events = [
            {
                name: plots.Match(run.t, values, run[name], rms[name], run.units[name])
                for name, values in each.values.items()
            }
            for each, run, rms in zip(self.observations, self.runs, self.rms, strict=True)
        ]
        estimates = {
            name: plots.Estimate(value, self.intervals[name], each.low, each.high, name not in self.unidentifiable)
            for each, (name, value) in zip(self._shared, self.values.items(), strict=True)
        }
        return plots.plot_fit(f"Fit of {self.case.name}", events, estimates, self.confidence, path, ax)

    def _cautions(self) -> Iterator[str]:
        if not self.converged:
            yield "The fit was still improving when it stopped. Fit again from its case, or fit fewer parameters."
        if self.unidentifiable:
            reasons = listing(f"{name} ({reason})" for name, reason in self.unidentifiable.items())
            yield f"The data does not determine {reasons}."
        if bounded := [name for name in self.at_bounds if name not in self.unidentifiable]:
            yield f"The fit ends on a bound of {listing(bounded)}, so a better one may lie beyond it."
        for k, (each, run) in enumerate(zip(self.observations, self.runs, strict=True)):
            if "P" in each.values and np.nanmedian(each.values["P"] * run["P"]) < 0:
                yield f"In event {k + 1}, P has the wrong sign: the recorded and the fitted one are opposite."
        if self._blurred:
            yield (
                f"In event {listing(self._blurred)} an edge spreads over several frames, as a meter's window makes it. "
                "The fit does not model that window, so the errors may be twice what the intervals say."
            )
        doubts = []
        if self._widening > _MUCH_WIDER:
            doubts.append(
                "The misses follow each other, so the noise is filtered or the model lacks something. The intervals "
                f"are widened for it by up to {self._widening:.2g} times, and are still only a guide."
            )
        if self._noisy:
            doubts.append(
                f"The misses are far larger than the noise: {listing(self._noisy, 4)}. So the model does not describe "
                "the data, and the values may be far outside their intervals. Look at the plot, check the signs and "
                "units, and fit other parameters or another case."
            )
        if doubts:
            yield " ".join(doubts)

    def _report(self) -> Iterator[str | Table]:
        ends, events = self._outcome.ends, len(self.runs)
        agreeing = sum(end.cost <= _SAME_END * ends[0].cost + 1e-3 for end in ends)
        failed = f", of which {self._outcome.failed} did not run" if self._outcome.failed else ""
        lost = f", and the solver failed in {missing}" if (missing := self._outcome.starts - len(ends)) else ""
        yield (
            f"Fit of {self.case.name} to {counted(events, 'event')}. {self._outcome.tried} points were tried"
            f"{failed}; {agreeing} of {self._outcome.starts} starts reached the best fit{lost}."
        )
        rows = [
            [
                each.name,
                f"{self.values[each.name]:.5g}",
                "{:.5g} to {:.5g}".format(*self.intervals[each.name]),
                f"{each.low:g} to {each.high:g}",
                self.unidentifiable.get(each.name, "on a bound" * (each.name in self.at_bounds)),
            ]
            for each in self._shared
        ]
        yield Table(["Parameter", "Value", f"{100 * self.confidence:g} % interval", "Bounds", ""], rows)
        units = self.case._blueprint.units
        rows = [
            [
                str(k + 1),
                ", ".join(f"{name} {miss:.3g} {units[name]}".strip() for name, miss in self.rms[k].items()),
                ", ".join(f"{name} {self.cases[k][name]:.5g}" for name in each.estimate),
            ]
            for k, each in enumerate(self.observations)
        ]
        yield Table(["Event", "Rms miss", "Estimated for it" * any(row[2] for row in rows)], rows)
        if any(self.edges):
            rows = [[str(k + 1), f"{a:.4f}", f"{b:.4f}"] for k, edges in enumerate(self.edges) for a, b in edges]
            yield "The voltage steps between samples. Those edges were fitted too, and the intervals allow for them."
            yield Table(["Event", "Edge from (s)", "to (s)"], rows)
        yield from self._cautions()

    def __repr__(self) -> str:
        return f"<Fit of {len(self.values)} parameters of {self.case.name} to {len(self.runs)} events>"


def fit(
    case: Case,
    events: "Observation | Recording | Sequence[Observation | Recording]",
    parameters: Mapping[str, tuple[float, float]],
    *,
    starts: int = 8,
    seed: int = 0,
    confidence: float = 0.95,
    rtol: float = 1e-6,
    atol: float = 1e-6,
    method: str = "bdf",
    max_step: float | None = None,
    progress: Callable[[int], None] | None = None,
) -> Fit:
    """Fit `parameters`, each with its lowest and highest value, to one or more events.

    An event is a recording with P or Q, whose P0 and Q0 are estimated too, or an `Observation`. One of the `starts`
    is the case itself; the others are the best of a Sobol design, drawn with `seed`. `progress` is called with 1 after
    each start.
    """
    case = checked_case(case)._pinned()
    shared = shared_unknowns(case, parameters)
    starts = whole("starts", starts, 1, 10_000)
    seed = whole("seed", seed, 0)
    confidence = number("confidence", confidence, Range(0.5, 0.999999))
    if not (listed := events if isinstance(events, Sequence) and not isinstance(events, str) else [events]):
        raise InputError("A fit needs at least one event.")
    observations = [observed(each, case, parameters, f"Event {k + 1}") for k, each in enumerate(listed)]
    problem = Problem(
        case, list(map(sharpened, observations)), shared, rtol=rtol, atol=atol, method=method, max_step=max_step
    )
    with warnings.catch_warnings(action="ignore", category=Notice):  # the fitted runs give those that matter
        outcome = search(problem, starts, seed, progress or (lambda _: None))
    result = Fit(observations, problem, outcome, confidence)
    for caution in result._cautions():
        notify(caution)
    return result
