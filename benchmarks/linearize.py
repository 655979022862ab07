"""10,000 operating points of the composite load, linearized with their eigenvalues, against the eigenvalues alone.

Ours includes the start-up of each point, the Jacobians, A, B, C, D, the eigenvalues and the verdict. The yardstick is
one call of numpy.linalg.eigvals on a stack of such matrices A. The target is at most twice its time.
"""

import argparse
import time
import warnings

import numpy as np

import wecc_symbolic as ws

CASES = {
    "cmpldwg": {},
    "with a frozen state": {"der_a.FreqFlag": 0},
    "without DER": {"der_a.MW": 0},
}
RANGES = {"P0": (60, 140), "Q0": (0, 30), "V0": (0.98, 1.05), "FmA": (0.05, 0.2), "motor_a.H": (0.05, 0.3)}
DISTINCT = 500  # matrices in the yardstick's stack, which are repeated to fill it


def seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def compare(case, n, repeats):
    rng = np.random.default_rng(0)
    vary = {name: rng.uniform(*bounds, n) for name, bounds in RANGES.items()}
    sweep = ws.linear_sweep(case, vary, paired=True)
    if not sweep.ok.all():
        raise SystemExit(str(sweep))
    matrices = np.array([sweep[k].A for k in range(min(n, DISTINCT))])
    stack = np.resize(matrices, (n, *matrices.shape[1:]))
    works = lambda: ws.linear_sweep(case, vary, paired=True), lambda: np.linalg.eigvals(stack)
    return stack.shape[1], *np.min([[seconds(work) for work in works] for _ in range(repeats)], axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-n", type=int, default=10_000)
    parser.add_argument("--repeats", type=int, default=5)
    arguments, worst = parser.parse_args(), 0
    warnings.simplefilter("ignore", ws.Notice)
    print(f"{'Case':<22}{'States':>7}{'Ours (s)':>10}{'eigvals (s)':>13}{'Ratio':>7}")
    for name, changes in CASES.items():
        states, ours, alone = compare(ws.load("cmpldwg").set(changes), arguments.n, arguments.repeats)
        print(f"{name:<22}{states:>7}{ours:>10.3f}{alone:>13.3f}{ours / alone:>7.2f}")
        worst = max(worst, ours / alone)
    if worst > 2:
        raise SystemExit("The target of 2 is missed.")


if __name__ == "__main__":
    main()
