"""The network of the composite load, in per unit on its base.

source -- grid -- system bus Vs -- j X -- 1:n -- low side Vl -- feeder -- load bus Vf
                  fault                          Bss, Bf1                 Bf2 and the components
"""

from typing import Any

from sympy import Eq, Ne, ceiling, exp, floor, sqrt

from wecc_symbolic.language import (
    ANY,
    FOREVER,
    NON_NEGATIVE,
    POSITIVE,
    SHARE,
    Model,
    Range,
    choose,
    clip,
    conj,
    im,
    j,
    magnitude,
    re,
    time,
)
from wecc_symbolic.models.loads.common import NEVER

LEAST_LOAD_VOLTAGE = 0.95  # pu; the feeder is shortened to start the load bus no lower
SHORTEST_FEEDER = 1e-7 + 1e-5 * j
_ROUNDING = 1e-9


def declare(m: Model) -> None:
    m.parameter("Bss", 0, "pu", "Shunt susceptance at the substation", tex="B_{ss}")
    Xfdr = m.parameter("Xfdr", 0.04, "pu", "Feeder reactance; 0 removes the feeder", NON_NEGATIVE, tex="X_{fdr}")
    m.parameter("Rfdr", 0.04, "pu", "Feeder resistance", NON_NEGATIVE, tex="R_{fdr}", needs=[Xfdr])
    m.parameter("Fb", 0.75, "", "Share of the feeder's compensation that sits at the substation", SHARE, tex="F_b")
    Xxf = m.parameter("Xxf", 0.08, "pu", "Transformer reactance; 0 removes it and its taps", NON_NEGATIVE, tex="X_{xf}")
    m.parameter("Tfixhs", 1, "pu", "Fixed tap, high side", POSITIVE, needs=[Xxf])
    m.parameter("Tfixls", 1, "pu", "Fixed tap, low side", POSITIVE, needs=[Xxf])
    Step = m.parameter("Step", 0.00625, "pu", "Tap step; 0 for no steps", NON_NEGATIVE, needs=[Xxf])
    for name, default, unit, description, allowed in [
        ("LTC", 1, "", "1 if the taps move in a run", Range(-1, 1, whole=True)),
        ("Tmin", 0.9, "pu", "Lowest tap", NON_NEGATIVE),
        ("Tmax", 1.1, "pu", "Highest tap", NON_NEGATIVE),
        ("Vmin", 1.025, "pu", "Lower edge of the tap changer's band", NON_NEGATIVE),
        ("Vmax", 1.04, "pu", "Upper edge of the tap changer's band", NON_NEGATIVE),
        ("Tdel", 30, "s", "Delay before the first tap step", NON_NEGATIVE),
        ("Ttap", 5, "s", "Time between tap steps", NON_NEGATIVE),
        ("Rcmp", 0, "pu", "Resistance of the line-drop compensation", ANY),
        ("Xcmp", 0, "pu", "Reactance of the line-drop compensation", ANY),
    ]:
        m.parameter(name, default, unit, description, allowed, needs=[Xxf])
    m.let("tap_step", choose(Ne(Xxf, 0), Step / choose(Ne(m["psse"], 0), 1, m["Tfixhs"]), 0))
    m.parameter("grid.R", 0, "pu", "Resistance of the grid behind the system bus", NON_NEGATIVE, tex="R_g")
    m.parameter("grid.X", 0, "pu", "Reactance of the grid behind the system bus", NON_NEGATIVE, tex="X_g")
    m.input("fault", 0, "", "1 while the system bus is faulted")
    m.input("fault_R", 0, "pu", "Fault resistance", tex="R_f")
    m.input("fault_X", 0, "pu", "Fault reactance", tex="X_f")


def _squared(phasor: Any) -> Any:
    return re(phasor) ** 2 + im(phasor) ** 2


def start(m: Model, S: Any, Bf1: Any) -> tuple[Any, Any]:
    """Work from the power S at the system bus down to the load bus. Returns its voltage and the feeder's current."""
    Vs = m.let("V_played", m["V"] * exp(j * m["angle"]), tex="V_p")
    Is = m.let("start.Is", conj(S / Vs))
    m.constant("source_ratio", 1 + (m["grid.R"] + j * m["grid.X"]) * Is / Vs, tex="k_g")
    Vh = m.let("start.Vh", Vs - j * m.let("X", m["Xxf"] * m["Tfixhs"] ** 2) * Is)
    n = _first_ratio(m, Vh, Is)
    Vl = m.let("start.Vl", n * Vh)
    If = m.let("start.If", Is / n - j * (m["Bss"] + Bf1) * Vl)
    return Vl - _feeder_impedance(m, Vl, If) * If, If


def _first_ratio(m: Model, Vh: Any, Is: Any) -> Any:
    """Declare the tap, at the position nearest to the middle of the band."""
    step, Step, Tmin, Tmax, Vmin, Vmax = (m[name] for name in ("tap_step", "Step", "Tmin", "Tmax", "Vmin", "Vmax"))
    middle = m.let("tap_middle", m["Tfixls"] / m["Tfixhs"])
    limited = choose(Ne(m["psse"], 0), middle, 1)
    lowest = m.constant("tap_lowest", choose(step > 0, ceiling((Tmin - limited) / Step - _ROUNDING), 0))
    highest = m.constant("tap_highest", choose(step > 0, floor((Tmax - limited) / Step + _ROUNDING), 0))
    m.require(lowest <= highest, "the transformer has no tap from Tmin = {a:g} to Tmax = {b:g}.", a=Tmin, b=Tmax)
    m.require(Eq(step, 0) | (Vmin <= Vmax), "Vmin = {a:g} must not exceed Vmax = {b:g}.", a=Vmin, b=Vmax)

    D = m.let("start.D", (m["Rcmp"] + j * m["Xcmp"]) * Is)
    half = m.let("start.half", ((Vmin + Vmax) / 2) ** 2 / 2 + re(Vh * conj(D)))
    ideal = sqrt((half + sqrt(half**2 - _squared(Vh) * _squared(D))) / _squared(Vh))
    position = m.memory(
        "tap_position", choose(step > 0, clip(floor((ideal - middle) / step + 0.5), lowest, highest), 0)
    )
    return m.output("tap", middle + position * step, "pu", "Transformer ratio", tex="n", controlled=False)


def _feeder_impedance(m: Model, Vl: Any, If: Any) -> Any:
    given, least = m["Rfdr"] + j * m["Xfdr"], LEAST_LOAD_VOLTAGE
    drop = m.let("start.drop", given * If)
    along, excess = m.let("start.along", re(Vl * conj(drop))), m.let("start.excess", _squared(Vl) - least**2)
    scale = m.let("start.scale", excess / (along + sqrt(along**2 - _squared(drop) * excess)))
    too_long = Ne(m["Xfdr"], 0) & (_squared(Vl - drop) < least**2)
    message = (
        f"Rfdr and Xfdr are scaled by {{scale:.4g}}, since the whole feeder would start the load under {least} pu."
    )
    m.notice(too_long & (excess > 0), message, scale=scale)
    message = f"the feeder is shrunk to almost nothing, since the low side starts at {{V:.4g}} pu, not over {least}."
    m.notice(too_long & (excess <= 0), message, V=magnitude(Vl))
    shortened = choose(excess > 0, scale * given, SHORTEST_FEEDER)
    return m.constant("Zfdr", choose(Eq(m["Xfdr"], 0), 0, choose(too_long, shortened, given)), tex="Z_{fdr}")


def run(m: Model, If: Any, B: Any) -> tuple[Any, Any]:
    """With the feeder's current If and the shunt B on the low side. Returns Vl and the power at the system bus."""
    n, grid, fault = m["tap"], m["grid.R"] + j * m["grid.X"], m["fault_R"] + j * m["fault_X"]
    divider = m.let("divider", choose(m["fault"] > 0.5, fault / (fault + grid), 1, located=False), tex="k_f")
    source = m.let("source", divider * m.let("E", m["source_ratio"] * m["V_played"]), tex="E_s")
    Zs = m.let("Zs", divider * grid, description="The faulted grid's impedance", tex="Z_s")
    Zl = m.let("Zl", n**2 * (Zs + j * m["X"]), description="Impedance behind the low side", tex="Z_l")

    open_circuit, loading = m.let("Vl_open", n * source - Zl * If), m.let("loading", 1 + j * B * Zl)
    Vl = m.let("Vl", open_circuit / loading, tex="V_l")
    Il = m.let("Il", If + j * B * Vl, tex="I_l")
    Vs = m.let("Vs", source - n * Zs * Il, tex="V_s")
    m.output("V_system", magnitude(Vs), "pu", "System-bus voltage", controlled=False)
    m.output("V_low", magnitude(Vl), "pu", "Low-side voltage", controlled=False)
    _tap_changer(m, m.let("Vc", magnitude(Vl - (m["Rcmp"] + j * m["Xcmp"]) * Il), tex="V_c"))
    return Vl, n * Vs * conj(Il)


def _tap_changer(m: Model, Vc: Any) -> None:
    k, Ttap, low, high = m["tap_position"], m["Ttap"], Vc < m["Vmin"], Vc > m["Vmax"]
    next_step = m.memory("tap_deadline", FOREVER, unit="s")
    enabled = Eq(m["LTC"], 1) & (m["tap_step"] > 0) & (m["Tdel"] < NEVER)
    timing, due = next_step < FOREVER, (next_step < FOREVER) & (time >= next_step)
    m.rule(enabled & ~timing & (low | high), {next_step: time + m["Tdel"] + m["psse"] * Ttap})
    m.rule(due, {next_step: time + Ttap})
    m.rule(timing & ~low & ~high, {next_step: FOREVER})
    m.rule(due & low & (k < m["tap_highest"]), {k: k + 1}, event="tap up")
    m.rule(due & high & (k > m["tap_lowest"]), {k: k - 1}, event="tap down")
