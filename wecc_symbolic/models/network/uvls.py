"""Under-voltage load shedding, in three stages. It stands between a load and its bus.

A stage picks up once the bus's voltage has stayed under its level for its delay. After the
breaker's time it sheds its share of the load, and that share never comes back.
"""

from sympy import Eq

from wecc_symbolic.language import (
    NON_NEGATIVE,
    SHARE,
    Model,
    j,
    lag,
    latch,
    magnitude,
    minimum,
    timer,
)
from wecc_symbolic.language.expressions import Expr
from wecc_symbolic.models.plants.terminals import phasor_input, starting_value


def uvls() -> Model:
    m = Model("uvls", "Under-voltage load shedding", role="relay")
    TB = m.parameter("TB", 0.05, "s", "Breaker's time", NON_NEGATIVE)
    TV = m.parameter("TV", 0, "s", "Lag of the measured voltage", NON_NEGATIVE)
    G = starting_value(m, "G", "G", 0, "pu", "Conductance of a load that has no model")
    B = starting_value(m, "B", "B", 0, "pu", "Susceptance of a load that has no model")
    Vbus = phasor_input(m, "Vbus", 1, "Voltage of the bus")
    Iload = phasor_input(m, "Iload", 0, "Current that the whole load's model gives the bus")

    V = lag(m, "V", magnitude(Vbus), TV, unit="pu", description="Measured voltage")
    shares = [_stage(m, number, V, TB) for number in (1, 2, 3)]
    shed = m.output("shed", minimum(sum(shares), 1), "", "Share that is shed", controlled=False)

    # The network has the admittance in full, so its shed share is given back.
    current = (1 - shed) * Iload + shed * (G + j * B) * Vbus
    m.output("Ibus", current, "pu", "Current into the bus", controlled=False)
    return m


def _stage(m: Model, n: int, V: Expr, TB: Expr) -> Expr:
    """Returns the share that the stage has shed."""
    level = m.parameter(f"V{n}", 0, "pu", f"Stage {n} level; 0 switches it off", NON_NEGATIVE)
    delay = m.parameter(f"T{n}", 3, "s", f"Stage {n} delay", NON_NEGATIVE)
    share = m.parameter(f"F{n}", 0, "", f"Share of the load that stage {n} sheds", SHARE)
    m.require(
        V >= level,
        f"its voltage of {{V:.4g}} pu is under V{n} = {{level:g}}, so it would shed undisturbed.",
        V=V,
        level=level,
    )
    picked_up = latch(m, f"stage{n}.picked_up", timer(m, f"stage{n}.low", V < level, delay))
    opens = timer(m, f"stage{n}.breaker", Eq(picked_up, 1), TB)
    return share * latch(m, f"stage{n}.open", opens, events=(f"stage {n} sheds", ""))
