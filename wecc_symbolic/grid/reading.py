"""A grid from PSS/E's files."""

import os
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from wecc_symbolic.base.display import listing
from wecc_symbolic.base.errors import InputError, notify
from wecc_symbolic.cases.case import Case
from wecc_symbolic.formats.power_flow.parts import PowerFlow
from wecc_symbolic.formats.records import records
from wecc_symbolic.formats.records.parts import Problem
from wecc_symbolic.formats.records.plants import PlantFile, read_plant_records
from wecc_symbolic.grid.grid import Contents, Grid, grid_of
from wecc_symbolic.grid.keys import Key
from wecc_symbolic.grid.operating_point import GENERATION, OperatingPoint
from wecc_symbolic.grid.plants.plant import Departures
from wecc_symbolic.grid.plants.records import PlantModels, parts_of
from wecc_symbolic.grid.plants.signals import Wiring
from wecc_symbolic.grid.plants.start import PlantStart
from wecc_symbolic.grid.power_flow import Network, read_network
from wecc_symbolic.grid.power_system import PowerSystem, netting_note, without_models

File = str | os.PathLike[str]
_SHOWN = 5


def read_grid(
    raw_file: File,
    dyr_file: File | None = None,
    *,
    solved_voltages: bool = False,
    models: Mapping[str, Any] | None = None,
) -> Grid:
    """The grid of a PSS/E power flow and its .dyr file, with all its plants and load records.

    The power flow is solved again. With `solved_voltages`, generators hold the voltages that the
    file has at their buses, whatever their setpoints and reactive limits.

    `models` gives your own `Model` for the records of a name, as in `{"SEXS": edited}`. A record's
    values go to the model's parameters in their order.

    Notices, and the grid's `notes`, list all that does not run as the files give it.
    """
    for path in (raw_file,) if dyr_file is None else (raw_file, dyr_file):
        if not isinstance(path, str | os.PathLike):
            raise InputError(
                f"read_grid takes the paths of files, not {path!r:.60}. For an ANDES system, use Grid."
            )
    plant_models = PlantModels(models)
    network = read_network(raw_file, solved_voltages)
    plant_file = PlantFile([], []) if dyr_file is None else read_plant_records(dyr_file)
    system, plant_notes = _with_plants(network, plant_file, dyr_file, plant_models)
    point = system.operating_point()

    cases: dict[Key, Case] = {}
    load_notes: list[str] = []
    if dyr_file is not None:
        cases, load_notes = _load_records(dyr_file, network.flow, point, plant_file.event_lines)
    notes = *network.notes, *plant_notes, *load_notes
    contents = Contents(Path(raw_file).stem, system, point, notes).with_cases(cases, strict=False)

    netted = zip(system.netted, point.ratings, strict=True)
    bare = [generator for generator, key in netted if key not in contents.attached]
    contents = replace(contents, notes=(*contents.notes, *netting_note(bare)))
    for note in contents.notes:
        notify(note)
    return grid_of(contents)


def _with_plants(
    network: Network, file: PlantFile, source: File | None, models: PlantModels
) -> tuple[PowerSystem, list[str]]:
    departures = Departures()
    parts = parts_of(file.records, source, network, models, departures)
    wiring = Wiring(network, parts, departures)
    start = PlantStart(network, wiring, source)
    start.tell(departures, models.own)
    infinite, netted = without_models(network, wiring)

    notes = departures.notes()
    unused = sorted(models.own.keys() - {record.model for record in file.records})
    if unused:
        notes.append(f"No record is named {listing(unused)}, so your model for it is not used.")
    if file.event_lines:
        lines = listing(map(str, file.event_lines))
        notes.append(
            f"The events (Toggle, Fault) on line {lines} are ignored: give events to simulate."
        )
    notes += [
        f"The swing generator at bus {each.bus} has no model, so it is an infinite bus."
        for each in infinite
    ]
    return PowerSystem(network, wiring, start.groups, start.values, infinite, netted), notes


def _load_records(
    path: File, flow: PowerFlow, point: OperatingPoint, event_lines: Collection[int]
) -> tuple[dict[Key, Case], list[str]]:
    """The case of each load that has a record. A DER's record takes the place of its generator."""
    found = records.survey(path, flow)
    cases: dict[Key, Case] = {
        (load.bus, load.id): case
        for load, case in zip(found.loads, found, strict=True)
        if (load.bus, load.id) in point.loads
    }
    unused = [problem for problem in found.problems if problem.line not in event_lines]
    unplaced = records.survey(path) if found.records_without_load else found
    for problem in found.records_without_load:
        entry = problem.entry
        key = (entry.number, GENERATION + entry.id) if entry else None
        if entry and key and entry.model.startswith("DER") and key in point.ratings:
            cases[key] = unplaced.select(
                line=entry.line, model=entry.model, bus=entry.number, id=entry.id
            )
        else:
            unused.append(problem)
    return cases, _unused_notes(unused)


def _unused_notes(unused: list[Problem]) -> list[str]:
    notes = [f"Ignored: {problem}" for problem in unused[:_SHOWN]]
    others = Counter(each.entry.model if each.entry else "unreadable" for each in unused[_SHOWN:])
    if others:
        counts = ", ".join(f"{model} ({count:,})" for model, count in others.items())
        notes.append(f"More load records are ignored, which read_records lists: {counts}.")
    return notes
