"""EXAC4, an alternator with a controlled rectifier. Its amplifier winds up."""

from wecc_symbolic.language import NON_NEGATIVE, POSITIVE, Model, lag
from wecc_symbolic.language.controls import lead_lag, limiter
from wecc_symbolic.models.plants.exciters.excitation import (
    field_current,
    field_voltage,
    starting_field_voltage,
    voltage_error,
)


def exac4() -> Model:
    m = Model("exac4", "Alternator with controlled rectifier, IEEE type AC4", role="exciter")
    TR = m.parameter("TR", 0.02, "s", "Transducer's lag", NON_NEGATIVE)
    VIMAX = m.parameter("VIMAX", 0.3, "pu", "Greatest error")
    VIMIN = m.parameter("VIMIN", -0.3, "pu", "Least error")
    TC = m.parameter("TC", 1.5, "s", "Lead")
    TB = m.parameter("TB", 9, "s", "Lag; 0 for no lead-lag", NON_NEGATIVE)
    KA = m.parameter("KA", 180, "pu", "Amplifier's gain", POSITIVE)
    TA = m.parameter("TA", 0.03, "s", "Amplifier's lag", NON_NEGATIVE)
    VRMAX = m.parameter("VRMAX", 6, "pu", "Greatest field voltage, at no field current")
    VRMIN = m.parameter("VRMIN", -4.8, "pu", "Least field voltage, at no field current")
    KC = m.parameter("KC", 0.08, "pu", "Rectifier's loading factor")
    Efd0 = starting_field_voltage(m)

    error = voltage_error(m, TR, at_rest=Efd0 / KA)
    VI = limiter(m, "VI", error, VIMIN, VIMAX)
    compensated = lead_lag(m, "compensated", VI, TC, TB)
    VR = lag(m, "VR", KA * compensated, TA, unit="pu")
    field_voltage(m, limiter(m, "E", VR, VRMIN, VRMAX, shift=-KC * field_current(m)))
    return m
