"""EXPIC1, a PI regulator with a compound source and a DC exciter, each of which may be left out."""

from sympy import Ne

from wecc_symbolic.language import NON_NEGATIVE, Model, choose, lag, maximum, minimum
from wecc_symbolic.language.controls import (
    clamped_pi,
    fed_back,
    lead_lag,
    limiter,
    washout,
    widened,
)
from wecc_symbolic.models.plants.exciters.excitation import (
    compound_source,
    exciter_saturation,
    field_voltage,
    require_supply,
    starting_field_voltage,
    voltage_error,
)


def expic1() -> Model:
    m = Model("expic1", "Exciter with a PI regulator", role="exciter")
    TR = m.parameter("TR", 0.02, "s", "Transducer's lag", NON_NEGATIVE)
    KA = m.parameter("KA", 3.5, "1/s", "Regulator's integral gain", NON_NEGATIVE)
    TA1 = m.parameter("TA1", 1, "s", "Regulator's proportional gain over KA", NON_NEGATIVE)
    VR1 = m.parameter("VR1", 1, "pu", "Greatest VA")
    VR2 = m.parameter("VR2", -0.85, "pu", "Least VA")
    TA2 = m.parameter("TA2", 0.01, "s", "First lag", NON_NEGATIVE)
    TA3 = m.parameter("TA3", 0, "s", "Lead")
    TA4 = m.parameter("TA4", 0, "s", "Second lag", NON_NEGATIVE)
    VRMAX = m.parameter("VRMAX", 1, "pu", "Greatest VR")
    VRMIN = m.parameter("VRMIN", -0.85, "pu", "Least VR")
    KF = m.parameter("KF", 0, "s", "Gain of the rate feedback")
    TF1 = m.parameter("TF1", 1, "s", "First lag of the rate feedback", NON_NEGATIVE)
    TF2 = m.parameter("TF2", 0, "s", "Second lag of the rate feedback", NON_NEGATIVE)
    EFDMAX = m.parameter("EFDMAX", 7.5, "pu", "Greatest E0")
    EFDMIN = m.parameter("EFDMIN", 0, "pu", "Least E0")
    KE = m.parameter("KE", 1, "pu", "Exciter's constant")
    TE = m.parameter("TE", 0, "s", "Exciter's time constant; 0 for no DC exciter", NON_NEGATIVE)
    S = exciter_saturation(m)
    KP = m.parameter("KP", 6.5, "pu", "Source's gain on the voltage; with KI, 0 for a supply of 1")
    KI = m.parameter("KI", 0, "pu", "Source's gain on the current")
    KC = m.parameter("KC", 0.1, "pu", "Rectifier's loading factor")

    has_source = Ne(KP, 0) | Ne(KI, 0)
    VB = m.let("VB", choose(has_source, compound_source(m, KP, KI, 0, KC), 1), description="Supply")
    require_supply(m, VB)
    E = m.state("E", "pu", "Exciter voltage")
    VFE = m.let("VFE", choose(TE > 0, KE + S(E), 1) * E)
    VR0 = m.constant("VR0", VFE / VB)

    # Of two lags in series, the longer goes with the numerator, so that either may be 0.
    TF = m.constant("TF_longer", maximum(TF1, TF2))
    TA = m.constant("TA_longer", maximum(TA2, TA4))
    change = washout(m, "change", fed_back("VR"), KF, TF)
    VF = lag(m, "VF", change, minimum(TF1, TF2), start=0, unit="pu")

    error = voltage_error(m, TR, at_rest=0)
    limits = widened(m, "VA", VR0, VR2, VR1)
    VA = clamped_pi(m, "VA", error - VF, KA * TA1, KA, limits=limits, start=VR0)
    compensated = lead_lag(m, "compensated", VA, TA3, TA)
    smoothed = lag(m, "smoothed", compensated, minimum(TA2, TA4), unit="pu")
    VR = limiter(m, "VR", smoothed, VRMIN, VRMAX)
    E0 = limiter(m, "E0", VR * VB, EFDMIN, EFDMAX)
    m.equation(E, E0 - VFE, T=TE)
    m.start(E, starting_field_voltage(m))
    field_voltage(m, E)
    return m
