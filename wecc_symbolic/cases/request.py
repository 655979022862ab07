"""What a run is asked for, and the checks on it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wecc_symbolic.base.errors import InputError, unknown_name
from wecc_symbolic.base.ranges import POSITIVE, Range
from wecc_symbolic.base.values import number, real, series
from wecc_symbolic.cases.case import Case, checked_case
from wecc_symbolic.cases.disturbances import Disturbance, checked_disturbance
from wecc_symbolic.solver.driver import Array, expect
from wecc_symbolic.solver.job import NEVER
from wecc_symbolic.solver.target import METHODS

_MOST_FORCED_STEPS = 1e9
_LENGTH, _RTOL, _ATOL = Range(0, 1e9), Range(1e-13, 0.1), Range(1e-14, 0.1)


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
        start = disturbance._start_time
        times = disturbance._usual_times() if t is None else checked_times(t, start)
        single = isinstance(outputs, str) or not hasattr(outputs, "__iter__")
        names = blueprint.row_of if outputs is None else [outputs] if single else list(outputs)
        for name in names:
            if not isinstance(name, str) or name not in blueprint.row_of:
                raise unknown_name("output or state", name, blueprint.row_of, blueprint.name)
        settings = checked_settings(times.item(-1) - start, rtol, atol, method, max_step)
        return cls(times, tuple(dict.fromkeys(names)), **settings)

    @property
    def settings(self) -> dict[str, Any]:
        """The solver's, as keywords for another run."""
        return {"rtol": self.rtol, "atol": self.atol, "method": self.method, "max_step": self.max_step}


def checked_times(t: Any, start: float = 0.0) -> Array:
    times = series("t", t)
    backwards = times[1:] < times[:-1]
    if np.count_nonzero(backwards):
        at = int(backwards.argmax()) + 1
        raise InputError(f"t must increase, but t[{at}] = {times[at]:.10g} comes after {times[at - 1]:.10g}.")
    if times.item(0) < start:
        raise InputError(f"t begins at {times[0]:.10g} s, before the run starts at {start:.10g} s.")
    return times


def checked_settings(length: float, rtol: Any, atol: Any, method: Any, max_step: Any) -> dict[str, Any]:
    """The solver's settings for a run of this length, by name."""
    number("The length of the run", length, _LENGTH, "s")
    method, max_step = checked_stepping(method, max_step)
    if max_step is not None and max_step * _MOST_FORCED_STEPS < length:
        raise InputError(f"max_step is {max_step:g} s, so {length:g} s would take over 1e9 steps. Raise it.")
    rtol = number("rtol", rtol, _RTOL)
    atol = number("atol", atol, _ATOL)
    return {"rtol": rtol, "atol": atol, "method": method, "max_step": max_step}


def checked_stepping(method: Any, max_step: Any) -> tuple[str, float | None]:
    if not isinstance(method, str) or method.lower() not in METHODS:
        raise InputError(f"method is {method!r:.60}, but must be {' or '.join(map(repr, METHODS))}.")
    if max_step is not None:  # infinity, as SciPy's users write it, lifts the usual bound
        max_step = number("max_step", min(real("max_step", max_step), NEVER), POSITIVE, "s")
    expect(method := method.lower())
    return method, max_step
