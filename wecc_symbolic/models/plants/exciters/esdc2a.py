"""ESDC2A, the DC exciter that is fed from the terminals, and whose field voltage cannot reverse."""

from wecc_symbolic.language import Model
from wecc_symbolic.models.plants.exciters.direct_current import build_dc_exciter


def esdc2a() -> Model:
    m = Model("esdc2a", "Bus-fed DC exciter, IEEE type DC2A", role="exciter")
    return build_dc_exciter(m, is_bus_fed=True, may_reverse=False)
