"""Composite loads in two of ANDES's own systems: delayed recovery on 14 buses, and Kundur's inter-area mode."""

import andes
import numpy as np

import wecc_symbolic as ws

grid = ws.read_grid(andes.get_case("ieee14/ieee14.raw"), andes.get_case("ieee14/ieee14.dyr"))
grid = grid.attach(dict.fromkeys([4, 9, 13, 14], ws.load("residential")))
events = [ws.fault(cycles=6, start=0.2, X=0.01, bus=9), ws.trip(4, 9, at=0.3)]
run = ws.simulate(grid, events, np.linspace(0, 1.5, 151), max_step=1 / 60)
print(run)
run.plot(path="grid.png")

one_bus = grid.equivalent(9)
print(f"\nLoad 9 stands behind {one_bus['grid.R']:.4f} + j {one_bus['grid.X']:.4f} pu on its own base.\n")

kundur = ws.read_grid(andes.get_case("kundur/kundur.raw"), andes.get_case("kundur/kundur_full.dyr"))
with_motors = kundur.attach({7: ws.load("commercial")})
for loads, each in ("constant impedances", kundur), ("a composite load at bus 7", with_motors):
    mode = ws.linearize(each).oscillations[0]
    print(f"With {loads}, the inter-area mode is at {mode.frequency:.3f} Hz, damped by {100 * mode.damping:.1f} %.")
