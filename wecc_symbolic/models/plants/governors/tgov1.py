"""TGOV1, a steam turbine: droop, a limited valve, and a reheater."""

from wecc_symbolic.language import NON_NEGATIVE, POSITIVE, Model
from wecc_symbolic.language.controls import lead_lag, limited_lag
from wecc_symbolic.models.plants.governors.turbines import (
    mechanical_power,
    speed_deviation,
    starting_power,
)


def tgov1() -> Model:
    m = Model("tgov1", "Steam turbine and governor", role="governor")
    R = m.parameter("R", 0.05, "pu", "Droop", POSITIVE)
    T1 = m.parameter("T1", 0.4, "s", "Valve's lag", NON_NEGATIVE)
    VMAX = m.parameter("VMAX", 1, "pu", "Greatest valve position")
    VMIN = m.parameter("VMIN", 0, "pu", "Least valve position")
    T2 = m.parameter("T2", 2.4, "s", "Turbine's lead")
    T3 = m.parameter("T3", 8, "s", "Reheater's lag; 0 for no lead-lag", NON_NEGATIVE)
    DT = m.parameter("DT", 0, "pu", "Turbine's damping")
    Pref = m.constant("Pref", starting_power(m), description="Load reference")
    dw = speed_deviation(m)

    demand = m.let("demand", Pref - dw / R)
    valve = limited_lag(m, "valve", demand, T1, VMIN, VMAX)
    turbine = lead_lag(m, "turbine", valve, T2, T3)
    mechanical_power(m, turbine - DT * dw)
    return m
