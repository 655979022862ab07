"""GENSAE, the salient-pole machine whose subtransient flux saturates by a power law."""

from wecc_symbolic.language import Model
from wecc_symbolic.language.curves import exponential_saturation
from wecc_symbolic.models.plants.machines.salient_pole import build_salient_pole


def gensae() -> Model:
    m = Model("gensae", "Salient-pole machine with exponential saturation", role="machine")
    return build_salient_pole(
        m, lambda S10, S12: exponential_saturation(m, S10, S12), on_both_axes=True
    )
