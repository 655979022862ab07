"""PSLF dynamics data (.dyd): its statements and their headers. dyd_values.py reads what follows the colon."""

import functools
import re
from collections.abc import Iterator, Mapping

from wecc_symbolic.base.errors import InputError
from wecc_symbolic.formats.records import dyd_values
from wecc_symbolic.formats.records.parts import ANY_ID, BUS_NUMBER, Entry, Found, Problem, Record, spelled
from wecc_symbolic.formats.text import Unreadable, excerpt, finite, lines_of

_SUPPORTED = ("cmpldw", "cmpldwg", "der_a")
_SHARED_DER = "_cmp_der_a"
_SCOPES = {"alwscc": "area", "zlwscc": "zone", "wlwscc": "all"}
_LOAD_MODEL = re.compile(r"_?cmp(?:ldw|_)\w*|der_a|[abwz]lwscc|ld1pac|ldelec|motor[1cwx]|perc[0-9]")
_MODEL_NAME = re.compile(r"\s*+([A-Za-z_]\w{1,31})(?![^\s:])", re.ASCII)
_CODE = re.compile(r'(?:[^"#]++|"[^"]*+"|"|#(?=[0-9]))*+')  # what stands before a comment
_HEADER = re.compile(r'((?:[^":]++|"[^"]*+")*+):')
_FIELD = re.compile(r'"[^"]*+"|[^\s,"]++')
_LABEL = re.compile(r'"[^"]*+"')
_PREAMBLE = re.compile(r"\s*+(?:#[0-9]++)?\s*+(?:mva\s*+=\s*+([^\s,]++))?", re.IGNORECASE)


def read(text: str) -> Iterator[Found]:
    shared = _SharedDers(text)
    for line, statement in _split(text):
        model, header, body = _parts(statement)
        if model == _SHARED_DER and body is not None and _set_number(header):
            yield model  # it is read with the cmpldwg records that name it
        elif _LOAD_MODEL.fullmatch(model):
            yield _load(line, model, header, body, shared)
        elif "cmpldw" in _LABEL.sub("", statement).lower():
            yield Problem(line, f"{excerpt(statement.strip())} mentions cmpldw, but does not start with that name.")
        elif model and body is not None:  # other lines are section words, such as "models", and their tables
            yield model


def _parts(statement: str) -> tuple[str, str, str | None]:
    """The model's name, all that stands before the colon, and all after it."""
    named, header = _MODEL_NAME.match(statement), _HEADER.match(statement)
    model = named[1].lower() if named else ""
    return (model, header[1], statement[header.end() :]) if header else (model, statement, None)


def _set_number(header: str) -> int | None:
    """Of a _cmp_der_a record. It is known without its sign, which a cmpldwg gives as minus."""
    number = "".join(_FIELD.findall(header)[1:2]).removeprefix("-")
    return int(number) if BUS_NUMBER.fullmatch(number) else None


class _SharedDers:
    """The _cmp_der_a records of a file, which may stand before or after the loads that name them."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._read: dict[float, tuple[dict[str, float], tuple[str, ...]]] = {}

    @functools.cached_property
    def _bodies(self) -> dict[float, list[tuple[int, str]]]:
        found: dict[float, list[tuple[int, str]]] = {}
        for line, statement in _split(self._text):
            model, header, body = _parts(statement)
            if model == _SHARED_DER and body is not None and (number := _set_number(header)):
                found.setdefault(number, []).append((line, body))
        return found

    def named_by(self, datno: float) -> tuple[dict[str, float], tuple[str, ...]]:
        """The DER's parameters under their names in the composite, and the notes on them."""
        if (number := abs(datno)) not in self._read:
            if number not in self._bodies:
                raise Unreadable(f"datno is {datno:g}, but the file has no {_SHARED_DER} record of that number.")
            (line, body), *others = self._bodies[number]
            if any(other.split() != body.split() for _, other in others):
                lines = f"lines {line} and {others[-1][0]}"
                raise Unreadable(f"the {_SHARED_DER} records on {lines} both have its datno. Renumber one.")
            try:
                values, notes = dyd_values.der(_fields(body)[1])
            except Unreadable as cause:
                raise Unreadable(f"in its {_SHARED_DER} record on line {line}, {cause}") from None
            self._read[number] = {f"der_a.{name}": value for name, value in values.items()}, notes
        return self._read[number]


def _split(text: str) -> Iterator[tuple[int, str]]:
    """Each statement's first line and its text, without comments and continuation slashes."""
    pieces: list[str] = []
    first = 0
    for number, line in enumerate(lines_of(text), 1):
        code = (_CODE.match(line)[0] if "#" in line else line).rstrip()  # type: ignore[index]
        if not code or line.startswith("#"):
            continue
        if pieces and _MODEL_NAME.match(code) and _HEADER.match(code):  # a slash too many must not hide this record
            yield first, " ".join(pieces)
            pieces = []
        first = first if pieces else number
        pieces.append(code.removesuffix("/"))
        if not code.endswith("/"):
            yield first, " ".join(pieces)
            pieces = []
    if pieces:
        yield first, " ".join(pieces)


def _load(line: int, model: str, header: str, body: str | None, shared: _SharedDers) -> Record | Problem:
    entry = _entry(line, model, header)
    if model == _SHARED_DER:
        return Problem(line, f"expected {model} <number> :, found {excerpt(header.strip())}.")
    if model not in _SUPPORTED:
        what = "this load model" if entry else model
        return Problem(line, f"{what} is not supported, only {', '.join(_SUPPORTED)} and {_SHARED_DER}.", entry)
    if entry is None or body is None:
        return Problem(line, f'expected {model} <bus> "<name>" <kV> "<id>" :, found {excerpt(header.strip())}.')
    try:
        base, fields = _fields(body)
        if model == "der_a":  # its case is in pu on its own base
            return Record(entry, dyd_values.DER, (), *dyd_values.der(fields))
        if model == "cmpldw":
            layout, values, notes = dyd_values.composite(base, fields)
            return Record(entry, layout, values, notes=notes)
        fields, datno, der_base = dyd_values.without_generation(fields)
        layout, values, notes = dyd_values.composite(base, fields)
        der, der_notes = shared.named_by(datno)
        return Record(entry, layout, values, der | {"der_a.MVA": der_base}, notes + der_notes)
    except Unreadable as cause:
        return Problem(line, str(cause), entry)


def _fields(body: str) -> tuple[float, list[str]]:
    """The MVA base, and the labels and values after it."""
    preamble = _PREAMBLE.match(body)
    assert preamble  # every part of it is optional
    return finite("mva", preamble[1] or "0"), _FIELD.findall(body, preamble.end())


def _entry(line: int, model: str, header: str) -> Entry | None:
    try:
        _, bus, bus_name, kV, identifier = (field.strip('"').strip() for field in _FIELD.findall(header))
        level = finite("kV", kV)
    except (ValueError, Unreadable):
        return None
    if not BUS_NUMBER.fullmatch(bus):
        return None
    return Entry(
        model,
        _SCOPES.get(model, "bus"),
        int(bus),
        ANY_ID if model in _SCOPES else identifier.upper(),
        bus_name,
        level,
        line,
    )


def write(model: str, parameters: Mapping[str, float], entry: Entry) -> str:
    """One record at the bus that `entry` names."""
    if model != "composite":
        other = " A .dyr record can hold it." if model in ("motor_d", "der_a") else ""
        raise InputError(f"A .dyd record holds a composite case, and this is a {model} case.{other}")
    if entry.scope != "bus":
        raise InputError(f"A cmpldw record belongs to a bus, so its scope cannot be {entry.scope!r}: give a bus.")
    types = iter(zip("ABCD", dyd_values.OUR_TYPES, strict=True))
    rows = [f'cmpldw {entry.number} "{entry.bus_name}" {entry.kV:g} "{entry.id}" : #9 mva={spelled(parameters["MVA"])}']
    previous = None
    for name in dyd_values.layout_of(dyd_values.OUR_TYPES).names[1:]:
        part, _, label = name.rpartition(".")
        if name:
            field = f'"{label}{part[-1].upper() if part.startswith("motor") else ""}" {spelled(parameters[name])}'
        else:
            part, field = "types", '"Mtp{}" {}'.format(*next(types))
        if part != previous or len(rows[-1]) + len(field) > 76:
            rows.append("  ")
        rows[-1] += f" {field}"
        previous = part
    return " /\n".join(rows) + "\n"
