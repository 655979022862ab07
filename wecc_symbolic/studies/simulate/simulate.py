"""One run."""

from collections.abc import Callable, Sequence
from typing import Any, overload

from numpy.typing import ArrayLike

from wecc_symbolic.base.errors import notify
from wecc_symbolic.cases.batch import Batch
from wecc_symbolic.cases.case import Case, checked_case
from wecc_symbolic.cases.disturbances import Disturbance
from wecc_symbolic.cases.request import Request
from wecc_symbolic.formats.recordings.recording import Recording
from wecc_symbolic.solver.job import Tally
from wecc_symbolic.studies.common.system import System
from wecc_symbolic.studies.simulate.run import Event, Run


@overload
def simulate(case: Case, disturbance: Disturbance | None = ..., t: ArrayLike | None = ..., **settings: Any) -> Run: ...
@overload
def simulate(case: System, disturbance: Any = ..., t: ArrayLike | None = ..., **settings: Any) -> Any: ...
def simulate(  # type: ignore[misc]
    case: Case | System,
    disturbance: Any = None,
    t: ArrayLike | None = None,
    *,
    outputs: Sequence[str] | None = None,
    rtol: float = 1e-6,
    atol: float = 1e-6,
    method: str = "bdf",
    max_step: float | None = None,
    progress: bool | Callable[[int, int], object] | None = None,
) -> Any:
    """Run a case from its equilibrium through a disturbance, or through none.

    `t` only chooses where results are reported: by default 501 times over at least 5 s, or a recording's own. At a
    jump the value reported is the one after it. `outputs` narrows what is kept, from all outputs and states.

    `method` is "bdf" or "rosenbrock", which is often faster. `max_step`, in seconds, bounds the solver's step. It
    replaces the usual bound for equations that read `time`, a thousandth of the run.

    A `Grid` takes faults at buses and trips, alone or in a list. `max_step` is then the network's step, by default half
    a cycle. `progress` is for grids: True or False for a bar, which a terminal shows unasked, or a function of (done,
    total) steps.
    """
    if isinstance(case, System):
        solver = {"rtol": rtol, "atol": atol, "method": method}
        return case._simulate(disturbance, t, outputs=outputs, max_step=max_step, progress=progress, **solver)
    case = checked_case(case)._pinned()
    if isinstance(disturbance, Recording) and (doubt := disturbance._doubt_about_power(case)):
        notify(doubt)
    request = Request.checked(case, disturbance, t, outputs, rtol, atol, method, max_step)
    batch = Batch(case, disturbance, lanes=1)
    reports = batch.run(request)
    for _, message, _ in batch.notices():
        notify(message)
    if error := batch.error(0):
        raise error
    start, names = batch.disturbance._start_time, batch.blueprint.events
    return Run(
        case,
        disturbance,
        request.t,
        {name: array[0] for name, array in reports.items()},
        [Event(start + time, names[int(event)]) for _, time, event in batch.log.tolist()],
        {name: values.item() for name, values in batch.measures().items()},
        int(batch.tally.item(Tally.STEPS)),
    )
