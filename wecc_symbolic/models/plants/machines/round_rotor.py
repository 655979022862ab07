"""The round-rotor machine of GENROU and GENROE, which differ only in their saturation curves."""

from collections.abc import Callable

from wecc_symbolic.language import NON_NEGATIVE, POSITIVE, Model, conj, im, j, magnitude, re
from wecc_symbolic.language.curves import Curve
from wecc_symbolic.language.expressions import Expr
from wecc_symbolic.models.plants.machines.synchronous import Axis, Machine, require_apart


def build_round_rotor(m: Model, saturation: Callable[[Expr, Expr], Curve]) -> Model:
    """Declare the record and the equations. `saturation` makes the curve from S10 and S12."""
    Tpd0 = m.parameter("Tpd0", 7, "s", "Transient time constant T'd0", POSITIVE)
    Tppd0 = m.parameter("Tppd0", 0.035, "s", "Subtransient time constant T''d0", NON_NEGATIVE)
    Tpq0 = m.parameter("Tpq0", 0.75, "s", "Transient time constant T'q0", NON_NEGATIVE)
    Tppq0 = m.parameter("Tppq0", 0.06, "s", "Subtransient time constant T''q0", NON_NEGATIVE)
    H = m.parameter("H", 4.5, "s", "Inertia constant; 0 holds the speed", NON_NEGATIVE)
    D = m.parameter("D", 0, "pu", "Damping")
    Xd = m.parameter("Xd", 1.85, "pu", "Synchronous reactance, d axis", POSITIVE)
    Xq = m.parameter("Xq", 1.75, "pu", "Synchronous reactance, q axis", POSITIVE)
    Xpd = m.parameter("Xpd", 0.28, "pu", "Transient reactance X'd", POSITIVE)
    Xpq = m.parameter("Xpq", 0.48, "pu", "Transient reactance X'q", POSITIVE)
    Xpp = m.parameter("Xpp", 0.21, "pu", "Subtransient reactance of both axes", POSITIVE)
    Xl = m.parameter("Xl", 0.14, "pu", "Leakage reactance", NON_NEGATIVE)
    S10 = m.parameter("S10", 0.08, "", "Saturation at a flux of 1 pu; 0 for none")
    S12 = m.parameter("S12", 0.35, "", "Saturation at a flux of 1.2 pu")
    require_apart(m, Xd, Xl)

    machine = Machine(m)
    e1q = m.state("e1q", "pu", "Transient voltage E'q", tex="E'_q")
    e1d = m.state("e1d", "pu", "Transient voltage E'd", tex="E'_d")
    e2d = m.state("e2d", "pu", "Flux of the d axis's damper", tex=r"\psi_{kd}")
    e2q = m.state("e2q", "pu", "Flux of the q axis's damper", tex=r"\psi_{kq}")
    d_axis = Axis(m, (e1q, e2d), Xpd, Xpp, Xl)
    q_axis = Axis(m, (e1d, e2q), Xpq, Xpp, Xl)

    Epp = m.let("Epp", q_axis.subtransient + j * d_axis.subtransient, tex="E''")
    I = machine.stator(Epp, Xpp)
    machine.swing(I, re(Epp * conj(I)), H, D)

    S = saturation(S10, S12)
    q_share = (Xq - Xl) / (Xd - Xl)
    Se = m.let("Se", S(m.let("flux", magnitude(Epp))), description="Saturation")
    machine.field(e1q, d_axis.winding_current(re(I), Xd, Tppd0) + Se * im(Epp), Tpd0)
    I1q = m.let("I1q", q_axis.winding_current(-im(I), Xq, Tppq0) + q_share * Se * re(Epp))
    m.equation(e1d, -I1q, T=Tpq0)

    Epp0, I0 = machine.start_saturated(Xpp, Xq, lambda flux: q_share * S(flux))
    d_axis.start(im(Epp0), re(I0))
    q_axis.start(re(Epp0), -im(I0))
    return m
