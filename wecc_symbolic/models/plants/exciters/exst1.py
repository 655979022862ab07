"""EXST1, a static exciter that is fed from the terminals. Its amplifier winds up."""

from wecc_symbolic.language import NON_NEGATIVE, POSITIVE, Model, lag
from wecc_symbolic.language.controls import fed_back, lead_lag, limiter, washout
from wecc_symbolic.models.plants.exciters.excitation import (
    field_current,
    field_voltage,
    starting_field_voltage,
    voltage_error,
)
from wecc_symbolic.models.plants.terminals import terminal_voltage


def exst1() -> Model:
    m = Model("exst1", "Static exciter, IEEE type ST1 of 1981", role="exciter")
    TR = m.parameter("TR", 0.02, "s", "Transducer's lag", NON_NEGATIVE)
    VIMAX = m.parameter("VIMAX", 0.3, "pu", "Greatest error")
    VIMIN = m.parameter("VIMIN", -0.3, "pu", "Least error")
    TC = m.parameter("TC", 1.5, "s", "Lead")
    TB = m.parameter("TB", 9, "s", "Lag; 0 for no lead-lag", NON_NEGATIVE)
    KA = m.parameter("KA", 180, "pu", "Amplifier's gain", POSITIVE)
    TA = m.parameter("TA", 0.02, "s", "Amplifier's lag", NON_NEGATIVE)
    VRMAX = m.parameter("VRMAX", 6.5, "pu", "Greatest field voltage, for each pu of supply")
    VRMIN = m.parameter("VRMIN", -5.5, "pu", "Least field voltage, for each pu of supply")
    KC = m.parameter("KC", 0.08, "pu", "Rectifier's loading factor")
    KF = m.parameter("KF", 0, "s", "Gain of the rate feedback")
    TF = m.parameter("TF", 1, "s", "Lag of the rate feedback; 0 for no feedback", NON_NEGATIVE)
    Efd0 = starting_field_voltage(m)

    error = voltage_error(m, TR, at_rest=Efd0 / KA)
    VF = washout(m, "VF", fed_back("VR"), KF, TF)
    VI = limiter(m, "VI", error - VF, VIMIN, VIMAX)
    compensated = lead_lag(m, "compensated", VI, TC, TB)
    VR = lag(m, "VR", KA * compensated, TA, start=Efd0, unit="pu")
    V = terminal_voltage(m)
    field_voltage(m, limiter(m, "E", VR, VRMIN, VRMAX, scale=V, shift=-KC * field_current(m)))
    return m
