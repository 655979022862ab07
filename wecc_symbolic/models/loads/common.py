"""What all our models share: the bus that they hang on, and the field's ways of writing "never" and a power factor."""

from typing import Any

from sympy import Eq, sqrt

from wecc_symbolic import language
from wecc_symbolic.language import POSITIVE, Model, choose, timer

NEVER = 999  # seconds; data writes it as 999, 9999 or 99999
POWER_FACTOR = (-1, 1)
LEAST_WIDTH = 1e-4  # pu; of a ramp, since the network may have no solution on a steeper one


def bus(m: Model) -> tuple[Any, Any, Any]:
    """Declares V0 and f_nominal. Returns the inputs: voltage, angle and frequency."""
    V0 = m.parameter("V0", 1, "pu", "Starting voltage", POSITIVE, tex="V_0")
    m.parameter("f_nominal", 60, "Hz", "Nominal frequency", POSITIVE, tex="f_n")
    return (
        m.input("V", V0, "pu", "Voltage magnitude"),
        m.input("angle", 0, "rad", "Voltage angle, in a frame that turns at the frequency f", tex=r"\theta"),
        m.input("f", 1, "pu", "Frequency"),
    )


def same_bus(m: Model) -> dict[str, Any]:
    """Bindings that give a part the V0 and f_nominal of the model around it."""
    return {"V0": m["V0"], "f_nominal": m["f_nominal"]}


def ramp(x: Any, zero: Any, one: Any) -> Any:
    return language.ramp(x, zero, one, least_width=LEAST_WIDTH)


def relay(m: Model, name: str, condition: Any, delay: Any) -> Any:
    """A timer that a delay of "never" switches off."""
    return timer(m, name, condition & (delay < NEVER), delay)


def reactive_power(P: Any, power_factor: Any, otherwise: Any) -> Any:
    """P tan(acos PF), so a negative power factor gives negative Q. A power factor of 0 stands for `otherwise`."""
    return choose(Eq(power_factor, 0), otherwise, P * sqrt(1 - power_factor**2) / power_factor)
