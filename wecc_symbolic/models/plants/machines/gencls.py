"""GENCLS, the classical machine: a fixed voltage behind the power flow's source impedance."""

from sympy import Eq, Ne

from wecc_symbolic.language import NON_NEGATIVE, Model, choose, im, j, magnitude
from wecc_symbolic.models.plants.machines.synchronous import Machine
from wecc_symbolic.models.plants.terminals import starting_value

LEAST_REACTANCE = 1e-7  # pu; of an infinite bus


def gencls() -> Model:
    m = Model("gencls", "Classical machine", role="machine")
    H = m.parameter("H", 4, "s", "Inertia constant; 0 for an infinite bus", NON_NEGATIVE)
    D = m.parameter("D", 1, "pu", "Damping")
    ZX = starting_value(m, "ZX", "ZX", 0.25, "pu", "Source reactance")
    m.require(
        Ne(ZX, 0) | Eq(H, 0),
        "it has inertia but no reactance. Give ZX in the power flow, or H = 0 for an infinite bus.",
    )

    machine = Machine(m)
    X = m.constant("X", choose(Eq(ZX, 0), LEAST_REACTANCE, ZX))
    machine.start_behind(X)
    E = m.constant("E", magnitude(machine.behind(X)), description="Internal voltage")
    I = machine.stator(j * E, X)
    machine.swing(I, E * im(I), H, D, by_torque=False)
    m.output("Efd", E, "pu", "Internal voltage", controlled=False)
    m.output("Ifd", E, "pu", "Field current, taken as the internal voltage", controlled=False)
    return m
