"""WTDTA1, a wind turbine's drive train: two masses on a shaft, or one."""

from sympy import pi

from wecc_symbolic.language import NON_NEGATIVE, POSITIVE, SHARE, Model, choose, maximum
from wecc_symbolic.language.controls import integrator
from wecc_symbolic.models.plants.terminals import TYPICAL_P, active_power, starting_value

LEAST_SPEED = 0.01  # pu; keeps a torque finite


def wtdta1() -> Model:
    m = Model("wtdta1", "Drive train of a wind turbine", role="drive train")
    H = m.parameter("H", 5.5, "s", "Inertia constant of both masses", POSITIVE)
    DAMP = m.parameter("DAMP", 0, "pu", "Generator's damping, about a speed of 1")
    HTFRAC = m.parameter("HTFRAC", 0.87, "", "Turbine's share of H; 0 or 1 for one mass", SHARE)
    FREQ1 = m.parameter("FREQ1", 2, "Hz", "Shaft's frequency; 0 for one mass", NON_NEGATIVE)
    DSHAFT = m.parameter("DSHAFT", 1.2, "pu", "Shaft's damping")
    wg0 = starting_value(m, "wg0", "wg", 1, "pu", "Starting speed")

    has_two = (HTFRAC > 0) & (HTFRAC < 1) & (FREQ1 > 0)
    Ht = m.constant("Ht", choose(has_two, HTFRAC * H, 0))
    Hg = m.constant("Hg", H - Ht)
    stiffness = m.constant("stiffness", 2 * Ht * Hg / H * (2 * pi * FREQ1) ** 2)
    wt = m.state("turbine_speed", "pu", "Turbine's speed", tex=r"\omega_t")
    wg = m.state("generator_speed", "pu", "Generator's speed", tex=r"\omega_g")

    Pwind = m.input("Pwind", TYPICAL_P, "pu", "Power that the blades take from the wind")
    driving = m.let("driving", Pwind / maximum(wt, LEAST_SPEED))
    braking = m.let("braking", active_power(m) / maximum(wg, LEAST_SPEED) + DAMP * (wg - 1))
    spring = integrator(m, "spring", stiffness * (wt - wg), braking)
    shaft = m.let("shaft", choose(has_two, spring + DSHAFT * (wt - wg), driving))
    m.equation(wt, choose(has_two, driving - shaft, wg - wt), T=2 * Ht)
    m.equation(wg, shaft - braking, T=2 * Hg)
    m.start(wt, wg0)
    m.start(wg, wg0)
    m.start(Pwind, braking * wg0)
    m.output("wt", wt, "pu", "Turbine's speed")
    m.output("wg", wg, "pu", "Generator's speed")
    return m
