"""Recorded voltages to play in, from CSV, Excel and COMTRADE files."""

import math
import os
from collections.abc import Collection, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from wecc_symbolic.base.display import Table
from wecc_symbolic.base.errors import FileError, InputError, notify, unknown_name
from wecc_symbolic.cases.case import Case
from wecc_symbolic.cases.disturbances import Corners, Playback
from wecc_symbolic.formats.recordings import clock, comtrade_files, csv_files, lost, signals, times, workbooks
from wecc_symbolic.formats.recordings.channels import (
    SIGNALS,
    TIMESTAMP,
    UNITS,
    UNIX,
    Array,
    Samples,
    listed,
    unit_named,
)
from wecc_symbolic.formats.recordings.lost import LARGEST
from wecc_symbolic.formats.recordings.selection import Choice, Selection
from wecc_symbolic.formats.recordings.units import Converter
from wecc_symbolic.formats.text import MEGABYTE

_BEFORE = 3  # samples whose median is the power before the event
_FAR = 1.5
SIZE_LIMIT = 200 * MEGABYTE
_READERS = dict.fromkeys((".cfg", ".cff"), comtrade_files.read) | dict.fromkeys((".xlsx", ".xlsm"), workbooks.read)
_PSSE = (
    "a PSS/E channel file. Export the channels as CSV: in PSS/E's Python, with "
    "dyntools.CHNF(file).csvout(csvfile='event.csv')"
)
_SIMULATORS = {
    ".out": _PSSE,
    ".outx": _PSSE,
    ".chf": "a PSLF channel file. Export the channels as CSV from PSLF's PLOT",
}


class Recording(Playback):
    """A playback that was read from a file. Printed, it shows which columns were taken, and how.

    `P` and `Q` are the recorded powers at the times `t`, or None. `power_unit` is "MW" (with Mvar), "pu", or None
    where the file does not say. `columns` names the columns that each signal came from. `f_nominal` is in Hz, or None.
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
        self._account = [[signal, names, ""] for signal, names in columns.items()]
        self._unused = ""
        self._bridged: dict[str, np.ndarray] = {}  # the rows of each signal in which a straight line stands for it

    def __str__(self) -> str:
        opening = f"{self.path or 'Recording'}: {len(self.t)} samples from {self.t[0]:g} to {self.t[-1]:g} s"
        closing = [f"Not used: {self._unused}"] if self._unused else []
        return "\n".join([opening, str(Table(["Signal", "Taken from", "Read as"], self._account)), *closing])

    def _before(self, power: str) -> float:
        return float(np.median(getattr(self, power)[:_BEFORE]))

    def _doubt_about_power(self, case: Case) -> str:
        """Why the recorded P may not be that of the case's load, if their units allow a comparison."""
        unit = case._blueprint.units.get("P")
        if self.P is None or "P0" not in case or self.power_unit not in (None, unit) or not (P0 := case["P0"]):
            return ""
        P = self._before("P")
        found = f"The recording starts at P = {P:.4g}{f' {unit}' if self.power_unit else ''}"
        if P * P0 < 0:
            return (
                f"{found}, which has the wrong sign for the case's P0 = {P0:g} {unit}. If the meter counts the "
                "other way, state the units of P and Q, or of I, with a minus sign, as in -MW."
            )
        if not 1 / _FAR < P / P0 < _FAR:
            return f"{found}, far from the case's P0 = {P0:g} {unit}. Set P0 and Q0, or check its columns and units."
        return ""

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
    """Read a CSV, Excel or COMTRADE (.cfg, .cff) recording as a disturbance for `simulate`.

    The signals are "t", "V", "angle", "f", "P" and "Q"; the first two are needed. Three phases, as phasors or as
    waveforms, give their positive sequence and total powers. Print the recording to see which columns were taken.
    What the file leaves in doubt is an error that names the option to give:

    columns: a signal's column by name, or by number from 1, as in {"V": "Bus 7 mag"}; "" or None leaves it out.
        Three phases are given as "Va, Vb, Vc" or as a list. "I" chooses the currents, and "status" the status word.
    units: a signal's unit, in place of the file's, as in {"angle": "rad"}. "-MW" also reverses a power.
    base_kV: the voltage that is 1 pu, for a recording in kV or V; for three phases, from line to line.
    base_MVA: turns powers in pu into MW and Mvar.
    f_nominal: the nominal frequency in Hz, where the recording does not show it.
    max_gap: the longest stretch without data, in seconds, to bridge with a straight line.
    window: the first and last time to keep, in seconds. Timestamps count from the earliest row.
    """
    chosen, stated = _by_signal("columns", columns), _stated_units(units)
    reversed_ = [signal for signal, unit in (units or {}).items() if _is_reversed(signal, unit)]
    for name, value in {"base_kV": base_kV, "base_MVA": base_MVA, "f_nominal": f_nominal, "max_gap": max_gap}.items():
        if value is not None and not (_is_number(value) and 1 / LARGEST < value < LARGEST):
            raise InputError(f"{name} is {value!r:.60}, but must be a positive number.")
    if window is not None and not _is_window(window):
        raise InputError(f"window is {window!r:.60}, but must be a start and a later end, in seconds.")
    selection, samples = _read(Path(path), chosen)
    convert = Converter(samples, selection.offered, path, stated, base_kV, base_MVA, f_nominal or samples.f_nominal)
    del samples  # the converter's are replaced as they are sorted and cut
    t = _prepare(selection, convert, window, max_gap)
    found, samples = signals.assemble(t, selection, convert), convert.samples
    found.reverse(reversed_, selection)
    values = {name: times.bridged(t, each, name, samples, max_gap) for name, each in found.values.items()}
    keep = times.distinct_rows(t, list(values.values()), samples)
    for note in dict.fromkeys(selection.notes + samples.notes):
        notify(note)
    samples.values.clear()
    sources = {"t": selection.t, **found.sources}
    names = {signal: ", ".join(each.label for each in channels) for signal, channels in sources.items()}
    kept = {name: each[keep] for name, each in {"t": t, **values}.items()}
    recording = Recording(kept, names, found.power_unit, convert.f_nominal, Path(path))
    recording._bridged = {name: np.flatnonzero(np.isnan(each[keep])) for name, each in found.values.items()}
    recording._account, recording._unused = _account(selection, found, convert)
    return recording


def _read(path: Path, chosen: Mapping[str, Choice]) -> tuple[Selection, Samples]:
    suffix = path.suffix.lower()
    if suffix == ".dat" and not chosen.get("t") and (config := comtrade_files.beside(path, ".cfg")):
        return comtrade_files.read(config, chosen, SIZE_LIMIT)
    if suffix in _SIMULATORS and _is_binary(path):
        raise FileError(f"{path} is {_SIMULATORS[suffix]}.")
    return _READERS.get(suffix, csv_files.read)(path, chosen, SIZE_LIMIT)


def _is_binary(path: Path) -> bool:
    try:
        with path.expanduser().open("rb") as file:
            start = file.read(4096)
    except (OSError, ValueError, RuntimeError):
        return False  # the reader says why
    return start.startswith(b"FuP_pHyS") or (b"\0" in start and not start.startswith((b"\xff\xfe", b"\xfe\xff")))


def _prepare(selection: Selection, convert: Converter, window: Sequence[float] | None, max_gap: float | None) -> Array:
    """Bring the converter's samples to frames in order of time, with NaN for what is lost. Returns their times."""
    lost.mark_numbers(convert.samples, selection)
    t, convert.samples = times.in_order(clock.seconds(selection.t, convert), convert.samples)
    lost.mark_flagged(convert.samples, selection)
    if signals.are_waveforms(selection, convert):
        lost.note_zero_waveforms(convert.samples, selection)
        t = signals.as_frames(t, selection, convert)
    else:
        lost.mark_zeros(convert.samples, selection)
    if window is not None:
        t, convert.samples = times.within(t, convert.samples, window)
    times.check_gaps(t, convert.samples, max_gap)
    return t


def _account(selection: Selection, found: signals.Signals, convert: Converter) -> tuple[list[list[str]], str]:
    """A row for each signal, and the columns that went into none."""
    unit = selection.t[0].unit if selection.t[0].unit in (TIMESTAMP, UNIX) else convert.unit("t", selection.t[0])
    sources = {"t": selection.t, **found.sources, "status": selection.status}
    readings = {"t": "their sum" if len(selection.t) > 1 else unit, **found.readings, "status": "marks lost frames"}
    rows, shown = [], dict[str, str]()
    for signal, channels in sources.items():
        if names := ", ".join(each.label[:60] for each in channels):
            rows.append([signal, f"as {shown[names]}" if names in shown else names, readings[signal]])
            shown.setdefault(names, signal)
    used = {each for channels in sources.values() for each in channels}
    return rows, listed(each for each in selection.offered if each not in used and each.name)


def _is_number(value: Any) -> bool:
    real = isinstance(value, Real) and not isinstance(value, bool)
    return bool(real) and (abs(value) < LARGEST or abs(value) == math.inf)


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
        names = choice if isinstance(choice, list | tuple) else [choice]
        if any(
            name is True or not isinstance(name, str | int | None) or (type(name) is int and not name) for name in names
        ):
            raise InputError(f"{option} has {choice!r:.60} for {signal!r}: give a name, or a column's number from 1.")
    return dict(given or {})


def _is_reversed(signal: str, unit: object) -> bool:
    if (minus := str(unit).strip().startswith("-")) and signal not in ("P", "Q", "I"):
        raise InputError(f"Only P, Q and I can be reversed by a minus sign, not {signal!r}.")
    return minus


def _stated_units(units: Mapping[str, str] | None) -> dict[str, str]:
    stated = {}
    for signal, text in _by_signal("units", units).items():
        if signal not in UNITS:
            raise unknown_name("signal with a unit", signal, UNITS, "A recording")
        if (unit := unit_named(str(text))) is None or unit not in UNITS[signal]:
            raise InputError(f"The unit of {signal!r} is one of {', '.join(UNITS[signal])}, not {text!r}.")
        stated[signal] = unit
    return stated
