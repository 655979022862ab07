"""IEEET1, the DC exciter of IEEE type 1 of 1968."""

from wecc_symbolic.language import Model
from wecc_symbolic.models.plants.exciters.direct_current import build_dc_exciter


def ieeet1() -> Model:
    m = Model("ieeet1", "DC exciter, IEEE type 1 of 1968", role="exciter")
    return build_dc_exciter(m, has_lead_lag=False)
