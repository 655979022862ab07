"""Three motors and a DER_A on one bus, as in the paper's validation. All have the same base."""

from wecc_symbolic.language import Model
from wecc_symbolic.models.loads.common import bus, same_bus
from wecc_symbolic.models.loads.der_a import der_a
from wecc_symbolic.models.loads.motor import motor


def bundle() -> Model:
    m = Model("bundle", "Three motors and a DER_A on one bus")
    bus(m)
    motors = [m.add(f"motor_{name}", motor(), same_bus(m), controlled=False) for name in "abc"]
    der = m.add("der_a", der_a(), same_bus(m), controlled=False)
    m.output("P", sum(each["P"] for each in motors) - der["P"], "pu", "Net active power drawn")
    m.output("Q", sum(each["Q"] for each in motors) - der["Q"], "pu", "Net reactive power drawn")
    return m
