"""A grid from PSS/E's files."""

import os
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

from wecc_symbolic.base.display import listing
from wecc_symbolic.base.errors import FileError, InputError, StartError
from wecc_symbolic.cases.case import Case
from wecc_symbolic.formats import power_flow
from wecc_symbolic.formats.power_flow import raw
from wecc_symbolic.formats.power_flow.parts import PowerFlow
from wecc_symbolic.formats.records import records
from wecc_symbolic.formats.text import read_text
from wecc_symbolic.grid import host
from wecc_symbolic.grid.grid import Grid
from wecc_symbolic.grid.host import Data
from wecc_symbolic.grid.keys import Key
from wecc_symbolic.grid.machines import Machines
from wecc_symbolic.grid.network import Network
from wecc_symbolic.grid.rest import ADVICE, GENERATION, Rest, rest_of

File = str | os.PathLike[str]
_SHOWN = 5


def read_grid(raw_file: File, dyr_file: File | None = None, *, solved_voltages: bool = False) -> Grid:
    """The grid of a solved PSS/E .raw file and its .dyr file, with the load and DER records of ours attached.

    Notices, and the grid's `notes`, list all that is replaced or passed over, and any gap between ANDES's power flow
    and the file's. ANDES holds each generator at its scheduled voltage, whatever its reactive limits. With
    `solved_voltages` it holds the file's solved ones, which gives the file's own power flow.
    """
    for path in filter(None, (raw_file, dyr_file)):
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"read_grid takes the paths of files, not {path!r:.60}. For an ANDES system, use Grid.")
    text = read_text(raw_file, limit=power_flow.SIZE_LIMIT, kind="power flow", legacy=True)
    if not raw.recognises(text):
        raise FileError(f"{raw_file} is no PSS/E .raw file, which comes first. Load other formats in ANDES, for Grid.")
    try:
        grid = _read(Network(text, str(raw_file), solved_voltages), dyr_file)
    except StartError:
        if solved_voltages:
            raise
        grid = _read(Network(text, str(raw_file), True), dyr_file)
        grid.notes += ("ANDES cannot start at the scheduled voltages, so the generators hold the file's solved ones.",)
    grid._tell(grid.notes)
    return grid


def _read(network: Network, dyr_file: File | None) -> Grid:
    data, notes, events = (network.data, [], set()) if dyr_file is None else _with_machines(network, dyr_file)
    grid = Grid.__new__(Grid)
    grid._begin(Path(network.flow.source).stem, rest := rest_of(data, [*network.notes, *notes], solved=True))
    if dyr_file is None:
        return grid
    cases, notes = _our_records(dyr_file, network.flow, rest, events)
    grid.notes += tuple(notes)
    return grid._with(cases, strict=False)


def _with_machines(network: Network, path: File) -> tuple[Data, list[str], set[int]]:
    if ".dyr" not in map(str.lower, Path(path).suffixes[-2:]):
        raise FileError(f"{path}: ANDES takes machines from a PSS/E .dyr file only, whose name must end so.")
    data, text = network.data, read_text(path, limit=records.SIZE_LIMIT, kind="record file", legacy=True)
    with host.guarded(f"reading {path}", FileError, ADVICE):
        system = host.build(data)
        machines = Machines(system, data, network.idle_generators, text, str(path))
        added = {name: model for name, model in system.models.items() if model.n and name not in data.devices}
        # ANDES leaves each device at 60 Hz, and would refuse to start a control that lies under its lower limit.
        devices = {
            name: [each | {"fn": data.Hz} if "fn" in each else each for each in host.devices_of(model)]
            for name, model in added.items()
        }
        data = replace(data, settings={name: {"adjust_lower": 1} for name in added})
        corrections = _corrections(system, data)
    return data.plus(devices), [*machines.notes, *corrections], machines.events


def _corrections(system: Any, data: Data) -> list[str]:
    """ANDES puts its default in the place of a value that it does not allow."""
    return [
        f"{name}'s {parameter} must be {rule.replace('_', '-')} in ANDES, which takes "
        f"{model.params[parameter].default:g} at "
        f"{listing([data.owner(system, model, model.idx2uid(idx)) for idx in devices], 5)}."
        for name, model in system.models.items()
        for (parameter, rule), devices in model._param_corrections.items()
    ]


def _our_records(path: File, flow: PowerFlow, rest: Rest, events: set[int]) -> tuple[dict[Key, Case], list[str]]:
    found = records.survey(path, flow)
    cases: dict[Key, Case] = {(load.bus, load.id): case for load, case in zip(found.loads, found, strict=True)}
    unused = [problem for problem in found.problems if problem.line not in events]
    unplaced = records.survey(path) if found.records_without_load else found
    for problem in found.records_without_load:
        entry = problem.entry
        if entry and entry.model.startswith("DER") and (key := (entry.number, GENERATION + entry.id)) in rest.ratings:
            cases[key] = unplaced.select(line=entry.line, model=entry.model, bus=entry.number, id=entry.id)
        else:
            unused.append(problem)
    notes = [f"Passed over: {problem}" for problem in unused[:_SHOWN]]
    if others := Counter(each.entry.model if each.entry else "unreadable" for each in unused[_SHOWN:]):
        counts = ", ".join(f"{model} ({count:,})" for model, count in others.items())
        notes.append(f"More load records are passed over, which read_records lists: {counts}.")
    return cases, notes
