"""IEEEX1, the DC exciter of IEEE type 1 of 1979, which has a lead-lag."""

from wecc_symbolic.language import Model
from wecc_symbolic.models.plants.exciters.direct_current import build_dc_exciter


def ieeex1() -> Model:
    m = Model("ieeex1", "DC exciter, IEEE type 1 of 1979", role="exciter")
    return build_dc_exciter(m)
