"""The cost of composite loads in a grid: ANDES's 179-bus WECC case through a fault, with 62 of them and without.

python benchmarks/grid.py [seconds to simulate] [rounds]
"""

import sys
import time
import warnings

import andes
import numpy as np

import wecc_symbolic as ws

RAW, DYR = andes.get_case("wecc/wecc.raw"), andes.get_case("wecc/wecc_full.dyr")
BUS, X, START, CYCLES, STEP = 50, 0.001, 1.0, 6, 1 / 120
LOADS, TARGET = 62, 1.3


def andes_alone(end):
    """The seconds of its start-up and run. Reading the files is left out, as it is for us."""
    system = andes.load(RAW, addfile=DYR, no_output=True, default_config=True, setup=False)
    system.add("Fault", {"bus": BUS, "tf": START, "tc": START + CYCLES / 60, "xf": X})
    system.TDS.config.update(tf=end, tstep=STEP, no_tqdm=1, criteria=0)
    began = time.perf_counter()
    system.setup()
    assert system.PFlow.run() and system.TDS.run()
    return time.perf_counter() - began


def ours(grid, end):
    fault, t = ws.fault(CYCLES, START, X=X, bus=BUS), np.linspace(0, end, 501)
    began = time.perf_counter()
    run = ws.simulate(grid, fault, t, max_step=STEP)
    return time.perf_counter() - began, run


def main(end=10.0, rounds=2):
    andes.config_logger(stream_level=40, file=False)
    warnings.simplefilter("ignore", ws.Notice)
    plain = ws.read_grid(RAW, DYR)
    suited = [key for key, load in plain.loads.items() if load.P > 5 and abs(load.Q) < 0.6 * load.P]
    smallest = sorted(suited, key=lambda key: plain.loads[key].P)[:LOADS]
    grid = plain.attach(dict.fromkeys(smallest, ws.load("residential")))
    ours(grid, 0.05)  # compiles, if this is the first time
    seconds = []
    for _ in range(int(rounds)):
        loaded, run = ours(grid, end)
        seconds.append((andes_alone(end), loaded, ours(plain, end)[0]))
    alone, loaded, unloaded = np.min(seconds, axis=0)
    stalled = sum(each["stalled"] for each in run.measures.values())
    print(f"{len(grid.cases)} composite loads, of which {stalled:.0f} stall; {run.steps} steps to {end:g} s")
    print(f"ANDES alone {alone:.2f} s; with the loads {loaded:.2f} s: {loaded / alone:.2f} times (target: {TARGET})")
    print(f"simulate without loads, which starts each step from a prediction: {unloaded:.2f} s")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
