"""The salient-pole machine of GENSAL and GENSAE, which differ only in their saturation."""

from collections.abc import Callable

from wecc_symbolic.language import NON_NEGATIVE, POSITIVE, Model, conj, im, j, magnitude, re
from wecc_symbolic.language.curves import Curve
from wecc_symbolic.language.expressions import Expr
from wecc_symbolic.models.plants.machines.synchronous import Axis, Machine, require_apart


def build_salient_pole(
    m: Model, saturation: Callable[[Expr, Expr], Curve], *, on_both_axes: bool
) -> Model:
    """Declare the record and the equations. `saturation` makes the curve from S10 and S12.

    What saturates is the subtransient flux if `on_both_axes`, and else E'q alone.
    """
    Tpd0 = m.parameter("Tpd0", 6.5, "s", "Transient time constant T'd0", POSITIVE)
    Tppd0 = m.parameter("Tppd0", 0.045, "s", "Subtransient time constant T''d0", NON_NEGATIVE)
    Tppq0 = m.parameter("Tppq0", 0.08, "s", "Subtransient time constant T''q0", NON_NEGATIVE)
    H = m.parameter("H", 3.5, "s", "Inertia constant; 0 holds the speed", NON_NEGATIVE)
    D = m.parameter("D", 0, "pu", "Damping")
    Xd = m.parameter("Xd", 1.1, "pu", "Synchronous reactance, d axis", POSITIVE)
    Xq = m.parameter("Xq", 0.7, "pu", "Synchronous reactance, q axis", POSITIVE)
    Xpd = m.parameter("Xpd", 0.32, "pu", "Transient reactance X'd", POSITIVE)
    Xpp = m.parameter("Xpp", 0.24, "pu", "Subtransient reactance of both axes", POSITIVE)
    Xl = m.parameter("Xl", 0.16, "pu", "Leakage reactance", NON_NEGATIVE)
    S10 = m.parameter("S10", 0.12, "", "Saturation at a flux of 1 pu; 0 for none")
    S12 = m.parameter("S12", 0.38, "", "Saturation at a flux of 1.2 pu")

    machine = Machine(m)
    e1q = m.state("e1q", "pu", "Transient voltage E'q", tex="E'_q")
    e2d = m.state("e2d", "pu", "Flux of the d axis's damper", tex=r"\psi_{kd}")
    e2q = m.state("e2q", "pu", "Subtransient flux of the q axis", tex=r"\psi''_q")
    d_axis = Axis(m, (e1q, e2d), Xpd, Xpp, Xl)

    Epp = m.let("Epp", e2q + j * d_axis.subtransient, tex="E''")
    I = machine.stator(Epp, Xpp)
    machine.swing(I, re(Epp * conj(I)), H, D)

    S = saturation(S10, S12)
    if on_both_axes:
        require_apart(m, Xd, Xl)
        q_share = (Xq - Xl) / (Xd - Xl)
        flux = m.let("flux", magnitude(Epp))
        d_flux = im(Epp)
    else:
        q_share = 0
        flux = e1q
        d_flux = e1q
    Se = m.let("Se", S(flux), description="Saturation")
    machine.field(e1q, d_axis.winding_current(re(I), Xd, Tppd0) + Se * d_flux, Tpd0)
    m.equation(e2q, (Xq - Xpp) * im(I) - (1 + q_share * Se) * e2q, T=Tppq0)

    Epp0, I0 = machine.start_saturated(Xpp, Xq, lambda flux: q_share * S(flux))
    d_axis.start(im(Epp0), re(I0))
    m.start(e2q, re(Epp0))
    return m
