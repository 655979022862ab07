"""ESDC1A, the DC exciter whose field voltage cannot reverse."""

from wecc_symbolic.language import Model
from wecc_symbolic.models.plants.exciters.direct_current import build_dc_exciter


def esdc1a() -> Model:
    m = Model("esdc1a", "DC exciter, IEEE type DC1A", role="exciter")
    return build_dc_exciter(m, may_reverse=False)
