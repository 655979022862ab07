"""Run cmpldwg through many random faults, and count the runs that fail.

Each fault holds the system bus at 0 to 1 pu (one in twenty at exactly 0) for 1 to 30 cycles. Motor D's share is up
to 0.6, and each run lasts 20 s. The exit status is 1 if any run fails or holds a NaN.
"""

import argparse
import sys
import time

import numpy as np

import wecc_symbolic as ws

OUTPUTS = ["P", "Q", "V_load"]
TIMES = np.linspace(0, 20, 201)


def random_faults(n: int, seed: int) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(seed)
    return {
        "sag.a": rng.uniform(0, 1, n) * (np.arange(n) % 20 > 0),
        "sag.b": rng.uniform(1, 30, n),
        "FmD": rng.uniform(0, 0.6, n),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-n", type=int, default=10_000, help="number of faults")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--tolerance", type=float, default=1e-6)
    parser.add_argument("--psse", action="store_true", help="use the PSS/E dialect")
    options = parser.parse_args()

    case = ws.load("cmpldwg").set({"psse": int(options.psse)})
    dip = ws.sag(a=0.5, b=5, c=1.0, d=1.0)
    faults = random_faults(options.n, options.seed)
    settings = {"t": TIMES, "outputs": OUTPUTS, "rtol": options.tolerance, "atol": options.tolerance}
    ws.monte_carlo(case, dip, vary=random_faults(1, 0), n=1, **settings)  # compile before the clock starts
    started = time.perf_counter()
    mc = ws.monte_carlo(case, dip, vary=faults, n=options.n, workers=options.workers, **settings)
    seconds = time.perf_counter() - started

    finite = np.isfinite([mc[name] for name in OUTPUTS]).all(axis=(0, 2))
    median, most, largest = np.percentile(mc.steps, [50, 99, 100])
    print(f"faults    {options.n}")
    print(f"failures  {np.count_nonzero(~mc.ok)}")
    print(f"with NaN  {np.count_nonzero(~finite)}")
    print(f"steps     median {median:.0f}, 99th percentile {most:.0f}, largest {largest:.0f}")
    print(f"rate      {options.n / seconds:.0f} runs/s on {options.workers} worker(s)")
    bad = np.flatnonzero(~(mc.ok & finite))
    for i in bad[:10]:
        print(f"fault {i}:", ", ".join(f"{name} = {float(values[i])!r}" for name, values in faults.items()))
    return int(bad.size > 0)


if __name__ == "__main__":
    sys.exit(main())
