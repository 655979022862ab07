"""The machines and controls of a .dyr file, for ANDES. What it would stumble over is taken out first, and listed."""

import io
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

from wecc_symbolic.base.display import listing
from wecc_symbolic.base.errors import FileError, import_extra
from wecc_symbolic.formats.records import dyr
from wecc_symbolic.formats.text import Unreadable, finite, whole
from wecc_symbolic.grid.host import Data
from wecc_symbolic.grid.keys import Key, label

_EVENTS = ("TOGGLE", "TOGGLER", "FAULT")
_GIVEN = ("StaticGen", "Line")  # by the power flow
_ENDLESS_INERTIA = 1e12  # s; PSS/E takes a GENCLS without inertia for an infinite bus
_ORDERS = {  # PSS/E's, where ANDES 2.0 would take a record's values for other parameters
    "AC8B": "TR kP kI kD Td VPMAX VPMIN KA TA VRMAX VRMIN KC KD KE TE VFEMAX VEMIN E1 SE1 E2 SE2",
    "ESAC1A": "TR TB TC KA TA VAMAX VAMIN TE KF TF KC KD KE E1 SE1 E2 SE2 VRMAX VRMIN",
    "ESST1A": "UEL VOS TR VIMAX VIMIN TC TB TC1 TB1 KA TA VAMAX VAMIN VRMAX VRMIN KC KF TF KLR ILR",
    "IEEET3": "TR KA TA VRMAX VRMIN TE KF TF KP KI VBMAX KE",
}


@cache
def _forms() -> Mapping[str, Any]:
    """ANDES's table of the PSS/E models that it reads: their `inputs`, what they must `find`, and their `outputs`."""
    table = import_extra("yaml", "grid").safe_load(files("andes.io").joinpath("psse-dyr.yaml").read_text("utf-8"))
    return {name: form for name, form in table.items() if name.upper() not in _EVENTS}


def _needs(model: str) -> set[str]:
    """The groups of devices that must be there at the same generator."""
    return {group for sought in _forms()[model]["find"].values() for group in sought} - set(_GIVEN)


@dataclass(frozen=True)
class _Record:
    model: str
    key: Key
    values: dict[str, Any]


class Machines:
    """Adds the records to a system that has the generators of `data`. `notes` says where that departs from the file."""

    def __init__(self, system: Any, data: Data, idle: Collection[Key], text: str, source: str) -> None:
        self._generators = {
            (each["bus"], data.ids["StaticGen"][each["idx"]]): each["subidx"]
            for model in ("Slack", "PV")
            for each in data.devices.get(model, ())
        }
        self._fates: dict[tuple[str, str], list[str]] = defaultdict(list)
        self.events: set[int] = set()  # the lines of ANDES's own records of events
        chosen: dict[tuple[Key, str], _Record] = {}
        for line, fields, closed in dyr.split(text):
            if len(fields) > 1 and fields[1].strip("'\" ").upper() in _EVENTS:
                self.events.add(line)
                continue
            model = dyr.model_of(fields)
            if model is None or dyr.is_load(model, fields):  # the reader of load records reports on those
                continue
            if model not in _forms():
                self._fates[model, "is passed over: ANDES has no such model"].append(f"line {line}")
                continue
            try:
                record = self._read(model, fields, closed)
            except Unreadable as cause:
                raise FileError(f"{source}, line {line}: {cause}") from None
            if record.key in self._generators:
                place = record.key, system.models[_forms()[model]["destination"]].group
                if earlier := chosen.get(place):
                    self._note(earlier, f"is passed over: a later {model} record takes its place")
                chosen[place] = record
            elif record.key not in idle:
                self._note(record, "is passed over: the power flow has no such generator")
        self._add(system, chosen)
        self.notes = [f"{model}, at {listing(places, 5)}, {fate}." for (model, fate), places in self._fates.items()]
        if self.events:
            lines = listing(map(str, sorted(self.events)))
            self.notes.append(f"The events (Toggle, Fault) on line {lines} are passed over: give events to simulate.")

    def _note(self, record: _Record, fate: str) -> None:
        self._fates[record.model, fate].append(f"machine {label(record.key)}")

    def _read(self, model: str, fields: list[str], closed: bool) -> _Record:
        names = ["BUS", "ID", *_ORDERS[model].split()] if model in _ORDERS else _forms()[model]["inputs"]
        given = [each.strip("'\" ") for each in (fields[0], *fields[2:])]
        if not closed:
            raise Unreadable(f"this {model} record has no closing slash.")
        if len(given) != len(names):
            raise Unreadable(f"ANDES reads {len(names) - 2} values for {model}, but there are {len(given) - 2}.")
        values: dict[str, Any] = {}
        for name, text in zip(names, given, strict=True):
            if name.startswith("BUS"):
                values[name] = whole(name, text.removeprefix("-"))
            else:
                values[name] = text.upper() if name in ("ID", "ID2", "CKTID") else finite(name, text)
        key = values["BUS"], values["ID"]
        values["ID"] = self._generators.get(key)  # ANDES knows each generator by a number of our own
        if model == "GENCLS" and values["H"] == 0:
            values["H"] = _ENDLESS_INERTIA
        return _Record(model, key, values)

    def _add(self, system: Any, waiting: dict[tuple[Key, str], _Record]) -> None:
        """In rounds, so that each record comes after those that it needs."""
        added: set[tuple[Key, str]] = set()
        while ready := [at for at, each in waiting.items() if all((each.key, g) in added for g in _needs(each.model))]:
            records = [waiting.pop(at) for at in ready]
            added.update(ready)
            lines = []
            for record in records:
                bus, *values = (record.values[name] for name in _forms()[record.model]["inputs"])
                lines.append(f"{bus} '{record.model}' {' '.join(map(str, values))} /")
                if replaced := _replacement(record.model):
                    self._note(record, replaced)
                if record.model == "IEEEG1" and record.values["BUS2"]:
                    self._note(record, "drives that machine alone, not its second one")
            if not import_extra("andes.io.psse", "grid").read_add(system, io.StringIO("\n".join(lines))):
                raise LookupError("a record names a device that is not there")
        for record in waiting.values():
            self._note(record, "is passed over: what it acts on has no model that ANDES runs")


@cache
def _replacement(model: str) -> str:
    form = _forms()[model]
    if form["destination"] == model:
        return ""
    used = [name for name in form["inputs"][2:] if any(name in str(each) for each in form["outputs"].values())]
    if 2 * len(used) > len(form["inputs"]):
        return f"runs as {form['destination']}"
    return f"runs as {form['destination']} with ANDES's default values{f' but for {listing(used)}' if used else ''}"
