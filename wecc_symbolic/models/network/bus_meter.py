"""The meter at each bus of a grid. Loads see their bus through the same equations."""

from wecc_symbolic.language import Model
from wecc_symbolic.language.terminal import meter


def bus_meter() -> Model:
    m = Model("bus_meter", "The voltage, angle and frequency of a bus in a grid", role="meter")
    reading = meter(m)
    m.output("V", reading.magnitude, "pu", "Voltage magnitude")
    m.output("angle", reading.angle, "rad", "Angle against the nominal frame", tex=r"\theta")
    return m
