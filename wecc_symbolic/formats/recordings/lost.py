"""How recorders and historians mark the values that they have lost. Each such value becomes NaN: a gap, not a fault."""

import re
from collections.abc import Sequence

import numpy as np

from wecc_symbolic.base.errors import FileError
from wecc_symbolic.formats.recordings.channels import Array, Channel, Samples, words_of
from wecc_symbolic.formats.recordings.groups import channels_of
from wecc_symbolic.formats.recordings.selection import Selection

LARGEST = 1e30  # no measurement is larger, and sums of such values cannot overflow
# Bits of C37.118's STAT word.
INVALID, _DATA_ERROR, _OUT_OF_SYNC, _TRIGGER = 0x8000, 0xC000, 0x2000, 0x0800
_UNKNOWN = 1
_OPC_GOOD = 0xC0
_GOOD = re.compile(r"|(?:good|ok|valid|normal|no error).*")
_BAD = re.compile(r".*(?:bad|invalid|err|fail|miss|lost|drop|no ?data|timeout|suspect|questionable|nan|#).*")
_MARKERS = (-999, -9999, -99999, -999999, -9999999, 9999, 99999, 999999, -32768)
_SAME_LEVEL = 0.01
_RESTLESS = 0.2  # the share of samples at which a noisy signal turns round, at the least


def status_words(channel: Channel, texts: Sequence[str]) -> Array:
    """Each text of a status column as the STAT word that says the same."""
    texts, words = [text.strip().casefold() for text in texts], words_of(channel.name)
    hexadecimal = any(
        re.fullmatch(r"0[0-9a-f]{3}|[4-9a-f][0-9a-f]00|(?=.*[0-9])(?=.*[a-f])[0-9a-f]{4}", t) for t in texts
    )
    hexadecimal &= all(len(text) <= 4 for text in texts if text.isdigit())
    codes = [_code(text, 16 if hexadecimal else 10) for text in texts]
    opc = "stat" not in words and _OPC_GOOD in codes

    def word(text: str, code: int | None) -> int:
        if code is None:
            return 0 if _GOOD.fullmatch(text) else INVALID if _BAD.fullmatch(text) else _UNKNOWN
        if {"valid", "validity"} & set(words) or (text in ("true", "false") and "quality" in words):
            return INVALID * (code == 0)
        if {"invalid", "dtvld", "pmuerr"} & set(words):
            return INVALID * (code != 0)
        return INVALID * (code & _OPC_GOOD != _OPC_GOOD) if opc else code & 0xFFFF

    return np.array(list(map(word, texts, codes)), float)


def _code(text: str, base: int) -> int | None:
    if text in ("true", "false"):
        return int(text == "true")
    if number := re.fullmatch(r"0x([0-9a-f]+)|([0-9a-f]+)h", text):
        return int(number[1] or number[2], 16)
    if re.fullmatch(r"[01]{16}", text):
        return int(text, 2)
    number = re.fullmatch(r"(-?[0-9]+)(?:[.,]0*)?" if base == 10 else r"([0-9a-f]{1,4})", text)
    return int(number[1], base) if number else None


def strays(values: np.ndarray, marker: float) -> np.ndarray:
    """Where `marker` stands and is no value, since the signal does not pass by: 9999 may be volts, and -1 a count."""
    marked = values == marker
    if not marked.any() or (others := values[~marked & ~np.isnan(values)].astype(float)).size < 2:
        return marked
    starts, stops = _runs(marked)
    padded = np.concatenate([[np.nan], values, [np.nan]])
    distance = np.fmin(np.abs(padded[starts] - marker), np.abs(padded[stops + 1] - marker))
    reach = max(10, 0.05 * abs(marker), 0.01 * np.ptp(others))
    reach += np.where(stops - starts <= 2, 2 * np.median(np.abs(np.diff(others))), 0)  # a waveform passes quickly
    marked[marked] = np.repeat(~(distance <= reach), stops - starts)
    return marked


def _runs(marked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    changes = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return changes[::2], changes[1::2]


def mark_numbers(samples: Samples, selection: Selection) -> None:
    """Infinities, and numbers such as -9999. COMTRADE's reader knows the other marks by the revision."""
    measured = set(selection.measured)
    for channel, values in samples.values.items():
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        if max(-low, high) > LARGEST:
            values[np.abs(values) > LARGEST] = np.nan
        for marker in (_MARKERS if channel.code is None else (-9999,)) * (channel in measured):
            if low <= marker <= high:
                values[strays(values, marker)] = np.nan


def mark_flagged(samples: Samples, selection: Selection) -> None:
    """The frames whose status says not to use them."""
    for channel in selection.status:
        words = np.nan_to_num(samples.values[channel], nan=INVALID).astype(np.int64) & 0xFFFF
        invalid, ignore = words & _DATA_ERROR > 0, "To ignore it, give columns={'status': ''}."
        if invalid.all():
            raise FileError(f"{samples.where(0)}: {channel} marks this frame and all others as invalid. {ignore}")
        for each in selection.measured:
            samples.values[each][invalid] = np.nan
        if invalid.any():
            samples.causes.append((invalid, f"{channel} marks the frame as invalid"))
        adrift, changed = ~invalid & (words & _OUT_OF_SYNC > 0), ~invalid & (words != words[invalid.argmin()])
        if adrift.any():
            samples.notes.append(
                f"{samples.where(int(adrift.argmax()))}: {channel} says that the clock is out of sync, in "
                f"{adrift.sum()} frames. They are kept, but their angle may drift."
            )
        elif (changed := changed & (words & _TRIGGER == 0)).any() and "stat" not in words_of(channel.name):
            samples.notes.append(
                f"{samples.where(int(changed.argmax()))}: {channel} changes, but not to a value that is known to "
                "mark a lost frame. If it does, empty the cells of those frames."
            )


def mark_zeros(samples: Samples, selection: Selection) -> None:
    """Frames that were filled with zeros. A bolted fault differs in its frequency, its other signals or its wake."""
    values, f = samples.values, selection.f
    magnitudes = [each.first for each in selection.V]
    dead = np.logical_and.reduce([values[each] == 0 for each in magnitudes])
    lost = np.zeros(len(dead), bool)
    if f and (stopped := values[f] == 0).any() and np.nanmedian(np.append(values[f][~stopped], 0)) > 0.5:
        values[f][stopped] = np.nan
        lost = dead & stopped
    others = [each for each in selection.measured if each not in (f, *magnitudes)]
    blank = np.logical_and.reduce([dead & ~lost, *(values[each] == 0 for each in others)])
    if blank.any():
        others = [each for each in others if np.nan_to_num(values[each]).any()]
        starts, stops = _runs(blank)
        noisy, abrupt, traceless = _surroundings(np.abs(values[magnitudes[0]]), starts, stops)
        is_lost = traceless & bool(noisy and others and not selection.status)
        lost[blank] = np.repeat(is_lost, stops - starts)
        has_angle = not {*channels_of(selection.V), selection.angle}.isdisjoint(others)
        _note_doubt(samples, starts[~is_lost & (traceless & (noisy or has_angle) | abrupt & bool(noisy and others))])
    if lost.any():
        for each in selection.measured:
            values[each][lost] = np.nan
        samples.causes.append((lost, "the frame is filled with zeros"))


def note_zero_waveforms(samples: Samples, selection: Selection) -> None:
    """A fault leaves some current, so all channels are hardly ever at 0 for a while."""
    if selection.I:
        blank = np.logical_and.reduce([samples.values[each.first] == 0 for each in selection.V + selection.I])
        starts, stops = _runs(blank)
        _note_doubt(samples, starts[(starts > 0) & (stops < len(blank)) & (stops - starts > 1)])


def _surroundings(V: Array, starts: np.ndarray, stops: np.ndarray) -> tuple[bool, np.ndarray, np.ndarray]:
    """Whether V has a meter's noise; and for each run of zeros, whether it comes at once, and leaves V as it was."""
    if (rest := V[V > 0]).size < 3:
        return False, starts < 0, starts < 0
    level, steps = np.median(rest), np.sign(np.diff(rest))
    padded = np.concatenate([[level], np.nan_to_num(V, nan=level), [level]])
    before, after = padded[starts], padded[stops + 1]
    noisy = bool(np.mean(steps[1:] != steps[:-1]) > _RESTLESS)
    return noisy, before > level / 10, np.abs(before - after) < _SAME_LEVEL * level


def _note_doubt(samples: Samples, rows: np.ndarray) -> None:
    if rows.size:
        samples.notes.append(
            f"{samples.where(rows[0])}: the voltage is exactly 0, which is played as a bolted fault. If these are lost "
            "frames, empty their cells or avoid them with window=(start, end)."
        )
