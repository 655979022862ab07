"""Fit 8 parameters of the composite load to three noisy events: the time, and how often the intervals hold the truth.

The targets are one fit with the default search in under 30 s, and 95 % intervals that cover in about 95 % of fits.
"""

import argparse
import sys
import time
import warnings
from pathlib import Path

import numpy as np

import wecc_symbolic as ws

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from synthetic_events import BOUNDS, TRUTH, noisy_events


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fits", type=int, default=200, help="for the coverage, each on fresh noise")
    parser.add_argument("--starts", type=int, default=2, help="in each of those fits")
    arguments, case = parser.parse_args(), ws.load("cmpldwg")
    warnings.simplefilter("ignore", ws.Notice)
    ws.sensitivity(case, None, "FmA", [0])  # compile before the clock starts

    events, start = noisy_events(0), time.perf_counter()
    fit = ws.fit(case, events, BOUNDS)
    print(fit, f"One fit takes {(seconds := time.perf_counter() - start):.1f} s.", sep="\n\n", end="\n\n", flush=True)

    fits = [ws.fit(case, noisy_events(k), BOUNDS, starts=arguments.starts, seed=k) for k in range(arguments.fits)]
    print(f"{'Parameter':<16}{'Truth':>8}{'Mean':>10}{'Spread':>10}{'Stated':>10}{'Covered':>9}")
    rates = []
    for name, truth in TRUTH.items():
        values, stated = [each.values[name] for each in fits], np.mean([each.standard_errors[name] for each in fits])
        rates.append(np.mean([each.intervals[name][0] <= truth <= each.intervals[name][1] for each in fits]))
        mean, spread = np.mean(values), np.std(values, ddof=1)
        print(f"{name:<16}{truth:>8g}{mean:>10.4f}{spread:>10.2g}{stated:>10.2g}{rates[-1]:>9.1%}")
    print(f"The 95 % intervals cover the truth in {np.mean(rates):.1%} of {len(fits)} x {len(TRUTH)} cases.")
    if seconds > 30 or abs(np.mean(rates) - 0.95) > 3 * np.sqrt(0.95 * 0.05 / len(fits)):
        raise SystemExit("A target is missed.")


if __name__ == "__main__":
    main()
