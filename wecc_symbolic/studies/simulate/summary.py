"""A run in a few lines."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from wecc_symbolic.base.display import Table
from wecc_symbolic.solver.blueprint import Blueprint
from wecc_symbolic.studies.common.outputs import powers_first

_MOST_SIGNALS, _MOST_EVENTS = 12, 40


def main_signals(blueprint: Blueprint, reported: Iterable[str]) -> list[str]:
    """All of a short list; else the outputs of the whole model, not those of its parts. P and Q come first."""
    names = list(reported)
    if len(names) > _MOST_SIGNALS:
        outputs = {each.name for each in blueprint.outputs}
        names = [name for name in names if name in outputs and "." not in name] or names
    return powers_first(names)[:_MOST_SIGNALS]


def signal_table(blueprint: Blueprint, values: Mapping[str, np.ndarray]) -> Table:
    shown = {name: values[name] for name in main_signals(blueprint, values)}
    rows = [(name, blueprint.units[name], each[0], each.min(), each.max(), each[-1]) for name, each in shown.items()]
    return Table(("Signal", "Unit", "First", "Lowest", "Highest", "Last"), rows)


def event_table(events: Sequence[tuple[float, str]]) -> Table:
    rows: list[tuple[str | float, str]] = [(round(time, 9), name) for time, name in events[:_MOST_EVENTS]]
    if len(events) > _MOST_EVENTS:
        rows.append(("", f"and {len(events) - _MOST_EVENTS:,} more"))
    return Table(("Time (s)", "Event"), rows)


def measure_table(blueprint: Blueprint, measures: Mapping[str, float]) -> Table:
    rows = [
        (each.name, round(value, 9) + 0.0, each.unit, each.description)
        for each in blueprint.measures
        if round(value := measures[each.name], 9) or "." not in each.name
    ]
    return Table(("Measure", "Value", "Unit", "Meaning"), rows)
