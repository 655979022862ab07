"""Cases from the dynamics files of planning tools, and back: PSS/E .dyr and PSLF .dyd."""

import copy
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from types import MappingProxyType, ModuleType
from typing import Any, overload

from wecc_symbolic.base.display import counted, printable
from wecc_symbolic.base.errors import FileError, InputError, UnknownNameError, notify, unknown_name
from wecc_symbolic.base.files import write_whole
from wecc_symbolic.cases.case import Case, checked_case
from wecc_symbolic.cases.fleet import CaseSource
from wecc_symbolic.formats.power_flow import read_power_flow
from wecc_symbolic.formats.power_flow.parts import Load, PowerFlow
from wecc_symbolic.formats.records import building, dyd, dyr
from wecc_symbolic.formats.records.matching import Matching, match
from wecc_symbolic.formats.records.parts import ANY_ID, BUS_NUMBER, SCOPES, Entry, Found, Problem, Record, entry_named
from wecc_symbolic.formats.text import MEGABYTE, read_text

SIZE_LIMIT = 500 * MEGABYTE
_MOST_UNRECOGNISED = 10_000  # beyond this many pieces that are no records, the file is something else
_FORMATS = {".dyr": dyr, ".dyd": dyd}
_SHOWN = 5  # items in a message


class Records(CaseSource):
    """The cases of a .dyr or .dyd file, in file order; or with a power flow, those of its loads. Printing lists them.

    `entries[i]` tells the model, bus, id and line of `records[i]`. `problems` holds the unsupported load models and
    the malformed records, and `other_models` counts what was passed over, by name.

    With a power flow, `loads[i]` is the load of `records[i]`, and `entries[i]` has that load's bus and id.
    `loads_without_record` and `records_without_load` hold what is left over on each side.
    """

    def __init__(self, path: str | os.PathLike[str], found: Iterable[Found], flow: PowerFlow | None = None) -> None:
        self.path = Path(path)
        self._records: list[Record] = []  # a tenth of the size of their cases, which are made on demand
        problems: list[Problem] = []
        others: Counter[str] = Counter()
        unrecognised = 0
        for item in found:
            if isinstance(item, str):
                others[item] += 1
            elif isinstance(item, Problem):
                problems.append(item)
                unrecognised += item.entry is None
                if unrecognised > _MOST_UNRECOGNISED:
                    raise FileError(f"{path} is mostly not in the format of its suffix. First, {problems[0]}")
            else:
                self._records.append(item)
        refused = building.refusals(self._records)
        self._records = [record for at, record in enumerate(self._records) if at not in refused]
        problems = sorted([*problems, *refused.values()], key=lambda problem: problem.line)
        matching = Matching(records=self._records) if flow is None else match([*self._records, *problems], flow)
        self._records = matching.records
        self.loads: tuple[Load, ...] = tuple(matching.loads)
        self.loads_without_record: tuple[Load, ...] = tuple(matching.loads_without_record)
        self.records_without_load: tuple[Problem, ...] = tuple(matching.records_without_load)
        self.entries: tuple[Entry, ...] = tuple(record.entry for record in self._records)
        self.problems: tuple[Problem, ...] = tuple(problems)
        self.other_models: Mapping[str, int] = MappingProxyType(dict(others.most_common()))

    def __len__(self) -> int:
        return len(self._records)

    @overload
    def __getitem__(self, index: int) -> Case: ...
    @overload
    def __getitem__(self, index: slice) -> list[Case]: ...
    def __getitem__(self, index: int | slice) -> Case | list[Case]:
        if isinstance(index, slice):
            return [building.take(record) for record in self._records[index]]
        return building.take(self._records[index])

    def _contents(self) -> Iterator[tuple[str, str, Mapping[str, float]]]:
        return ((str(record.entry), record.layout.model, building.parameters(record)) for record in self._records)

    def set(self, parameters: Mapping[str, float]) -> "Records":
        """The same cases with these values in each, as in `cases.set({"grid.X": 0.1})`."""
        for record in {record.layout.model: record for record in self._records}.values():
            building.case_of(record).set(parameters)  # a wrong name or value is an error now, not at the first use
        changed = copy.copy(self)
        changed._records = [replace(record, named={**record.named, **parameters}) for record in self._records]
        return changed

    def select(
        self,
        bus: int | None = None,
        id: str | int | None = None,
        *,
        scope: str | None = None,
        model: str | None = None,
        line: int | None = None,
    ) -> Case:
        """The one case that fits all that is given; an error lists the candidates if there are several.

        With a `scope` of "owner", "zone" or "area", `bus` is the number of that. `model` is the name in the file.
        A record for the id "*" serves any id that has no record of its own.
        """
        wanted = {
            "scope": _scope(scope) if scope is not None else None if bus is None else "bus",
            "number": None if bus is None else _bus_number(bus),
            "model": model,
            "line": line,
        }
        wanted = {key: str(value).upper() for key, value in wanted.items() if value is not None}
        items: list[Record | Problem] = [*self._records, *self.problems]
        fits = [
            (item.entry, item)
            for item in items
            if item.entry and all(str(getattr(item.entry, key)).upper() == value for key, value in wanted.items())
        ]
        if id is not None:
            own = [pair for pair in fits if pair[0].id == str(id).strip().upper()]
            fits = own or [pair for pair in fits if pair[0].id == ANY_ID]
        asked = {scope or "bus": bus, "id": id, "model": model, "line": line}
        request = "".join(f" {key} {value}," for key, value in asked.items() if value is not None).rstrip(",")
        request = f" for{request}" if request else ""
        if not fits:
            held = f"It has {_some(list(map(str, self.entries)))}" if self.entries else "It has none that can be run"
            unread = f"; {counted(len(self.problems), 'record')} could not be used" if self.problems else ""
            raise UnknownNameError(f"{self.path} has no load record{request}. {held}{unread}.")
        if len(fits) > 1:
            listed = _some([f"{entry} (line {entry.line})" for entry, _ in fits])
            raise InputError(f"{self.path} has {len(fits)} records{request}: {listed}. Choose by bus, id or line.")
        if isinstance(only := fits[0][1], Problem):
            raise FileError(f"{self.path}, {only}")
        return building.take(only)

    def _left_over(self) -> list[tuple[str, Sequence[Load | Problem]]]:
        """What gave no case, under headings."""
        every: list[tuple[str, str, Sequence[Load | Problem]]] = [
            ("record", "could not be used", self.problems),
            ("record", "without a load", self.records_without_load),
            ("load", "in service without a usable record", self.loads_without_record),
        ]
        return [(f"{counted(len(items), noun)} {fate}", items) for noun, fate, items in every if items]

    def __repr__(self) -> str:
        return (
            f"<Records of {self.path.name}: {counted(len(self), 'case')}, {counted(len(self.problems), 'problem')}, "
            f"{counted(sum(self.other_models.values()), 'other record')}>"
        )

    def __str__(self) -> str:
        lines = [repr(self).strip("<>"), *(f"  line {entry.line}: {entry}" for entry in self.entries)]
        for heading, items in self._left_over():
            lines += [f"{heading}:", *(f"  {item}" for item in items)]
        if self.other_models:
            lines.append("Passed over: " + ", ".join(f"{name} ({n})" for name, n in self.other_models.items()))
        return printable("\n".join(lines))


def read_records(path: str | os.PathLike[str], *, power_flow: Any = None) -> Records:
    """The load and DER records of a PSS/E .dyr or PSLF .dyd file, as cases.

    A record holds no operating point: set V0, P0 and Q0 on its case, or give a `power_flow`. That is a solved PSS/E
    .raw file, or a table of bus, id, V, P and Q as a file or a DataFrame. There is then a composite case for each load
    in service that a record covers, in the power flow's order. A Notice tells what gave no case.
    """
    records = survey(path, power_flow)
    for heading, items in records._left_over():
        listed = "".join(f"\n  {item}" for item in items[:_SHOWN])
        rest = f"\n  and {len(items) - _SHOWN:,} more" if len(items) > _SHOWN else ""
        notify(f"{path}: {heading}:{listed}{rest}")
    return records


def survey(path: str | os.PathLike[str], power_flow: Any = None) -> Records:
    """As `read_records`, for a caller that reports what gave no case itself."""
    found = _scan(path)
    records = Records(path, found, None if power_flow is None else read_power_flow(power_flow))
    readable = any(problem.entry for problem in (*records.problems, *records.records_without_load))
    if not (records or records.other_models or readable):
        raise FileError(f"{path}, {records.problems[0]}" if records.problems else f"{path} holds no records.")
    noted: dict[str, list[str]] = {}
    for record in records._records:
        for note in record.notes:
            noted.setdefault(note, []).append(f"{record.entry} (line {record.entry.line})")
    for note, places in noted.items():
        notify(f"{path}: {_some(places)}: {note}")
    return records


def write_record(
    case: Case,
    path: str | os.PathLike[str],
    *,
    bus: int | None = None,
    id: str | int | None = None,
    scope: str | None = None,
    bus_name: str | None = None,
    kV: float | None = None,
) -> tuple[str, ...]:
    """Write a case as a .dyr or .dyd file of one record, and return the names of the parameters that it cannot hold.

    A Notice explains those. A case that came from a record keeps its bus and id unless others are given; any other
    needs `bus`. `scope` is as in `Records.select`. `bus_name` and `kV` serve PSLF.
    """
    form = _format(path)
    if not isinstance(checked_case(case)._origin, str):
        raise InputError(f"A record holds values for the planning tool's equations, not for your model {case.model}.")
    entry = _address(case, bus, id, scope, bus_name, kV)
    text = form.write(case.model, case.parameters, entry)
    if os.path.isfile(os.path.expanduser(path)) and (count := sum(1 for _ in _scan(path))) > 1:  # noqa: PTH111, PTH113
        raise FileError(f"{path} holds {count} records, which would be lost. Write to another file.")
    (record,) = form.read(text)
    held = building.case_of(record).parameters
    lost = tuple(name for name, value in case.parameters.items() if value != held[name])
    write_whole(path, text)
    if lost:
        losses = "; ".join(_losses(lost, case.parameters, held))
        notify(f"{path}: a {record.entry.model} record cannot hold {losses}.")
    if case.algebraic:
        notify(f"{path}: a record cannot hold that {_some(case.algebraic)} are run as algebraic states.")
    if form is dyd and not (entry.bus_name and entry.kV):
        message = f"{path}: the record lacks the bus's name or kV, which PSLF may compare with its case."
        notify(f"{message} Give bus_name and kV.")
    return lost


def _format(path: str | os.PathLike[str]) -> ModuleType:
    for suffix in reversed(Path(path).suffixes[-2:]):  # Notepad saves case.dyr as case.dyr.txt
        if suffix.lower() in _FORMATS:
            return _FORMATS[suffix.lower()]
    raise FileError(f"{path}: the name must end in .dyr (PSS/E) or .dyd (PSLF), which tells the format.")


def _scan(path: str | os.PathLike[str]) -> Iterable[Found]:
    return _format(path).read(read_text(path, limit=SIZE_LIMIT, kind="record file", legacy=True))


def _address(
    case: Case, bus: int | None, id: str | int | None, scope: str | None, bus_name: str | None, kV: float | None
) -> Entry:
    entry = entry_named(case.name or "")
    if bus is not None:
        number = _bus_number(bus)
        if not entry or (entry.scope, entry.number) != (scope or "bus", number):
            entry = Entry(entry.model if entry else "", "bus", number, entry.id if entry else "1")
    if not entry:
        raise InputError("This case does not come from a record, so say where it belongs: give a bus.")
    entry = replace(
        entry,
        scope=entry.scope if scope is None else _scope(scope),
        id=entry.id if id is None else str(id).strip().upper(),
        bus_name=entry.bus_name if bus_name is None else str(bus_name).strip(),
        kV=entry.kV if kV is None else kV,
    )
    if not re.fullmatch(r"[!#-&(-~]{0,2}", entry.id):
        raise InputError(f"The id {entry.id!r} must be at most two letters, digits or signs, and no quote.")
    if '"' in entry.bus_name or not entry.bus_name.isprintable():
        raise InputError(f"The bus name {entry.bus_name!r} must be one line without a double quote.")
    if not (isinstance(entry.kV, Real) and 0 <= entry.kV < 10_000):
        raise InputError(f"kV is {entry.kV!r}, but must be the bus's nominal voltage in kV.")
    return entry


def _bus_number(bus: object) -> int:
    if not BUS_NUMBER.fullmatch(str(bus).strip()):
        raise InputError(f"The bus must be given by its number, and {bus!r} is not one.")
    return int(str(bus))


def _scope(scope: str) -> str:
    if scope not in SCOPES:
        raise unknown_name("scope", scope, SCOPES)
    return scope


def _losses(lost: Sequence[str], ours: Mapping[str, float], held: Mapping[str, float]) -> list[str]:
    """What is lost, in words: one item for each part that the format lacks, and one for each other parameter."""
    if held.get("psse"):
        dialect = "the WECC dialect: PSS/E runs these values with two-cage motors and ignores Fb, so results differ"
    else:
        dialect = "the PSS/E dialect: PSLF runs these values with its own motor equations, so results differ"
    parts = {
        **dict.fromkeys(("V0", "P0", "Q0"), "the operating point, which comes from the power flow"),
        "psse": dialect,
        "psse_u1": dialect if "psse" in lost else "psse_u1",
        "der_a": "the DER (der_a.*)",
        "grid": "the grid (grid.*)",
        "shed": "load shedding (shed.*)",
    }
    lost = sorted(lost, key=lambda name: name != "psse")  # the gravest first
    items = (parts.get(name.partition(".")[0], f"{name} = {ours[name]:g} (read as {held[name]:g})") for name in lost)
    return list(dict.fromkeys(items))


def _some(items: Sequence[str]) -> str:
    return ", ".join(items[:_SHOWN]) + (f" and {len(items) - _SHOWN:,} more" if len(items) > _SHOWN else "")
