"""EXAC2, a fast AC exciter, with a feedback and a limiter of its own field current."""

from wecc_symbolic.language import NON_NEGATIVE, POSITIVE, Model, choose, minimum
from wecc_symbolic.language.controls import (
    NO_LIMIT,
    lead_lag,
    limited_lag,
    limiter,
    raised,
    washout,
)
from wecc_symbolic.models.plants.exciters.alternator import Alternator
from wecc_symbolic.models.plants.exciters.excitation import exciter_saturation, voltage_error


def exac2() -> Model:
    m = Model("exac2", "Fast AC exciter, IEEE type AC2 of 1981", role="exciter")
    TR = m.parameter("TR", 0.02, "s", "Transducer's lag", NON_NEGATIVE)
    TB = m.parameter("TB", 0, "s", "Lag; 0 for no lead-lag", NON_NEGATIVE)
    TC = m.parameter("TC", 0, "s", "Lead")
    KA = m.parameter("KA", 350, "pu", "Amplifier's gain", POSITIVE)
    TA = m.parameter("TA", 0.02, "s", "Amplifier's lag", NON_NEGATIVE)
    VAMAX = m.parameter("VAMAX", 9, "pu", "Greatest VA")
    VAMIN = m.parameter("VAMIN", -9, "pu", "Least VA")
    KB = m.parameter("KB", 20, "pu", "Second stage's gain", POSITIVE)
    VRMAX = m.parameter("VRMAX", 90, "pu", "Greatest VR")
    VRMIN = m.parameter("VRMIN", -80, "pu", "Least VR")
    TE = m.parameter("TE", 0.7, "s", "Exciter's time constant", NON_NEGATIVE)
    KL = m.parameter("KL", 4, "pu", "Gain of the limiter of VFE; 0 for none", NON_NEGATIVE)
    KH = m.parameter("KH", 1, "pu", "Gain of the feedback of VFE")
    KF = m.parameter("KF", 0.03, "s", "Gain of the rate feedback")
    TF = m.parameter("TF", 1, "s", "Lag of the rate feedback; 0 for no feedback", NON_NEGATIVE)
    KC = m.parameter("KC", 0.2, "pu", "Rectifier's loading factor")
    KD = m.parameter("KD", 0.4, "pu", "Demagnetising factor")
    KE = m.parameter("KE", 1, "pu", "Exciter's constant")
    VLR = m.parameter("VLR", 8, "pu", "Limiter's reference for VFE")
    exciter = Alternator(m, exciter_saturation(m), TE=TE, KE=KE, KD=KD, KC=KC)
    VFE = exciter.VFE

    error = voltage_error(m, TR, at_rest=VFE * (1 / KB + KH) / KA)
    VF = washout(m, "VF", VFE, KF, TF)
    compensated = lead_lag(m, "compensated", error - VF, TC, TB)
    VA = limited_lag(m, "VA", KA * compensated, TA, VAMIN, VAMAX)
    reference = raised(m, VLR, choose(KL > 0, VFE * (1 + 1 / (KB * KL)), VLR))
    VL = m.let("VL", choose(KL > 0, KL * (reference - VFE), NO_LIMIT), description="Limiter")
    exciter.drive(limiter(m, "VR", KB * minimum(VA - KH * VFE, VL), VRMIN, VRMAX))
    return m
