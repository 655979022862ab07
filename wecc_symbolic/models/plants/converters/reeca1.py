"""REECA1, the electrical control of a wind plant: timers after a dip, and limits that follow V."""

from sympy import Eq, Ne

from wecc_symbolic.language import FLAG, Model, choose, latch, minimum, timer
from wecc_symbolic.language.controls import NO_LIMIT, SWITCH_WIDTH, fed_back
from wecc_symbolic.language.curves import Curve, table
from wecc_symbolic.language.expressions import Condition, Expr
from wecc_symbolic.models.plants.converters.electrical_control import (
    ElectricalControl,
    declare_dip,
    declare_flags,
    declare_orders,
    declare_regulators,
)

CURVE_POINTS = 4
SAMPLING_LAG = 1e-4  # s; with which the held limit follows the present one during a dip
LEAST_DIP = 0.001  # s; a shorter one is only the converter catching up with a jump of phase


def reeca1() -> Model:
    m = Model("reeca1", "Electrical control of a wind plant", role="electrical control")
    declare_flags(m)
    PFLAG = m.parameter("PFLAG", 0, "", "1 to multiply Pref by the generator's speed", FLAG)
    declare_dip(m)
    IQFRZ = m.parameter("IQFRZ", 0, "pu", "Injection after a dip")
    THLD = m.parameter("THLD", 0, "s", "How long IQFRZ lasts; if negative, how long KQV acts on")
    THLD2 = m.parameter("THLD2", 0, "s", "How long the active limit is held after a dip")
    declare_regulators(m)
    VBIAS = m.parameter("VBIAS", 0, "pu", "What is added to Qext where that is a voltage")
    declare_orders(m)
    reactive_curve = _declare_curve(m, "Q", "reactive")
    active_curve = _declare_curve(m, "P", "active")

    control = ElectricalControl(m)
    dip = control.dip
    has_dipped = _has_dipped(m, control.margin, is_needed=Ne(THLD, 0) | (THLD2 > 0))
    after = _lasting(m, "injects", has_dipped, abs(THLD))
    lingering = after * choose(THLD > 0, IQFRZ, control.support)
    injection = m.let("injection", dip * control.support + (1 - dip) * lingering)

    # The active limit is sampled during a dip, and held for THLD2 after it.
    VDL1 = m.let("VDL1", reactive_curve(control.Vf))
    VDL2 = m.let("VDL2", active_curve(control.Vf))
    sampled = m.state("Ipmax_sampled", "pu", "Active limit at the end of the last dip")
    present = minimum(VDL2, fed_back("room"))
    samples = choose(THLD2 > 0, has_dipped * dip, 0)
    m.equation(sampled, samples * (present - sampled), T=SAMPLING_LAG)
    m.start(sampled, m["IMAX"])
    held = m.let("held", (1 - dip) * _lasting(m, "holds", has_dipped, THLD2))

    wg = m.input("wg", 1, "pu", "Generator's speed")
    control.deliver(
        control.active_order(choose(Eq(PFLAG, 1), wg, 1)),
        injection,
        VBIAS=VBIAS,
        active_limit=lambda room: held * sampled + (1 - held) * minimum(VDL2, room),
        reactive_limit=lambda room: minimum(VDL1, room),
    )
    return m


def _declare_curve(m: Model, letter: str, current: str) -> Curve:
    """Declare the four points of a current's limit over the voltage."""
    points = []
    for k in range(1, CURVE_POINTS + 1):
        V = m.parameter(f"V{letter}{k}", 0, "pu", f"Voltage at point {k}; all 0 for no curve")
        I = m.parameter(f"I{letter}{k}", 0, "pu", f"Greatest {current} current at point {k}")
        points.append((V, I))
    return table(m, f"{current}_curve", points, empty=lambda _: NO_LIMIT)


def _has_dipped(m: Model, margin: Expr, *, is_needed: Condition) -> Expr:
    """1 from LEAST_DIP into a dip until its end. Where no timer needs it, it stays 0."""
    watched = m.let("margin_watched", choose(is_needed, margin, 1))
    has_lasted = timer(m, "dip", watched < -SWITCH_WIDTH / 2, LEAST_DIP)
    return latch(m, "has_dipped", has_lasted, watched > SWITCH_WIDTH / 2)


def _lasting(m: Model, name: str, has_dipped: Expr, duration: Expr) -> Expr:
    """1 during a dip, and for `duration` after its end. With no duration it stays 0."""
    has_ended = Eq(fed_back(name), 1) & Eq(has_dipped, 0)
    return latch(m, name, Eq(has_dipped, 1) & (duration > 0), timer(m, name, has_ended, duration))
