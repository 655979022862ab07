"""SEXS, the simplified exciter: a lead-lag, and a limited lag."""

from wecc_symbolic.language import NON_NEGATIVE, POSITIVE, Model
from wecc_symbolic.language.controls import lead_lag, limited_lag
from wecc_symbolic.models.plants.exciters.excitation import (
    field_voltage,
    starting_field_voltage,
    voltage_error,
)


def sexs() -> Model:
    m = Model("sexs", "Simplified exciter", role="exciter")
    TATB = m.parameter("TATB", 0.2, "", "Lead over lag, TA / TB", NON_NEGATIVE)
    TB = m.parameter("TB", 8, "s", "Lag; 0 for no lead-lag", NON_NEGATIVE)
    K = m.parameter("K", 120, "pu", "Gain", POSITIVE)
    TE = m.parameter("TE", 0.08, "s", "Exciter's lag", NON_NEGATIVE)
    EMIN = m.parameter("EMIN", -3, "pu", "Least field voltage")
    EMAX = m.parameter("EMAX", 5, "pu", "Greatest field voltage")
    Efd0 = starting_field_voltage(m)

    error = voltage_error(m, None, at_rest=Efd0 / K)
    compensated = lead_lag(m, "compensated", error, TATB * TB, TB)
    E = limited_lag(m, "E", K * compensated, TE, EMIN, EMAX)
    field_voltage(m, E)
    return m
