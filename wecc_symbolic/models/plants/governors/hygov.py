"""HYGOV, a hydro turbine: permanent and temporary droop, a gate servo, and a rigid water column."""

from wecc_symbolic.language import NON_NEGATIVE, POSITIVE, Model, lag, maximum
from wecc_symbolic.language.controls import (
    between,
    fed_back,
    integrator,
    nonzero_lag,
    widened,
)
from wecc_symbolic.models.plants.governors.turbines import (
    mechanical_power,
    speed_deviation,
    starting_power,
)

LEAST_GATE = 0.01  # pu; a closed gate leaks this much, or the head would be infinite


def hygov() -> Model:
    m = Model("hygov", "Hydro turbine and governor", role="governor")
    R = m.parameter("R", 0.05, "pu", "Permanent droop", NON_NEGATIVE)
    r = m.parameter("r", 0.45, "pu", "Temporary droop", POSITIVE)
    TR = m.parameter("TR", 7, "s", "Governor's reset time", POSITIVE)
    TF = m.parameter("TF", 0.05, "s", "Filter's lag", NON_NEGATIVE)
    TG = m.parameter("TG", 0.4, "s", "Servo's lag", NON_NEGATIVE)
    VELM = m.parameter("VELM", 0.15, "pu/s", "Greatest rate of the gate", NON_NEGATIVE)
    GMAX = m.parameter("GMAX", 1, "pu", "Greatest gate opening")
    GMIN = m.parameter("GMIN", 0, "pu", "Least gate opening")
    TW = m.parameter("TW", 1.5, "s", "Water's starting time", NON_NEGATIVE)
    AT = m.parameter("AT", 1.15, "pu", "Turbine's gain", POSITIVE)
    DTURB = m.parameter("DTURB", 0.4, "pu", "Turbine's damping")
    QNL = m.parameter("QNL", 0.07, "pu", "Flow at no load")
    gate0 = m.constant("gate0", starting_power(m) / AT + QNL)
    dw = speed_deviation(m)

    droop = R * (gate0 - fed_back("order"))
    TF = nonzero_lag(m, TF)
    error = lag(m, "error", droop - dw, TF, start=0, unit="pu")
    change = m["error_rate"] / TF
    rate = between((change + error / TR) / r, -VELM, VELM)
    order = integrator(m, "order", rate, gate0, widened(m, "order", gate0, GMIN, GMAX))
    gate = lag(m, "gate", order, TG, unit="pu", description="Gate opening")

    flow = m.state("flow", "pu", "Flow of water")
    opening = maximum(gate, LEAST_GATE)
    head = m.let("head", (flow / opening) ** 2)
    m.equation(flow, 1 - head, T=nonzero_lag(m, TW))
    m.start(flow, opening)

    leak = m.constant("leak", AT * (opening - gate), description="Power of a closed gate's leak")
    message = "the gate starts at {gate:.4g}, so the flow starts at that of a gate of {least:g}."
    m.notice(gate0 < LEAST_GATE, message, gate=gate0, least=LEAST_GATE)
    mechanical_power(m, AT * head * (flow - QNL) - DTURB * gate * dw - leak)
    return m
