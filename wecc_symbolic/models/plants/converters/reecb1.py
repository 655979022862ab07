"""REECB1, the electrical control of a solar plant, whose reactive injection is always on."""

from wecc_symbolic.language import Model
from wecc_symbolic.models.plants.converters.electrical_control import (
    ElectricalControl,
    declare_dip,
    declare_flags,
    declare_orders,
    declare_regulators,
)


def reecb1() -> Model:
    m = Model("reecb1", "Electrical control of a solar plant", role="electrical control")
    declare_flags(m)
    declare_dip(m)
    declare_regulators(m)
    declare_orders(m)

    control = ElectricalControl(m)
    injection = m.let("injection", control.support)
    control.deliver(control.active_order(1), injection)
    return m
