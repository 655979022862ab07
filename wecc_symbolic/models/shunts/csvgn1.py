"""CSVGN1, a static var compensator: a fixed capacitor beside a reactor that thyristors control.

The reactor's full size is MBASE. The blocks are those that GridDyn documents after PowerWorld's
diagram, and the fields are in OpenIPSL's order. No output of PSS/E has tested it.
"""

from wecc_symbolic.language import NON_NEGATIVE, POSITIVE, Model, im, j, magnitude, re
from wecc_symbolic.language.controls import lead_lag, limited_lag, limited_lead_lag
from wecc_symbolic.models.plants.terminals import Terminals, machine_base


def csvgn1() -> Model:
    m = Model("csvgn1", "Static var compensator", role="converter")
    K = m.parameter("K", 50, "pu", "Gain, which is one over the droop", POSITIVE)
    T1 = m.parameter("T1", 0, "s", "First lead", NON_NEGATIVE)
    T2 = m.parameter("T2", 0, "s", "Second lead", NON_NEGATIVE)
    T3 = m.parameter("T3", 0.01, "s", "First lag", NON_NEGATIVE)
    T4 = m.parameter("T4", 1, "s", "Second lag", NON_NEGATIVE)
    T5 = m.parameter("T5", 0.02, "s", "Thyristors' lag", NON_NEGATIVE)
    RMIN = m.parameter("RMIN", 0, "Mvar", "Least that the reactor absorbs at 1 pu", NON_NEGATIVE)
    VMAX = m.parameter("VMAX", 1, "pu", "Greatest order to the reactor")
    VMIN = m.parameter("VMIN", 0, "pu", "Least order to the reactor")
    CBASE = m.parameter("CBASE", 50, "Mvar", "What the capacitor gives at 1 pu", NON_NEGATIVE)
    MBASE = machine_base(m)

    # The terminals see an admittance, which keeps any conductance that the power flow asks of it.
    terminals = Terminals(m)
    Y0 = m.constant("Y0", terminals.I0 / terminals.V0)
    capacitor = m.constant("capacitor", CBASE / MBASE)
    reactor0 = m.constant("reactor0", capacitor + im(Y0))

    V = m.let("V_sensed", magnitude(terminals.source))
    Vref = m.constant("Vref", V - reactor0 / K)
    error = lead_lag(m, "error", V - Vref, T1, T3)
    order = limited_lead_lag(m, "order", K * error, T2, T4, VMIN, VMAX)
    reactor = limited_lag(m, "reactor", order, T5, RMIN / MBASE, 1)

    Y = m.let("Y", re(Y0) - j * (capacitor - reactor))
    terminals.deliver(Y * terminals.source / (1 - Y * terminals.Z))
    return m
