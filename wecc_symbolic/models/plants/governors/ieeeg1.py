"""IEEEG1, a steam turbine of four stages, which may drive a second machine."""

from wecc_symbolic.language import Model
from wecc_symbolic.language.controls import around_zero, lead_lag, servo, widened
from wecc_symbolic.models.plants.governors.steam_stages import SteamTurbine, declare_steam_record
from wecc_symbolic.models.plants.governors.turbines import speed_deviation


def ieeeg1() -> Model:
    m = Model("ieeeg1", "Steam turbine and governor, IEEE type 1", role="governor")
    declare_steam_record(m)
    turbine = SteamTurbine(m)
    Pref = m.constant("Pref", turbine.flow0, description="Load reference")

    droop = lead_lag(m, "droop", m["K"] * speed_deviation(m), m["T2"], m["T1"])
    rates = around_zero(m, m["UC"], m["UO"])
    limits = widened(m, "valve", Pref, m["PMIN"], m["PMAX"])
    valve = servo(m, "valve", Pref - droop, m["T3"], start=Pref, rates=rates, limits=limits)
    turbine.drive(valve)
    return m
