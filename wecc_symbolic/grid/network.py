"""The network of a PSS/E .raw file, versions 30 to 35, as ANDES's devices.

ANDES's own reader knows two versions. It also drops the ids of loads and circuits, and without a word changes line
shunts, second windings and distributed generation.
"""

import cmath
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from wecc_symbolic.base.display import counted
from wecc_symbolic.base.errors import FileError
from wecc_symbolic.formats.power_flow import raw
from wecc_symbolic.formats.power_flow.parts import Bus
from wecc_symbolic.formats.text import Unreadable, whole
from wecc_symbolic.grid import transformers
from wecc_symbolic.grid.host import Data, Device, end_shunt
from wecc_symbolic.grid.layouts import HARMLESS, names, sections

_CONSTANT_POWER = {("PQ", "vcmp"): False}  # else ANDES's power flow would shrink a load that is under 0.8 pu


class Network:
    """`data` holds what is in service, `flow` the file's buses and loads, and `notes` what ANDES does not take.

    A generator holds its scheduled voltage, or with `solved_voltages` the one that the file has at its bus.
    """

    def __init__(self, text: str, source: str, solved_voltages: bool) -> None:
        self._lines, self._solved_voltages, self._ended = raw.Lines(text), solved_voltages, False
        self.flow = flow = raw.read_lines(self._lines, source)
        self._MVA, self._version = flow.base_MVA or 100.0, flow.version or 33
        self._last_bus = max(flow.buses, default=0)
        self._devices: dict[str, list[Device]] = defaultdict(list)
        self._ids: dict[str, dict[Any, str]] = {"StaticLoad": {}, "StaticGen": {}, "Line": {}}
        self._passed: Counter[str] = Counter()
        self.idle_generators: set[tuple[int, str]] = set()
        self.notes: list[str] = []

        for bus in flow.buses.values():
            self._add_bus(bus)
        for load in flow.loads.values():
            if load.in_service:
                power = {"p0": load.P / self._MVA, "q0": load.Q / self._MVA}
                self._add("PQ", "StaticLoad", load.id, **self._at(flow.buses[load.bus]), **power)
        readers = {"generator": self._generator, "transformer": self._transformer}
        readers |= dict.fromkeys(("fixed shunt", "switched shunt"), self._shunt)
        readers |= dict.fromkeys(("branch", "switching device"), self._branch)
        try:
            for section in sections(self._version):
                for row in self._rows(section):
                    if section in readers:
                        readers[section](raw.Record(names(section, self._version), row))
                    elif section not in HARMLESS:
                        self._passed[f"{section} data"] += 1
        except Unreadable as cause:
            raise FileError(f"{source}, line {self._lines.number}: {cause}") from None
        self.notes += [f"Passed over: {what}, on {counted(n, 'line')}." for what, n in self._passed.items()]
        self.data = Data(self._MVA, flow.frequency or 60.0, dict(self._devices), self._ids, enabled=_CONSTANT_POWER)

    def _rows(self, section: str) -> Iterator[list[str]]:
        """After the transformers, a file may end between two sections. A Q ends it anywhere."""
        rows = iter(()) if self._ended else filter(any, map(raw.fields, self._lines))
        may_end = self._ended or sections(self._version).index(section) > sections(self._version).index("transformer")
        for row in rows:
            if row[0] in ("0", "Q", "q"):
                self._ended = row[0] != "0"
                return
            may_end = False
            yield row
        if not may_end:
            raise Unreadable(f"the file ends before the 0 that closes its {section} data, so it may be cut short.")
        if not self._ended and section == "switched shunt":
            self.notes.append("The power flow ends before its switched shunts, so it is taken to have none.")

    def _add(self, model: str, group: str, id: str, **device: Any) -> None:
        idx = len(self._ids[group]) + 1
        self._ids[group][idx] = id.upper()
        self._devices[model].append({"idx": idx, **device})

    def _bus(self, record: raw.Record, field: str) -> Bus:
        if (number := whole(field, record.text(field).removeprefix("-"))) not in self.flow.buses:  # - marks a meter
            raise Unreadable(f"{field} is bus {number}, which is not in the bus data.")
        return self.flow.buses[number]

    @staticmethod
    def _at(bus: Bus) -> Device:
        return {"bus": bus.number, "Vn": bus.kV or 1.0}

    def _add_bus(self, bus: Bus) -> None:
        if bus.in_service:
            solution = {"v0": bus.V, "a0": math.radians(bus.angle)}
            self._devices["Bus"].append({"idx": bus.number, "name": bus.name or None, "Vn": bus.kV or 1.0, **solution})
            self._add_shunt(bus, bus.shunt / self._MVA)

    def _add_shunt(self, bus: Bus, y: complex, idx: str | None = None) -> None:
        if y and bus.in_service:
            self._devices["Shunt"].append({"idx": idx, **self._at(bus), "Sn": self._MVA, "g": y.real, "b": y.imag})

    def _shunt(self, record: raw.Record) -> None:
        """A switched shunt stays as it stands."""
        if record.whole("STAT"):
            MVA = complex(record.number("GL"), record.number("BL") + record.number("BINIT"))
            self._add_shunt(self._bus(record, "I"), MVA / self._MVA)

    def _generator(self, record: raw.Record) -> None:
        bus, id = self._bus(record, "I"), record.text("ID", "1").upper()
        if not (record.whole("STAT") and bus.in_service):
            self.idle_generators.add((bus.number, id))
            return
        if (base := record.number("MBASE", self._MVA)) <= 0:
            raise Unreadable(f"MBASE is {base:g}, but must be the machine's base in MVA.")
        if record.number("XT"):
            self._passed["a step-up transformer within a generator's record"] += 1
        own_bus = record.whole("IREG", 0) in (0, bus.number) and not self._solved_voltages
        device = self._at(bus) | {"subidx": len(self._ids["StaticGen"]) + 1, "Sn": base}
        device |= {"v0": record.number("VS", 1) if own_bus else bus.V}
        device |= {"ra": record.number("ZR"), "xs": record.number("ZX", 1)}
        for name, field, default in [("p0", "PG", 0), ("q0", "QG", 0), ("qmax", "QT", 9999), ("qmin", "QB", -9999)]:
            device[name] = record.number(field, default) / self._MVA
        earlier = [each for model in ("Slack", "PV") for each in self._devices[model] if each["bus"] == bus.number]
        if any(self._ids["StaticGen"][each["idx"]] == id for each in earlier):
            raise Unreadable(f"bus {bus.number} already has a generator '{id}'. Give each an id of its own.")
        if earlier:  # a bus has one voltage
            self._add("PV", "StaticGen", id, **device | {"v0": earlier[0]["v0"]})
        elif bus.swing:
            self._add("Slack", "StaticGen", id, **device, a0=math.radians(bus.angle))
        else:
            self._add("PV", "StaticGen", id, **device)

    def _add_branch(
        self, ends: Sequence[Bus], circuit: str, Z: complex, shunts: Sequence[complex], **more: float
    ) -> None:
        """The shunts at its ends are devices of their own, since ANDES would put a line's first one at both."""
        if ends[0] is ends[1]:
            raise Unreadable(f"both ends are at bus {ends[0].number}.")
        if all(bus.in_service for bus in ends):
            Z = transformers.solvable(Z)
            device = {
                "bus1": ends[0].number,
                "bus2": ends[1].number,
                "Vn1": ends[0].kV or 1.0,
                "Vn2": ends[1].kV or 1.0,
            }
            self._add("Line", "Line", circuit, **device, Sn=self._MVA, r=Z.real, x=Z.imag or 1e-8, **more)
            for end, (bus, y) in enumerate(zip(ends, shunts, strict=True)):
                self._add_shunt(bus, y, end_shunt(len(self._ids["Line"]), end))

    def _branch(self, record: raw.Record) -> None:
        if record.whole("STAT"):
            shunts = [complex(record.number(f"G{end}"), record.number(f"B{end}")) for end in "IJ"]
            Z = complex(record.number("R"), record.number("X"))
            self._add_branch(
                [self._bus(record, end) for end in "IJ"], record.text("CKT", "1"), Z, shunts, b=record.number("B")
            )

    def _transformer(self, record: raw.Record) -> None:
        ends = [self._bus(record, end) for end in ("IJK" if record.whole("K", 0) else "IJ")]
        unit = transformers.read(record, self._lines, ends, self._MVA)
        if len(ends) == 3 and unit.branches:
            V, angle = cmath.polar(unit.star_voltage(ends))
            self._last_bus += 1
            ends.append(star := Bus(self._last_bus, "star", 1.0, True, 1, 1, 1, V, math.degrees(angle), 0j))
            self._add_bus(star)
        for at, Z, ratio, shift in unit.branches:
            tap = {"trans": 1, "tap": ratio, "phi": math.radians(shift)}
            self._add_branch([ends[at], ends[-1]], record.text("CKT", "1"), Z, [unit.magnetising * (at == 0), 0], **tap)
