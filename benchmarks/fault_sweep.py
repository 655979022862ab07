"""Run cmpldwg through many random faults with each method, keeping summaries only, and compare their stalls.

Each fault holds the system bus at 0 to 1 pu (one in twenty at exactly 0) for 1 to 30 cycles. Motor D's share is up
to 0.6, and each run lasts 20 s. The exit status is 1 if any run fails, or if the methods disagree on a stall further
from its threshold than the tolerance.
"""

import argparse
import sys
import threading
import time

import numpy as np
import psutil

import wecc_symbolic as ws

METHODS = ("rosenbrock", "bdf")
TIMES = np.linspace(0, 20, 201)
DIP = ws.sag(c=1.0, d=1.0)


def random_faults(n: int, seed: int) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(seed)
    return {
        "sag.a": rng.uniform(0, 1, n) * (np.arange(n) % 20 > 0),
        "sag.b": rng.uniform(1, 30, n),
        "FmD": rng.uniform(0, 0.6, n),
    }


def watch_memory(peak: list[int], done: threading.Event) -> None:
    while not done.wait(0.2):
        peak[0] = max(peak[0], psutil.Process().memory_info().rss)


def sweep(case: ws.Case, faults: dict[str, np.ndarray], workers: int, **settings: object) -> np.ndarray:
    """Prints what it took. Returns 1 for a stall, 0 for none, and NaN for a failure."""
    ws.monte_carlo(case, DIP, random_faults(1, 0), t=TIMES, **settings)  # compile before the clock starts
    peak, done, started = [0], threading.Event(), time.perf_counter()
    threading.Thread(target=watch_memory, args=(peak, done), daemon=True).start()
    mc = ws.monte_carlo(case, DIP, faults, t=TIMES, keep=False, workers=workers, progress=False, **settings)
    seconds = time.perf_counter() - started
    done.set()
    print(
        f"{settings['method']:10}  {mc.n:,} faults in {seconds:.1f} s on {workers} threads, {peak[0] / 1e6:.0f} MB; "
        f"{mc.failed} failed; steps: median {np.median(mc.steps):.0f}, most {mc.steps.max()}",
        flush=True,
    )
    for i in np.flatnonzero(~mc.ok)[:5]:
        print(f"  sample {i}: {mc.reason(i)}")
    return mc.measures["stalled"].copy()


def distance(case: ws.Case, fault: dict[str, float], tolerance: float) -> tuple[float, float]:
    """Whether the fault stalls at a very tight tolerance, and the least shift of its depth that changes that."""
    shifts = tolerance * np.array([0, *(sign * 2 ** (k / 2) for k in range(-8, 29) for sign in (-1, 1))])
    depths = {"sag.a": np.maximum(fault["sag.a"] + shifts, 0)}
    dip, own = ws.sag(b=fault["sag.b"], c=1.0, d=1.0), case.set({"FmD": fault["FmD"]})
    stalled = ws.monte_carlo(own, dip, depths, t=TIMES, outputs=[], rtol=1e-11, atol=1e-11).measures["stalled"]
    return stalled[0], np.abs(shifts[stalled != stalled[0]]).min(initial=np.inf)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-n", type=int, default=1_000_000, help="number of faults")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--tolerance", type=float, default=1e-6)
    parser.add_argument("--psse", action="store_true", help="use the PSS/E dialect")
    options = parser.parse_args()

    case, faults = ws.load("cmpldwg").set({"psse": int(options.psse)}), random_faults(options.n, options.seed)
    tolerances = {"rtol": options.tolerance, "atol": options.tolerance}
    one, other = (sweep(case, faults, options.workers, method=method, **tolerances) for method in METHODS)
    differ, beyond = np.flatnonzero(np.abs(one - other) > 0), 0
    print(f"{np.nansum(one):,.0f} stall. The methods differ on {len(differ)}.")
    for i in differ:
        right, shift = distance(case, {name: values[i] for name, values in faults.items()}, options.tolerance)
        print(f"  sample {i} is {shift:.2g} pu from the threshold, and {METHODS[int(one[i] != right)]} is right")
        beyond += shift > options.tolerance
    return int(beyond > 0 or np.isnan(one + other).any())


if __name__ == "__main__":
    sys.exit(main())
