"""EXDC2, the DC exciter whose regulator is fed from the terminals."""

from wecc_symbolic.language import Model
from wecc_symbolic.models.plants.exciters.direct_current import build_dc_exciter


def exdc2() -> Model:
    m = Model("exdc2", "Bus-fed DC exciter, IEEE type DC2 of 1981", role="exciter")
    return build_dc_exciter(m, is_bus_fed=True)
