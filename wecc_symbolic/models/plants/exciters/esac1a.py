"""ESAC1A, an AC exciter as EXAC1, with a second limit after the amplifier."""

from wecc_symbolic.language import NON_NEGATIVE, POSITIVE, Model
from wecc_symbolic.language.controls import lead_lag, limited_lag, limiter, washout
from wecc_symbolic.models.plants.exciters.alternator import Alternator
from wecc_symbolic.models.plants.exciters.excitation import exciter_saturation, voltage_error


def esac1a() -> Model:
    m = Model("esac1a", "AC exciter, IEEE type AC1A", role="exciter")
    TR = m.parameter("TR", 0.02, "s", "Transducer's lag", NON_NEGATIVE)
    TB = m.parameter("TB", 0, "s", "Lag; 0 for no lead-lag", NON_NEGATIVE)
    TC = m.parameter("TC", 0, "s", "Lead")
    KA = m.parameter("KA", 350, "pu", "Amplifier's gain", POSITIVE)
    TA = m.parameter("TA", 0.03, "s", "Amplifier's lag", NON_NEGATIVE)
    VAMAX = m.parameter("VAMAX", 14, "pu", "Greatest VA")
    VAMIN = m.parameter("VAMIN", -14, "pu", "Least VA")
    TE = m.parameter("TE", 0.9, "s", "Exciter's time constant", NON_NEGATIVE)
    KF = m.parameter("KF", 0.03, "s", "Gain of the rate feedback")
    TF = m.parameter("TF", 1, "s", "Lag of the rate feedback; 0 for no feedback", NON_NEGATIVE)
    KC = m.parameter("KC", 0.2, "pu", "Rectifier's loading factor")
    KD = m.parameter("KD", 0.4, "pu", "Demagnetising factor")
    KE = m.parameter("KE", 1, "pu", "Exciter's constant")
    S = exciter_saturation(m)
    VRMAX = m.parameter("VRMAX", 8, "pu", "Greatest VR")
    VRMIN = m.parameter("VRMIN", -7, "pu", "Least VR")
    exciter = Alternator(m, S, TE=TE, KE=KE, KD=KD, KC=KC)

    error = voltage_error(m, TR, at_rest=exciter.VFE / KA)
    VF = washout(m, "VF", exciter.VFE, KF, TF)
    compensated = lead_lag(m, "compensated", error - VF, TC, TB)
    VA = limited_lag(m, "VA", KA * compensated, TA, VAMIN, VAMAX)
    exciter.drive(limiter(m, "VR", VA, VRMIN, VRMAX))
    return m
