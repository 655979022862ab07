"""The standard DER_A: aggregated inverter-based generation. der_parts.py has its parameters and S0 to S5."""

from typing import Any

from sympy import Eq, Ne

from wecc_symbolic.language import POSITIVE, Model, choose, clip, highest, latch, limited_rate, lowest, maximum
from wecc_symbolic.models.loads.common import ramp
from wecc_symbolic.models.loads.der_parts import current_control, declare, power_error, values, voltage_timer

LEAST_TG = 1e-5  # s; the rate of S9 is limited, so S9 cannot be algebraic
HANDOVER = 1e-6  # s; at S9 = 0 the limit on its rate changes sides this fast, instead of with a jump


def der_a() -> Model:
    m = Model("der_a", "DER_A, the standard model of aggregated distributed generation", role="generator")
    declare(m)
    rrpwr = m.parameter("rrpwr", 99, "pu/s", "Fastest growth of the active current", POSITIVE)
    S6, S7, S8, S9, Pmin, Pmax, FreqFlag = values(m, "S6 S7 S8 S9 Pmin Pmax FreqFlag")
    order = current_control(m, _voltage_multiplier(m))

    e = power_error(m)
    u = m.let("u", choose(Ne(FreqFlag, 0), clip(S6 + m["Kpg"] * e, Pmin, Pmax), m["P0"]))
    m.equation(S6, FreqFlag * m["Kig"] * e, limits=(Pmin, Pmax))
    m.equation(S7, limited_rate(S7, u, m["dPmin"], m["dPmax"]))
    m.equation(S8, S7 - S8, T=m["Tpord"], limits=(Pmin, Pmax))

    fastest_fall, fastest_rise = rrpwr + maximum(S9, 0) / HANDOVER, rrpwr + maximum(-S9, 0) / HANDOVER
    m.equation(S9, limited_rate(S9, order, -fastest_fall, fastest_rise, T=maximum(m["Tg"], LEAST_TG)))
    return m


def _voltage_multiplier(m: Model) -> Any:
    S0, Vl0, Vl1, Vh1, Vh0, Vrfrac = values(m, "S0 Vl0 Vl1 Vh1 Vh0 Vrfrac")

    def trip(name: str, level: str, event: str) -> Any:
        return Eq(latch(m, name, voltage_timer(m, level), events=(event, "")), 1)

    def side(dead: Any, partial: Any, now: Any, worst: Any) -> Any:
        return choose(dead, 0, choose(partial, worst + Vrfrac * (now - worst), now))

    low_dead = trip("low_dead", "l0", "low voltage full trip")
    low_partial = trip("low_partial", "l1", "low voltage partial trip")
    Vmin = lowest(m, "Vmin", S0, start=Vl1, floor=Vl0, when=low_partial, tex=r"V_{\min}")
    Ml = m.let("Ml", side(low_dead, low_partial, ramp(S0, Vl0, Vl1), ramp(Vmin, Vl0, Vl1)), tex="M_l")

    high_dead = trip("high_dead", "h0", "high voltage full trip")
    high_partial = trip("high_partial", "h1", "high voltage partial trip")
    Vmax = highest(m, "Vmax", S0, start=Vh1, ceiling=Vh0, when=high_partial, tex=r"V_{\max}")
    Mh = m.let("Mh", side(high_dead, high_partial, ramp(-S0, -Vh0, -Vh1), ramp(-Vmax, -Vh0, -Vh1)), tex="M_h")
    return Ml * Mh
