"""IEESGO, a steam turbine of three stages."""

from wecc_symbolic.language import NON_NEGATIVE, Model, lag, maximum, minimum
from wecc_symbolic.language.controls import lead_lag, limiter
from wecc_symbolic.models.plants.governors.turbines import (
    mechanical_power,
    speed_deviation,
    starting_power,
)


def ieesgo() -> Model:
    m = Model("ieesgo", "Steam turbine and governor, IEEE standard of 1973", role="governor")
    T1 = m.parameter("T1", 0.25, "s", "Controller's lag", NON_NEGATIVE)
    T2 = m.parameter("T2", 0, "s", "Controller's lead")
    T3 = m.parameter("T3", 0.12, "s", "Governor's lag", NON_NEGATIVE)
    T4 = m.parameter("T4", 0.3, "s", "Steam chest's lag", NON_NEGATIVE)
    T5 = m.parameter("T5", 8, "s", "Reheater's lag", NON_NEGATIVE)
    T6 = m.parameter("T6", 0.45, "s", "Crossover's lag", NON_NEGATIVE)
    K1 = m.parameter("K1", 20, "pu", "Gain, 1 / droop")
    K2 = m.parameter("K2", 0.7, "", "Share of the power that comes after the reheater")
    K3 = m.parameter("K3", 0.55, "", "Share of that which comes after the crossover")
    PMAX = m.parameter("PMAX", 1, "pu", "Greatest power")
    PMIN = m.parameter("PMIN", 0, "pu", "Least power")
    Pref = m.constant("Pref", starting_power(m), description="Load reference")
    dw = speed_deviation(m)

    # Of two lags in series, the longer goes with the lead, so that either may be 0.
    measured = lag(m, "measured", K1 * dw, minimum(T1, T3), unit="pu")
    droop = lead_lag(m, "droop", measured, T2, m.constant("T_longer", maximum(T1, T3)))
    valve = limiter(m, "valve", Pref - droop, PMIN, PMAX)
    high = lag(m, "high", valve, T4, unit="pu")
    middle = lag(m, "middle", K2 * high, T5, unit="pu")
    low = lag(m, "low", K3 * middle, T6, unit="pu")
    mechanical_power(m, (1 - K2) * high + (1 - K3) * middle + low)
    return m
