"""REPCA1, the plant control: of a bus's voltage or a branch's Q, and of that branch's P.

The branch's flow, RC, XC and KC are on the generator's MBASE.
"""

from sympy import Eq, Ne

from wecc_symbolic.language import (
    FLAG,
    NON_NEGATIVE,
    Model,
    choose,
    conj,
    im,
    j,
    lag,
    magnitude,
    re,
)
from wecc_symbolic.language.controls import (
    around_zero,
    between,
    dead_zone,
    frequency_deviation,
    is_positive,
    lead_lag,
    stopped_pi,
    widened,
)
from wecc_symbolic.language.expressions import Expr
from wecc_symbolic.models.plants.terminals import (
    BUS_NUMBER,
    TYPICAL_P,
    TYPICAL_Q,
    active_power,
    nominal_frequency,
    phasor_input,
    reactive_power,
    starting_value,
)


def repca1() -> Model:
    m = Model("repca1", "Plant control of a wind or solar plant", role="plant control")
    _declare_record(m)
    V = phasor_input(m, "Vreg", 1, "Voltage of the regulated bus")
    V_from = phasor_input(m, "Vfrom", 1, "Voltage at the branch's measured end")
    I = phasor_input(m, "Ibranch", TYPICAL_P - 1j * TYPICAL_Q, "Current into the branch")
    m.connect(V, "Vbus", bus=m["BUS"])
    m.connect(V_from, "Vbus", bus=m["FROM"])
    m.connect(I, "Ibranch", bus=m["FROM"], to_bus=m["TO"], id=m["CKT"])
    has_branch = Ne(m["FROM"], 0) & Ne(m["TO"], 0)
    S = m.let("S", choose(has_branch, V_from * conj(I), active_power(m) + j * reactive_power(m)))

    _reactive_control(m, V, I, im(S))
    _active_control(m, V, re(S))
    return m


def _declare_record(m: Model) -> None:
    m.parameter("BUS", 0, "", "Regulated bus; 0 for the terminals", BUS_NUMBER)
    m.parameter("FROM", 0, "", "Bus at the branch's measured end; 0 for the terminals", BUS_NUMBER)
    m.parameter("TO", 0, "", "Bus at its other end", BUS_NUMBER)
    m.parameter("CKT", 0, "", "Its circuit")
    m.parameter("VCFLAG", 0, "", "1 for line drop compensation, 0 for the droop KC", FLAG)
    m.parameter("REFFLAG", 1, "", "1 to regulate the voltage, 0 the branch's Q", FLAG)
    m.parameter("FFLAG", 0, "", "1 to regulate the branch's P, with a droop on frequency", FLAG)
    m.parameter("TFLTR", 0.02, "s", "Lag of the measured voltage or Q", NON_NEGATIVE)
    m.parameter("KP", 3, "pu", "Reactive regulator's proportional gain")
    m.parameter("KI", 1.5, "1/s", "Reactive regulator's integral gain")
    m.parameter("TFT", 0, "s", "Lead of the reactive order")
    m.parameter("TFV", 0.08, "s", "Lag of the reactive order; 0 for no lead-lag", NON_NEGATIVE)
    m.parameter("VFRZ", 0.75, "pu", "Voltage under which the reactive integrator is frozen")
    m.parameter("RC", 0, "pu", "Resistance of the line drop compensation")
    m.parameter("XC", 0, "pu", "Reactance of the line drop compensation")
    m.parameter("KC", 0.03, "pu", "Reactive droop")
    m.parameter("EMAX", 0.1, "pu", "Greatest reactive error")
    m.parameter("EMIN", -0.1, "pu", "Least reactive error")
    m.parameter("DBD1", 0, "pu", "Lower end of the reactive error's deadband")
    m.parameter("DBD2", 0, "pu", "Upper end of the reactive error's deadband")
    m.parameter("QMAX", 0.45, "pu", "Greatest reactive order")
    m.parameter("QMIN", -0.45, "pu", "Least reactive order")
    m.parameter("KPG", 0.4, "pu", "Active regulator's proportional gain")
    m.parameter("KIG", 0.3, "1/s", "Active regulator's integral gain")
    m.parameter("TP", 0.2, "s", "Lag of the measured P", NON_NEGATIVE)
    m.parameter("FDBD1", -0.0006, "pu", "Lower end of the deadband on the fall of frequency")
    m.parameter("FDBD2", 0.0006, "pu", "Upper end of that deadband")
    m.parameter("FEMAX", 99, "pu", "Greatest active error")
    m.parameter("FEMIN", -99, "pu", "Least active error")
    m.parameter("PMAX", 1, "pu", "Greatest active order")
    m.parameter("PMIN", 0, "pu", "Least active order")
    m.parameter("TG", 0.1, "s", "Lag of the active order", NON_NEGATIVE)
    m.parameter("DDN", 20, "pu", "Gain at high frequency, 1 / droop")
    m.parameter("DUP", 0, "pu", "Gain at low frequency, 1 / droop")


def _reactive_control(m: Model, V: Expr, I: Expr, Q: Expr) -> None:
    """Declare the output Qext."""
    Qext0 = starting_value(m, "Qext0", "Qext", TYPICAL_Q, "pu", "Starting reactive order")
    size = m.let("Vreg", magnitude(V))
    compensated = magnitude(V - (m["RC"] + j * m["XC"]) * I)
    voltage = choose(Eq(m["VCFLAG"], 1), compensated, size + m["KC"] * Q)
    measured = lag(m, "measured", choose(Eq(m["REFFLAG"], 1), voltage, Q), m["TFLTR"], unit="pu")

    deviation = m.constant("reference", measured) - measured
    outside = dead_zone(deviation, *around_zero(m, m["DBD1"], m["DBD2"]))
    error = m.let("Q_error", between(outside, *around_zero(m, m["EMIN"], m["EMAX"])))
    runs = choose(m["VFRZ"] > 0, is_positive(size - m["VFRZ"]), 1)
    limits = widened(m, "Q_order", Qext0, m["QMIN"], m["QMAX"])
    order = stopped_pi(m, "Q_order", error, m["KP"], runs * m["KI"], limits=limits, start=Qext0)
    Qext = lead_lag(m, "Q_delayed", order, m["TFT"], m["TFV"])
    m.output("Qext", Qext, "pu", "Order of reactive power, or of voltage")


def _active_control(m: Model, V: Expr, P: Expr) -> None:
    """Declare the output Pref, and its change for the controls of a wind turbine."""
    regulates = Eq(m["FFLAG"], 1)
    Pref0 = starting_value(m, "Pref0", "Pref", TYPICAL_P, "pu", "Starting active order")
    wref0 = starting_value(
        m, "wref0", "wref", 0, "pu", "Torque control's speed; 0 if there is none"
    )
    # A torque control takes an order of true power, and gives the converter a Pref of its own.
    P0 = m.constant("P0", choose(wref0 > 0, m["Pe"], Pref0))

    frequency = frequency_deviation(m, "frequency", V, nominal_frequency(m), used=regulates)
    fall = m.let("fall", dead_zone(-frequency, *around_zero(m, m["FDBD1"], m["FDBD2"])))
    droop = m.let("droop", choose(fall > 0, m["DUP"] * fall, m["DDN"] * fall, located=False))
    measured = lag(m, "P_measured", choose(regulates, P, 0), m["TP"], unit="pu")
    deviation = m.constant("Pset", measured) - measured + droop
    error = m.let("P_error", between(deviation, *around_zero(m, m["FEMIN"], m["FEMAX"])))
    limits = widened(m, "P_order", P0, m["PMIN"], m["PMAX"], used=regulates)
    order = stopped_pi(m, "P_order", error, m["KPG"], m["KIG"], limits=limits, start=P0)
    delayed = lag(m, "P_delayed", order, m["TG"], unit="pu")
    change = m.output("Pchange", delayed - P0, "pu", "Change of the plant's order since the start")
    m.output("Pref", Pref0 + change, "pu", "Order of active power")
