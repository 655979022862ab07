"""GENTPJ1, the machine whose reactances all saturate, with the air-gap flux and the current."""

from sympy import Eq

from wecc_symbolic.language import NON_NEGATIVE, POSITIVE, Model, choose, conj, im, j, magnitude, re
from wecc_symbolic.language.curves import quadratic_saturation
from wecc_symbolic.models.plants.machines.synchronous import Machine, require_apart


def gentpj1() -> Model:
    m = Model("gentpj1", "Machine with saturation of all its reactances", role="machine")
    Tpd0 = m.parameter("Tpd0", 7, "s", "Transient time constant T'd0", POSITIVE)
    Tppd0 = m.parameter("Tppd0", 0.035, "s", "Subtransient time constant T''d0", NON_NEGATIVE)
    Tpq0 = m.parameter("Tpq0", 0.75, "s", "T'q0; 0 for salient poles, with X'q = Xq", NON_NEGATIVE)
    Tppq0 = m.parameter("Tppq0", 0.06, "s", "Subtransient time constant T''q0", NON_NEGATIVE)
    H = m.parameter("H", 4.5, "s", "Inertia constant; 0 holds the speed", NON_NEGATIVE)
    D = m.parameter("D", 0, "pu", "Damping")
    Xd = m.parameter("Xd", 1.85, "pu", "Synchronous reactance, d axis", POSITIVE)
    Xq = m.parameter("Xq", 1.75, "pu", "Synchronous reactance, q axis", POSITIVE)
    Xpd = m.parameter("Xpd", 0.28, "pu", "Transient reactance X'd", POSITIVE)
    Xpq = m.parameter("Xpq", 0.48, "pu", "Transient reactance X'q", NON_NEGATIVE)
    Xppd = m.parameter("Xpp", 0.21, "pu", "Subtransient reactance X''d", POSITIVE)
    Xppq = m.parameter("Xppq", 0.23, "pu", "Subtransient reactance X''q", POSITIVE)
    Xl = m.parameter("Xl", 0.14, "pu", "Leakage reactance", NON_NEGATIVE)
    S10 = m.parameter("S10", 0.08, "", "Saturation at a flux of 1 pu; 0 for none")
    S12 = m.parameter("S12", 0.35, "", "Saturation at a flux of 1.2 pu")
    Kis = m.parameter("Kis", 0.04, "", "Weight of the stator's current in the saturation")
    Xpq = m.constant("Xpq_used", choose(Eq(Tpq0, 0), Xq, Xpq))
    require_apart(m, Xpd, Xppd)
    require_apart(m, Xpq, Xppq)

    machine = Machine(m)
    e1q = m.state("e1q", "pu", "Transient voltage E'q", tex="E'_q")
    e1d = m.state("e1d", "pu", "Transient voltage E'd", tex="E'_d")
    e2d = m.state("e2d", "pu", "Subtransient flux of the d axis, E''q", tex="E''_q")
    e2q = m.state("e2q", "pu", "Subtransient flux of the q axis, E''d", tex="E''_d")
    Se = m.state("Se", "", "Saturation, which depends on the current that depends on it")
    Sd = m.let("Sd", 1 + Se)
    Sq = m.let("Sq", 1 + Se * Xq / Xd)

    # The stator, up to the bus. Its two axes have reactances of their own.
    source = m.let("source", machine.to_rotor(machine.terminals.source))
    leakage = machine.Ra + j * Xl + machine.terminals.Z
    R = re(leakage)
    X_direct = m.let("X_direct", im(leakage) + (Xppd - Xl) / Sd)
    X_quadrature = m.let("X_quadrature", im(leakage) + (Xppq - Xl) / Sq)
    drop = m.let("drop", e2q + j * e2d - source)
    adjugate = R * drop + X_quadrature * im(drop) - j * X_direct * re(drop)
    I = m.let("I", adjugate / (R**2 + X_direct * X_quadrature))
    air_gap = m.let("air_gap", source + leakage * I)
    machine.swing(I, re(air_gap * conj(I)), H, D)

    S = quadratic_saturation(m, 1, S10, 1.2, S12)
    flux = m.let("flux", magnitude(air_gap) + Kis * magnitude(I))
    m.algebraic(Se, S(flux) - Se)
    machine.field(e1q, Sd * (e1q + (Xd - Xpd) / (Xpd - Xppd) * (e1q - e2d)), Tpd0)
    m.equation(e1d, -Sq * (e1d + (Xq - Xpq) / (Xpq - Xppq) * (e1d - e2q)), T=Tpq0)
    m.equation(e2d, Sd * (e1q - e2d) - (Xpd - Xppd) * re(I), T=Tppd0)
    m.equation(e2q, Sq * (e1d - e2q) + (Xpq - Xppq) * im(I), T=Tppq0)

    flux0 = magnitude(machine.behind(Xl)) + Kis * magnitude(machine.terminals.I0)
    m.start(Se, S(m.constant("flux0", flux0)))
    machine.start_behind(Xl + (Xq - Xl) / Sq)
    air_gap0 = m.constant("air_gap0", machine.to_rotor(machine.behind(Xl)))
    I0 = m.constant("I0", machine.to_rotor(machine.terminals.I0))
    m.start(e1q, im(air_gap0) + (Xpd - Xl) / Sd * re(I0))
    m.start(e2d, im(air_gap0) + (Xppd - Xl) / Sd * re(I0))
    m.start(e1d, re(air_gap0) - (Xpq - Xl) / Sq * im(I0))
    m.start(e2q, re(air_gap0) - (Xppq - Xl) / Sq * im(I0))
    return m
