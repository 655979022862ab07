"""ESST3A, a static exciter with a compound source, and an inner loop on the field voltage."""

from sympy import exp, pi

from wecc_symbolic.language import NON_NEGATIVE, POSITIVE, Model, j, minimum
from wecc_symbolic.language.controls import fed_back, lead_lag, limited_lag, limiter
from wecc_symbolic.models.plants.exciters.excitation import (
    compound_source,
    field_voltage,
    require_supply,
    starting_field_voltage,
    voltage_error,
)


def esst3a() -> Model:
    m = Model("esst3a", "Compound static exciter, IEEE type ST3A", role="exciter")
    TR = m.parameter("TR", 0.02, "s", "Transducer's lag", NON_NEGATIVE)
    VIMAX = m.parameter("VIMAX", 0.25, "pu", "Greatest error")
    VIMIN = m.parameter("VIMIN", -0.25, "pu", "Least error")
    KM = m.parameter("KM", 7, "pu", "Inner regulator's gain", POSITIVE)
    TC = m.parameter("TC", 1.5, "s", "Lead")
    TB = m.parameter("TB", 9, "s", "Lag; 0 for no lead-lag", NON_NEGATIVE)
    KA = m.parameter("KA", 180, "pu", "Amplifier's gain", POSITIVE)
    TA = m.parameter("TA", 0, "s", "Amplifier's lag", NON_NEGATIVE)
    VRMAX = m.parameter("VRMAX", 9, "pu", "Greatest VR")
    VRMIN = m.parameter("VRMIN", -9, "pu", "Least VR")
    KG = m.parameter("KG", 1, "pu", "Gain of the field voltage's feedback")
    KP = m.parameter("KP", 5.5, "pu", "Source's gain on the voltage")
    KI = m.parameter("KI", 0, "pu", "Source's gain on the current")
    VBMAX = m.parameter("VBMAX", 7, "pu", "Greatest supply", POSITIVE)
    KC = m.parameter("KC", 0.15, "pu", "Rectifier's loading factor")
    XL = m.parameter("XL", 0.1, "pu", "Reactance of the source")
    VGMAX = m.parameter("VGMAX", 6, "pu", "Greatest feedback")
    THETAP = m.parameter("THETAP", 0, "deg", "Phase of KP")
    TM = m.parameter("TM", 0.5, "s", "Inner regulator's lag", NON_NEGATIVE)
    VMMAX = m.parameter("VMMAX", 1, "pu", "Greatest VM")
    VMMIN = m.parameter("VMMIN", 0, "pu", "Least VM")

    source = compound_source(m, KP * exp(j * THETAP * pi / 180), KI, XL, KC)
    VB = m.let("VB", minimum(source, VBMAX), description="Supply")
    require_supply(m, VB)
    VM0 = m.constant("VM0", starting_field_voltage(m) / VB)

    VG = m.let("VG", minimum(KG * fed_back("Efd"), VGMAX))
    error = voltage_error(m, TR, at_rest=(VM0 / KM + VG) / KA)
    VI = limiter(m, "VI", error, VIMIN, VIMAX)
    compensated = lead_lag(m, "compensated", VI, TC, TB)
    VR = limited_lag(m, "VR", KA * compensated, TA, VRMIN, VRMAX)
    VM = limited_lag(m, "VM", KM * (VR - VG), TM, VMMIN, VMMAX, start=VM0)
    field_voltage(m, VB * VM)
    return m
