"""The shallowest sag that stalls each case."""

import threading
from dataclasses import replace

import numpy as np

from wecc_symbolic.base.errors import Error, InputError
from wecc_symbolic.cases.disturbances import Disturbance, Fault, Sag, sag
from wecc_symbolic.cases.fleet import Fleet
from wecc_symbolic.cases.request import Request
from wecc_symbolic.solver.blueprint import Blueprint, Quantity

STALL_SAG = Quantity("stall_sag", "times V0", "The shallowest sag that stalls it; NaN if none does")
_LEVELS = 1000  # of a, from 0 to 1
_STRIDE = 20  # levels


def stall_measure(blueprint: Blueprint) -> str | None:
    """The name of the measure that tells of a stall: the composite's and a motor's, or motor D's."""
    return next((each.name for each in blueprint.measures if each.name in ("stalled", "has_stalled")), None)


class StallSearch:
    """It walks down from no sag at all, and bisects the first stride that stalls.

    Bisecting from the start would be quicker, but a deeper sag may trip other motors and so spare the compressors.
    `errors` holds the cases, by row, for which a run of the search failed.
    """

    def __init__(self, fleet: Fleet, disturbance: Disturbance | None, request: Request) -> None:
        if isinstance(disturbance, Fault):
            disturbance = sag(b=disturbance.cycles, d=1, start=disturbance.start)
        if not isinstance(disturbance, Sag):
            raise InputError("The search for the sag that stalls takes its length from a sag or a fault. Give one.")
        if (measure := stall_measure(fleet.blueprint)) is None:
            raise InputError(f"{fleet.blueprint.name} has no measure 'stalled', so no sag can be said to stall it.")
        self._fleet, self._sag, self._measure = fleet, disturbance, measure
        self._request = replace(request, t=request.t[-1:], outputs=())
        self.errors: dict[int, Error] = {}

    def shallowest(self, rows: np.ndarray, stop: threading.Event) -> np.ndarray:
        """For each row, a whole number of thousandths at which it stalls, and one more than which it does not."""
        spared, stalled = np.full(len(rows), _LEVELS + 1), np.full(len(rows), -1)
        failed = np.zeros(len(rows), bool)
        while (open_ := np.flatnonzero((spared - stalled > 1) & ~failed)).size:
            walking = (spared[open_] - 1) // _STRIDE * _STRIDE
            level = np.where(stalled[open_] < 0, walking, (spared[open_] + stalled[open_]) // 2)
            batch = self._fleet.batch(self._sag, rows[open_], {"sag.a": level / _LEVELS})
            batch.run(self._request, stop=stop)
            stalls = batch.measures()[self._measure] > 0
            stalled[open_[stalls]], spared[open_[~stalls]], failed[open_] = level[stalls], level[~stalls], ~batch.ok
            for i in np.flatnonzero(~batch.ok).tolist():
                self.errors[int(rows[open_[i]])] = Error(f"at a = {level[i] / _LEVELS:g}, {batch.error(i)}")
        return np.where((stalled < 0) | failed, np.nan, stalled / _LEVELS)
