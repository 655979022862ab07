"""AC8B, an AC exciter with a PID regulator, and a ceiling on its own field current."""

from wecc_symbolic.language import NON_NEGATIVE, POSITIVE, Model, choose, maximum
from wecc_symbolic.language.controls import (
    NO_LIMIT,
    limited_lag,
    raised,
    stopped_pi,
    washout,
    widened,
)
from wecc_symbolic.models.plants.exciters.alternator import Alternator
from wecc_symbolic.models.plants.exciters.excitation import exciter_saturation, voltage_error


def ac8b() -> Model:
    m = Model("ac8b", "AC exciter with a PID regulator, IEEE type AC8B", role="exciter")
    TR = m.parameter("TR", 0.02, "s", "Transducer's lag", NON_NEGATIVE)
    KPR = m.parameter("KPR", 70, "pu", "Proportional gain", NON_NEGATIVE)
    KIR = m.parameter("KIR", 8, "1/s", "Integral gain", NON_NEGATIVE)
    KDR = m.parameter("KDR", 12, "s", "Derivative gain")
    TDR = m.parameter("TDR", 0.08, "s", "Derivative's lag; 0 for no derivative", NON_NEGATIVE)
    VPIDMAX = m.parameter("VPIDMAX", 30, "pu", "Greatest VPID")
    VPIDMIN = m.parameter("VPIDMIN", -30, "pu", "Least VPID")
    KA = m.parameter("KA", 1, "pu", "Amplifier's gain", POSITIVE)
    TA = m.parameter("TA", 0.01, "s", "Amplifier's lag", NON_NEGATIVE)
    VRMAX = m.parameter("VRMAX", 25, "pu", "Greatest VR")
    VRMIN = m.parameter("VRMIN", 0, "pu", "Least VR")
    KC = m.parameter("KC", 0.3, "pu", "Rectifier's loading factor")
    KD = m.parameter("KD", 1, "pu", "Demagnetising factor")
    KE = m.parameter("KE", 1, "pu", "Exciter's constant")
    TE = m.parameter("TE", 1, "s", "Exciter's time constant", NON_NEGATIVE)
    VFEMAX = m.parameter("VFEMAX", 12, "pu", "Greatest VFE")
    VEMIN = m.parameter("VEMIN", 0, "pu", "Least VE")
    exciter = Alternator(m, exciter_saturation(m), TE=TE, KE=KE, KD=KD, KC=KC)
    m.require(KPR + KIR > 0, "KPR and KIR are both 0. Give the regulator a gain.")

    # Without an integrator, the regulator needs an error to hold its output.
    VPID0 = m.constant("VPID0", exciter.VFE / KA)
    error = voltage_error(m, TR, at_rest=choose(KIR > 0, 0, VPID0 / KPR))
    derivative = washout(m, "derivative", error, KDR, TDR)
    limits = widened(m, "VPID", VPID0, VPIDMIN, VPIDMAX)
    start = choose(KIR > 0, VPID0, 0)
    VPID = stopped_pi(m, "VPID", error, KPR, KIR, limits=limits, start=start, extra=derivative)
    VR = limited_lag(m, "VR", KA * VPID, TA, VRMIN, VRMAX)

    floor, _ = widened(m, "VE", exciter.VE, VEMIN, None)
    room = raised(m, VFEMAX, exciter.VFE) - KD * exciter.Ifd
    ceiling = m.let("VE_max", maximum(room / maximum(KE + exciter.SE, 1 / NO_LIMIT), floor))
    exciter.drive(VR, (floor, ceiling))
    return m
