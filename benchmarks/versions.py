"""Time the shipped models here and in other versions of the package, to see what a change costs.

    git archive COMMIT --prefix=before/ | tar -x
    python benchmarks/versions.py before

The work is that of work_precision.py at the default tolerance, on one thread. The versions take turns, study by study,
so that a slow spell of the machine meets them all. Processes differ too, by where their memory lies, so each round
starts new ones. A figure is the median ratio of processor times. The exit status is 1 if one is over 1.05.
"""

import argparse
import multiprocessing
import statistics
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any

RUNS = {"paper_motor_a": 4096, "paper_bundle": 2048, "cmpldwg": 256}
TURNS, ALLOWED = 8, 1.05


def import_from(folder: Path) -> None:
    sys.path.insert(0, str(folder))
    import wecc_symbolic as ws

    if not Path(ws.__file__).is_relative_to(folder):
        raise SystemExit(f"{folder} holds no wecc_symbolic.")


@cache
def work_of(preset: str) -> Any:
    from comparison.work import work

    return work(preset)


def seconds(preset: str, settings: dict[str, Any]) -> float:
    from comparison.work import OUTPUTS

    import wecc_symbolic as ws

    work, start = work_of(preset), time.process_time()
    ws.monte_carlo(work.case, work.dip, work.vary, n=RUNS[preset], t=work.t, outputs=OUTPUTS, workers=1, **settings)
    return time.process_time() - start


def one_round(folders: list[Path], presets: list[str], settings: dict[str, Any]) -> dict[str, list[list[float]]]:
    """For each preset and turn, the time in each folder."""
    context = multiprocessing.get_context("spawn")
    with ExitStack() as stack:
        children = [stack.enter_context(ProcessPoolExecutor(1, context, import_from, (folder,))) for folder in folders]

        def turn(preset: str) -> list[float]:
            return [child.submit(seconds, preset, settings).result() for child in children]

        return {preset: [turn(preset) for _ in range(TURNS + 1)][1:] for preset in presets}  # the first one compiles


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path, help="each holds another version")
    parser.add_argument("--only", nargs="+", default=list(RUNS), choices=RUNS)
    parser.add_argument("--rounds", type=int, default=12)
    parser.add_argument("--method", help="the default one unless given")
    options = parser.parse_args()

    folders = [Path(__file__).resolve().parents[1], *(folder.resolve() for folder in options.folders)]
    settings = {"seed": 1} | ({"method": options.method} if options.method else {})
    rounds = [one_round(folders, options.only, settings) for _ in range(options.rounds)]
    worst = 0.0
    for preset in options.only:
        turns = [turn for found in rounds for turn in found[preset]]
        print(f"{preset}: {statistics.median(turn[0] for turn in turns) / RUNS[preset] * 1e6:.1f} µs a run")
        for k, folder in enumerate(options.folders, 1):
            low, ratio, high = statistics.quantiles(turn[0] / turn[k] for turn in turns)
            print(f"    {ratio:.3f} times that in {folder}; the middle half of the turns give {low:.2f} to {high:.2f}")
            worst = max(worst, ratio)
    return int(worst > ALLOWED)


if __name__ == "__main__":
    sys.exit(main())
