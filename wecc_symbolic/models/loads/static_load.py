"""The static load in its exponential form."""

from typing import Any

from sympy import Ne

from wecc_symbolic.language import FLAG, Model, choose
from wecc_symbolic.models.loads.common import POWER_FACTOR, bus, reactive_power


def static_load() -> Model:
    m = Model("static_load", "Static load, exponential in voltage and linear in frequency")
    V, _, f = bus(m)
    P0 = m.parameter("P0", 1, "pu", "Starting active power", tex="P_0")
    Q0 = m.parameter("Q0", 0, "pu", "Starting reactive power, used if PFs is 0", tex="Q_0")
    PFs = m.parameter("PFs", 1, "", "Power factor; negative for negative Q, 0 for the load's own", POWER_FACTOR)
    psse = m.parameter("psse", 0, "", "1 to measure the voltage against its starting value, as PSS/E does", FLAG)
    u = m.let("u", V / m.constant("V_reference", choose(Ne(psse, 0), V, 1), tex="V_r"))

    def power(name: str, start: Any, *defaults: float) -> Any:
        e1 = m.parameter(f"{name}1e", defaults[0], "", f"First voltage exponent of {name}")
        c1 = m.parameter(f"{name}1c", defaults[1], "", f"Share of {name} with the first exponent")
        e2 = m.parameter(f"{name}2e", defaults[2], "", f"Second voltage exponent of {name}")
        c2 = m.parameter(f"{name}2c", defaults[3], "", f"Share of {name} with the second exponent")
        frq = m.parameter(f"{name}frq", defaults[4], "pu", f"Change of {name} with frequency")
        curve = m.let(f"{name}_curve", (c1 * u**e1 + c2 * u**e2 + 1 - c1 - c2) * (1 + frq * (f - 1)))
        m.require(abs(curve) > 0, f"{name}1c and {name}2c make the curve of {name} zero at the starting voltage.")
        return m.constant(f"{name}_scale", start / curve) * curve

    m.output("P", power("P", P0, 2, 0.45, 1, 0.55, 0), "pu", "Active power")
    m.output("Q", power("Q", reactive_power(P0, PFs, Q0), 2, 1, 1, 0, -1), "pu", "Reactive power")
    m.output("connected", 1, "", "Fraction connected", controlled=False)
    return m
