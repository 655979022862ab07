"""IEEEVC, the load compensator, which gives the voltage that the exciter regulates."""

from wecc_symbolic.language import Model, j, magnitude
from wecc_symbolic.models.plants.terminals import terminal_phasors


def ieeevc() -> Model:
    m = Model("ieeevc", "Load compensator", role="compensator")
    RC = m.parameter("RC", 0, "pu", "Compensating resistance")
    XC = m.parameter("XC", 0.05, "pu", "Compensating reactance; positive for droop")

    Vt, It = terminal_phasors(m)
    m.output("Ec", magnitude(Vt + (RC + j * XC) * It), "pu", "Compensated voltage")
    return m
