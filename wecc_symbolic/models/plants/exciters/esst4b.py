"""ESST4B, a static exciter with a compound source, and two PI regulators in series."""

from sympy import exp, pi

from wecc_symbolic.language import NON_NEGATIVE, POSITIVE, Model, choose, j, lag, minimum
from wecc_symbolic.language.controls import clamped_pi, widened
from wecc_symbolic.models.plants.exciters.excitation import (
    compound_source,
    field_voltage,
    require_supply,
    starting_field_voltage,
    voltage_error,
)


def esst4b() -> Model:
    m = Model("esst4b", "Compound static exciter, IEEE type ST4B", role="exciter")
    TR = m.parameter("TR", 0.02, "s", "Transducer's lag", NON_NEGATIVE)
    KPR = m.parameter("KPR", 3.5, "pu", "Voltage regulator's proportional gain", NON_NEGATIVE)
    KIR = m.parameter("KIR", 3.5, "1/s", "Voltage regulator's integral gain", NON_NEGATIVE)
    VRMAX = m.parameter("VRMAX", 1, "pu", "Greatest VR")
    VRMIN = m.parameter("VRMIN", -0.85, "pu", "Least VR")
    TA = m.parameter("TA", 0.015, "s", "Voltage regulator's lag", NON_NEGATIVE)
    KPM = m.parameter("KPM", 1, "pu", "Inner regulator's proportional gain", NON_NEGATIVE)
    KIM = m.parameter("KIM", 0, "1/s", "Inner regulator's integral gain", NON_NEGATIVE)
    VMMAX = m.parameter("VMMAX", 1, "pu", "Greatest VM")
    VMMIN = m.parameter("VMMIN", -0.85, "pu", "Least VM")
    KG = m.parameter("KG", 0, "pu", "Gain of the field voltage's feedback", NON_NEGATIVE)
    KP = m.parameter("KP", 6.5, "pu", "Source's gain on the voltage")
    KI = m.parameter("KI", 0, "pu", "Source's gain on the current")
    VBMAX = m.parameter("VBMAX", 8, "pu", "Greatest supply", POSITIVE)
    KC = m.parameter("KC", 0.1, "pu", "Rectifier's loading factor")
    XL = m.parameter("XL", 0, "pu", "Reactance of the source")
    THETAP = m.parameter("THETAP", 0, "deg", "Phase of KP")
    m.require(KPR + KIR > 0, "KPR and KIR are both 0. Give the voltage regulator a gain.")
    m.require(KPM + KIM > 0, "KPM and KIM are both 0. Set KPM = 1 for no inner regulator.")
    Efd0 = starting_field_voltage(m)

    source = compound_source(m, KP * exp(j * THETAP * pi / 180), KI, XL, KC)
    VB = m.let("VB", minimum(source, VBMAX), description="Supply")
    require_supply(m, VB)

    # A regulator without an integrator needs an error to hold its output.
    VM0 = m.constant("VM0", Efd0 / VB)
    VR0 = m.constant("VR0", KG * Efd0 + choose(KIM > 0, 0, VM0 / KPM))
    error = voltage_error(m, TR, at_rest=choose(KIR > 0, 0, VR0 / KPR))

    limits = widened(m, "VR", VR0, VRMIN, VRMAX)
    VR = clamped_pi(m, "VR", error, KPR, KIR, limits=limits, start=choose(KIR > 0, VR0, 0))
    VA = lag(m, "VA", VR, TA, unit="pu")
    limits = widened(m, "VM", VM0, VMMIN, VMMAX)
    start = choose(KIM > 0, VM0, 0)
    VM = clamped_pi(m, "VM", VA, KPM, KIM, limits=limits, start=start, feedback=KG * VB)
    field_voltage(m, VB * VM)
    return m
