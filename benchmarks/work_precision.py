"""Time per run against measured error, for us and for other solvers, side by side on one core.

Writes out/work_precision.png, and prints each solver's time at the error where they are compared.
"""

import argparse
import os
import time
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

if hasattr(os, "sched_setaffinity"):  # before any library starts its threads
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

import numpy as np
from comparison import peers, scipy_events
from comparison.equations import Equations
from comparison.work import OUTPUTS, Work, work
from scipy.integrate import BDF, Radau

import wecc_symbolic as ws

OURS, OUR_BDF = "ours, rosenbrock", "ours, bdf"
ONE_RUN, ONE_RUN_BDF = "one simulate, rosenbrock", "one simulate, bdf"
STYLES = {OURS: "ko-", OUR_BDF: "ks--", ONE_RUN: "k.-.", ONE_RUN_BDF: "k.:"}
TARGETS = {"paper_motor_a": 11, "paper_bundle": 16, "cmpldwg": 1.6, "recording": 3}  # over the best peer, or our BDF
ONE_RUN_TARGET = 1.5  # for paper_motor_a, times a run of the fastest peer
EQUAL_ERROR = 3e-5
TOLERANCES = 10.0 ** -np.arange(3, 8.1, 0.5)
REFERENCE_RUNS = 8
SLOW, SLOW_ROUNDS = 0.7, 3  # a call of more seconds than this is timed only so often
Errors = dict[float, tuple[float, float]]  # the median and the worst, by tolerance
Curve = list[tuple[float, float, float]]  # the median error, the worst, and seconds for a run


def measure_errors(study: Work, run: Callable, n: int, reference: np.ndarray) -> Errors:
    """For each tolerance, to a little past the compared error. These runs also warm the solver up."""
    errors = {}
    for tolerance in TOLERANCES:
        errors[tolerance] = study.error(np.asarray(run(n, tolerance)), reference)
        if errors[tolerance][0] < EQUAL_ERROR / 5:
            break
    return errors


def measure_times(runs: dict[str, tuple[Callable, int, Errors]], rounds: int) -> dict[str, Curve]:
    """The solvers take turns, so that a spell of load on the machine hits all alike. Each keeps its best time."""
    best: dict[tuple[str, float], float] = {}
    for repeat in range(rounds):
        for name, (run, n, errors) in runs.items():
            for tolerance in errors:
                if repeat < SLOW_ROUNDS or n * best[name, tolerance] < SLOW:
                    started = time.perf_counter()
                    run(n, tolerance)
                    best[name, tolerance] = min(
                        (time.perf_counter() - started) / n, best.get((name, tolerance), np.inf)
                    )
    return {
        name: [(*error, best[name, each]) for each, error in errors.items()] for name, (_, _, errors) in runs.items()
    }


def at_equal_error(points: Curve) -> tuple[float, float]:
    """The least time at which the curve, straight on log scales, is within the error; and the worst error there."""
    found = [(seconds, worst) for error, worst, seconds in points if error <= EQUAL_ERROR]
    for pair in pairwise(points):
        errors, worst, seconds = np.log(sorted(pair)).T
        if errors[0] <= np.log(EQUAL_ERROR) <= errors[1]:
            found.append(tuple(np.exp(np.interp(np.log(EQUAL_ERROR), errors, each)) for each in (seconds, worst)))
    return min(found, default=(np.nan, np.nan))


class _Results:
    """Our results as an array, made only when the error is measured, since the study is complete without it."""

    def __init__(self, runs: Callable[[], object]) -> None:
        self._runs = runs

    def __array__(self, *_: object, **__: object) -> np.ndarray:
        return np.array(self._runs())


def ours(study: Work, method: str) -> Callable[[int, float], _Results]:
    def run(n: int, tolerance: float) -> _Results:
        mc = study.ours(n, tolerance, method)
        if not mc.ok.all():
            raise RuntimeError("a sample failed")
        return _Results(lambda: np.stack([mc[name][:REFERENCE_RUNS] for name in OUTPUTS], axis=1))

    return run


def ours_one_by_one(study: Work, samples: dict[str, np.ndarray], method: str) -> Callable[[int, float], _Results]:
    cases = [
        study.case.set({k: v[i] for k, v in samples.items() if k != "sag.a"}) for i in range(len(samples["sag.a"]))
    ]

    def run(n: int, tolerance: float) -> _Results:
        dips = (ws.sag(a=depth) for depth in samples["sag.a"][:n])
        runs = [
            ws.simulate(*pair, study.t, outputs=OUTPUTS, rtol=tolerance, atol=tolerance, method=method)
            for pair in zip(cases, dips, strict=False)
        ]
        return _Results(lambda: [[each[name] for name in OUTPUTS] for each in runs])

    return run


def entrants(preset: str, study: Work) -> tuple[dict[str, tuple[Callable, int]], np.ndarray]:
    """For each solver, what makes it and how many runs it is timed on; and the reference."""
    samples, n = study.samples(512), {"cmpldwg": 1000, "recording": 32}.get(preset, 10_000)
    solvers = {OURS: (lambda: ours(study, "rosenbrock"), n), OUR_BDF: (lambda: ours(study, "bdf"), n)}
    if preset == "recording":
        return solvers, np.asarray(ours(study, "bdf")(REFERENCE_RUNS, 1e-11))
    if preset == "cmpldwg":
        solvers["SciPy BDF"] = (lambda: scipy_events.runner(study, samples, BDF), REFERENCE_RUNS)
        return solvers, scipy_events.runner(study, samples, Radau)(REFERENCE_RUNS, 1e-9)
    equations = Equations(study, samples)
    solvers[ONE_RUN] = (lambda: ours_one_by_one(study, samples, "rosenbrock"), 128)
    solvers[ONE_RUN_BDF] = (lambda: ours_one_by_one(study, samples, "bdf"), 128)
    solvers |= {name: (lambda build=build: build(equations), n) for name, (build, n) in peers.PEERS.items()}
    return solvers, peers.scipy_ivp(equations, "DOP853")(REFERENCE_RUNS, 1e-12)


def measure(preset: str, wanted: list[str], repeats: int) -> dict[str, Curve]:
    study, runs = work(preset), {}
    solvers, reference = entrants(preset, study)
    print(f"\n{preset}: time for a run at a median error of {EQUAL_ERROR:g} pu, and the worst error", flush=True)
    for name, (build, n) in solvers.items():
        if name in STYLES or not wanted or any(word.lower() in name.lower() for word in wanted):
            try:
                run = build()
            except ImportError as missing:
                print(f"  {name:26} skipped: {missing.name} is not installed")
            else:
                runs[name] = run, n, measure_errors(study, run, n, reference)
    curves = measure_times(runs, repeats)
    report(preset, {name: at_equal_error(points) for name, points in curves.items()})
    return curves


def report(preset: str, results: dict[str, tuple[float, float]]) -> None:
    times = {name: seconds for name, (seconds, _) in results.items()}
    for name, (seconds, worst) in results.items():
        print(f"  {name:26} {1e6 * seconds:10.1f} us {seconds / times[OURS]:9.1f} x {worst:10.1e}")
    rivals = [name for name in times if name not in STYLES] if ONE_RUN in times else [OUR_BDF]
    if rival := min(rivals, key=times.__getitem__, default=None):
        print(f"  {times[rival] / times[OURS]:.2f} times as fast as {rival}; the target is at least {TARGETS[preset]}")
        if preset == "paper_motor_a":
            print(f"  one simulate takes {times[ONE_RUN] / times[rival]:.2f} of its runs; at most {ONE_RUN_TARGET}")


def plot(results: dict[str, dict[str, Curve]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(3.6 * len(results), 5), layout="constrained")
    names = list(dict.fromkeys(name for curves in results.values() for name in curves))
    lines = {}
    for axes, (preset, curves) in zip(figure.subplots(1, len(results), squeeze=False)[0], results.items(), strict=True):
        for name, points in curves.items():
            style = STYLES.get(name, f"C{names.index(name) % 10}.-")
            [lines[name]] = axes.loglog(*np.transpose(points)[::2], style)
        axes.axvline(EQUAL_ERROR, color="0.7", zorder=0)
        axes.set(title=preset, xlabel="Error in P and Q (pu)", ylabel="Time for a run (s)")
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=4, frameon=False)
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("presets", nargs="*", default=list(TARGETS))
    parser.add_argument("--only", nargs="+", default=[], metavar="WORD", help="peers with one of these in their name")
    parser.add_argument("--repeats", type=int, default=8)
    options = parser.parse_args()
    results = {preset: measure(preset, options.only, options.repeats) for preset in options.presets}
    plot(results, Path("out/work_precision.png"))


if __name__ == "__main__":
    main()
