"""WTPTA1, a wind turbine's pitch control: a PI on the speed and one on the power drive a servo."""

from wecc_symbolic.language import NON_NEGATIVE, Model, maximum, minimum
from wecc_symbolic.language.controls import around_zero, clamped_pi, servo, widened
from wecc_symbolic.models.plants.terminals import TYPICAL_P, starting_value


def wtpta1() -> Model:
    m = Model("wtpta1", "Pitch control of a wind turbine", role="pitch control")
    KIW = m.parameter("KIW", 25, "deg/s", "Speed regulator's integral gain")
    KPW = m.parameter("KPW", 140, "deg", "Speed regulator's proportional gain")
    KIC = m.parameter("KIC", 30, "deg/s", "Compensator's integral gain")
    KPC = m.parameter("KPC", 3, "deg", "Compensator's proportional gain")
    KCC = m.parameter("KCC", 0, "pu", "Gain of the excess of power into the speed error")
    TP = m.parameter("TP", 0.3, "s", "Servo's lag", NON_NEGATIVE)
    TETAMAX = m.parameter("TETAMAX", 30, "deg", "Greatest pitch")
    TETAMIN = m.parameter("TETAMIN", 0, "deg", "Least pitch")
    RTETAMAX = m.parameter("RTETAMAX", 8, "deg/s", "Greatest rise of the pitch")
    RTETAMIN = m.parameter("RTETAMIN", -8, "deg/s", "Greatest fall of it, as a negative number")
    pitch0 = starting_value(m, "pitch0", "pitch", 0, "deg", "Starting pitch")

    wref = m.input("wref", 1, "pu", "Reference of the speed")
    wt = m.input("wt", 1, "pu", "Turbine's speed")
    m.start(wt, wref)
    Pord = m.input("Pord", TYPICAL_P, "pu", "Converter's order of power")
    Pchange = m.input("Pchange", 0, "pu", "Change of the plant's order since the start")
    excess = m.let("excess", Pord - m.constant("Pord0", Pord) - Pchange)
    error = m.let("error", wt - wref + KCC * excess)

    limits = widened(m, "theta", pitch0, TETAMIN, TETAMAX)
    by_speed = clamped_pi(m, "by_speed", error, KPW, KIW, limits=limits, start=pitch0)
    # The compensator starts at 0, so its limits must hold 0 whatever the pitch's are.
    span = (minimum(TETAMIN, TETAMAX, 0), maximum(TETAMIN, TETAMAX, 0))
    by_power = clamped_pi(m, "by_power", excess, KPC, KIC, limits=span, start=0)
    rates = around_zero(m, RTETAMIN, RTETAMAX)
    order = by_speed + by_power
    theta = servo(m, "theta", order, TP, start=pitch0, rates=rates, limits=limits, unit="deg")
    m.output("pitch", theta, "deg", "Pitch of the blades")
    return m
