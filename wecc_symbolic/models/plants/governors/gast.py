"""GAST, a gas turbine: droop, a limited valve, and a limit from the exhaust's temperature."""

from wecc_symbolic.language import NON_NEGATIVE, POSITIVE, Model, lag, minimum
from wecc_symbolic.language.controls import fed_back, limited_lag, raised
from wecc_symbolic.models.plants.governors.turbines import (
    mechanical_power,
    speed_deviation,
    starting_power,
)


def gast() -> Model:
    m = Model("gast", "Gas turbine and governor", role="governor")
    R = m.parameter("R", 0.05, "pu", "Droop", POSITIVE)
    T1 = m.parameter("T1", 0.35, "s", "Valve's lag", NON_NEGATIVE)
    T2 = m.parameter("T2", 0.12, "s", "Fuel system's lag", NON_NEGATIVE)
    T3 = m.parameter("T3", 3, "s", "Lag of the exhaust's temperature", NON_NEGATIVE)
    AT = m.parameter("AT", 1, "pu", "Load limit at the ambient temperature")
    KT = m.parameter("KT", 2, "pu", "Gain of the temperature limiter", NON_NEGATIVE)
    VMAX = m.parameter("VMAX", 1, "pu", "Greatest valve position")
    VMIN = m.parameter("VMIN", 0, "pu", "Least valve position")
    DTURB = m.parameter("DTURB", 0, "pu", "Turbine's damping")
    Pref = m.constant("Pref", starting_power(m), description="Load reference")
    dw = speed_deviation(m)

    load_limit = raised(m, AT, Pref)
    allowed = m.let("allowed", load_limit + KT * (load_limit - fed_back("heat")))
    demand = m.let("demand", minimum(Pref - dw / R, allowed))
    valve = limited_lag(m, "valve", demand, T1, VMIN, VMAX, start=Pref)
    fuel = lag(m, "fuel", valve, T2, unit="pu")
    lag(m, "heat", fuel, T3, unit="pu", description="Exhaust's temperature, as a load")
    mechanical_power(m, fuel - DTURB * dw)
    return m
