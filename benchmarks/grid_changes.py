"""What it costs to change the 179 buses with 62 composite loads, until they are ready to run.

python benchmarks/grid_changes.py [rounds]
"""

import sys
import time
import warnings

from grid import wecc_179

import wecc_symbolic as ws
from wecc_symbolic.grid.grid import contents_of
from wecc_symbolic.grid.parameters import chosen_values, with_values

SAMPLES = {
    "two values in every load": {"FmD": 0.2, "load *: motor_d.Vstall": 0.5},
    "one value in every machine": {"GENROU.H": 4},
    "both": {"FmD": 0.2, "load *: motor_d.Vstall": 0.5, "GENROU.H": 4},
}


def milliseconds(rounds, change, *arguments):
    seconds = []
    for _ in range(rounds):
        began = time.perf_counter()
        change(*arguments)
        seconds.append(time.perf_counter() - began)
    return 1000 * min(seconds)


def main(rounds=20):
    warnings.simplefilter("ignore", ws.Notice)
    grid = wecc_179()
    contents = contents_of(grid)
    for name, given in SAMPLES.items():
        values = chosen_values(contents, given)
        print(f"A sample with {name}: {milliseconds(rounds, with_values, contents, values):.1f} ms")
    scaled = milliseconds(rounds, lambda: contents_of(grid.scale_loads(1.005)).circuit)
    print(f"Scaling the loads, with the power flow and its dispatch: {scaled:.0f} ms")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
