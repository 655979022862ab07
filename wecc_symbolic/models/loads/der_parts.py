"""What the standard DER_A and the paper's share. Per unit on the device's base; power is positive out of it."""

from typing import Any

from sympy import Eq, Ne, sqrt

from wecc_symbolic.language import (
    FLAG,
    NON_NEGATIVE,
    NON_POSITIVE,
    POSITIVE,
    SHARE,
    Model,
    Range,
    choose,
    clip,
    deadband,
    latch,
    maximum,
    minimum,
)
from wecc_symbolic.models.loads.common import NEVER, bus, relay

_ROUNDING = 1e-9  # an operating point may lie on a limit


def declare(m: Model, filters: Range = NON_NEGATIVE) -> None:
    """The inputs, the parameters with the paper's values, and the ten states. `filters` is the range of Tp and Trf."""
    bus(m)
    m.parameter("P0", 0.5, "pu", "Starting active power", tex="P_0")
    m.parameter("Q0", 0.1, "pu", "Starting reactive power", tex="Q_0")

    m.parameter("PfFlag", 1, "", "1 for a constant power factor, 0 for constant Q", FLAG)
    m.parameter("FreqFlag", 0, "", "1 for frequency control", FLAG)
    m.parameter("PQFlag", 0, "", "1 for active current first, 0 for reactive current first", FLAG)
    m.parameter("storage", 1, "", "1 if the unit can absorb active power", FLAG)
    m.parameter("VtripFlag", 1, "", "1 for voltage tripping", FLAG)
    m.parameter("FtripFlag", 1, "", "1 for frequency tripping", FLAG)

    m.parameter("Trv", 0.02, "s", "Voltage filter time constant", NON_NEGATIVE, tex="T_{rv}")
    m.parameter("Tp", 0.02, "s", "Power filter time constant", filters, tex="T_p")
    m.parameter("Tiq", 0.02, "s", "Reactive control time constant", NON_NEGATIVE, tex="T_{iq}")
    m.parameter("Tg", 0.02, "s", "Current control time constant", NON_NEGATIVE, tex="T_g")
    m.parameter("Tv", 0.02, "s", "Trip logic time constant", NON_NEGATIVE, tex="T_v")
    m.parameter("Trf", 0.02, "s", "Frequency filter time constant", filters, tex="T_{rf}")
    m.parameter("Tpord", 0.02, "s", "Power order time constant", NON_NEGATIVE, tex="T_{pord}")

    m.parameter("Vref0", 0, "pu", "Voltage reference; 0 or less for the starting voltage", tex="V_{ref0}")
    m.parameter("Kqv", 5, "pu", "Gain of the voltage support", NON_NEGATIVE, tex="K_{qv}")
    m.parameter("dbd1", -99, "pu", "Lower edge of the voltage deadband", NON_POSITIVE)
    m.parameter("dbd2", 99, "pu", "Upper edge of the voltage deadband", NON_NEGATIVE)
    m.parameter("Iql1", -1, "pu", "Lower limit of the voltage support", NON_POSITIVE, tex="I_{ql1}")
    m.parameter("Iqh1", 1, "pu", "Upper limit of the voltage support", NON_NEGATIVE, tex="I_{qh1}")
    m.parameter("Imax", 1.2, "pu", "Current limit", POSITIVE, tex=r"I_{\max}")
    m.parameter("Xe", 0.25, "pu", "Source reactance: a numerical aid of other tools, with no effect here", tex="X_e")

    m.parameter("Ddn", 20, "pu", "Droop gain at over-frequency", NON_NEGATIVE, tex="D_{dn}")
    m.parameter("Dup", 0, "pu", "Droop gain at under-frequency", NON_NEGATIVE, tex="D_{up}")
    m.parameter("fdbd1", -0.0006, "pu", "Lower edge of the frequency deadband", NON_POSITIVE)
    m.parameter("fdbd2", 0.0006, "pu", "Upper edge of the frequency deadband", NON_NEGATIVE)
    m.parameter("femin", -99, "pu", "Lower limit of the power error", NON_POSITIVE, tex=r"f_{e\min}")
    m.parameter("femax", 99, "pu", "Upper limit of the power error", NON_NEGATIVE, tex=r"f_{e\max}")
    m.parameter("Kpg", 0.1, "pu", "Proportional gain of the power control", NON_NEGATIVE, tex="K_{pg}")
    m.parameter("Kig", 10, "1/s", "Integral gain of the power control", NON_NEGATIVE, tex="K_{ig}")
    m.parameter("Pmin", 0, "pu", "Least power", tex=r"P_{\min}")
    m.parameter("Pmax", 1.1, "pu", "Most power", tex=r"P_{\max}")
    m.parameter("dPmin", -0.5, "pu/s", "Fastest fall of the power order", NON_POSITIVE, tex=r"dP_{\min}")
    m.parameter("dPmax", 0.5, "pu/s", "Fastest rise of the power order", NON_NEGATIVE, tex=r"dP_{\max}")

    m.parameter("Vl0", 0.44, "pu", "Voltage under which all of the unit is off", tex="V_{l0}")
    m.parameter("Vl1", 0.49, "pu", "Voltage under which the unit begins to drop out", tex="V_{l1}")
    m.parameter("Vh1", 1.15, "pu", "Voltage over which the unit begins to drop out", tex="V_{h1}")
    m.parameter("Vh0", 1.2, "pu", "Voltage over which all of the unit is off", tex="V_{h0}")
    for level in ("l0", "l1", "h1", "h0"):
        m.parameter(f"tv{level}", 0.16, "s", f"Time beyond V{level} before a trip", NON_NEGATIVE, tex=f"t_{{v{level}}}")
    m.parameter("Vrfrac", 0.7, "", "Share that comes back after a partial trip", SHARE, tex="V_{rfrac}")
    m.parameter("fl", 59.3, "Hz", "Under-frequency trip level", tex="f_l")
    m.parameter("fh", 60.5, "Hz", "Over-frequency trip level", tex="f_h")
    m.parameter("tfl", 0.16, "s", "Time under fl before a trip", NON_NEGATIVE, tex="t_{fl}")
    m.parameter("tfh", 0.16, "s", "Time over fh before a trip", NON_NEGATIVE, tex="t_{fh}")
    m.parameter("Vpr", 0.8, "pu", "Voltage under which frequency tripping is blocked", tex="V_{pr}")

    V, P0, Q0 = m["V"], m["P0"], m["Q0"]
    for name, description, start in [
        ("S0", "Filtered voltage", V),
        ("S1", "Filtered power", P0),
        ("S2", "Reactive current order", Q0 / V),
        ("S3", "Reactive current", Q0 / V),
        ("S4", "Trip multiplier", 1),
        ("S5", "Filtered frequency", m["f"]),
        ("S6", "Power controller", P0),
        ("S7", "Rate-limited power order", P0),
        ("S8", "Power order", P0),
        ("S9", "Active current", P0 / V),
    ]:
        m.start(m.state(name, "pu", description, tex=f"S_{name[1]}"), start)
    _check_start(m)


def values(m: Model, names: str) -> list[Any]:
    return [m[name] for name in names.split()]


def _check_start(m: Model) -> None:
    V, P0, Q0, Pmin, Pmax, Imax, Vl0, Vl1, Vh1, Vh0 = values(m, "V P0 Q0 Pmin Pmax Imax Vl0 Vl1 Vh1 Vh0")
    power, current, untripped = "its power of {P:.6g} pu is ", sqrt(P0**2 + Q0**2) / V, Eq(m["VtripFlag"], 0)
    m.require(P0 <= Pmax + _ROUNDING, power + "over Pmax = {limit:g}.", P=P0, limit=Pmax)
    m.require(P0 >= Pmin - _ROUNDING, power + "under Pmin = {limit:g}.", P=P0, limit=Pmin)
    m.require((P0 >= 0) | Ne(m["storage"], 0), power + "negative, which needs storage = 1.", P=P0)
    m.require(current <= Imax + _ROUNDING, "its current of {I:.6g} pu is over Imax = {limit:g}.", I=current, limit=Imax)
    m.require(untripped | (V > Vl1), "its voltage of {V:.6g} pu is not over Vl1 = {limit:g}.", V=V, limit=Vl1)
    m.require(untripped | (V < Vh1), "its voltage of {V:.6g} pu is not under Vh1 = {limit:g}.", V=V, limit=Vh1)
    m.require(untripped | (Vl0 <= Vl1), "Vl0 = {Vl0:g} must not exceed Vl1 = {Vl1:g}.", Vl0=Vl0, Vl1=Vl1)
    m.require(untripped | (Vh1 <= Vh0), "Vh1 = {Vh1:g} must not exceed Vh0 = {Vh0:g}.", Vh0=Vh0, Vh1=Vh1)


def power_error(m: Model) -> Any:
    """The error that the power control acts on. The reference takes up any droop at the starting frequency."""
    deviation = m.let("deviation", deadband(1 - m["S5"], m["fdbd1"], m["fdbd2"]), tex=r"\Delta f")
    droop = m.let("droop", m["Ddn"] * minimum(deviation, 0) + m["Dup"] * maximum(deviation, 0))
    Pref = m.constant("Pref", m["P0"] - droop, tex="P_{ref}")
    return m.let("e", clip(Pref - m["S1"] + droop, m["femin"], m["femax"]), description="Power error")


def current_control(m: Model, Mv: Any) -> Any:
    """The equations of S0 to S5, given the voltage trip multiplier, and the outputs. Returns the order for S9."""
    V, f, P0, Q0, S0, S1, S2, S3, S4, S5, S8, S9 = values(m, "V f P0 Q0 S0 S1 S2 S3 S4 S5 S8 S9")
    Vref0, Kqv, dbd1, dbd2, Imax = values(m, "Vref0 Kqv dbd1 dbd2 Imax")

    would_inject = (Vref0 > 0) & Ne(Kqv, 0) & ((Vref0 - V < dbd1) | (Vref0 - V > dbd2))
    message = "Vref0 = {Vref0:g} would inject current from the start, so the starting voltage {V:.6g} takes its place."
    m.notice(would_inject, message, Vref0=Vref0, V=V)
    Vref = m.constant("Vref", choose((Vref0 <= 0) | would_inject, V, Vref0), tex="V_{ref}")

    Vd = m.let("Vd", maximum(S0, 0.01), tex="V_d")
    Qc = m.let("Qc", choose(Ne(m["PfFlag"], 0) & Ne(P0, 0), Q0 / P0 * S1, Q0), tex="Q_c")
    ip = m.let("ip", clip(S8, m["Pmin"], m["Pmax"]) / Vd, tex="i_p")
    iq = m.let("iq", S2 + clip(Kqv * deadband(Vref - S0, dbd1, dbd2), m["Iql1"], m["Iqh1"]), tex="i_q")

    P_first, k = Ne(m["PQFlag"], 0), -m["storage"]
    first = m.let("I1", choose(P_first, clip(ip, k * Imax, Imax), clip(iq, -Imax, Imax)), tex="I_1")
    R = m.let("R", sqrt((Imax - first) * (Imax + first)), description="Current left for the second axis")
    Ipcmd = m.let("Ipcmd", choose(P_first, first, clip(ip, k * R, R)), tex="I_{pcmd}")
    Iqcmd = m.let("Iqcmd", choose(P_first, clip(iq, -R, R), first), tex="I_{qcmd}")

    Mv = m.output(
        "Mv", choose(Ne(m["VtripFlag"], 0), Mv, 1), "", "Voltage trip multiplier", tex="M_v", controlled=False
    )
    m.equation(S0, V - S0, T=m["Trv"])
    m.equation(S1, S8 - S1, T=m["Tp"])
    m.equation(S2, Qc / Vd - S2, T=m["Tiq"])
    m.equation(S3, S4 * Iqcmd - S3, T=m["Tg"])
    m.equation(S4, Mv * _frequency_multiplier(m) - S4, T=m["Tv"])
    m.equation(S5, f - S5, T=m["Trf"])

    m.output("P", V * S9, "pu", "Active power")
    m.output("Q", V * S3, "pu", "Reactive power")
    m.output("connected", S4, "", "Fraction connected", controlled=False)
    m.measure("lost", 1 - S4, "", "Fraction that ends disconnected")
    return S4 * Ipcmd


def _frequency_multiplier(m: Model) -> Any:
    S5, f_nominal = m["S5"], m["f_nominal"]
    armed = Ne(m["FtripFlag"], 0) & (m["S0"] > m["Vpr"])
    Hz, fl, fh = S5 * f_nominal, m["fl"], m["fh"]
    message = (
        "it starts at {Hz:.6g} Hz, outside fl = {fl:g} to fh = {fh:g}, and would trip. Set those to suit f_nominal."
    )
    in_band = ((Hz >= fl) | (m["tfl"] >= NEVER)) & ((Hz <= fh) | (m["tfh"] >= NEVER))
    m.require(~armed | in_band, message, Hz=Hz, fl=fl, fh=fh)
    under = relay(m, "under_fl", armed & (S5 < fl / f_nominal), m["tfl"])
    over = relay(m, "over_fh", armed & (S5 > fh / f_nominal), m["tfh"])
    return m.let("Mf", 1 - latch(m, "frequency_trip", under | over, events=("frequency trip", "")), tex="M_f")


def voltage_timer(m: Model, level: str) -> Any:
    """True once S0 has been beyond a level ("l0", "l1", "h1" or "h0") for that level's time."""
    beyond = m["S0"] < m[f"V{level}"] if level.startswith("l") else m["S0"] > m[f"V{level}"]
    return relay(m, f"beyond_V{level}", Ne(m["VtripFlag"], 0) & beyond, m[f"tv{level}"])
