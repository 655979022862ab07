"""The studies that all solvers run."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.stats

import wecc_symbolic as ws

OUTPUTS = ["P", "Q"]
_MOTOR = ["rs", "Ls", "Lp", "Tp0", "Tpp0", "H"]
_DER = ["Trv", "Tp", "Tiq", "Tg"]


@dataclass(frozen=True)
class Work:
    case: ws.Case
    dip: Any
    vary: dict[str, Any]
    t: np.ndarray
    unit: float = 1.0  # of P and Q, in per unit

    def ours(self, n: int, tolerance: float, method: str = "bdf") -> Any:
        settings = {"method": method, "t": self.t, "outputs": OUTPUTS, "rtol": tolerance, "atol": tolerance}
        return ws.monte_carlo(self.case, self.dip, vary=self.vary, n=n, seed=1, workers=1, **settings)

    def samples(self, n: int) -> dict[str, np.ndarray]:
        """The first n samples, which are the same in a study of any size."""
        return dict(self.ours(n, 1e-3).samples)

    def error(self, found: np.ndarray, reference: np.ndarray) -> tuple[float, float]:
        """Of arrays (sample, output, time): each run's largest error in P or Q, then their median and the worst."""
        count = min(len(found), len(reference))
        errors = np.abs(found[:count] - reference[:count]).max(axis=(1, 2)) / self.unit
        return float(np.median(errors)), float(errors.max())


def _between(low: float, high: float) -> Any:
    return scipy.stats.uniform(low, high - low)


def _recording() -> Work:
    """20 s at 120 samples a second, with a dip and 0.1 % of noise."""
    case, t = ws.load("cmpldwg"), np.arange(2401) / 120
    V = np.interp(t, [1, 1.01, 1.1, 1.11, 2], [1, 0.6, 0.6, 0.9, 1]) + np.random.default_rng(1).normal(0, 1e-3, len(t))
    return Work(case, ws.playback(t, V), {"FmD": _between(0.1, 0.4)}, t, case["P0"] + case["der_a.MW"])


def work(preset: str) -> Work:
    if preset == "recording":
        return _recording()
    case = ws.load(preset)
    if preset == "cmpldwg":
        vary = {"sag.a": _between(0, 1), "sag.b": _between(1, 30), "FmD": _between(0, 0.6)}
        dip = ws.sag(c=1, d=1, start=1.005)  # between report times, since the peer needs an instant to follow a jump
        return Work(case, dip, vary, np.linspace(0, 20, 501), case["P0"] + case["der_a.MW"])
    names = _MOTOR
    if preset == "paper_bundle":
        names = [f"motor_{motor}.{name}" for motor in "abc" for name in _MOTOR] + [f"der_a.{name}" for name in _DER]
    vary = {name: _between(0.9 * case[name], 1.1 * case[name]) for name in names}
    return Work(case, ws.sag(), vary | {"sag.a": _between(0.75, 0.85)}, np.linspace(0, 5, 501))
