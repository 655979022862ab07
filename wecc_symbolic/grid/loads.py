"""A case in the place of a load: its operating point, and what makes it draw that load's power."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from wecc_symbolic.base.errors import Error, InputError, StartError, notify
from wecc_symbolic.cases.case import Case
from wecc_symbolic.grid.keys import Key, label
from wecc_symbolic.grid.rest import Rest
from wecc_symbolic.studies.stepper.lot import lots_of


class Attached(NamedTuple):
    """It draws `scale` (P + jQ) + `shunt` V^2 in MW and Mvar. The shunt makes up a Q that the case does not take."""

    case: Case
    scale: float
    shunt: complex


def generates(case: Case) -> bool:
    """DER_A, and the models copied from it under such a name, count P and Q outward."""
    return case.model.startswith("der_a")


def attached(rest: Rest, cases: Mapping[Key, Case]) -> tuple[dict[Key, Attached], dict[Key, Error]]:
    """Those that start at their loads, and why each of the others does not."""
    done: dict[Key, Attached] = {}
    refused: dict[Key, Error] = {}
    placed: dict[Key, Case] = {}
    for key, case in cases.items():
        try:
            placed[key] = _placed(rest, key, case._pinned())
        except Error as error:
            refused[key] = error
    keys, n = list(placed), len(placed)
    for rows, lot in lots_of(list(placed.values()), np.zeros(n), np.ones(n), {}):
        P, Q = lot.powers_at_start()
        for k, key in enumerate(keys[row] for row in rows):
            try:
                if refusal := lot.batch.error(k):
                    raise refusal
                done[key] = _scaled(rest, key, placed[key], complex(P[k], Q[k]))
            except Error as error:
                refused[key] = error
    return done, {key: type(error)(f"Load {label(key)}: {error}") for key, error in refused.items()}


def _in_MW(case: Case) -> bool:
    return "P0" in case and case._blueprint.units.get("P") == "MW"


def _placed(rest: Rest, key: Key, case: Case) -> Case:
    """A model in pu keeps its P0, which is its loading, and gets the base that fits. A DER has its generator's."""
    load = rest.loads[key]
    if "V0" not in case:
        raise InputError(f"{case.model} needs the parameter V0, so that it can start at the power flow's voltage.")
    point = {"V0": load.V, "f_nominal": rest.data.Hz, "grid.R": 0.0, "grid.X": 0.0}
    if generates(case):
        point |= {"P0": -load.P / rest.ratings[key], "Q0": -load.Q / rest.ratings[key]}
    elif _in_MW(case):
        point |= {"P0": load.P, "Q0": load.Q}
    elif "P0" in case and load.P:
        point["Q0"] = case["P0"] * load.Q / load.P
    if case.parameters.get("grid.R") or case.parameters.get("grid.X"):
        notify(f"{case.name} has its grid.R and grid.X set to 0, since the network now stands behind it.")
    return case.set({name: value for name, value in point.items() if name in case})


def _scaled(rest: Rest, key: Key, case: Case, start: complex) -> Attached:
    load = rest.loads[key]
    if generates(case):
        scale = -rest.ratings[key]
    elif _in_MW(case):
        scale = 1.0
    elif load.P * start.real > 0:
        scale = load.P / start.real
    else:
        raise StartError(f"{case.name} starts at a P of {start.real:.4g}, so no base makes it draw {load.P:.4g} MW.")
    return Attached(case, scale, (complex(load.P, load.Q) - scale * start) / load.V**2)
