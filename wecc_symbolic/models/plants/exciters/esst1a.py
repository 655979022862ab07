"""ESST1A, a static exciter that is fed from the terminals, with a limiter of the field current."""

from sympy import Eq

from wecc_symbolic.language import NON_NEGATIVE, POSITIVE, Model, choose, maximum
from wecc_symbolic.language.controls import (
    between,
    fed_back,
    lead_lag,
    limited_lag,
    limiter,
    raised,
    washout,
    widened,
)
from wecc_symbolic.models.plants.exciters.excitation import (
    field_current,
    field_voltage,
    stabiliser_signal,
    starting_field_voltage,
    voltage_error,
)
from wecc_symbolic.models.plants.terminals import terminal_voltage


def esst1a() -> Model:
    m = Model("esst1a", "Static exciter, IEEE type ST1A", role="exciter")
    m.parameter("UEL", 1, "", "Unused: where an under-excitation limiter would enter")
    VOS = m.parameter("VOS", 1, "", "2 adds Vs after the amplifier; else it joins the error")
    TR = m.parameter("TR", 0.02, "s", "Transducer's lag", NON_NEGATIVE)
    VIMAX = m.parameter("VIMAX", 0.3, "pu", "Greatest error")
    VIMIN = m.parameter("VIMIN", -0.3, "pu", "Least error")
    TC = m.parameter("TC", 1.5, "s", "First lead")
    TB = m.parameter("TB", 9, "s", "First lag; 0 for no lead-lag", NON_NEGATIVE)
    TC1 = m.parameter("TC1", 0, "s", "Second lead")
    TB1 = m.parameter("TB1", 0, "s", "Second lag; 0 for no lead-lag", NON_NEGATIVE)
    KA = m.parameter("KA", 180, "pu", "Amplifier's gain", POSITIVE)
    TA = m.parameter("TA", 0.02, "s", "Amplifier's lag", NON_NEGATIVE)
    VAMAX = m.parameter("VAMAX", 8, "pu", "Greatest VA")
    VAMIN = m.parameter("VAMIN", -8, "pu", "Least VA")
    VRMAX = m.parameter("VRMAX", 6.5, "pu", "Greatest field voltage, for each pu of supply")
    VRMIN = m.parameter("VRMIN", -5.5, "pu", "Least field voltage, for each pu of supply")
    KC = m.parameter("KC", 0.08, "pu", "Rectifier's loading factor")
    KF = m.parameter("KF", 0, "s", "Gain of the rate feedback")
    TF = m.parameter("TF", 1, "s", "Lag of the rate feedback; 0 for no feedback", NON_NEGATIVE)
    KLR = m.parameter("KLR", 4.5, "pu", "Gain of the field current's limiter")
    ILR = m.parameter("ILR", 4.4, "pu", "Field current above which the limiter acts")
    Efd0 = starting_field_voltage(m)

    Vs = stabiliser_signal(m)
    Ifd = field_current(m)
    VLR = m.let("VLR", maximum(KLR * (Ifd - ILR), 0), description="Field current's limiter")
    added = m.let("added", choose(Eq(VOS, 2), Vs, 0) - VLR)
    VA0 = m.constant("VA0", Efd0 - added)

    error = voltage_error(m, TR, at_rest=VA0 / KA, Vs=choose(Eq(VOS, 2), 0, Vs))
    VF = washout(m, "VF", fed_back("VR"), KF, TF)
    VI = limiter(m, "VI", error - VF, VIMIN, VIMAX)
    compensated = lead_lag(m, "compensated", VI, TC, TB)
    compensated1 = lead_lag(m, "compensated1", compensated, TC1, TB1)
    VA = limited_lag(m, "VA", KA * compensated1, TA, VAMIN, VAMAX, start=VA0)
    VR = m.let("VR", VA + added)

    # The rectifier's loading lowers the ceiling alone.
    V = terminal_voltage(m)
    floor, _ = widened(m, "E", Efd0 / V, VRMIN, None)
    ceiling = raised(m, VRMAX, (Efd0 + KC * Ifd) / V)
    field_voltage(m, between(VR, floor * V, ceiling * V - KC * Ifd))
    return m
