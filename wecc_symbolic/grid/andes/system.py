"""A copy of an ANDES system on its power flow, as plain data, and all in which ANDES departs from what it was given."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from wecc_symbolic.base.display import listing
from wecc_symbolic.base.errors import InputError, StartError
from wecc_symbolic.grid.andes import host
from wecc_symbolic.grid.andes.host import Data
from wecc_symbolic.grid.andes.thevenin import Admittances
from wecc_symbolic.grid.keys import Key, label
from wecc_symbolic.grid.operating_point import GENERATION, Load, OperatingPoint

ADVICE = "Check the records that it names, or remove them."
_TIMED = ("TimedEvent", "DataSeries")  # ANDES's groups of devices that act at set times
_GAP_IN_V, _GAP_IN_ANGLE = 1e-4, 0.01  # pu and degrees; a file's own rounding can give so much


@dataclass(frozen=True, eq=False)
class AndesSystem:
    data: Data
    devices: Mapping[Key, Any]  # ANDES's idx of each load
    admittances: Admittances


def copy_system(system: Any) -> tuple[AndesSystem, OperatingPoint, tuple[str, ...]]:
    """A user's own system, its solved power flow, and the notes on both."""
    data, notes = _data_of(system)
    return _solved(data, notes, was_solved=system.PFlow.converged)


def _data_of(system: Any) -> tuple[Data, list[str]]:
    """What a user's own system holds, less its events, and a note on those. It is not changed."""
    if not all(hasattr(system, part) for part in ("models", "dae", "TDS")):
        raise InputError(f"Grid takes an ANDES System, not {system!r:.60}. For files, use read_grid.")
    if system.TDS.initialized:
        raise InputError("This system has begun a simulation, which changes its data. Load it again, and give that.")
    devices, settings, enabled, notes = {}, {}, dict[tuple[str, str], Any](), []
    for name, model in system.models.items():
        if model.n and model.group not in _TIMED:
            devices[name] = host.devices_of(model)
            settings[name] = dict(model.config.as_dict(refresh=True))
            enabled |= {(name, key): each.enable for key, each in model.discrete.items() if hasattr(each, "enable")}
        elif model.n and (count := np.count_nonzero(model.u.v)):
            notes.append(f"{name} ({count}) is passed over: give events to simulate instead.")
    if uneven := [str(x["idx"]) for x in devices.get("Line", ()) if (x["g1"], x["b1"]) != (x["g2"], x["b2"])]:
        notes.append(f"ANDES puts g1 and b1 at both ends of a line, and ignores g2 and b2: {listing(uneven, 5)}.")
    if system.PFlow.converged:
        for bus, V, angle in zip(devices["Bus"], system.Bus.v.v, system.Bus.a.v, strict=True):
            bus.update(v0=V, a0=angle)
    ids = {
        "StaticLoad": _numbered(devices.get("PQ", []), lambda each: each["bus"]),
        "StaticGen": _numbered([*devices.get("Slack", []), *devices.get("PV", [])], lambda each: each["bus"]),
        "Line": _numbered(devices.get("Line", []), lambda each: frozenset((each["bus1"], each["bus2"]))),
    }
    return Data(float(system.config.mva), float(system.config.freq), devices, ids, settings, enabled), notes


def _numbered(devices: list[host.Device], place: Callable[[host.Device], Any]) -> dict[Any, str]:
    """ANDES keeps no ids, so those in one place count from 1."""
    ids, seen = {}, Counter[Any]()
    for each in devices:
        seen[place(each)] += 1
        ids[each["idx"]] = str(seen[place(each)])
    return ids


def _solved(data: Data, notes: list[str], was_solved: bool) -> tuple[AndesSystem, OperatingPoint, tuple[str, ...]]:
    """`was_solved` says that the buses' given voltages are a solution, with which ANDES's is to be compared."""
    with host.guarded("starting the grid", StartError, ADVICE) as log:
        system = host.build(data)
        host.start(system, data, log)
        notes = [*notes, *(_gap(system, data) if was_solved else ()), *_limits(system, data)]
        notes += [f"ANDES says: {line}" for line in dict.fromkeys(log)]
        idle = {model: np.flatnonzero(system.models[model].ue.v).tolist() for model in ("Slack", "PV")}
        for k in idle["Slack"]:
            notes.append(f"The swing generator at bus {system.Slack.bus.v[k]} has no model, so it is an infinite bus.")
        ratings: dict[Key, float] = {}
        if idle["PV"]:
            data, ratings = _netted(system, data, idle["PV"])
            names = listing([label((bus, id[1:])) for bus, id in ratings], 5)
            notes.append(f"Generators without a model run as negative loads, with G before their id: {names}.")
            host.start(system := host.build(data), data, log)
        PQ, ids = system.PQ, data.ids["StaticLoad"]
        rows = {(PQ.bus.v[k], ids[PQ.idx.v[k]]): k for k in np.flatnonzero(PQ.ue.v)}
        columns = [PQ.v.v, np.degrees(PQ.a.v), PQ.Ppf.v * data.MVA, PQ.Qpf.v * data.MVA] if rows else []
        point = OperatingPoint(
            base_MVA=data.MVA,
            frequency=data.Hz,
            voltages=dict(zip(system.Bus.idx.v, system.Bus.v.v.tolist(), strict=True)),
            loads={key: Load(*(float(column[k]) for column in columns)) for key, k in rows.items()},
            ratings=ratings,
            n_machines=sum(int(model.ue.v.sum()) for model in system.SynGen.models.values() if model.n),
        )
        devices = {key: PQ.idx.v[k] for key, k in rows.items()}
        return AndesSystem(data, devices, Admittances.of(system)), point, tuple(notes)


def _netted(system: Any, data: Data, rows: list[int]) -> tuple[Data, dict[Key, float]]:
    """ANDES would let a generator without a model hold its voltage through any fault. PSS/E's practice is to net it."""
    PV, ids, loads, ratings = system.PV, dict(data.ids["StaticLoad"]), [], {}
    for k in rows:
        each = data.devices["PV"][k]
        ids[idx := f"generator {each['idx']}"] = GENERATION + data.ids["StaticGen"][each["idx"]]
        loads.append({"idx": idx, "bus": each["bus"], "Vn": each["Vn"], "p0": -PV.p.v[k], "q0": -PV.q.v[k]})
        ratings[each["bus"], ids[idx]] = float(PV.Sn.v[k])
    generators = [each | {"u": 0} if k in rows else each for k, each in enumerate(data.devices["PV"])]
    buses = [
        each | {"v0": V, "a0": angle}
        for each, V, angle in zip(data.devices["Bus"], system.Bus.v.v.tolist(), system.Bus.a.v.tolist(), strict=True)
    ]
    devices = {**data.devices, "PV": generators, "Bus": buses}
    return replace(data, devices=devices, ids={**data.ids, "StaticLoad": ids}).plus({"PQ": loads}), ratings


def _gap(system: Any, data: Data) -> list[str]:
    buses = system.Bus
    V, angle = np.abs(buses.v.v - buses.v0.v), np.degrees(np.abs(np.angle(np.exp(1j * (buses.a.v - buses.a0.v)))))
    if V.max() <= _GAP_IN_V and angle.max() <= _GAP_IN_ANGLE:
        return []
    note = (
        f"ANDES's power flow differs from the given one by up to {V.max():.2g} pu (bus {buses.idx.v[V.argmax()]}) and "
        f"{angle.max():.2g} degrees (bus {buses.idx.v[angle.argmax()]}). The run starts from ANDES's."
    )
    held = {each["bus"]: each["v0"] for model in ("Slack", "PV") for each in data.devices.get(model, ())}
    if moved := [str(bus) for bus, level in held.items() if abs(level - buses.get("v0", bus)) > _GAP_IN_V]:
        note += (
            f" It ignores reactive limits, and holds the scheduled voltage at bus {listing(moved, 5)}, where the given "
            "one differs."
        )
    return [note]


def _limits(system: Any, data: Data) -> list[str]:
    """ANDES widens a limit that the power flow lies beyond, unless that limit moves, as with the terminal voltage."""
    widened: dict[str, list[str]] = defaultdict(list)
    for model in system.exist.tds.values():
        moving = () if model is system.ESDC2A else (*model.services_var, *model.algebs)  # host widens that one's
        for limiter, side in product(model.discrete.values(), ("lower", "upper")):
            mask = getattr(limiter, f"mask_{side}", False)
            if np.any(mask) and (name := getattr(limiter, side).name) not in moving:
                owners = [data.owner(system, model, k) for k in np.flatnonzero(mask).tolist()]
                widened[f"{model.class_name}'s {name}"] += owners
    return [
        f"{limit} is widened to hold the starting value, at {listing(dict.fromkeys(owners), 5)}."
        for limit, owners in widened.items()
    ]
