"""Recorded voltages to play in, from CSV and COMTRADE files."""

import math
import os
from collections.abc import Collection, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from wecc_symbolic.base.errors import FileError, InputError, notify, unknown_name
from wecc_symbolic.cases.disturbances import Corners, Playback
from wecc_symbolic.formats.recordings import comtrade_files, csv_files
from wecc_symbolic.formats.recordings import times as recording_times
from wecc_symbolic.formats.recordings.channels import SIGNALS, UNITS, Array, Choice, Samples, unit_named
from wecc_symbolic.formats.recordings.units import Converter
from wecc_symbolic.formats.text import MEGABYTE

SIZE_LIMIT = 200 * MEGABYTE
_LARGEST = 1e30  # no measurement is larger, and sums of such values cannot overflow


class Recording(Playback):
    """A playback that was read from a file.

    `P` and `Q` are the recorded powers at the times `t`, or None. `power_unit` is "MW" (with Mvar), "pu", or None
    where the file does not say. `columns` names the column that each signal came from. `f_nominal` is in Hz, or None.
    """

    def __init__(
        self,
        signals: Mapping[str, Array],
        columns: Mapping[str, str],
        power_unit: str | None,
        f_nominal: float | None,
        path: Path | None = None,
    ) -> None:
        super().__init__(signals["t"], signals["V"], signals.get("angle"), signals.get("f"))
        self.P, self.Q = signals.get("P"), signals.get("Q")
        self.columns, self.power_unit, self.f_nominal, self.path = dict(columns), power_unit, f_nominal, path

    def _corners(self, values: Mapping[str, Any], nominal: Mapping[str, Any]) -> Corners:
        ours = values.get("f_nominal", self.f_nominal)
        if self.f_nominal and np.ndim(ours) == 0 and ours != self.f_nominal:
            notify(
                f"The recording is from a {self.f_nominal:g} Hz system, but the case has f_nominal = {ours:g}. "
                "Set f_nominal on the case to match."
            )
        return super()._corners(values, nominal)


def read_recording(
    path: str | os.PathLike[str],
    *,
    columns: Mapping[str, Choice] | None = None,
    units: Mapping[str, str] | None = None,
    base_kV: float | None = None,
    base_MVA: float | None = None,
    f_nominal: float | None = None,
    max_gap: float | None = None,
    window: Sequence[float] | None = None,
) -> Recording:
    """Read a CSV or COMTRADE (.cfg, .cff) recording as a disturbance for `simulate`.

    The signals are "t", "V", "angle", "f", "P" and "Q"; the first two are needed. What the file leaves in doubt is
    an error that names the option to give:

    columns: a signal's column by name, or by number from 1, as in {"V": "Bus 7 mag"}; "" or None leaves it out.
    units: a signal's unit, in place of the file's, as in {"angle": "rad"}.
    base_kV: the voltage that is 1 pu, for a recording in kV or V.
    base_MVA: turns powers in pu into MW and Mvar.
    f_nominal: the nominal frequency in Hz, where the recording does not show it.
    max_gap: the longest stretch without data, in seconds, to bridge with a straight line.
    window: the first and last time to keep, in seconds. Timestamps count from the file's first row.
    """
    chosen, stated = _by_signal("columns", columns), _stated_units(units)
    for name, value in {"base_kV": base_kV, "base_MVA": base_MVA, "f_nominal": f_nominal, "max_gap": max_gap}.items():
        if value is not None and not (_is_number(value) and 1 / _LARGEST < value < _LARGEST):
            raise InputError(f"{name} is {value!r:.60}, but must be a positive number.")
    if window is not None and not _is_window(window):
        raise InputError(f"window is {window!r:.60}, but must be a start and a later end, in seconds.")
    reader = comtrade_files if Path(path).suffix.lower() in comtrade_files.SUFFIXES else csv_files
    samples: Samples = reader.read(path, chosen, SIZE_LIMIT)
    _mark_missing(samples, path)
    convert = Converter(samples, path, stated, base_kV, base_MVA, f_nominal or samples.f_nominal)
    t = convert.time()
    recording_times.check_order(t, samples)
    if window is not None:
        samples = convert.samples = recording_times.within(t, samples, (window[0], window[1]))
        t = samples.values["t"]
    _drop_empty(samples, chosen, path)
    recording_times.check_gaps(t, samples, max_gap)
    signals, power_unit = convert.signals()
    signals = {name: recording_times.bridged(t, values, name, samples, max_gap) for name, values in signals.items()}
    keep = recording_times.distinct_rows(t, list(signals.values()), samples)
    for note in samples.notes:
        notify(note)
    kept = {name: values[keep] for name, values in {"t": t, **signals}.items()}
    names = {signal: samples.channels[signal].name or str(samples.channels[signal]) for signal in kept}
    return Recording(kept, names, power_unit, convert.f_nominal, Path(path))


def _is_number(value: Any) -> bool:
    real = isinstance(value, Real) and not isinstance(value, bool)
    return bool(real) and (abs(value) < _LARGEST or abs(value) == math.inf)


def _is_window(window: Sequence[float]) -> bool:
    return (
        isinstance(window, Collection) and len(window) == 2 and all(map(_is_number, window)) and window[0] < window[1]
    )


def _by_signal(option: str, given: Mapping[str, Choice] | None) -> dict[str, Choice]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{option} must map signals to their {option}, as in {option}={{'V': ...}}.")
    for signal in given or ():
        if signal not in SIGNALS:
            raise unknown_name("signal", signal, SIGNALS, "A recording")
    for signal, choice in (given or {}).items():
        if choice is True or not isinstance(choice, str | int | None) or (choice == 0 and choice is not False):
            raise InputError(f"{option} has {choice!r} for {signal!r}: give a name, or a column's number from 1.")
    return dict(given or {})


def _stated_units(units: Mapping[str, str] | None) -> dict[str, str]:
    stated = {}
    for signal, text in _by_signal("units", units).items():
        if (unit := unit_named(str(text))) is None or unit not in UNITS[signal]:
            raise InputError(f"The unit of {signal!r} is one of {', '.join(UNITS[signal])}, not {text!r}.")
        stated[signal] = unit
    return stated


def _mark_missing(samples: Samples, source: object) -> None:
    """Make NaN of infinities and other markers, and insist on the times."""
    for values in samples.values.values():
        values[np.abs(values) > _LARGEST] = np.nan
    if len(samples.values["t"]) < 2:
        raise FileError(f"{source} holds fewer than two samples.")
    if (missing := np.isnan(samples.values["t"])).any():
        raise FileError(f"{samples.where(int(missing.argmax()))}: the time is missing. Fill it in, or delete the row.")


def _drop_empty(samples: Samples, chosen: Mapping[str, Choice], source: object) -> None:
    for signal in [signal for signal, values in samples.values.items() if np.isnan(values).all()]:
        empty = f"{source}: the {SIGNALS[signal]} in {samples.channels[signal]} has no values"
        if signal == "V" or chosen.get(signal):
            raise FileError(f"{empty}. Choose another column.")
        samples.notes.append(f"{empty}, and is left out.")
        del samples.values[signal]
