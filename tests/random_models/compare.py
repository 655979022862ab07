"""One random model, in each build and in two sets of units, against SciPy."""

import numpy as np

import wecc_symbolic as ws
from random_models import ours
from random_models.plans import END, plan
from random_models.scipys import Reference
from wecc_symbolic.cases.batch import Batch
from wecc_symbolic.cases.request import Request

TIMES = np.linspace(0, END, 62)[1:-1]
TOLERANCE = 1e-8
ALLOWED = {"values": 2e-5, "event times": 2e-5, "derivatives": 2e-3}  # errors, relative to 1 plus the size
USUAL, DIRECTION = {"gain": 1.0, "shift": 0.0, "slowness": 1.0}, {"gain": 0.7, "shift": 0.3, "slowness": -0.5}
H = 2e-5  # of the differences


class Expected:
    def __init__(self, drawn):
        below, self.run, above = (
            Reference(drawn, TIMES, **{name: USUAL[name] + h * DIRECTION[name] for name in USUAL}) for h in (-H, 0, H)
        )
        self.slopes = (above.values - below.values) / (2 * H)
        # Differences say nothing where a switch or a corner lies between the runs.
        bend = np.abs(above.values + below.values - 2 * self.run.values) / H
        self.is_smooth = bend < 2e-3 * (1 + np.abs(self.slopes))
        self.gain = 1 + np.abs(self.slopes[self.is_smooth]).max()  # by which the model magnifies an error


def errors(seed, methods=("bdf",)):
    """For each method, build and units, the errors in shares of what is allowed; or the message of a failure."""
    drawn = plan(seed)
    expected, case, found = Expected(drawn), ws.Case(ours.model(drawn)), {}
    rescaled = {f"k{k}": factor for k, factor in enumerate(drawn.factors)} | {"unit": drawn.time_unit}
    for method in methods:
        for units, values in {"plain": {}, "rescaled": rescaled}.items():
            for build in "one lane", "wide", "dual":
                found[method, build, units] = _errors(drawn, expected, case.set(values), build, method)
    return found


def _errors(drawn, expected, case, build, method):
    unit, reference = case["unit"], expected.run
    played = ws.playback(unit * drawn.knots, inputs={"u": drawn.u})
    if build == "wide":  # the sample that counts comes last, after neighbours that switch at other times
        batch = Batch(case, played, {"gain": np.linspace(0.5, 1, 11)}, 11)
    else:
        directions = {name: np.array([size]) for name, size in DIRECTION.items()} if build == "dual" else None
        batch = Batch(case, played, directions=directions, lanes=None if directions else 1)
    request = Request.checked(case, played, unit * TIMES, None, TOLERANCE, TOLERANCE, method=method)
    values = np.array([each[-1] for each in batch.run(request).values()])
    if error := batch.error(batch.n - 1):
        return str(error)

    found = {}
    if build == "dual":
        values, slopes = values[:, 0], values[:, 1]
        found["derivatives"] = np.abs(slopes - expected.slopes)[expected.is_smooth].max() / expected.gain
    found["values"] = np.abs(values - reference.values)[expected.is_smooth].max() / expected.gain
    log = batch.log[batch.log[:, 0] == batch.n - 1]
    events = sorted((batch.blueprint.events[int(event)], time / unit) for _, time, event in log)
    wanted = sorted((name, time) for time, name in reference.events if time < TIMES[-1])
    if [name for name, _ in events] != [name for name, _ in wanted]:
        return f"the events are {events}, and should be {wanted}"
    misses = [abs(one - other) for (_, one), (_, other) in zip(events, wanted, strict=True)]
    found["event times"] = max(misses, default=0) / expected.gain
    return {kind: float(error / ALLOWED[kind]) for kind, error in found.items()}


def faults(found):
    return {key: each for key, each in found.items() if isinstance(each, str) or not all(x <= 1 for x in each.values())}
