"""IEEET3, a compound exciter: the regulator adds to a source of terminal voltage and current."""

from sympy import sqrt

from wecc_symbolic.language import NON_NEGATIVE, POSITIVE, Model, choose, im, j, maximum, re
from wecc_symbolic.language.controls import between, limited_lag, nonzero_lag, washout, widened
from wecc_symbolic.models.plants.exciters.excitation import (
    field_current,
    field_voltage,
    require_supply,
    starting_field_voltage,
    voltage_error,
)
from wecc_symbolic.models.plants.terminals import terminal_phasors

COMMUTATION = 0.78  # the source's voltage that the rectifier loses for each pu of field current


def ieeet3() -> Model:
    m = Model("ieeet3", "Compound exciter, IEEE type 3 of 1968", role="exciter")
    TR = m.parameter("TR", 0.02, "s", "Transducer's lag", NON_NEGATIVE)
    KA = m.parameter("KA", 100, "pu", "Amplifier's gain", POSITIVE)
    TA = m.parameter("TA", 0.1, "s", "Amplifier's lag", NON_NEGATIVE)
    VRMAX = m.parameter("VRMAX", 1.5, "pu", "Greatest VR")
    VRMIN = m.parameter("VRMIN", -1.5, "pu", "Least VR")
    TE = m.parameter("TE", 0.6, "s", "Exciter's time constant", NON_NEGATIVE)
    KF = m.parameter("KF", 0.03, "s", "Gain of the rate feedback")
    TF = m.parameter("TF", 0.6, "s", "Lag of the rate feedback; 0 for no feedback", NON_NEGATIVE)
    KP = m.parameter("KP", 1.2, "pu", "Source's gain on the voltage")
    KI = m.parameter("KI", 2, "pu", "Source's gain on the current")
    VBMAX = m.parameter("VBMAX", 3.5, "pu", "Greatest VB")
    KE = m.parameter("KE", 1, "pu", "Exciter's constant")

    Vt, It = terminal_phasors(m)
    unloaded = m.let("unloaded", KP * Vt + j * KI * It)
    loss = COMMUTATION * field_current(m)
    square = m.let("square", re(unloaded) ** 2 + im(unloaded) ** 2 - loss**2)
    source = m.let("source", sqrt(maximum(square, 0)), description="Source's voltage under load")
    require_supply(m, square)

    E = m.state("E", "pu", "Exciter voltage")
    error = voltage_error(m, TR, at_rest=(KE * E - source) / KA)
    VF = washout(m, "VF", E, KF, TF)
    VR = limited_lag(m, "VR", KA * (error - VF), TA, VRMIN, VRMAX)
    limits = widened(m, "VB", KE * E, 0, VBMAX, labels=("the floor of VB", ""))
    VB = m.let("VB", choose(square > 0, between(VR + source, *limits), 0))
    m.equation(E, VB - KE * E, T=nonzero_lag(m, TE))
    m.start(E, starting_field_voltage(m))
    field_voltage(m, E)
    return m
