"""GENSAL, the salient-pole machine whose E'q saturates by a quadratic curve."""

from wecc_symbolic.language import Model
from wecc_symbolic.language.curves import quadratic_saturation
from wecc_symbolic.models.plants.machines.salient_pole import build_salient_pole


def gensal() -> Model:
    m = Model("gensal", "Salient-pole machine with quadratic saturation", role="machine")
    return build_salient_pole(
        m, lambda S10, S12: quadratic_saturation(m, 1, S10, 1.2, S12), on_both_axes=False
    )
