"""A run in a few lines."""

from typing import TYPE_CHECKING

from wecc_symbolic.base.display import Table, counted, printable

if TYPE_CHECKING:
    from wecc_symbolic.studies.simulate.run import Run

_MOST_SIGNALS, _MOST_EVENTS = 12, 40


def title(run: "Run") -> str:
    under = "undisturbed" if run.disturbance is None else f"under {repr(run.disturbance).strip('<>')}"
    return printable(f"{run.case.name}, {under}: {counted(len(run.t), 'time')} to {run.t[-1]:g} s")


def main_signals(run: "Run") -> list[str]:
    """All of a short list; else the outputs of the whole model, not those of its parts. P and Q come first."""
    names = list(run)
    if len(names) > _MOST_SIGNALS:
        outputs = {each.name for each in run.case._blueprint.outputs}
        names = [name for name in names if name in outputs and "." not in name] or names
    return sorted(names, key=lambda name: name not in ("P", "Q"))[:_MOST_SIGNALS]


def tables(run: "Run") -> list[Table]:
    units = run.units
    signals = [
        (name, units[name], run[name][0], run[name].min(), run[name].max(), run[name][-1]) for name in main_signals(run)
    ]
    events: list[tuple[str | float, str]] = [(round(time, 9), name) for time, name in run.events[:_MOST_EVENTS]]
    if len(run.events) > _MOST_EVENTS:
        events.append(("", f"and {len(run.events) - _MOST_EVENTS:,} more"))
    measures = [
        (each.name, round(value, 9) + 0.0, each.unit, each.description)
        for each in run.case._blueprint.measures
        if round(value := run.measures[each.name], 9) or "." not in each.name
    ]
    every = (
        Table(("Signal", "Unit", "First", "Lowest", "Highest", "Last"), signals),
        Table(("Time (s)", "Event"), events),
        Table(("Measure", "Value", "Unit", "Meaning"), measures),
    )
    return [table for table in every if table.rows]
