"""Two composite loads on a three-bus network in plain numpy, through a fault that stalls their air conditioners.

source 0 -- bus 1 -- bus 2, with a load at each of the two buses and the fault at bus 2
"""

import numpy as np

import wecc_symbolic as ws

BASE = 100  # MVA
y01, y12, y_fault = 1 / (0.01 + 0.08j), 1 / (0.02 + 0.1j), 1 / 0.05j
HEALTHY = np.array([[y01 + y12, -y12], [-y12, y12]])
FAULTED = HEALTHY + np.diag([0, y_fault])
SOURCE = np.array([1.06 * y01, 0])  # the current that the source injects


def solve(Y, V, angle, load):
    """Newton's method on the currents at the buses. `load(V, degrees)` gives P + jQ, and its slopes by both."""
    for _ in range(20):
        (S, slopes), U = load(V, angle), V * np.exp(1j * np.radians(angle))
        I = np.conj(S / BASE / U)
        mismatch = Y @ U + I - SOURCE
        if np.abs(mismatch).max() < 1e-6:
            return V, angle
        columns = [
            Y * dU + np.diag(np.conj(dS / BASE / U) - I * np.conj(dU / U))
            for dU, dS in zip([U / V, U * 1j * np.radians(1)], slopes, strict=True)
        ]
        jacobian = np.hstack(columns)
        change = np.linalg.solve(np.vstack([jacobian.real, jacobian.imag]), np.r_[mismatch.real, mismatch.imag])
        V, angle = np.abs(V - change[:2]), angle - change[2:]
    raise RuntimeError("The network has no solution.")


S0 = np.array([60 + 15j, 40 + 8j])
V, angle = solve(HEALTHY, np.ones(2), np.zeros(2), lambda V, angle: (S0, np.zeros((2, 2))))  # the power flow
cases = [
    ws.load(name).set({"V0": V[k], "P0": S0[k].real, "Q0": S0[k].imag})
    for k, name in enumerate(["commercial", "residential"])
]
loads = ws.Stepper(cases, angle=angle)


def advance(t, Y, V, angle):
    def load(V, angle):
        step = loads.trial(t, V, angle)
        return step.P + 1j * step.Q, (step.slopes[:, 0] + 1j * step.slopes[:, 1]).T

    V, angle = solve(Y, V, angle, load)
    loads.accept()
    return V, angle


Y, switchings = HEALTHY, {12: FAULTED, 24: HEALTHY}  # by the number of the step
for k in range(1, 241):
    V, angle = advance(k / 120, Y, V, angle)
    if k in switchings:  # the same time again is a jump
        Y = switchings[k]
        V, angle = advance(k / 120, Y, V, angle)

print(f"After 2 s the voltages are {V[0]:.3f} and {V[1]:.3f} pu.\n")
print(loads.run(1))
