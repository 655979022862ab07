"""SCRX, a thyristor exciter, with a crowbar for negative field current."""

from sympy import Eq

from wecc_symbolic.language import NON_NEGATIVE, POSITIVE, Model, choose
from wecc_symbolic.language.controls import is_positive, lead_lag, limited_lag
from wecc_symbolic.models.plants.exciters.excitation import (
    field_current,
    field_voltage,
    starting_field_voltage,
    voltage_error,
)
from wecc_symbolic.models.plants.terminals import terminal_voltage


def scrx() -> Model:
    m = Model("scrx", "Bus-fed or solid-fed thyristor exciter", role="exciter")
    TATB = m.parameter("TATB", 0.2, "", "Lead over lag, TA / TB", NON_NEGATIVE)
    TB = m.parameter("TB", 8, "s", "Lag; 0 for no lead-lag", NON_NEGATIVE)
    K = m.parameter("K", 150, "pu", "Gain", POSITIVE)
    TE = m.parameter("TE", 0.04, "s", "Exciter's lag", NON_NEGATIVE)
    EMIN = m.parameter("EMIN", -4.5, "pu", "Least field voltage, at full supply")
    EMAX = m.parameter("EMAX", 5.5, "pu", "Greatest field voltage, at full supply")
    CSWITCH = m.parameter("CSWITCH", 0, "", "0 if fed from the terminals, 1 if solidly")
    RCRFD = m.parameter("RCRFD", 8, "", "Crowbar's over field's resistance; 0 for no crowbar")
    Efd0 = starting_field_voltage(m)

    supply = m.let("supply", choose(Eq(CSWITCH, 0), terminal_voltage(m), 1))
    error = voltage_error(m, None, at_rest=Efd0 / (K * supply))
    compensated = lead_lag(m, "compensated", error, TATB * TB, TB)
    E = limited_lag(m, "E", K * compensated, TE, EMIN, EMAX)

    Ifd = field_current(m)
    crowbar = m.let("crowbar", choose(RCRFD > 0, is_positive(-Ifd), 0))
    field_voltage(m, (1 - crowbar) * supply * E - crowbar * RCRFD * Ifd)
    return m
