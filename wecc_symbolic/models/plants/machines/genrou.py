"""GENROU, the round-rotor machine whose subtransient flux saturates by a quadratic curve."""

from wecc_symbolic.language import Model
from wecc_symbolic.language.curves import quadratic_saturation
from wecc_symbolic.models.plants.machines.round_rotor import build_round_rotor


def genrou() -> Model:
    m = Model("genrou", "Round-rotor machine with quadratic saturation", role="machine")
    return build_round_rotor(m, lambda S10, S12: quadratic_saturation(m, 1, S10, 1.2, S12))
