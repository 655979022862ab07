"""The samples of COMTRADE files (IEEE C37.111): a .cfg with its .dat, or a .cff that holds both."""

import codecs
import io
import math
import os
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from wecc_symbolic.base.errors import FileError, InputError
from wecc_symbolic.formats.recordings import cells, lost
from wecc_symbolic.formats.recordings.channels import Array, Channel, Samples, Where
from wecc_symbolic.formats.recordings.comtrade_config import ANALOG_TYPES, Config
from wecc_symbolic.formats.recordings.selection import Choice, Selection, choose
from wecc_symbolic.formats.text import decode, lines_of, read_bytes

_TIME = Channel(0, "time", "s")
_NO_TIMESTAMP = 0xFFFFFFFF
_ASCII_MARKS = {1991: 999999, 1999: 99999}  # 2013 leaves the field empty
_SECTION = re.compile(
    rb"^(?:\xef\xbb\xbf)?[ \t]*--- *file type *: *([a-z]+)[^\n\r]{0,60}---[ \t]*(?:\r*\n|\r)",
    re.IGNORECASE | re.MULTILINE,
)

Fields = dict[int, Array]  # by their place in a sample: its number, its timestamp, and then each channel by its number


def beside(path: Path, suffix: str) -> Path | None:
    """The file of the same name with another suffix, in any of its usual cases."""
    siblings = (path.with_suffix(each) for each in (suffix, suffix.upper(), suffix.title()))
    return next((each for each in siblings if os.path.exists(os.path.expanduser(each))), None)  # noqa: PTH110, PTH111


def read(path: str | os.PathLike[str], chosen: Mapping[str, Choice], limit: int) -> tuple[Selection, Samples]:
    if chosen.get("t"):
        raise InputError("A COMTRADE file has its own times, so no channel can be chosen for 't'.")
    config, content, source = _parts(Path(path), limit)
    selection = choose(config.channels(), chosen, path, _TIME)
    wanted = [*selection.measured, *selection.status]

    def where(row: int) -> str:
        return f"{source}, sample {row + 1}"

    places = [0, 1, *(1 + channel.number for channel in wanted)]
    if config.format == "ASCII":
        fields = _ascii(decode(content, source), config, places, where)
    else:
        fields = _binary(content, config, places, source)
    t = _times(fields, config, source)
    samples = Samples({_TIME: t}, where, config.frequency)
    for channel in wanted:
        raw = fields[1 + channel.number][: len(t)]
        if channel.number > len(config.analogs):
            samples.values[channel] = raw * lost.INVALID
            continue
        analog = config.analogs[channel.number - 1]
        factor, offset = analog.to_primary(channel)
        raw[_missing(raw, config, analog.highest)] = np.nan
        samples.values[channel], samples.skews[channel] = factor * raw + offset, analog.skew
    return selection, samples


def _parts(path: Path, limit: int) -> tuple[Config, bytes, Path]:
    """The configuration, the data, and the file that the data are from."""
    content = read_bytes(path, limit=limit, kind="recording")
    if path.suffix.lower() == ".cfg":
        config, data = (
            Config(decode(content, path, legacy=True), path),
            beside(path, ".dat") or path.with_suffix(".dat"),
        )
        return config, read_bytes(data, limit=limit, kind="COMTRADE data file"), data
    if b"\0" in content[:8] or content.startswith(codecs.BOM_UTF16) or b"\n" not in content:
        content = decode(content, path, legacy=True).encode()
    described, previous = None, None
    for section in _SECTION.finditer(content):
        if previous and previous[1].upper() == b"CFG":
            text = decode(content[previous.end() : section.start()], path, legacy=True)
            described = Config(text, path, 1 + content.count(b"\n", 0, previous.end()))
        if described and section[1].upper() == b"DAT":
            return described, content[section.end() :], path
        previous = section
    raise FileError(f"{path} lacks the line '--- file type: CFG ---' or, after it, '--- file type: DAT ... ---'.")


def _ascii(text: str, config: Config, places: list[int], where: Where) -> Fields:
    width = 2 + len(config.analogs) + len(config.digitals)
    if text.partition("\n")[0].count(",") == width - 1:
        try:
            table = np.loadtxt(io.StringIO(text), delimiter=",", comments=None, ndmin=2)
            return {place: table[:, place].copy() for place in places}
        except ValueError:  # an empty field, or damage that the loop below names
            pass
    columns: dict[int, list[str]] = {place: [] for place in places}
    for index, line in enumerate(line for line in lines_of(text) if line.strip(", \t\n\x1a")):
        row = line.split(",")
        if len(row) < width or any(map(str.strip, row[width:])):
            raise FileError(f"{where(index)}: expected {width} values, found {len(row)}.")
        for place, column in columns.items():
            column.append(row[place])
    return {place: cells.numbers(column, ".", where) for place, column in columns.items()}


def _binary(content: bytes, config: Config, places: list[int], source: object) -> Fields:
    analogs, words = len(config.analogs), math.ceil(len(config.digitals) / 16)
    layout = np.dtype([("head", "<u4", 2), ("analog", ANALOG_TYPES[config.format], analogs), ("digital", "<u2", words)])
    table = np.frombuffer(content, layout, len(content) // layout.itemsize)
    if content[table.nbytes :].strip(b"\x1a\r\n\0") and len(table) >= config.rates[-1][1]:
        raise FileError(f"{source}: its size does not fit the channels that the configuration declares.")

    def field(place: int) -> np.ndarray:
        if place < 2 + analogs:
            return table["head"][:, place] if place < 2 else table["analog"][:, place - 2]
        word, bit = divmod(place - 2 - analogs, 16)
        return table["digital"][:, word] >> bit & 1

    with np.errstate(invalid="ignore"):  # a signalling NaN
        return {place: field(place).astype(float) for place in places}


def _times(fields: Fields, config: Config, source: object) -> Array:
    """Of the samples that are declared. Recorders often write one more."""
    rates, ends = (np.array(each, float) for each in zip(*config.rates, strict=True))
    found = len(fields[0])
    if ends.sum() == found:  # some count each rate's samples, in place of giving its last
        ends = np.cumsum(ends)
    declared = ends[-1] or found  # a recorder that was stopped has not filled it in
    numbers = fields[0][: int(min(declared, found))]
    with np.errstate(invalid="ignore", over="ignore"):
        if not (numbers.size and (np.diff(numbers) > 0).all() and numbers[-1] - numbers[0] < declared):
            numbers = np.arange(len(numbers), dtype=float)
    numbers = numbers - numbers[:1] + 1  # where one is skipped, it is lost
    if not found or found > declared + 1 or numbers[-1] < declared:
        raise FileError(f"{source}: expected {declared:.0f} samples, as the configuration declares, found {found}.")
    if not rates.all():
        ticks = fields[1][: len(numbers)]
        return np.where((ticks == _NO_TIMESTAMP) | (np.abs(ticks) > lost.LARGEST), np.nan, ticks) * config.tick
    ends = np.concatenate([[1], ends[:-1], [declared]])
    if (np.diff(ends) < 0).any() or rates.min() < 1 / lost.LARGEST:
        raise FileError(f"{source}: the configuration's rates do not follow each other. Export it again.")
    return np.interp(numbers, ends, np.append(0, np.cumsum(np.diff(ends) / rates)))


def _missing(raw: Array, config: Config, highest: float) -> np.ndarray:
    """Each revision has its own marks. That of another one counts where it lies beyond the channel's declared range."""
    missing = ~(np.abs(raw) < lost.LARGEST)
    if config.format == "ASCII":
        for revision, mark in _ASCII_MARKS.items():
            if revision == config.revision:
                missing |= lost.strays(raw, mark) if mark < highest else raw == mark
            elif mark > highest:
                missing |= lost.strays(raw, mark)
    elif config.format == "BINARY" and config.revision == 1991:  # 0xFFFF, which is also the value -1
        missing |= lost.strays(raw, -1) | lost.strays(raw, -(2**15))
    elif config.format != "FLOAT32":
        missing |= raw == np.iinfo(ANALOG_TYPES[config.format]).min
    return missing
