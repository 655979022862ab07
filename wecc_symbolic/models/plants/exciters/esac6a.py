"""ESAC6A, an AC exciter whose regulator is fed from the terminals."""

from wecc_symbolic.language import NON_NEGATIVE, POSITIVE, Model, clip
from wecc_symbolic.language.controls import lead_lag, limited_lead_lag, limiter
from wecc_symbolic.models.plants.exciters.alternator import Alternator
from wecc_symbolic.models.plants.exciters.excitation import exciter_saturation, voltage_error
from wecc_symbolic.models.plants.terminals import terminal_voltage


def esac6a() -> Model:
    m = Model("esac6a", "Bus-fed AC exciter, IEEE type AC6A", role="exciter")
    TR = m.parameter("TR", 0.02, "s", "Transducer's lag", NON_NEGATIVE)
    KA = m.parameter("KA", 500, "pu", "Amplifier's gain", POSITIVE)
    TA = m.parameter("TA", 0.1, "s", "First lag; 0 for no lead-lag", NON_NEGATIVE)
    TK = m.parameter("TK", 0.2, "s", "First lead")
    TB = m.parameter("TB", 10, "s", "Second lag; 0 for no lead-lag", NON_NEGATIVE)
    TC = m.parameter("TC", 2.5, "s", "Second lead", NON_NEGATIVE)
    VAMAX = m.parameter("VAMAX", 60, "pu", "Greatest VA")
    VAMIN = m.parameter("VAMIN", -60, "pu", "Least VA")
    VRMAX = m.parameter("VRMAX", 40, "pu", "Greatest VR, for each pu of supply")
    VRMIN = m.parameter("VRMIN", -35, "pu", "Least VR, for each pu of supply")
    TE = m.parameter("TE", 1, "s", "Exciter's time constant", NON_NEGATIVE)
    VFELIM = m.parameter("VFELIM", 15, "pu", "VFE above which its limiter acts")
    KH = m.parameter("KH", 80, "pu", "Limiter's gain")
    VHMAX = m.parameter("VHMAX", 60, "pu", "Greatest output of the limiter")
    TH = m.parameter("TH", 0.1, "s", "Limiter's lag; 0 for no lead-lag", NON_NEGATIVE)
    TJ = m.parameter("TJ", 0.03, "s", "Limiter's lead")
    KC = m.parameter("KC", 0.2, "pu", "Rectifier's loading factor")
    KD = m.parameter("KD", 1.5, "pu", "Demagnetising factor")
    KE = m.parameter("KE", 1.4, "pu", "Exciter's constant")
    exciter = Alternator(m, exciter_saturation(m), TE=TE, KE=KE, KD=KD, KC=KC)

    excess = m.let("excess", clip(KH * (exciter.VFE - VFELIM), 0, VHMAX))
    VH = lead_lag(m, "VH", excess, TJ, TH)
    error = voltage_error(m, TR, at_rest=(exciter.VFE + excess) / KA)
    amplified = lead_lag(m, "amplified", KA * error, TK, TA)
    VA = limited_lead_lag(m, "VA", amplified, TC, TB, VAMIN, VAMAX)
    exciter.drive(limiter(m, "VR", VA - VH, VRMIN, VRMAX, scale=terminal_voltage(m)))
    return m
