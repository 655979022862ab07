"""The result of a grid's run."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from wecc_symbolic.base.display import Table, counted
from wecc_symbolic.base.errors import import_extra, unknown_name
from wecc_symbolic.base.figures import Ax, File
from wecc_symbolic.base.report import Titled
from wecc_symbolic.cases.switchings import BusFault, Name, Trip
from wecc_symbolic.grid.keys import Key, bus_among, label, only
from wecc_symbolic.solver.driver import Array
from wecc_symbolic.studies.common.report import unrecovered
from wecc_symbolic.studies.simulate import plots, summary, tables
from wecc_symbolic.studies.simulate.run import Event, Run
from wecc_symbolic.studies.stepper.history import History

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

Traces = Mapping[str, tuple[Sequence[Any], Mapping[str, Array]]]  # for each kind: its keys, and signals (key, time)
_UNITS = {"V": "pu", "angle": "deg", "speed": "pu", "P": "MW", "Q": "Mvar", "f": "pu"}
_MEASURES = {"stalled": "Stalled", "recovery_time": "Recovery (s)", "load_lost": "Lost (MW)"}
_MOST_ROWS, _MOST_CURVES = 12, 6


class Signals(dict[str, Array]):
    def __missing__(self, name: str) -> Array:
        raise unknown_name("signal", name, self)


class GridRun(Titled):
    """`bus`, `machine` and `load` give the signals of each at the times `t`.

    `events` holds (time, name) pairs of the network and of all loads, `measures` those of each load by (bus, id), and
    `steps` the number of ANDES's steps. Printing a run gives a summary.
    """

    def __init__(
        self,
        name: str,
        disturbances: Sequence[BusFault | Trip],
        t: Array,
        traces: Traces,
        events: list[Event],
        measures: dict[Key, dict[str, float]],
        history: History | None,
        steps: int,
    ) -> None:
        self.name, self.disturbances, self.t, self._traces = name, disturbances, t, traces
        self.events, self.measures, self._history, self.steps = events, measures, history, steps
        self._runs: dict[Key, Run] = {}

    def _signals(self, kind: str, key: Any) -> Signals:
        keys, signals = self._traces[kind]
        return Signals({name: values[keys.index(key)] for name, values in signals.items()})

    def bus(self, bus: Name) -> Mapping[str, Array]:
        """V in pu, and the angle in degrees against the nominal frame."""
        return self._signals("bus", bus_among(bus, self._traces["bus"][0], self.name))

    def machine(self, bus: Name, id: Name | None = None) -> Mapping[str, Array]:
        """The speed in pu, the rotor's angle in degrees, and the P and Q that it gives, in MW and Mvar."""
        return self._signals("machine", only(bus, id, self._traces["machine"][0], "machine", self.name))

    def load(self, bus: Name, id: Name | None = None) -> Run:
        """The run of a load's case, with all outputs and states. Its `disturbance` is the V, angle and f it saw."""
        keys = self._traces["load"][0]
        key = only(bus, id, keys, "load with a case attached", self.name)
        if key not in self._runs and self._history:
            self._runs[key] = self._history.run(keys.index(key), self.t)
        return self._runs[key]

    def _columns(self) -> dict[str, Array]:
        return {
            f"{kind} {key if kind == 'bus' else label(key)}: {name}": values[row]
            for kind, (keys, signals) in self._traces.items()
            for row, key in enumerate(keys)
            for name, values in signals.items()
        }

    def _compared(self) -> list[str]:
        """What `compare` shows unless it is told."""
        return [f"bus {self._traces['bus'][0][row]}: V" for row in self._by_depth()[:3]]

    @property
    def units(self) -> dict[str, str]:
        """Of each column of the tables, such as "bus 9: V"."""
        return {name: _UNITS[name.rpartition(" ")[2]] for name in self._columns()}

    def to_pandas(self) -> "pandas.DataFrame":
        """A column for each signal of each bus and machine, and for each load's P, Q and f, indexed by t."""
        pandas = import_extra("pandas", "tables")
        frame = pandas.DataFrame(self._columns(), index=pandas.Index(self.t, name="t"))
        frame.attrs = {"units": self.units, "events": list(map(tuple, self.events))}
        return frame

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the columns of `to_pandas`, under headings such as "bus 9: V (pu)"."""
        tables.write_csv(path, self.t, self._columns(), self.units)

    def plot(self, buses: Name | Sequence[Name] | None = None, *, path: File = None, ax: Ax = None) -> "Figure":
        """Draw these buses' voltages or else the lowest, the machines that swing most, and the sum of the loads."""
        (names, _), (machines, at_machines), (loads, at_loads) = self._traces.values()
        if buses is None:
            buses = [names[row] for row in self._by_depth()[:_MOST_CURVES]]
        chosen = [buses] if isinstance(buses, str) or not hasattr(buses, "__iter__") else buses
        panels = {"Voltage (pu)": [plots.Curve(f"bus {bus}", self.t, self.bus(bus)["V"]) for bus in chosen]}
        if machines:
            speeds = at_machines["speed"]
            rows = np.argsort(-np.ptp(speeds, axis=1), kind="stable")[:_MOST_CURVES]
            panels["Speed (pu)"] = [plots.Curve(f"machine {label(machines[k])}", self.t, speeds[k]) for k in rows]
        if loads:
            sums = [plots.Curve(f"{name} ({_UNITS[name]})", self.t, at_loads[name].sum(axis=0)) for name in "PQ"]
            panels["Loads with a case"] = sums
        network = [event for event in self.events if not event.name.startswith("load ")]
        return plots.plot_run(self._subject(), self.t, panels, network, path, ax)

    def _by_depth(self) -> np.ndarray:
        """The rows of the buses, first that which lies furthest under its first voltage on the whole."""
        V = self._traces["bus"][1]["V"]
        return np.argsort(np.minimum(V - V[:, :1], 0).sum(axis=1).round(6), kind="stable")

    def _subject(self) -> str:
        happenings = " and ".join(map(repr, self.disturbances))
        return f"{self.name}, under {happenings}" if happenings else f"{self.name}, undisturbed"

    def _report(self) -> Iterator[str | Table]:
        yield f"{self._subject()}: {counted(len(self.t), 'time')} to {self.t[-1]:g} s"
        (buses, at_buses), (loads, at_loads) = self._traces["bus"], self._traces["load"]
        V, P = at_buses["V"], at_loads["P"]
        rows: list[Any] = [(str(buses[k]), V[k, 0], V[k].min(), V[k].max(), V[k, -1]) for k in self._by_depth()]
        yield _shortened(("Bus", "First V (pu)", "Lowest", "Highest", "Last"), rows)
        if loads:
            shown = [[round(self.measures[key].get(name, np.nan), 9) + 0.0 for name in _MEASURES] for key in loads]
            order = np.lexsort(-np.nan_to_num(np.array(shown)).T[::-1])
            rows = [(label(loads[k]), P[k, 0], P[k, -1], *("" if np.isnan(x) else x for x in shown[k])) for k in order]
            yield _shortened(("Load", "First P (MW)", "Last", *_MEASURES.values()), rows)
        if self.events:
            yield summary.event_table(self.events)
        late = sum(each.get("recovery_time") == np.inf for each in self.measures.values())
        yield from unrecovered(late, self.t[-1], "load")

    def __repr__(self) -> str:
        return f"<GridRun of {self.name}: {len(self.t)} times to {self.t[-1]:g} s, {len(self.events)} events>"


def _shortened(headings: Sequence[str], rows: Sequence[Sequence[Any]]) -> Table:
    if len(rows) > _MOST_ROWS + 2:
        rows = [*rows[:_MOST_ROWS], [f"and {len(rows) - _MOST_ROWS:,} more", *[""] * (len(headings) - 1)]]
    return Table(headings, rows)
