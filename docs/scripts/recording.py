"""Writes the sample recording: a fault at bus 105 of the sample system, behind a Thevenin source, with noise."""

from pathlib import Path

import numpy as np

import wecc_symbolic as ws
from wecc_symbolic.formats import samples

FOLDER = Path(samples.__file__).parent
TRUTH = {"FmD": 0.3, "motor_d.Tth": 12}  # the record has 0.386 and 15, which leaves a fit something to find

if __name__ == "__main__":
    case = ws.read_records(FOLDER / "system.dyr", power_flow=FOLDER / "system.raw").select(105)
    fault, t = ws.fault(cycles=6, start=1.005, X=0.06), np.arange(15 * 60 + 1) / 60
    run, noise = ws.simulate(case.set({"grid.X": 0.1, **TRUTH}), fault, t), np.random.default_rng(0).normal
    columns = t, noise(230 * run["V_system"], 0.03), noise(run["P"], 0.4), noise(run["Q"], 0.4)
    with (FOLDER / "event.csv").open("w", newline="\n") as file:
        file.write("Time (s),Voltage (kV),P (MW),Q (Mvar)\n")
        np.savetxt(file, np.column_stack(columns), ["%.4f", "%.2f", "%.1f", "%.1f"], ",")
