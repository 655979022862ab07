"""The DC exciter of IEEET1, IEEEX1, EXDC2, ESDC1A and ESDC2A: an amplifier, and a DC generator."""

from sympy import Eq

from wecc_symbolic.language import NON_NEGATIVE, POSITIVE, Model, choose, lag, maximum
from wecc_symbolic.language.controls import NO_LIMIT, lead_lag, nonzero_lag, washout, widened
from wecc_symbolic.models.plants.exciters.excitation import (
    exciter_saturation,
    field_voltage,
    starting_field_voltage,
    voltage_error,
)
from wecc_symbolic.models.plants.terminals import terminal_voltage


def build_dc_exciter(
    m: Model, *, has_lead_lag: bool = True, is_bus_fed: bool = False, may_reverse: bool = True
) -> Model:
    """Declare the record and the equations.

    If it `is_bus_fed`, the regulator's limits are multiplied by the terminal voltage. Unless it
    `may_reverse`, the field voltage stays at or above 0.
    """
    TR = m.parameter("TR", 0.02, "s", "Transducer's lag", NON_NEGATIVE)
    KA = m.parameter("KA", 60, "pu", "Amplifier's gain", POSITIVE)
    TA = m.parameter("TA", 0.05, "s", "Amplifier's lag", NON_NEGATIVE)
    if has_lead_lag:
        TB = m.parameter("TB", 0, "s", "Lag; 0 for no lead-lag", NON_NEGATIVE)
        TC = m.parameter("TC", 0, "s", "Lead")
    VRMAX = m.parameter("VRMAX", 5, "pu", "Greatest VR; 0 to find both limits from E2, SE2 and KE")
    VRMIN = m.parameter("VRMIN", -5, "pu", "Least VR")
    KE = m.parameter("KE", 1, "pu", "Exciter's constant; 0 to start VR at a tenth of VRMAX")
    TE = m.parameter("TE", 0.6, "s", "Exciter's time constant", NON_NEGATIVE)
    KF = m.parameter("KF", 0.07, "s", "Gain of the rate feedback")
    TF = m.parameter("TF", 1, "s", "Lag of the rate feedback; 0 for no feedback", NON_NEGATIVE)
    m.parameter("SWITCH", 0, "", "Unused")
    S = exciter_saturation(m)
    Efd0 = starting_field_voltage(m)

    # A record may leave VRMAX and KE to be worked out.
    ceiling = m.constant("VR_at_E2", (m["SE2"] + maximum(KE, 0)) * m["E2"])
    is_unlimited = Eq(VRMAX, 0) & Eq(ceiling, 0)
    found = choose(is_unlimited, NO_LIMIT, ceiling)
    m.notice(is_unlimited, "VRMAX is 0, and E2, SE2 and KE give none, so VR has no limits.")
    highest = m.constant("VRMAX_used", choose(Eq(VRMAX, 0), found, VRMAX))
    lowest = m.constant("VRMIN_used", choose(Eq(VRMAX, 0), -found, VRMIN))
    trimmed = choose(is_unlimited, 0, highest / 10) / Efd0 - S(Efd0)
    KE = m.constant("KE_used", choose(Eq(KE, 0), trimmed, KE))

    E = m.state("E", "pu", "Exciter voltage")
    VFE = m.let("VFE", (KE + S(E)) * E, description="Exciter's own field current")
    error = voltage_error(m, TR, at_rest=VFE / KA) - washout(m, "VF", E, KF, TF)
    if has_lead_lag:
        error = lead_lag(m, "compensated", error, TC, TB)
    supply = terminal_voltage(m) if is_bus_fed else 1
    low, high = widened(m, "VR", VFE / supply, lowest, highest, labels=("VRMIN", "VRMAX"))
    VR = lag(m, "VR", KA * error, TA, limits=(low * supply, high * supply), unit="pu")

    floor = None if may_reverse else 0
    limits = widened(m, "E", Efd0, floor, None, labels=("the floor of Efd", ""))
    m.equation(E, VR - VFE, T=nonzero_lag(m, TE), limits=limits)
    m.start(E, Efd0)
    field_voltage(m, E)
    return m
