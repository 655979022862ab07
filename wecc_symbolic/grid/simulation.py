"""One run of a grid: ANDES steps the network and the machines, and our loads follow inside its iterations."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from wecc_symbolic.base.display import listing
from wecc_symbolic.base.errors import InputError, SolverError, notify
from wecc_symbolic.base.ranges import Range
from wecc_symbolic.base.values import number
from wecc_symbolic.cases.case import Case
from wecc_symbolic.cases.request import Request
from wecc_symbolic.grid import host
from wecc_symbolic.grid.keys import Key, label
from wecc_symbolic.grid.loads import Attached
from wecc_symbolic.grid.rest import Rest
from wecc_symbolic.grid.run import GridRun, Traces
from wecc_symbolic.grid.schedule import CROSSING, TOO_SHORT, Schedule, usual_times
from wecc_symbolic.solver.driver import Array
from wecc_symbolic.studies.common.progress import reporting
from wecc_symbolic.studies.simulate.run import Event
from wecc_symbolic.studies.stepper.stepper import Step, Stepper

_STEPS = Range(1e-5, 1)  # s
_USUAL_STEP = 0.5  # cycles
_ADVICE = "Try a smaller max_step, a fault with more reactance, or fewer loads attached."


def simulate(
    name: str,
    rest: Rest,
    attached: Mapping[Key, Attached],
    disturbances: Any,
    t: Any,
    *,
    outputs: Any,
    max_step: float | None,
    progress: Any,
    **solver: Any,
) -> GridRun:
    schedule = Schedule(disturbances, rest, name)
    if outputs is not None:
        raise InputError("A grid's run keeps every output: take them from its bus, machine and load.")
    t = usual_times(schedule.disturbances) if t is None else t
    t = Request.checked(Case("composite"), None, t, [], **solver).t  # checked as for one load
    step = _USUAL_STEP / rest.data.Hz if max_step is None else number("max_step", max_step, _STEPS, "s")
    keys, loads = list(attached), list(attached.values())
    angles = [rest.loads[key].angle for key in keys]
    stepper = Stepper([each.case for each in loads], angles, **solver) if loads else None
    if stepper:
        stepper._call_them([f"Load {label(key)}" for key in keys])

    with host.guarded("the run", SolverError, _ADVICE) as log, reporting(progress, 0, "steps") as report:
        from wecc_symbolic.grid.coupling import Coupling, started
        from wecc_symbolic.grid.newton import CurrentBalance, Predictor

        system, addresses = started(rest, keys, schedule.devices, log)
        tds, total = system.TDS, max(round(t[-1] / step), 1)
        watch = _Watch(system, rest, keys, addresses[2], lambda time: report(min(int(time / step), total), total))
        CurrentBalance(system)
        Predictor(system)
        coupling = Coupling(system, addresses, loads, stepper, watch.record)
        watch.record(0.0, None, np.array([complex(rest.loads[key].P, rest.loads[key].Q) for key in keys]))
        # The run goes a little past its last time, so that an event at that very time is crossed.
        tds.config.tf, tds.config.tstep, tds.callpert = t[-1] + 3 * CROSSING, step, watch.before_step
        tds.run(no_summary=True)
        if tds.busted:
            raise SolverError(f"{name} stopped at t = {coupling.time():.6g} s: {watch.trouble()} {_ADVICE}")
        report(total, total)
    for message in watch.cautions():
        notify(f"{name}: {message}")
    events = sorted([each for each in (*schedule.events, *watch.events) if each.time <= t[-1]], key=lambda e: e.time)
    measures = dict(zip(keys, stepper._measures(), strict=True)) if stepper else {}
    history = stepper._history if stepper else None
    return GridRun(name, schedule.disturbances, t, watch.traces(t), events, measures, history, len(watch.times) - 1)


class _Watch:
    """Keeps what a run reports, step by step, and sees to what ANDES would let pass."""

    def __init__(self, system: Any, rest: Rest, loads: list[Key], meters: Any, tell: Callable[[float], Any]) -> None:
        self._system, self._rest, self._loads, self._meters, self._tell = system, rest, loads, meters, tell
        models = [model for model in system.SynGen.models.values() if model.n and "Pe" in model.algebs]
        running = [(model, k) for model in models for k in np.flatnonzero(model.ue.v)]
        ids = rest.data.ids["StaticGen"]
        self._machines = [(model.bus.v[k], ids[model.gen.v[k]]) for model, k in running]
        self._rotors, self._powers = (
            np.array([[getattr(model, name).a[k] for model, k in running] for name in names], int)
            for names in (("omega", "delta"), ("Pe", "Qe"))
        )
        self._topology, self._dead = -1, np.zeros(system.Bus.n, bool)
        self._in_step, self._infinite = True, [system.Slack.bus.v[k] for k in np.flatnonzero(system.Slack.ue.v)]
        self.times: list[float] = []
        self.events: list[Event] = []
        self._rows: list[tuple[Array, ...]] = []
        self._unsolved: list[float] = []

    def before_step(self, _: Any, system: Any) -> None:
        tds, dae = system.TDS, system.dae
        stop = min([tds.config.tf, *system.switch_times[tds._switch_idx :][:1]])
        if 0 < stop - dae.t < TOO_SHORT:  # take the remainder along
            tds.h += stop - dae.t
            dae.set_t(stop)
        if self._topology != system.conn._topo_version:
            self._drop_islands(system)

    def _drop_islands(self, system: Any) -> None:
        """Switch off those that have no source. ANDES would hold their voltages, or fail on them."""
        feeding = [model for model in (system.Slack, *system.SynGen.models.values()) if model.n]
        fed = {system.Bus.idx2uid(model.bus.v[k]) for model in feeding for k in np.flatnonzero(model.ue.v)}
        dead = [row for island in system.Bus.islands if len(island) == 1 or fed.isdisjoint(island) for row in island]
        for row in dead if system.Bus.n > 1 else ():
            if not self._dead[row]:
                self._dead[row] = True
                system.set_status("Bus", system.Bus.idx.v[row], 0)
                self.events.append(Event(self.times[-1], f"bus {system.Bus.idx.v[row]}: cut off"))
        system.conn.check_connectivity(info=False)
        self._topology = system.conn._topo_version

    def record(self, t: float, step: Step | None, drawn: Any) -> None:
        dae, buses = self._system.dae, self._system.Bus
        V, rotors = np.where(self._dead, 0, dae.y[buses.v.a]), dae.x[self._rotors]
        self._rows.append((V, dae.y[buses.a.a], rotors, dae.y[self._powers], drawn, dae.y[self._meters]))
        self.times.append(t)
        if step:
            self.events += [Event(time, f"load {label(self._loads[i])}: {name}") for i, (time, name) in step.events]
        if self._system.TDS.chatter:
            self._unsolved.append(t)
        if self._in_step and self._out_of_step(rotors[1] - self._rows[0][2][1]):
            self._in_step = False
            self.events.append(Event(t, "machines lose synchronism"))
        self._tell(t)

    def _out_of_step(self, swings: Array) -> bool:
        """Whether two machines of one island have swung a whole turn apart."""
        swings = np.append(swings, np.zeros(len(self._infinite)))
        if not swings.size or np.ptp(swings) < 2 * np.pi:
            return False
        rows = self._system.Bus.idx2uid([*(bus for bus, _ in self._machines), *self._infinite])
        together = (swings[np.isin(rows, island)] for island in self._system.Bus.island_sets)
        return any(np.ptp(each) >= 2 * np.pi for each in together if each.size)

    def trouble(self) -> str:
        system, lost = self._system, "" if self._in_step else " The machines had lost synchronism."
        worst = np.abs(np.nan_to_num(np.ravel(system.TDS.inc), nan=np.inf)).argmax()
        lowest = np.where(self._dead, np.inf, self._rows[-1][0])
        return (
            f"ANDES finds no solution, least of all for {self._rest.data.variable_names(system)[worst]}. The lowest "
            f"voltage was {lowest.min():.3f} pu, at bus {system.Bus.idx.v[lowest.argmin()]}.{lost}"
        )

    def cautions(self) -> list[str]:
        if not self._unsolved:
            return []
        times = listing([f"{t:.4g}" for t in self._unsolved], 5)
        return [
            f"ANDES went on from steps that it solved only roughly, as a limit or relay switched to and fro: {times} s."
        ]

    def traces(self, t: Array) -> Traces:
        """At the times t, on straight lines between the steps. At a jump, the value after it."""
        times = np.array(self.times)
        left = np.minimum(times.searchsorted(t, "right"), len(times) - 1) - 1
        share = (t - times[left]) / (times[left + 1] - times[left])

        def at_times(column: tuple[Array, ...]) -> Array:
            values = np.moveaxis(np.array(column), 0, -1)
            return values[..., left] + share * (values[..., left + 1] - values[..., left])

        V, angle, (speed, rotor), powers, drawn, f = map(at_times, zip(*self._rows, strict=True))
        P, Q = powers * self._rest.data.MVA
        return {
            "bus": (list(self._rest.voltages), {"V": V, "angle": np.degrees(angle)}),
            "machine": (self._machines, {"speed": speed, "angle": np.degrees(rotor), "P": P, "Q": Q}),
            "load": (self._loads, {"P": drawn.real, "Q": drawn.imag, "f": f}),
        }
