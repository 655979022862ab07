"""RMS and phasor channels of COMTRADE files (IEEE C37.111), read by the `comtrade` package."""

import codecs
import math
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from wecc_symbolic.base.errors import FileError, InputError, import_extra
from wecc_symbolic.formats.recordings.channels import SIGNALS, Array, Channel, Choice, Samples, choose
from wecc_symbolic.formats.text import decode, read_bytes

SUFFIXES = (".cfg", ".cff")
_MOST_VALUES = 100_000_000  # samples times channels: the package sets aside room for all of them
_ANALOG_BYTES = {"BINARY": 2, "BINARY32": 4, "FLOAT32": 4}
_SECTION = re.compile(
    rb"^(?:\xef\xbb\xbf)?--- *file type: *([a-z]+)[^\n]{0,60}--- *\r?\n", re.IGNORECASE | re.MULTILINE
)


def read(path: str | os.PathLike[str], chosen: Mapping[str, Choice], limit: int) -> Samples:
    if chosen.get("t"):
        raise InputError("A COMTRADE file has its own times, so no channel can be chosen for 't'.")
    comtrade = import_extra("comtrade", "comtrade")
    described, content, source = _parts(Path(path), limit)
    text = decode(described, path, legacy=True).lstrip()
    _check_channel_counts(text, path)
    with _blaming(path, comtrade):
        config = comtrade.Cfg(ignore_warnings=True)
        config.read(text)
        count = config.sample_rates[-1][1]
    if count * (1 + config.analog_count + config.status_count) > _MOST_VALUES:
        raise FileError(f"{path} declares more than {_MOST_VALUES:,} values, the limit for a recording.")
    offered = [Channel(n, each.name, each.uu, each.ph) for n, each in enumerate(config.analog_channels, 1)]
    channels, notes = choose(offered, [signal for signal in SIGNALS if signal != "t"], chosen, path)
    data = _complete(content, config, count, source)
    with _blaming(source, comtrade), np.errstate(all="ignore"):
        record = comtrade.Comtrade(ignore_warnings=True, use_numpy_arrays=True, use_double_precision=True)
        record.read(text, data)
        values = {
            signal: _primary(record.analog[channel.number - 1], config.analog_channels[channel.number - 1], path)
            for signal, channel in channels.items()
        }
    return Samples(
        {"t": Channel(0, "time", "s"), **channels},
        {"t": np.asarray(record.time, float), **values},
        lambda row: f"{source}, sample {row + 1}",
        config.frequency if 0 < config.frequency < math.inf else None,
        notes,
    )


@contextmanager
def _blaming(source: object, comtrade: Any) -> Iterator[None]:
    """The package does not check its input, so a damaged file shows as one of Python's own errors."""
    try:
        yield
    except (comtrade.ComtradeError, ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
        raise FileError(f"{source} is not valid COMTRADE ({str(error)[:120]}). Export it again.") from error


def _parts(path: Path, limit: int) -> tuple[bytes, bytes, Path]:
    """The configuration, the data, and the file that the data are from."""
    content = read_bytes(path, limit=limit, kind="recording")
    if path.suffix.lower() == ".cfg":
        siblings = [path.with_suffix(suffix) for suffix in (".dat", ".DAT", ".Dat")]
        data = next((each for each in siblings if os.path.exists(each.expanduser())), siblings[0])  # noqa: PTH110
        return content, read_bytes(data, limit=limit, kind="COMTRADE data file"), data
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        content = decode(content, path).encode()
    config, previous = None, None
    for section in _SECTION.finditer(content):
        if previous and previous[1].upper() == b"CFG":
            config = content[previous.end() : section.start()]
        if config and section[1].upper() == b"DAT":
            return config, content[section.end() :], path
        previous = section
    raise FileError(f"{path} lacks the line '--- file type: CFG ---' or, after it, '--- file type: DAT ... ---'.")


def _check_channel_counts(text: str, source: object) -> None:
    counts = re.match(r".*\n[^,\n]*,\s*([0-9]{1,7})A\s*,\s*([0-9]{1,7})D", text, re.IGNORECASE)
    if not counts:
        raise FileError(f"{source}, line 2: expected COMTRADE's channel counts, such as 6,4A,2D.")
    if (declared := int(counts[1]) + int(counts[2])) > text.count("\n"):
        raise FileError(f"{source}, line 2: {declared} channels are declared, but the file has fewer lines than that.")


def _complete(content: bytes, config: Any, count: int, source: object) -> str | bytes:
    """The data, once they are all there: the package would fill what is missing with zeros."""
    kind = config.ft.upper()
    data: str | bytes
    if kind == "ASCII":
        # The package knows a missing value by one exact spelling.
        missing = "" if config.rev_year == "1991" else "99999"
        rows = [re.sub(r"\s", "", line) for line in decode(content, source).split("\n") if line.strip()]
        width = 2 + config.analog_count + config.status_count
        for index, row in enumerate(rows):
            fields = row.split(",")
            if len(fields) < width or any(fields[width:]):
                raise FileError(f"{source}, sample {index + 1}: expected {width} values, found {len(fields)}.")
            if "" in fields:
                rows[index] = ",".join(fields[:2] + [field or missing for field in fields[2:width]])
        data, found = "\n".join(rows), len(rows)
    elif kind in _ANALOG_BYTES:
        size = 8 + _ANALOG_BYTES[kind] * config.analog_count + 2 * math.ceil(config.status_count / 16)
        found, rest = divmod(len(content), size)
        if content[len(content) - rest :].strip(b"\x1a\r\n\0") and found == count:
            raise FileError(f"{source}: its size does not fit the channels that the configuration declares.")
        data = content[: found * size]
    else:
        raise FileError(f"{source}: the data format is {config.ft[:20]!r}, not ASCII, {', '.join(_ANALOG_BYTES)}.")
    if found != count:
        raise FileError(f"{source}: expected {count} samples, as the configuration declares, found {found}.")
    return data


def _primary(values: Any, channel: Any, source: object) -> Array:
    """Values on the primary side of the instrument transformer."""
    result = np.array(values, float)
    result[np.abs(result) > 1e37] = np.nan  # FLOAT32 marks a missing value with the lowest float
    if channel.pors.upper() != "S" or Channel(0, "", channel.uu).unit in ("deg", "rad", "Hz", "pu", "%"):
        return result
    if not (channel.primary > 0 and channel.secondary > 0):
        raise FileError(f"{source}: {channel.name!r} holds secondary values, but no transformer ratio.")
    return result * (channel.primary / channel.secondary)
