"""WTARA1, a wind turbine's aerodynamics in a steady wind: the power falls as the pitch rises."""

from wecc_symbolic.language import Model
from wecc_symbolic.models.plants.terminals import TYPICAL_P, starting_value


def wtara1() -> Model:
    m = Model("wtara1", "Aerodynamics of a wind turbine", role="aerodynamics")
    KA = m.parameter("KA", 0.007, "pu/deg^2", "Aerodynamic gain")
    THETA0 = m.parameter("THETA0", 0, "deg", "Starting pitch")
    Pwind0 = starting_value(m, "Pwind0", "Pwind", TYPICAL_P, "pu", "Starting power of the blades")

    pitch = m.input("pitch", THETA0, "deg", "Pitch of the blades")
    m.start(pitch, THETA0)
    power = Pwind0 - KA * pitch * (pitch - THETA0)
    m.output("Pwind", power, "pu", "Power that the blades take from the wind")
    return m
