"""The buses and loads of a PSS/E .raw file, versions 30 to 35."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice

from wecc_symbolic.base.errors import FileError, notify
from wecc_symbolic.formats.power_flow.parts import Bus, Load, PowerFlow
from wecc_symbolic.formats.text import Unreadable, excerpt, finite, lines_of, whole

VERSIONS = range(30, 36)
_HEADER = ("IC", "SBASE", "REV", "XFRRAT", "NXFRAT", "BASFRQ")
_BUS_30 = ("I", "NAME", "BASKV", "IDE", "GL", "BL", "AREA", "ZONE", "VM", "VA", "OWNER")
_BUS = ("I", "NAME", "BASKV", "IDE", "AREA", "ZONE", "OWNER", "VM", "VA")
_LOAD = ("I", "ID", "STATUS", "AREA", "ZONE", "PL", "QL", "IP", "IQ", "YP", "YQ", "OWNER")
_LOAD_34 = (*_LOAD, "SCALE", "INTRPT", "DGENP", "DGENQ", "DGENF")
_SWING, _ISOLATED = 3, 4  # a bus's IDE
_TITLE_LINES = 2

# A quote ends a name only before a separator, so O'NEILL is one name.
_FIELD = re.compile(r"""\s*+(?:(['"])(.{0,200}?)\1(?![^\s,/])|([^\s,/]*+))\s*+([,/]?)""")
_OPENING = re.compile(r"\s*+(?:@!.*+\s*+)*+0[ \t,]++[0-9]++\.?[0-9]*+[ \t]*+[,/ \t\n]")


def recognises(text: str) -> bool:
    """Whether a text opens as a .raw file does, with IC and SBASE."""
    return bool(_OPENING.match(text))


def fields(line: str) -> list[str]:
    """The fields before any comment, without quotes. One that is left out between two commas is ""."""
    found = []
    for quote, quoted, bare, end in _FIELD.findall(line):
        if quote or bare or end == ",":
            found.append(quoted.strip() or bare)
        if end == "/":
            break
    return found


class Record:
    """A line's fields by name. One that is left out takes its default, as in PSS/E."""

    def __init__(self, names: Sequence[str], values: Sequence[str]) -> None:
        self._given = dict(zip(names, values, strict=False))

    def text(self, name: str, default: str = "") -> str:
        return self._given.get(name) or default

    def number(self, name: str, default: float = 0.0) -> float:
        return finite(name, text) if (text := self._given.get(name)) else default

    def whole(self, name: str, default: int = 1) -> int:
        return whole(name, text) if (text := self._given.get(name)) else default


class Lines:
    """The lines that are not `@!` comments. `number` is that of the last one taken."""

    def __init__(self, text: str) -> None:
        self.number = 0
        self._lines = enumerate(lines_of(text), 1)

    def __iter__(self) -> Iterator[str]:
        for self.number, line in self._lines:  # noqa: B020
            if not line.lstrip().startswith("@!"):
                yield line

    def section(self, name: str) -> Iterator[list[str]]:
        for row in filter(any, map(fields, self)):
            if row[0] in ("0", "Q", "q"):
                return
            yield row
        raise Unreadable(f"the file ends before the 0 that closes its {name} data, so it may be cut short.")


def read(text: str, source: str) -> PowerFlow:
    return read_lines(Lines(text), source)


def read_lines(lines: Lines, source: str) -> PowerFlow:
    """Leaves `lines` at the section after the loads."""
    flow = PowerFlow(source)
    try:
        _read_header(lines, flow)
        flow.buses = _buses(lines, flow)
        names = _LOAD_34 if flow.version and flow.version >= 34 else _LOAD
        for row in lines.section("load"):
            flow.add(_load(Record(names, row), flow.buses, lines.number))
    except Unreadable as cause:
        raise FileError(f"{source}, line {max(lines.number, 1)}: {cause}") from None
    if len(flow.buses) > 1 and not any(bus.angle for bus in flow.buses.values()):
        notify(f"{source}: every bus angle is 0, so the case may not be solved. Its voltages are used as they stand.")
    return flow


def _read_header(lines: Lines, flow: PowerFlow) -> None:
    first = next((line for line in lines if line.strip()), "")
    header = Record(_HEADER, fields(first))
    if header.text("IC") == "1":
        raise Unreadable("IC is 1, so this file only changes another case. Save the whole case as a .raw file.")
    if header.text("IC") != "0":
        raise Unreadable(f"a .raw file begins with 0, the MVA base and the version, not with {excerpt(first.strip())}.")
    flow.base_MVA, flow.version = header.number("SBASE", 100), header.whole("REV", 0) or None
    flow.frequency = header.number("BASFRQ") or None
    if flow.version and flow.version not in VERSIONS:
        raise Unreadable(f"this is version {flow.version}. Save the case as a version from 30 to 35.")
    if flow.frequency and flow.frequency < 0:
        raise Unreadable(f"BASFRQ is {flow.frequency:g}, but must be the nominal frequency in Hz.")
    list(islice(lines, _TITLE_LINES))


def _buses(lines: Lines, flow: PowerFlow) -> dict[int, Bus]:
    buses: dict[int, Bus] = {}
    rows = lines.section("bus")
    if flow.version and flow.version >= 34:  # system-wide data may come first, whose lines begin with a word
        first = next((row for row in rows if not row[0][:1].isalpha()), None)
        rows = chain([first], rows) if first else lines.section("bus")
    for row in rows:
        flow.version = flow.version or _version_of(row)
        try:
            bus = _bus(Record(_BUS_30 if flow.version == 30 else _BUS, row))
        except Unreadable as cause:
            raise Unreadable(f"{cause} This was read as a bus of version {flow.version}.") from None
        if buses.setdefault(bus.number, bus) is not bus:
            raise Unreadable(f"bus {bus.number} is given twice. Is the 0 that closes the bus data missing?")
    return buses


def _version_of(first_bus: Sequence[str]) -> int:
    """Old files do not state their version, but a whole bus record shows it."""
    if len(first_bus) not in (versions := {11: 30, 9: 32, 13: 33}):
        raise Unreadable("the version is not stated. Add it as the third value of the first line, as in 0, 100, 33.")
    return versions[len(first_bus)]


def _bus(record: Record) -> Bus:
    if (kind := record.whole("IDE")) not in range(1, _ISOLATED + 1):
        raise Unreadable(f"IDE is {kind}, but must be from 1 to {_ISOLATED}.")
    return Bus(
        whole("I", record.text("I")),
        record.text("NAME"),
        record.number("BASKV"),
        kind != _ISOLATED,
        record.whole("AREA"),
        record.whole("ZONE"),
        record.whole("OWNER"),
        record.number("VM", 1),
        record.number("VA"),
        complex(record.number("GL"), record.number("BL")),
        kind == _SWING,
    )


def _load(record: Record, buses: Mapping[int, Bus], line: int) -> Load:
    if (bus := buses.get(number := whole("I", record.text("I")))) is None:
        raise Unreadable(f"this load is at bus {number}, which is not in the bus data.")
    if (status := record.whole("STATUS")) not in (0, 1):
        raise Unreadable(f"STATUS is {status}, but must be 1 or 0.")
    PL, QL, IP, IQ, YP, YQ = map(record.number, ("PL", "QL", "IP", "IQ", "YP", "YQ"))
    MW, Mvar = map(record.number, ("DGENP", "DGENQ")) if record.whole("DGENF", 0) else (0.0, 0.0)
    return Load(
        number,
        record.text("ID", "1").upper(),
        bus.V,
        PL + IP * bus.V + YP * bus.V**2 - MW,
        QL + IQ * bus.V - YQ * bus.V**2 - Mvar,  # YQ is a susceptance: negative for an inductive load
        MW,
        Mvar,
        record.whole("AREA", bus.area),
        record.whole("ZONE", bus.zone),
        record.whole("OWNER", bus.owner),
        bool(status) and bus.in_service,
        line,
    )
