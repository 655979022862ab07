"""Run many random models against SciPy, each in a child process, and list those that miss.

A model has up to 60 states, with limits that may move, jumps, timers and algebraic rows. It runs in the one-lane, the
wide and the dual build, as drawn and with its equations and its time in other units. tests/random_models has the
models and the reference. The exit status is 1 if any run fails, misses or kills its process.
"""

import argparse
import multiprocessing
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from importlib import import_module
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from random_models import compare
from random_models.plans import plan
from random_models.scipys import Slides

from wecc_symbolic.solver.target import METHODS


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-n", type=int, default=300, help="number of models")
    parser.add_argument("--seed", type=int, default=0, help="of the first; the others follow it")
    parser.add_argument("--method", nargs="+", default=METHODS, choices=METHODS, help="both unless given")
    options = parser.parse_args()

    import_module("wecc_symbolic.compiler")  # once, where children are forked
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    outcomes, worst = Counter(), Counter()
    for seed in range(options.seed, options.seed + options.n):
        outcome, details = "right", []
        try:
            with ProcessPoolExecutor(1, context) as child:
                found = child.submit(compare.errors, seed, options.method).result()
        except Slides:
            outcome = "passed over, as the reference switches without end"
        except BrokenProcessPool:
            outcome = "WRONG: killed its process"
        except Exception as error:
            outcome, details = "WRONG: raised", [repr(error)]
        else:
            if faults := compare.faults(found):
                outcome, details = "WRONG: missed", [f"{', '.join(run)}: {fault}" for run, fault in faults.items()]
            for run in found.keys() - faults.keys():
                worst |= Counter(found[run])
        outcomes[outcome] += 1
        print(f"{seed}: {plan(seed)}: {outcome}", *details, sep="\n    ", flush=True)

    print(*(f"{count} {outcome}" for outcome, count in outcomes.items()), sep="\n")
    for kind, allowed in compare.ALLOWED.items():
        print(f"Largest error of {kind} in the runs that are right: {worst[kind] * allowed:.2g}; allowed {allowed:g}")
    return int(any(outcome.startswith("WRONG") for outcome in outcomes))


if __name__ == "__main__":
    sys.exit(main())
