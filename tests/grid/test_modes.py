"""A grid's modes, against its own ring-down and against our one-bus case."""

import numpy as np
import pytest
from grid_samples import DEAF, GENROU, radial, stock

import wecc_symbolic as ws

pytest.importorskip("andes")
pytestmark = pytest.mark.filterwarnings("ignore::wecc_symbolic.Notice")


def ringing(signals, step, near, order=12):
    """The eigenvalue nearest to `near` among those that a matrix pencil finds in the signals."""
    windows = np.vstack([np.lib.stride_tricks.sliding_window_view(each, len(each) // 2) for each in signals])
    basis = np.linalg.svd(windows, full_matrices=False)[2][:order].T
    found = np.log(np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:])[0]) + 0j) / step
    return found[np.abs(found - near).argmin()]


def test_the_least_damped_mode_is_that_of_the_ring_down(tmp_path):
    plain = stock("kundur")
    grid = plain.attach({7: ws.load("commercial").set({"static.Pfrq": 2})})
    modes = ws.linearize(grid)
    mode, t = modes.oscillations[0], np.arange(1, 8, 0.05)
    run = ws.simulate(grid, ws.fault(3, 0, R=3, bus=8), t, max_step=1 / 40)
    swing = run.machine(1)["speed"] - run.machine(3)["speed"]
    seen = ringing([swing], 0.05, mode.eigenvalue)
    assert 80 * np.tanh(seen / 80) == pytest.approx(mode.eigenvalue, abs=4e-3)  # undoing the trapezoidal rule's warp
    assert abs(ws.linearize(plain).oscillations[0].eigenvalue - mode.eigenvalue) > 0.05
    assert modes.stable and next(iter(mode.participation)).startswith("machine ")
    assert mode.participation["load 7/2: motor_b.slip"] > 0
    assert "GENROU.omega" in str(modes) and modes.plot(path=tmp_path / "modes.png").axes


def test_slopes_that_andes_leaves_out_are_counted(tmp_path):
    """ESST3A feeds on the machine's own voltage and current."""
    exciter = "0.02 0.2 -0.2 1 1 5 2 0 99 -99 0 1.5 3 9 0.01 0.01 9 0 0.4 99 0"
    generators = [(1, "1", 0, 1.04, 200, 0.23), (2, "1", 170, 1.02, 200, 0.23)]
    grid = ws.read_grid(*radial(tmp_path, f"2 'GENROU' 1 {GENROU} /\n2 'ESST3A' 1 {exciter} /", generators=generators))
    mode, t = ws.linearize(grid).oscillations[0], np.arange(0.5, 3, 0.05)
    speed = ws.simulate(grid, ws.fault(3, 0, R=10, bus=2), t, max_step=1 / 80).machine(2)["speed"]
    assert 160 * np.tanh(ringing([speed - 1], 0.05, mode.eigenvalue, 7) / 160) == pytest.approx(
        mode.eigenvalue, abs=4e-3
    )


def test_behind_an_infinite_bus_the_modes_are_those_of_the_thevenin_case(tmp_path):
    grid = ws.read_grid(*radial(tmp_path)).attach({2: ws.load("mixed").set(DEAF)})
    ours, expected = ws.linearize(grid).eigenvalues, ws.linearize(grid.equivalent(2)).eigenvalues
    assert len(ours) == len(expected) + 2  # the frequency meter's
    assert all(np.abs(ours - each).min() < 1e-5 * (1 + abs(each)) for each in expected)
