"""Many samples of one case, on one thread: start them, run them, and say what became of each."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from wecc_symbolic.base.errors import Error, InputError, SolverError, StartError, unknown_name
from wecc_symbolic.base.ranges import POSITIVE, Range
from wecc_symbolic.base.values import number, out_of_range, real, series
from wecc_symbolic.cases.case import Case, checked_case
from wecc_symbolic.cases.disturbances import Corners, Disturbance, checked_disturbance
from wecc_symbolic.cases.failures import explain
from wecc_symbolic.solver.blueprint import FROZEN, CheckInfo
from wecc_symbolic.solver.driver import Array, engine
from wecc_symbolic.solver.job import NEVER, TALLY_SIZE, Status, Tally
from wecc_symbolic.solver.target import METHODS, Target, lane_width

_COMPLEX_STEP = 2.0**-200
_AT_REST = 1e-7
_STEPS, _STEPS_FOR_A_CORNER = 1_000_000, 1000
_MOST_FORCED_STEPS = 1e9
_RTOL, _ATOL = Range(1e-13, 0.1), Range(1e-14, 0.1)


@dataclass(frozen=True)
class Request:
    """The checked settings of a run: when and what to report, and how exactly."""

    t: Array
    outputs: tuple[str, ...]
    rtol: float
    atol: float
    method: str = "bdf"
    max_step: float | None = None

    @classmethod
    def checked(
        cls,
        case: Case,
        disturbance: Disturbance | None,
        t: Any,
        outputs: Any,
        rtol: float,
        atol: float,
        method: str = "bdf",
        max_step: float | None = None,
    ) -> "Request":
        """`t` may be None for the disturbance's usual times, and `outputs` None for all outputs and states."""
        blueprint, disturbance = checked_case(case)._blueprint, checked_disturbance(disturbance)
        times = disturbance._usual_times() if t is None else series("t", t)
        if (backwards := times[1:] < times[:-1]).any():
            at = int(backwards.argmax()) + 1
            raise InputError(f"t must increase, but t[{at}] = {times[at]:.10g} comes after {times[at - 1]:.10g}.")
        if times[0] < disturbance._start_time:
            raise InputError(
                f"t begins at {times[0]:.10g} s, before the run starts at {disturbance._start_time:.10g} s."
            )
        length = number("The length of the run", times[-1] - disturbance._start_time, Range(0, 1e9), "s")
        single = isinstance(outputs, str) or not hasattr(outputs, "__iter__")
        names = blueprint.row_of if outputs is None else [outputs] if single else list(outputs)
        for name in names:
            if not isinstance(name, str) or name not in blueprint.row_of:
                raise unknown_name("output or state", name, blueprint.row_of, blueprint.name)
        method, max_step = checked_stepping(method, max_step)
        if max_step is not None and max_step * _MOST_FORCED_STEPS < length:
            raise InputError(f"max_step is {max_step:g} s, so {length:g} s would take over 1e9 steps. Raise it.")
        tolerances = number("rtol", rtol, _RTOL), number("atol", atol, _ATOL)
        return cls(times, tuple(dict.fromkeys(names)), *tolerances, method, max_step)

    @property
    def settings(self) -> dict[str, Any]:
        """The solver's, as keywords for another run."""
        return {"rtol": self.rtol, "atol": self.atol, "method": self.method, "max_step": self.max_step}


def checked_stepping(method: Any, max_step: Any) -> tuple[str, float | None]:
    if not isinstance(method, str) or method.lower() not in METHODS:
        raise InputError(f"method is {method!r:.60}, but must be {' or '.join(map(repr, METHODS))}.")
    if max_step is not None:  # infinity, as SciPy's users write it, lifts the usual bound
        max_step = number("max_step", min(real("max_step", max_step), NEVER), POSITIVE, "s")
    return method.lower(), max_step


class Batch:
    """`n` samples, which differ in `columns`: arrays of n values for parameters of the case or of the disturbance.

    Making a batch starts its samples. One that cannot start or finish gets a status, and `error(i)` says why.
    With `directions`, which gives each sample the derivative of some parameters along one direction, every result
    gets an axis of 2 for its value and its derivative: last in `snapshots`, and after the sample in reports.
    `lanes` picks another build than the processor's widest, which changes only the speed.
    `zeros` makes the array of snapshots, so that a caller with many batches can use one again.
    """

    def __init__(
        self,
        case: Case,
        disturbance: Disturbance | None,
        columns: Mapping[str, Array] | None = None,
        n: int = 1,
        *,
        directions: Mapping[str, Array] | None = None,
        lanes: int | None = None,
        zeros: Callable[[tuple[int, ...]], Array] = np.zeros,
    ) -> None:
        self.case, self.disturbance, self.n = checked_case(case), checked_disturbance(disturbance), n
        self.blueprint = blueprint = case._current()
        self.target = Target(lane_width(lanes), dual=directions is not None)
        self._parts = (2,) if self.target.dual else ()
        self._columns = columns or {}
        self._fixed = case._values | self.disturbance.parameters
        for name in (*self._columns, *(directions or ())):
            if name not in self._fixed:
                raise unknown_name("parameter", name, self._fixed, f"{blueprint.name} with this disturbance")
        inputs = [each.name for each in blueprint.inputs]
        if missing := [name for name in self.disturbance._drives if name not in inputs]:
            raise InputError(
                f"{self.disturbance!r} drives the input {missing[0]}, which {blueprint.name} does not have."
            )

        self.tally = np.zeros((n, TALLY_SIZE))
        self._refusals: dict[int, Error] = {}
        self.snapshots = zeros((n, blueprint.slots["measures"], *self._parts))
        self._fill(directions or {})
        self._engine = engine(blueprint, self.target)
        self._engine.apply(("start", "prepare", "refresh", "drive", "evaluate"), self.snapshots, self.snapshots)
        self._judge_start()

    @property
    def ok(self) -> np.ndarray:
        return self.tally[:, Tally.STATUS] == Status.OK

    def section(self, name: str, size: int) -> Array:
        """The values in a section of the snapshots, as (sample, slot)."""
        first = self.blueprint.slots[name]
        return self._values()[:, first : first + size]

    def _values(self) -> Array:
        return self.snapshots[..., 0] if self.target.dual else self.snapshots

    def _refuse(self, samples: Any, error_of: Any) -> None:
        if samples is not False and np.count_nonzero(samples):
            for i in np.flatnonzero(samples & self.ok).tolist():
                self._refusals[i] = error_of(i)
                self.tally[i, Tally.STATUS] = Status.CANNOT_START

    def _fill(self, directions: Mapping[str, Array]) -> None:
        """Write the parameters and the first inputs to the snapshots, and work out the knots."""
        blueprint, slots, table = self.blueprint, self.blueprint.slots, self._values()
        table[:, : slots["inputs"]] = self.case._vector
        values: dict[str, Any] = {**self._fixed, **self._columns}
        if self._columns:
            self._fill_columns(values)
        clash, reason = self.disturbance._conflict(values)
        self._refuse(clash, lambda _: InputError(reason))

        for name, direction in directions.items():
            values[name] = values[name] + 1j * _COMPLEX_STEP * np.broadcast_to(direction, self.n)
            if name in blueprint.parameter_index:
                self.snapshots[:, blueprint.parameter_index[name], 1] = direction
        values |= {name: values[name][:, None] for name in (*self._columns, *directions)}
        nominal = {
            each.name: values[each.nominal] if isinstance(each.nominal, str) else each.nominal
            for each in blueprint.inputs
        }
        with np.errstate(all="ignore"):  # in refused samples
            self.knots = self._knots(self.disturbance._corners(values, nominal), nominal)
        self.snapshots[:, slots["inputs"] : slots["time"]] = self.knots[:, 0, 1 : 1 + len(nominal)]

    def _fill_columns(self, values: Mapping[str, Any]) -> None:
        table, varied = self._values(), self._columns.keys()
        for at, each in enumerate(self.blueprint.parameters):
            if each.name in varied or any(gate in varied for group in each.needs for gate in group):
                column = values[each.name]
                for group in each.needs:
                    column = np.where(sum(abs(values[gate]) for gate in group) == 0, each.default, column)
                table[:, at] = column
                self._refuse_outside(each.name, column if each.name in varied else table[:, at], each.range, each.unit)
        for name, (allowed, unit) in zip(self.disturbance.parameters, self.disturbance._ranges.values(), strict=True):
            if name in varied:
                self._refuse_outside(name, values[name], allowed, unit)

    def _refuse_outside(self, name: str, column: Array, allowed: Range, unit: str) -> None:
        self._refuse(~allowed.holds(column), lambda i: InputError(out_of_range(name, float(column[i]), allowed, unit)))

    def _knots(self, corners: Corners, nominal: Mapping[str, Any]) -> Array:
        """The corners as the solver reads them, with a first segment of no length and a last one without end."""
        series = [corners.times, *(corners.inputs.get(name, value) for name, value in nominal.items())]
        series += [corners.bends.get(name) for name in nominal]
        shape, kind = (corners.times.shape[-1] + 2, len(series)), complex if self.target.dual else float
        knots, own = np.zeros((1, *shape), kind), {}
        for k, each in enumerate(series):
            if getattr(each, "ndim", 0) == 2:
                own[k] = each
            elif each is not None:
                knots[0, 1:-1, k] = each
        knots[0, 0], knots[0, -1] = knots[0, 1], knots[0, -2]
        if own:
            knots = knots.repeat(self.n, axis=0)
        for k, each in own.items():
            knots[:, 1:-1, k], knots[:, 0, k], knots[:, -1, k] = each, each[:, 0], each[:, -1]
        knots[:, -1, 0] = NEVER
        return np.stack([knots.real, knots.imag / _COMPLEX_STEP], axis=-1) if self.target.dual else knots

    def _message(self, check: CheckInfo, i: int) -> str:
        values = self._values()[i, check.slot + 1 :][: len(check.values)]
        return check.message.format(**dict(zip(check.values, values.tolist(), strict=True)))

    def _judge_start(self) -> None:
        blueprint, table = self.blueprint, self._values()
        raised: Any = table[:, blueprint.slots["checks"] :].any(axis=0).tolist()
        self._noticed: list[tuple[CheckInfo, np.ndarray]] = []
        for check in (check for check in blueprint.checks if raised[check.slot - blueprint.slots["checks"]]):
            if check.fatal:
                opening = f"{check.part or blueprint.name} cannot start: "
                self._refuse(
                    table[:, check.slot] != 0, lambda i, c=check, o=opening: StartError(o + self._message(c, i))
                )
            else:
                self._noticed.append((check, table[:, check.slot] != 0))
        size = len(blueprint.states)
        rates, masses = self.section("rates", size), self.section("masses", size)
        self._restless: Any = None
        if not np.abs(rates).max(initial=0) <= _AT_REST:  # the usual case costs one pass
            undefined = ~np.isfinite(self.section("states", size) + rates)
            hint = "is undefined. Look for a division by zero or the root of a negative number."
            names = [
                f"{blueprint.name} cannot start: the value or the equation of {each.name}" for each in blueprint.states
            ]
            self._refuse(undefined.any(axis=1), lambda i: StartError(f"{names[undefined[i].argmax()]} {hint}"))
            self._restless = (np.abs(rates) > _AT_REST) & (masses < FROZEN) & self.ok[:, None]

    def notices(self, among: Any = True) -> list[tuple[str, str, int]]:
        """What there is to say so far: for each kind a key, the message of its first sample, and how many have it."""
        found, among = [], among & (self.tally[:, Tally.STATUS] != Status.CANNOT_START)
        in_run = [(check, self._values()[:, check.slot] != 0) for check in self.blueprint.run_checks]
        for check, samples in (*self._noticed, *in_run):
            if (started := np.flatnonzero(samples & among)).size:
                message = f"{check.part or self.blueprint.name}: {self._message(check, started[0])}"
                found.append((f"check {check.slot}", message, started.size))
        values: dict[str, Any] = {**self._fixed, **self._columns}
        for samples, message in self.disturbance._surprises(values, self._columns):
            if samples is not False and (started := np.flatnonzero(samples & among)).size:
                first = self.disturbance._with({name: column[started[0]] for name, column in self._columns.items()})
                found.append((message, message.format_map(vars(first)), started.size))
        if self._restless is not None and (restless := self._restless & among[:, None]).any():
            state = self.blueprint.states[restless.any(axis=0).argmax()].name
            message = f"{self.blueprint.name} does not start in equilibrium: {state} moves from the first instant."
            found.append(("restless", message, int(restless.any(axis=1).sum())))
        return found

    def run(
        self, request: Request, into: Mapping[str, Array] | None = None, stop: threading.Event | None = None
    ) -> Mapping[str, Array]:
        """Integrate, once. Returns an array (sample, time) for each output, with NaN from a sample's failure on.

        `into` supplies those arrays, C-contiguous. Afterwards `snapshots` holds the end of each run, and `log` a row
        of sample, time since the start and event number for each event, in order of time within a sample.
        """
        blueprint = self.blueprint
        if into is None:
            block = np.empty((len(request.outputs), self.n, *self._parts, len(request.t)))
            into = dict(zip(request.outputs, block, strict=True))
        if self._refusals:
            for array in into.values():
                array[list(self._refusals)] = np.nan
        self.log = self._engine.integrate(
            self.snapshots,
            self.knots,
            request.t - self.disturbance._start_time,
            [(blueprint.row_of[name], into[name]) for name in request.outputs],
            self.tally,
            max_steps=_STEPS + _STEPS_FOR_A_CORNER * self.knots.shape[1],
            algebraic=self.case._algebraic_rows,
            stop=stop,
            **request.settings,
        )
        return into

    def measures(self) -> dict[str, Array]:
        """After `run`: each measure for each sample, NaN for a failed one."""
        values = np.empty((self.n, len(self.blueprint.measures), *self._parts))
        self._engine.apply(("measure",), self.snapshots, values, self.blueprint.slots["measures"])
        values[values >= NEVER] = np.inf
        values[~self.ok] = np.nan
        return {each.name: values[:, k] for k, each in enumerate(self.blueprint.measures)}

    def jacobians(self) -> tuple[Array, Array, Array, Array]:
        """At the snapshots: f, T, the outputs g, and d(f, g)/d(states, inputs) as (sample, row, column).

        The states of an absent part have a T of FROZEN.
        """
        blueprint, slots = self.blueprint, self.blueprint.jacobian_slots
        results = np.empty((self.n, slots["size"] - slots["rates"], *self._parts))
        self._engine.apply(("jacobians",), self.snapshots, results, slots["rates"])
        edges = [slots[name] - slots["rates"] for name in ("masses", "outputs", "entries")]
        rates, masses, outputs, entries = np.split(results, edges, axis=1)
        masses[:, self.case._algebraic_rows] *= masses[:, self.case._algebraic_rows] >= FROZEN
        matrix = np.zeros((self.n, edges[0] + outputs.shape[1], edges[0] + len(blueprint.inputs), *self._parts))
        rows, columns = np.array(blueprint.jacobian_entries, int).reshape(-1, 2).T
        matrix[:, rows, columns] = entries
        return rates, masses, outputs, matrix

    def error(self, i: int) -> Error | None:
        """Why sample i failed, or None if it did not."""
        status, time, culprit, *_ = self.tally[i].tolist()
        if status in (Status.OK, Status.CANNOT_START):
            return self._refusals.get(i)
        return SolverError(
            explain(self.blueprint, Status(int(status)), time + self.disturbance._start_time, int(culprit))
        )
