"""The Python side of the solver: it fills a `Job` and calls the machine code, which runs without the GIL."""

import ctypes
import threading
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from wecc_symbolic.solver.blueprint import Blueprint
from wecc_symbolic.solver.job import (
    COUNTERS,
    DEPTH,
    HEADER_WORDS,
    KINDS,
    MAX_EVENT_PASSES,
    NEVER,
    NODES,
    REGISTERS,
    STAGES,
    WORDS,
)
from wecc_symbolic.solver.machine import loader
from wecc_symbolic.solver.target import Target

Array: TypeAlias = NDArray[np.float64]

_ENTRY_POINT = ctypes.CFUNCTYPE(None, ctypes.c_void_p)
_ALIGNMENT = 256
_TICKS_IN_A_CALL = 20_000  # some hundredths of a second, after which Python sees Ctrl-C
_LOG_BATCH = 4096
_STEPS_OVER_TIME = 1000  # at least, in a run of equations that read the time: nothing warns of what lies ahead
_ROUNDING = 2e-13  # in the solution of one Newton step, for values near 1
_FRAME_SECTIONS = {"frame": "parameters", "values": "states"}
_threads = threading.local()


def _address(array: np.ndarray) -> int:
    return ctypes.addressof(ctypes.c_char.from_buffer(array.data)) if array.size else 0


class Cancelled(Exception):
    """The work was stopped from another thread."""


def engine(blueprint: Blueprint, target: Target) -> "Engine":
    """This thread's engine for a model. The first call on a machine compiles."""
    if not hasattr(_threads, "engines"):
        _threads.engines = WeakKeyDictionary()
    by_target = _threads.engines.setdefault(blueprint, {})
    if target not in by_target:
        by_target[target] = Engine(blueprint, target)
    return by_target[target]


class Engine:
    """One model's machine code, with the memory that one thread needs to run it.

    Arrays of samples are C-contiguous. In a dual build they have a last axis of 2: the value and its derivative.
    """

    def __init__(self, blueprint: Blueprint, target: Target) -> None:
        self._target, self._name, self._slots = target, blueprint.name, blueprint.slots
        self._jacobian_source, self._stage_source = blueprint.jacobian_source, blueprint.stage_source
        solver, self._kernels = loader.load(target, solver=None, **{f"{blueprint.name}_kernels": blueprint.source})
        self._apply, self._advances = (
            _ENTRY_POINT(solver.address("apply")),
            {"bdf": _ENTRY_POINT(solver.address("advance"))},
        )
        self._routines: dict[str, int] = {}
        self._n_controlled, self._n_states = blueprint.n_controlled, len(blueprint.states)
        self._reads_time, self._n_estimated = blueprint.reads_time, blueprint.n_estimated
        self._slot_words = target.width * target.parts
        self._kept: list[np.ndarray] = []

        self._header = self._allocate(HEADER_WORDS + len(REGISTERS) * self._slot_words)
        self._words = self._header.view(np.int64).data
        n_rows, n_inputs, n_events = len(blueprint.rows), len(blueprint.inputs), len(blueprint.events)
        self._row_source, self._report_row, self._reports = np.arange(n_rows), *np.zeros((2, n_rows), np.int64)
        self._chain, self._differential = np.zeros(len(KINDS), np.int64), np.ones(self._n_states)
        self._log = np.empty((_LOG_BATCH + target.width * n_events * MAX_EVENT_PASSES, 3))
        strides = np.array(blueprint.strides, float)
        self._bind(
            row_source=self._row_source,
            report_row=self._report_row,
            reports=self._reports,
            chain=self._chain,
            kept=self._differential,
            log=self._log,
            asleep=np.zeros(n_rows, np.int64),
            signal_row=np.array(blueprint.signal_rows, np.int64),
            ratchet_slot=np.array(blueprint.ratchet_slots, np.int64),
            inverse_stride=np.divide(1, strides, out=np.zeros_like(strides), where=strides > 0),
            **{name: np.zeros(target.width, np.int64) for name in ("sample", "knot", "cursor")},
        )
        sizes = {"history": n_rows * DEPTH, "nodes": NODES, "inverse_gaps": NODES, "stages": n_rows * STAGES}
        sizes["earlier"] = len(blueprint.ratchet_slots)
        self._set(n_ratchets=sizes["earlier"])
        sizes |= {"expected": self._n_states, "kept_scales": self._n_states, "segment": 2 + 6 * n_inputs}
        self._bind(**{name: self._allocate(size * self._slot_words) for name, size in sizes.items()})

        frame = self._allocate(max(self._slots["size"], blueprint.jacobian_slots["size"]) * self._slot_words, lead=1)
        self._workspace_port, frame = frame[:1].view(np.int64), frame[1:]
        self._workspace = self._allocate(0)
        for name, kind in KINDS.items():
            if kind == "routine":
                self._set(**{name: self._routine(name)})
            elif kind in ("slots", "port") and name not in (*sizes, "counters"):
                self._set(
                    **{name: _address(frame) + 8 * self._slot_words * self._slots[_FRAME_SECTIONS.get(name, name)]}
                )
        self._set(n_states=self._n_states, n_controlled=self._n_controlled, n_inputs=n_inputs, n_events=n_events)
        self._set(n_signals=len(blueprint.signal_rows), log_limit=_LOG_BATCH, budget=_TICKS_IN_A_CALL)
        first_counter = HEADER_WORDS + REGISTERS[COUNTERS[0]] * self._slot_words
        self._set(
            counters=_address(self._header[first_counter:]), n_counters=len(COUNTERS), reads_time=self._reads_time
        )
        self._set(snapshot_size=self._slots["rows"], n_relaxing=int(np.count_nonzero(strides)))

    @staticmethod
    def _allocate(words: int, lead: int = 0) -> Array:
        """Zeros, which are aligned from the word `lead` on."""
        block = np.zeros(lead + words + _ALIGNMENT // 8 + 1)
        return block[-_address(block[lead:]) % _ALIGNMENT // 8 :][: lead + words + 1]

    def _set(self, **words: int) -> None:
        for name, value in words.items():
            self._words[WORDS[name]] = value

    def _bind(self, **arrays: np.ndarray) -> None:
        self._kept += arrays.values()
        self._set(**{name: _address(array) for name, array in arrays.items()})

    def _routine(self, name: str) -> int:
        if name not in self._routines:
            library = self._kernels
            if name == "jacobians":  # built on first use, so that those who only simulate never wait for it
                [library] = loader.load(self._target, **{f"{self._name}_jacobians": self._jacobian_source})
            self._routines[name] = self._entry(library, name)
        return self._routines[name]

    def _entry(self, library: loader.Library, name: str) -> int:
        if library.workspace > self._workspace.nbytes - 8:
            self._workspace = self._allocate(library.workspace // 8)
            self._workspace_port[0] = _address(self._workspace)
        return library.address(name)

    def _advance(self, method: str) -> Callable[[int], None]:
        if method not in self._advances:
            sources = {f"{method}_solver": None, f"{self._name}_stages": self._stage_source}
            solver, stages = loader.load(replace(self._target, method=method), **sources)
            self._set(**{name: self._entry(stages, name) for name, kind in KINDS.items() if kind == "late routine"})
            self._advances[method] = _ENTRY_POINT(solver.address("advance"))
        return self._advances[method]

    def apply(self, routines: Sequence[str], snapshots: Array, results: Array, first: int = 0) -> None:
        """Run kernels on each snapshot, and copy the frame's slots from `first` on to its row of `results`."""
        self._chain[: len(routines)] = [self._routine(name) for name in routines]
        self._set(n_samples=len(snapshots), snapshots=_address(snapshots), snapshot_stride=snapshots.shape[1])
        self._set(
            chain_length=len(routines), results=_address(results), result_start=first, result_size=results.shape[1]
        )
        self._apply(_address(self._header))

    def integrate(
        self,
        snapshots: Array,
        knots: Array,
        times: Array,
        reports: Sequence[tuple[int, Array]],
        tally: Array,
        *,
        rtol: float,
        atol: float,
        max_steps: int,
        method: str = "bdf",
        max_step: float | None = None,
        algebraic: Sequence[int] = (),
        stop: threading.Event | None = None,
    ) -> Array:
        """Take each snapshot whose status in `tally` is 0 from its own time to the last of `times`.

        `knots` is (sample, knot, value), with one sample if all share them. Each report is a row and an array
        (sample, [part,] time) to fill. Returns the log: sample, time and event.
        """
        extra = sorted({row for row, _ in reports if row >= self._n_controlled})
        self._row_source[self._n_controlled :][: len(extra)] = extra
        places = {row: self._n_controlled + k for k, row in enumerate(extra)}
        if len(reports) > len(self._reports):
            self._report_row, self._reports = np.zeros((2, len(reports)), np.int64)
            self._bind(report_row=self._report_row, reports=self._reports)
        self._report_row[: len(reports)] = [places.get(row, row) for row, _ in reports]
        self._reports[: len(reports)] = [_address(array) for _, array in reports]
        self._differential[:] = 1
        self._differential[list(algebraic)] = 0
        padded = np.full(len(times) + self._target.width, np.inf)
        padded[: len(times)] = times

        self._header[HEADER_WORDS:] = 0  # all lanes idle
        end = float(times[-1])
        if max_step is None:
            max_step = end / _STEPS_OVER_TIME if self._reads_time and end else NEVER
        reals = {"rtol": rtol, "atol": atol, "unit": min(atol / rtol, 1.0), "end": end, "max_step": max_step}
        for name, value in (reals | {"noise": (_ROUNDING / (rtol + atol)) ** 2}).items():
            self._header[WORDS[name]] = value
        self._set(n_samples=len(snapshots), snapshots=_address(snapshots), snapshot_stride=snapshots.shape[1])
        self._set(knots=_address(knots), knot_stride=knots.shape[1] * knots.shape[2] if len(knots) > 1 else 0)
        self._set(times=_address(padded), n_times=len(times), n_reports=len(reports), tally=_address(tally))
        self._set(n_knots=knots.shape[1], n_estimated=self._n_controlled + bisect_left(extra, self._n_estimated))
        self._set(
            n_rows=self._n_controlled + len(extra), max_ticks=max_steps + int(end / max_step), next_sample=0, finished=0
        )
        advance, logs = self._advance(method), []
        while not self._words[WORDS["finished"]]:
            if stop is not None and stop.is_set():
                raise Cancelled
            self._set(n_logged=0)
            advance(_address(self._header))
            logs.append(self._log[: self._words[WORDS["n_logged"]]].copy())
        return logs[0] if len(logs) == 1 else np.concatenate(logs)
