"""GENROE, the round-rotor machine whose subtransient flux saturates by a power law."""

from wecc_symbolic.language import Model
from wecc_symbolic.language.curves import exponential_saturation
from wecc_symbolic.models.plants.machines.round_rotor import build_round_rotor


def genroe() -> Model:
    m = Model("genroe", "Round-rotor machine with exponential saturation", role="machine")
    return build_round_rotor(m, lambda S10, S12: exponential_saturation(m, S10, S12))
