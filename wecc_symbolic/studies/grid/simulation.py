"""One run of a grid on our own solver, and its result."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wecc_symbolic.base.errors import InputError, SolverError, notify
from wecc_symbolic.cases.request import checked_settings, checked_times
from wecc_symbolic.cases.switchings import BusFault, Trip
from wecc_symbolic.grid.accuracy import accuracy_for
from wecc_symbolic.grid.andes.system import AndesSystem
from wecc_symbolic.grid.circuit import told_once
from wecc_symbolic.grid.grid import Contents
from wecc_symbolic.grid.keys import Key, label
from wecc_symbolic.grid.starting import remarks
from wecc_symbolic.grid.topology import Topology
from wecc_symbolic.solver.job import NEVER
from wecc_symbolic.solver.network.driver import NetworkRun
from wecc_symbolic.solver.network.job import SAME_INSTANT, Outcome
from wecc_symbolic.solver.network.system import Wanted
from wecc_symbolic.studies.common.progress import Report, reporting
from wecc_symbolic.studies.grid.details import Details
from wecc_symbolic.studies.grid.integration import Integration, Plan, integrate
from wecc_symbolic.studies.grid.run import GridRun, Happenings
from wecc_symbolic.studies.grid.schedule import Schedule, checked_disturbances, usual_times
from wecc_symbolic.studies.grid.separation import Separation, measures_when_cut_off, separation
from wecc_symbolic.studies.grid.signals import SignalPlan
from wecc_symbolic.studies.grid.synchronism import SynchronismWatch
from wecc_symbolic.studies.simulate.run import Event

_COUNTED_STEP = 0.5  # cycles; progress counts these, since the true steps are not known beforehand


def simulate_grid(
    contents: Contents, given: Any, t: Any, *, outputs: Any, progress: Any, **settings: Any
) -> GridRun:
    """`settings` are rtol, atol, method and max_step."""
    disturbances = checked_disturbances(given)
    if outputs is not None:
        raise InputError(
            "A grid's run keeps every output: take them from its bus, machine and load."
        )
    t = checked_times(usual_times(disturbances) if t is None else t)
    settings = checked_settings(float(t[-1]), **settings)
    if isinstance(contents.system, AndesSystem):
        from wecc_symbolic.studies.grid.andes.simulation import simulate_in_andes

        return simulate_in_andes(contents, contents.system, disturbances, t, progress, **settings)

    circuit = contents.circuit
    del settings["method"]  # a grid has one
    accuracy = accuracy_for(circuit, float(t[-1]), **settings)
    plan = Plan(circuit, Schedule(disturbances, contents), accuracy, t)
    for message in circuit.notices:
        notify(message)
    with reporting(progress, 0, "steps") as report:
        counted_step = settings["max_step"] or _COUNTED_STEP / contents.point.frequency
        return _Simulation(contents, plan, disturbances).run(report, counted_step)


class _Simulation:
    def __init__(
        self, contents: Contents, plan: Plan, disturbances: Sequence[BusFault | Trip]
    ) -> None:
        self._contents = contents
        self._plan = plan
        self._disturbances = disturbances
        self._members = plan.circuit.members
        self._signals = SignalPlan(plan.circuit)
        self._watch = SynchronismWatch(plan.circuit)

    def run(self, report: Report, counted_step: float) -> GridRun:
        end = float(self._plan.t[-1])
        total = max(round(end / counted_step), 1)

        def listen(solver: NetworkRun, topology: Topology) -> None:
            times = solver.step_times
            angles = [solver.groups[each].traces(len(times))[:, 0] for each in self._watch.groups]
            self._watch.look(times, angles, topology.islands)
            report(min(int(solver.words.t / counted_step), total - 1), total)

        report(0, total)
        done = integrate(self._plan, self._wanted(), listen)
        self._tell_run_checks(done)
        result = self._result(done)
        if done.outcome is not Outcome.ARRIVED:
            error = SolverError(self._failure(done))
            error.run = result
            raise error
        report(total, total)
        return result

    def _wanted(self) -> list[Wanted]:
        wanted = []
        for number, members in enumerate(self._members):
            reports = [members.row_of(name) for name in self._signals.rows[number]]
            traces = [members.row_of("angle")] if number in self._watch.groups else []
            wanted.append(Wanted(reports, traces))
        return wanted

    def _tell_run_checks(self, done: Integration) -> None:
        for members, group in zip(self._members, done.solver.groups, strict=True):
            for check in members.device.run_checks:
                found = remarks(check, group.frames.read)
                if found:
                    notify(told_once(members, found))

    def _result(self, done: Integration) -> GridRun:
        contents = self._contents
        t = self._plan.t[: done.n_reported]
        cut = separation(contents, done.stages)
        switchings = [
            each for each in self._plan.schedule.events if each.time <= done.time + SAME_INSTANT
        ]
        of_plants, of_loads = self._device_events(done)
        happenings = Happenings(
            network=[*switchings, *cut.events, *self._losses_of_synchronism(), *of_plants],
            loads=of_loads,
            out_of_step=self._watch.lost,
            machines_cut_off=cut.machines,
            MW_cut_off={key: contents.point.loads[key].P for key in cut.loads},
        )
        tables = self._signals.tables(done, t, list(contents.attached), cut)
        measures = self._measures(done, cut)
        steps = int(done.solver.words.steps)
        details = Details(self._plan, contents.attached, cut, steps)
        return GridRun(
            contents.name, self._disturbances, t, tables, happenings, measures, details, steps
        )

    def _losses_of_synchronism(self) -> list[Event]:
        lost = self._watch.lost
        events = [
            Event(time, f"machine {label(key)}: loses synchronism") for key, time in lost.items()
        ]
        return [*events, Event(min(lost.values()), "machines lose synchronism")] if lost else []

    def _device_events(self, done: Integration) -> tuple[list[Event], list[tuple[Key, Event]]]:
        """Those of the plants, and those of the loads with the load of each."""
        of_plants = []
        of_loads = []
        for time, number, device, event in done.log.tolist():
            members = self._members[int(number)]
            name = members.variable(int(device), members.device.events[int(event)])
            if members.role.is_attachable:
                of_loads.append((members.keys[int(device)], Event(time, name)))
            else:
                of_plants.append(Event(time, f"{members.name(int(device))}: {name}"))
        return of_plants, of_loads

    def _measures(self, done: Integration, cut: Separation) -> dict[Key, dict[str, float]]:
        found: dict[Key, dict[str, float]] = {}
        for members, group in zip(self._members, done.solver.groups, strict=True):
            if members.role.is_attachable:
                names = [each.name for each in members.blueprint.measures]
                group.frames.run("measure")
                values = group.frames.section("measures", len(names))
                values[values >= NEVER] = np.inf
                for key, row in zip(members.keys, values.tolist(), strict=True):
                    found[key] = dict(zip(names, row, strict=True))
        for key in cut.loads.keys() & found.keys():
            case = self._contents.attached[key].case
            found[key] = measures_when_cut_off(found[key], case, self._contents.point.loads[key].P)
        return {key: found[key] for key in self._contents.attached}

    def _failure(self, done: Integration) -> str:
        words = done.solver.words
        members = self._members[words.culprit_group]
        culprit = f"{members.name(words.culprit_device)} ({members.blueprint.name})"
        if done.outcome is Outcome.NO_SOLUTION:
            place = self._plan.circuit.node_name(done.solver.culprit_node)
            cause = (
                f"the network has no solution, least of all at {place}. Look there for a load or a "
                "source that holds its power at any voltage, and give it a floor."
            )
        elif done.outcome is Outcome.CHATTER:
            cause = (
                f"the rules of {culprit} never come to rest, the last being "
                f"{members.device.rules[words.culprit_rule]}. Give it a delay or some hysteresis."
            )
        else:
            cause = (
                f"the equations of {culprit} have no solution or no value. Look for a division by "
                "zero, or a power that is held at any voltage."
            )
        lost = " Machines had lost synchronism." if self._watch.lost else ""
        return (
            f"{self._contents.name} stopped at t = {done.time:.6g} s: {cause}{lost} The run so far "
            "is in this error's attribute `run`."
        )
