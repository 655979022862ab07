"""WTTQA1, a wind turbine's torque control: a PI on the speed or the power gives the order Pref.

Its powers and torques are on the base TRATE.
"""

from sympy import Eq

from wecc_symbolic.language import FLAG, NON_NEGATIVE, Model, choose, lag, maximum
from wecc_symbolic.language.controls import clamped_pi, widened
from wecc_symbolic.language.curves import table
from wecc_symbolic.models.plants.terminals import TYPICAL_P, active_power, own_base, starting_value

LEAST_SPEED = 0.01  # pu; keeps a torque finite
TYPICAL_CURVE = ((0.2, 0.6), (0.4, 0.74), (0.6, 0.88), (0.8, 1))  # of speed over power


def wttqa1() -> Model:
    m = Model("wttqa1", "Torque control of a wind turbine", role="torque control")
    TFLAG = m.parameter("TFLAG", 0, "", "1 to regulate the power, 0 the speed", FLAG)
    KPP = m.parameter("KPP", 2.5, "pu", "Proportional gain")
    KIP = m.parameter("KIP", 0.6, "1/s", "Integral gain")
    TP = m.parameter("TP", 0.05, "s", "Lag of the measured power", NON_NEGATIVE)
    TWREF = m.parameter("TWREF", 40, "s", "Lag of the speed's reference", NON_NEGATIVE)
    TEMAX = m.parameter("TEMAX", 1.2, "pu", "Greatest torque")
    TEMIN = m.parameter("TEMIN", 0, "pu", "Least torque")
    points = []
    for k, (power, speed) in enumerate(TYPICAL_CURVE, 1):
        P = m.parameter(f"P{k}", power, "pu", f"Power at point {k}")
        SPD = m.parameter(f"SPD{k}", speed, "pu", f"Speed at point {k}")
        points.append((P, SPD))
    TRATE = m.parameter("TRATE", 0, "MW", "Turbines' rating; 0 for MBASE", NON_NEGATIVE)
    Pref0 = starting_value(m, "Pref0", "Pref", TYPICAL_P, "pu", "Starting active order")
    scale = own_base(m, TRATE)

    measured = lag(m, "P_measured", scale * active_power(m), TP, unit="pu")
    best_speed = table(m, "curve", points, empty=lambda _: 0)
    reference = lag(m, "reference", best_speed(measured), TWREF, unit="pu")
    message = "its curve gives a starting speed of {speed:g}. Give SPD1 to SPD4 positive values."
    m.require(reference > 0, message, speed=reference)
    m.output("wref", reference, "pu", "Reference of the speed")
    wg = m.input("wg", 1, "pu", "Generator's speed")
    m.start(wg, reference)

    Pchange = m.input("Pchange", 0, "pu", "Change of the plant's order since the start")
    shortfall = m.constant("P0", measured) + scale * Pchange - measured
    by_power = shortfall / maximum(wg, LEAST_SPEED)
    error = m.let("error", choose(Eq(TFLAG, 1), by_power, wg - reference))
    runs = 1 - m.input("dip", 0, "", "1 while the electrical control is in a dip")
    torque0 = m.constant("torque0", scale * Pref0 / wg)
    limits = widened(m, "torque", torque0, TEMIN, TEMAX)
    torque = clamped_pi(m, "torque", error, KPP, runs * KIP, limits=limits, start=torque0)
    m.output("Pref", torque * wg / scale, "pu", "Order of active power")
    return m
