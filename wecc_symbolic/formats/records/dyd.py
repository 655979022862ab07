"""PSLF dynamics data (.dyd)."""

import functools
import re
from collections.abc import Iterator, Mapping, Sequence

from wecc_symbolic.base.errors import InputError
from wecc_symbolic.formats.records.parts import (
    BUS_NUMBER,
    ELECTRONIC,
    NETWORK,
    SHARES,
    STATIC,
    THREE_PHASE,
    THREE_PHASE_MOTORS,
    TORQUE_CURVES,
    Entry,
    Found,
    Layout,
    Problem,
    Record,
    names,
    numbers,
    spelled,
)
from wecc_symbolic.formats.text import Unreadable, excerpt, lines_of

_COMPRESSOR = (
    "LF CompPF Vstall Rstall Xstall Tstall Frst Vrst Trst Fuvr Vtr1 Ttr1 Vtr2 Ttr2 "
    "Vc1off Vc2off Vc1on Vc2on Tth Th1t Th2t Tv"
)
_BEFORE_MOTORS = (*NETWORK, *SHARES, *ELECTRONIC, "electronic.Frcel", *STATIC)
_MOTOR_VALUES = {3: THREE_PHASE, 1: _COMPRESSOR}  # by the motor's type
_MOTORS = {**THREE_PHASE_MOTORS, "motor_d": "FmD"}
_OUR_TYPES = (3, 3, 3, 1)
_FIXED_IN_MOTOR_D = {
    "Vbrk": 0.86,
    "Kp1": 0,
    "Np1": 1,
    "Kq1": 6,
    "Nq1": 2,
    "Kp2": 12,
    "Np2": 3.2,
    "Kq2": 11,
    "Nq2": 2.5,
    "CmpKpf": 1,
    "CmpKqf": -3.3,
    "Tf": 0.05,
    "LFadj": 0,
}
_IMPLIED = {
    **TORQUE_CURVES,
    **{f"motor_d.{name}": value for name, value in _FIXED_IN_MOTOR_D.items()},
    "psse": 0,
    "psse_u1": 0,
}

_LOAD_MODEL = re.compile(r"_?cmp(?:ldw|_)\w*|der_a|[abwz]lwscc|ld1pac|ldelec|motor[1cwx]")
_MODEL_NAME = re.compile(r"\s*+([A-Za-z_]\w{1,31})(?![^\s:])", re.ASCII)
_CODE = re.compile(r'(?:[^"#]++|"[^"]*+"|"|#(?=[0-9]))*+')  # what stands before a comment
_HEADER = re.compile(r'((?:[^":]++|"[^"]*+")*+):')
_FIELD = re.compile(r'"[^"]*+"|[^\s,"]++')
_LABEL = re.compile(r'"[^"]*+"')
_PREAMBLE = re.compile(r"\s*+(?:#[0-9]++)?\s*+(?:mva\s*+=\s*+([^\s,]++))?", re.IGNORECASE)


def read(text: str) -> Iterator[Found]:
    for line, statement in _split(text):
        named, header = _MODEL_NAME.match(statement), _HEADER.match(statement)
        model = named[1].lower() if named else ""
        if _LOAD_MODEL.fullmatch(model):
            yield _load(line, model, header[1] if header else statement, statement[header.end() :] if header else None)
        elif "cmpldw" in _LABEL.sub("", statement).lower():
            yield Problem(line, f"{excerpt(statement.strip())} mentions cmpldw, but does not start with that name.")
        elif model and header:  # other lines are section words, such as "models", and their tables
            yield model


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


def _load(line: int, model: str, header: str, body: str | None) -> Record | Problem:
    entry = _entry(line, model, header)
    if model != "cmpldw":
        return Problem(line, f"{'this load model' if entry else model} is not supported, only cmpldw.", entry)
    if entry is None or body is None:
        return Problem(line, f'expected cmpldw <bus> "<name>" <kV> "<id>" :, found {excerpt(header.strip())}.')
    try:
        return Record(entry, *_values(body))
    except Unreadable as cause:
        return Problem(line, str(cause), entry)


def _entry(line: int, model: str, header: str) -> Entry | None:
    try:
        _, bus, bus_name, kV, identifier = (field.strip('"').strip() for field in _FIELD.findall(header))
        (level,) = numbers([kV])
    except (ValueError, Unreadable):
        return None
    if not BUS_NUMBER.fullmatch(bus):
        return None
    return Entry(model, "bus", int(bus), identifier.upper(), bus_name, level, line)


def _values(body: str) -> tuple[Layout, Sequence[float]]:
    body = _LABEL.sub(" ", body)
    preamble = _PREAMBLE.match(body)
    assert preamble  # every part of it is optional
    try:
        base = numbers([preamble[1] or "0"])
    except Unreadable:
        raise Unreadable(f"mva is {excerpt(preamble[1])}, which is not a finite number.") from None
    values = numbers(body[preamble.end() :].replace(",", " ").split())
    types = tuple(values[len(_BEFORE_MOTORS) :][: len(_MOTORS)])
    known = len(types) == len(_MOTORS) and set(types) <= set(_MOTOR_VALUES)
    layout = _layout(types if known else _OUR_TYPES)
    if len(values) != (expected := len(layout.names) - 1):
        raise Unreadable(f"expected {expected} values after mva=, found {len(values)}.")
    for (motor, share), kind, ours in zip(_MOTORS.items(), types, _OUR_TYPES, strict=True):
        if kind != ours and values[_BEFORE_MOTORS.index(share)] != 0:
            raise Unreadable(f"{motor} has type {kind:g}; only the types 3, 3, 3, 1 are supported.")
    return layout, base + values


@functools.cache
def _layout(types: tuple[int, ...]) -> Layout:
    """The values of a motor whose type is not ours are passed over, which is right only if its share is 0."""
    motors = [
        name if kind == ours else ""
        for motor, kind, ours in zip(_MOTORS, types, _OUR_TYPES, strict=True)
        for name in names(_MOTOR_VALUES[kind], motor)
    ]
    return Layout("composite", ("MVA", *_BEFORE_MOTORS, *[""] * len(_MOTORS), *motors), _IMPLIED)


def write(model: str, parameters: Mapping[str, float], entry: Entry) -> str:
    """One record at the bus that `entry` names."""
    if model != "composite":
        other = " A .dyr record can hold it." if model in ("motor_d", "der_a") else ""
        raise InputError(f"A .dyd record holds a composite case, and this is a {model} case.{other}")
    if entry.scope != "bus":
        raise InputError(f"A cmpldw record belongs to a bus, so its scope cannot be {entry.scope!r}: give a bus.")
    types = iter(zip("ABCD", _OUR_TYPES, strict=True))
    rows = [f'cmpldw {entry.number} "{entry.bus_name}" {entry.kV:g} "{entry.id}" : #9 mva={spelled(parameters["MVA"])}']
    previous = None
    for name in _layout(_OUR_TYPES).names[1:]:
        part, _, label = name.rpartition(".")
        if name:
            field = f'"{label}{part[-1].upper() if part in _MOTORS else ""}" {spelled(parameters[name])}'
        else:
            part, field = "types", '"Mtp{}" {}'.format(*next(types))
        if part != previous or len(rows[-1]) + len(field) > 76:
            rows.append("  ")
        rows[-1] += f" {field}"
        previous = part
    return " /\n".join(rows) + "\n"
