"""A study in a few lines."""

from typing import TYPE_CHECKING, Any

import numpy as np

from wecc_symbolic.base.display import Table, counted, printable
from wecc_symbolic.solver.job import Status
from wecc_symbolic.studies.monte_carlo.statistics import Probability, exact_quantiles

if TYPE_CHECKING:
    from wecc_symbolic.studies.monte_carlo.result import MonteCarlo

_SHARES = (0.05, 0.5, 0.95)
_SPREAD = ("Mean", "Std", "5 %", "Median", "95 %")
CHANCE = ("Probability", "95 % interval", "Samples")


def title(mc: "MonteCarlo") -> str:
    under = "undisturbed" if mc.disturbance._kind == "none" else f"under {repr(mc.disturbance).strip('<>')}"
    of_whom = f". The figures are of the {mc.n - mc.failed:,} that finished" if 0 < mc.failed < mc.n else ""
    return printable(
        f"{mc.case.name}, {under}: {counted(mc.n, 'sample')}, {mc.failed:,} failed\n"
        f"{counted(len(mc.samples), 'parameter')} varied, design {mc.design}, seed {mc.seed}{of_whom}"
    )


def failures(mc: "MonteCarlo") -> list[tuple[str, int, int, str]]:
    """For each kind of failure: its name, how many samples have it, and the first of them with its reason."""
    found = []
    for status in Status:
        if status != Status.OK and (samples := mc._status == status).any():
            first = int(samples.argmax())
            found.append((status.name.lower().replace("_", " "), int(samples.sum()), first, str(mc.reason(first))))
    return found


def chance(found: Probability) -> tuple[float, str, int]:
    return found.value, f"{found.low:.4g} to {found.high:.4g}", found.hits


def _spread(mc: "MonteCarlo", what: str | np.ndarray) -> list[float]:
    """For an output, at the last time. Rounding noise is left out."""
    summary = mc.summary(what, _SHARES)
    return [
        round(float(np.ravel(each)[-1]), 9) + 0.0 for each in (summary.mean, summary.std, *summary.quantiles.values())
    ]


def _results(mc: "MonteCarlo") -> list[Table]:
    units = mc.case._blueprint.units
    outputs: list[Any] = [(name, units[name], *_spread(mc, name)) for name in mc.outputs]
    measures: list[Any] = [
        (name, units[name], *spread)
        for name, values in mc.measures.items()
        if any(spread := _spread(mc, values)) or "." not in name
    ]
    events = []
    for name, times in mc.event_times.items():
        if (came := np.isfinite(times)).any():
            median = exact_quantiles(times[came], np.array(0.5))
            events.append((name, *chance(mc.probability(came)), float(median)))
    return [
        Table((f"At {mc.t[-1]:g} s", "Unit", *_SPREAD), outputs),
        Table(("Measure", "Unit", *_SPREAD), measures),
        Table(("Event", *CHANCE, "Median time (s)"), events),
    ]


def tables(mc: "MonteCarlo") -> list[Table]:
    every = [*(_results(mc) if mc.ok.any() else ()), Table(("Failure", "Samples", "First", "Its reason"), failures(mc))]
    return [table for table in every if table.rows]
