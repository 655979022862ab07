"""DER_A as the paper derives it, with its misprints mended. docs/reference/paper.md lists the differences."""

from typing import Any

from sympy import Eq, Ne

from wecc_symbolic.language import POSITIVE, Model, choose, clip, highest, latch, lowest
from wecc_symbolic.models.loads.common import ramp
from wecc_symbolic.models.loads.der_parts import current_control, declare, power_error, values, voltage_timer

# The printed multiplier jumps as soon as the voltage leaves its extreme. Here it does so between these distances.
RECOVERY = 1e-5, 1.1e-4  # pu


def der_a_paper() -> Model:
    m = Model("der_a_paper", "DER_A as the paper derives it", role="generator")
    declare(m, filters=POSITIVE)
    S6, S7, S8, S9, Pmin, Pmax = values(m, "S6 S7 S8 S9 Pmin Pmax")
    order = current_control(m, _voltage_multiplier(m))

    e, deviation = power_error(m), m["deviation"]
    gain = choose(deviation < 0, m["Ddn"], choose(deviation > 0, m["Dup"], 0))
    unlimited = (m["femin"] < e) & (e < m["femax"])
    proportional = choose(unlimited, -m["S1_rate"] / m["Tp"] - gain * m["S5_rate"] / m["Trf"], 0)
    m.equation(S6, m["Kig"] * e + m["Kpg"] * proportional)
    follows = Ne(m["FreqFlag"], 0) & (Pmin < S6) & (S6 < Pmax)
    m.equation(S7, choose(follows, clip(m["S6_rate"], m["dPmin"], m["dPmax"]), 0))
    m.equation(S8, S7 - S8, T=m["Tpord"])
    m.equation(S9, order - S9, T=m["Tg"])
    return m


def _voltage_multiplier(m: Model) -> Any:
    S0, Vl0, Vl1, Vh1, Vh0, Vrfrac = values(m, "S0 Vl0 Vl1 Vh1 Vh0 Vrfrac")

    def side(partial: Any, now: Any, worst: Any, rise: Any) -> Any:
        recovering = ramp(rise, *RECOVERY)
        return choose(Eq(partial, 1), (1 - recovering) * now + recovering * Vrfrac * (now - worst), now)

    low_partial = latch(m, "low_partial", voltage_timer(m, "l1"), events=("low voltage partial trip", ""))
    Vmin = lowest(m, "Vmin", S0, start=Vl1, floor=Vl0, tex=r"V_{\min}")
    Ml = m.let("Ml", side(low_partial, ramp(S0, Vl0, Vl1), ramp(Vmin, Vl0, Vl1), S0 - Vmin), tex="M_l")

    high_partial = latch(m, "high_partial", voltage_timer(m, "h1"), S0 <= Vh1, events=("high voltage partial trip", ""))
    Vmax = highest(m, "Vmax", S0, start=Vh1, ceiling=Vh0, tex=r"V_{\max}")
    Mh = m.let("Mh", side(high_partial, ramp(-S0, -Vh0, -Vh1), ramp(-Vmax, -Vh0, -Vh1), Vmax - S0), tex="M_h")
    return Ml * Mh
