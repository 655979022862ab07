"""The WECC composite load with distributed generation, CMPLDWG. feeder.py has the transformer and the feeder.

P0, Q0, P and Q are the net MW and Mvar drawn at the system bus. All else is in per unit on the load's base.
"""

from typing import Any, NamedTuple

from sympy import Eq, Ne

from wecc_symbolic.language import (
    FLAG,
    FOREVER,
    NON_NEGATIVE,
    POSITIVE,
    SHARE,
    Model,
    choose,
    conj,
    im,
    j,
    latch,
    lowest,
    magnitude,
    maximum,
    re,
    time,
)
from wecc_symbolic.models.loads import feeder
from wecc_symbolic.models.loads.common import NEVER, bus, same_bus
from wecc_symbolic.models.loads.der_a import der_a
from wecc_symbolic.models.loads.electronic_load import electronic_load
from wecc_symbolic.models.loads.motor_d import motor_d
from wecc_symbolic.models.loads.protected_motor import protected_motor
from wecc_symbolic.models.loads.static_load import static_load

STRIDE = 0.05  # pu; the longest move of the load-bus voltage on its way to another branch
# Under these voltages a part's current falls with the voltage, since there is no power to draw on a dead bus.
STATIC_FLOOR, STATIC_FLOOR_U2, DER_FLOOR, ELECTRONIC_FLOOR = 0.7, 0.5, 0.1, 0.01
_ROUNDING = 1e-9  # shares that sum to 1 may exceed it by this

# WECC's typical values, where they differ from the defaults of protected_motor.
_FANS = {"rs": 0.03, "Lp": 0.19, "Lpp": 0.14, "Tp0": 0.2, "Tpp0": 0.0026, "Etrq": 2, "Ftr2": 0.3, "Vrc2": 0.65}
_MOTORS = {
    "motor_a": {"Lp": 0.12, "Lpp": 0.104, "Tp0": 0.095, "Tpp0": 0.0021, "H": 0.1},
    "motor_b": _FANS | {"H": 0.5, "Vtr1": 0.6, "Vrc1": 0.75, "Trc1": 0.05, "Trc2": 0.05},
    "motor_c": _FANS | {"H": 0.1, "Vtr1": 0.65},
}
_SHARES = {
    "motor_a": ("FmA", 0.123),
    "motor_b": ("FmB", 0.09),
    "motor_c": ("FmC", 0.083),
    "motor_d": ("FmD", 0.386),
    "electronic": ("Fel", 0.082),
}


class _Part(NamedTuple):
    """It draws current + admittance Vf."""

    current: Any
    admittance: Any


def composite() -> Model:
    m = Model("composite", "The WECC composite load with distributed generation")
    bus(m)
    P0 = m.parameter("P0", 100, "MW", "Net active power at the system bus", tex="P_0")
    Q0 = m.parameter("Q0", 20, "Mvar", "Net reactive power at the system bus", tex="Q_0")
    m.parameter("psse", 0, "", "1 for the PSS/E dialect, 0 for WECC's", FLAG)
    m.parameter(
        "psse_u1", 0, "", "1 for PSS/E's U1 model, which honours Fb and has WECC's static floor; 0 for U2", FLAG
    )
    MVA = m.parameter("MVA", -1, "MVA", "Base; if negative, minus the load's MW over the base; if 0, the MW over 0.8")
    MW = m.parameter("der_a.MW", 0, "MW", "Active power of the DER")
    Mvar = m.parameter("der_a.Mvar", 0, "Mvar", "Reactive power of the DER")
    m.require(P0 + MW > 0, "the load is P0 plus der_a.MW, which must be positive, but is {MW:g} MW.", MW=P0 + MW)
    base = m.constant("base", _base(MVA, P0 + MW), unit="MVA")
    feeder.declare(m)
    shares = _shares(m)

    Vf = m.phasor_state("Vf", "pu", "Load-bus voltage", tex="V_f")
    V = m.output("V_load", magnitude(Vf), "pu", "Load-bus voltage", tex="V_L")
    Bf1 = m.unknown("Bf1", unit="pu", description="Compensation at the substation", tex="B_{f1}")
    Vf0, If0 = feeder.start(m, (P0 + j * Q0) / base, Bf1)
    m.start(Vf, Vf0)
    Sf = m.let("start.Sf", Vf * conj(If0) + (MW + j * Mvar) / base)
    P_load = m.constant("P_load", re(Sf), unit="pu", description="Starting power of all the loads", tex="P_L")
    m.require(P_load > 0, "P0 and Q0 leave no load at the load bus once the feeder's losses are met.")

    loads = _loads(m, {name: share * P_load for name, share in shares.items()})
    parts = loads | {"der_a": _generation(m)}
    online = m.let("online", sum(share * m[f"{name}.connected"] for name, share in shares.items()), tex="K")
    remaining = _shedding(m)
    powers = {name: Vf * conj(part.current) + conj(part.admittance) * V**2 for name, part in parts.items()}
    for name, power in powers.items():
        drawn = -base * remaining if name == "der_a" else base * remaining
        m.output(f"{name}.P", drawn * re(power), "MW", f"Active power of {name}", controlled=False)
        m.output(f"{name}.Q", drawn * im(power), "Mvar", f"Reactive power of {name}", controlled=False)

    Q_load = sum(im(powers[name]) for name in loads)
    Bf2 = m.constant("Bf2", (Q_load - im(Sf)) / V**2, unit="pu", description="Compensation at the load", tex="B_{f2}")
    m.iterate(Bf1, choose(_is_u2(m), 0, m["Fb"]) * (Bf1 + Bf2), guess=0)

    # Shedding scales the current by `remaining` and the feeder by its inverse, which leaves the feeder's drop alone.
    Y = m.let("Y", sum(part.admittance for part in parts.values()) + j * Bf2 * online)
    I = m.let("I", sum(part.current for part in parts.values()) + Y * Vf)
    Vl, S = feeder.run(m, m.let("If", remaining * I, tex="I_f"), m.let("B", m["Bss"] + Bf1 * remaining * online))
    m.algebraic(Vf, Vl - m["Zfdr"] * I - Vf, stride=STRIDE)
    S = m.watch("S", S, unit="pu")
    m.output("P", base * re(S), "MW", "Net active power at the system bus", controlled=False)
    m.output("Q", base * im(S), "Mvar", "Net reactive power at the system bus", controlled=False)

    m.measure("lowest_voltage", lowest(m, "V_lowest", V), "pu", "Lowest load-bus voltage")
    _measure_recovery(m, V)
    m.measure("load_lost", base * P_load * (1 - remaining * online), "MW", "Starting load that ends disconnected")
    m.measure("der_lost", MW * (1 - remaining * m["der_a.connected"]), "MW", "Generation that ends disconnected")
    m.measure("stalled", m["motor_d.group_a.stalled"], "", "1 if motor D stalled at any time")
    return m


def _base(MVA: Any, MW: Any) -> Any:
    return choose(MVA > 0, MVA, abs(MW) / choose(MVA < 0, -MVA, 0.8))


def _is_u2(m: Model) -> Any:
    return Eq(m["psse"], 1) & Eq(m["psse_u1"], 0)


def _shares(m: Model) -> dict[str, Any]:
    given = {
        part: m.parameter(name, default, "", f"Share of the load that is {part}; 0 removes it", NON_NEGATIVE)
        for part, (name, default) in _SHARES.items()
    }
    total = m.let("share_sum", sum(given.values()))
    message = "FmA, FmB, FmC, FmD and Fel sum to {total:.6g}, so each is divided by that and there is no static load."
    m.notice(total > 1 + _ROUNDING, message, total=total)
    shares = {part: m.let(f"{part}.share", share / maximum(total, 1)) for part, share in given.items()}
    return shares | {"static": m.let("static.share", maximum(1 - total, 0))}


def _add(m: Model, name: str, part: Model, bind: dict[str, Any], needs: list[Any], **options: Any) -> dict[str, Any]:
    at_load_bus = same_bus(m) | {"V": m["V_load"], "angle": 0}
    return m.add(name, part, at_load_bus | bind, private=("P", "Q"), needs=needs, **options)


def _loads(m: Model, P: dict[str, Any]) -> dict[str, _Part]:
    V, needs = m["V_load"], {part: [m[name]] for part, (name, _) in _SHARES.items()}
    V_static = m.let("V_static", maximum(V, _static_floor(m)))
    loads = {}
    for name, defaults in _MOTORS.items():
        LF = m.parameter(f"{name}.LF", 0.75, "", "Starting power over the motor's base", POSITIVE, needs=needs[name])
        bind = {"Vt": m["Vf"], "P0": LF, "two_cage": m["psse"]}
        motor = _add(m, name, protected_motor(), bind, needs[name], defaults=defaults)
        size = m.let(f"{name}.size", P[name] / LF * motor["connected"], description="Connected base, over the load's")
        loads[name] = _Part(size * motor["I"], 0)
    loads["motor_d"] = _Part(0, _add(m, "motor_d", motor_d(), {"P0": P["motor_d"]}, needs["motor_d"])["Y"])

    own_ratio = (m["Q0"] + m["der_a.Mvar"]) / (m["P0"] + m["der_a.MW"])
    for name, model, bind, V_drawn in [
        ("electronic", electronic_load(), {}, maximum(V, ELECTRONIC_FLOOR)),
        ("static", static_load(), {"V": V_static, "psse": m["psse"]}, V_static),
    ]:
        part = _add(m, name, model, bind | {"P0": P[name], "Q0": P[name] * own_ratio}, needs.get(name, []))
        loads[name] = _Part(0, m.let(f"{name}.Y", (part["P"] - j * part["Q"]) / V_drawn**2))
    return loads


def _static_floor(m: Model) -> Any:
    usual = f"{STATIC_FLOOR_U2} for PSS/E's U2, else {STATIC_FLOOR}"
    about = f"Voltage under which the static load is a constant admittance; 0 stands for {usual}"
    given = m.parameter("static.Vfloor", 0, "pu", about, SHARE, tex="V_{floor}")
    floor = m.let("V_floor", choose(given > 0, given, choose(_is_u2(m), STATIC_FLOOR_U2, STATIC_FLOOR)))
    message = "the load bus would start at {V:.4g} pu, and must be at {floor:g} or over. Raise V0 or the base."
    m.require(m["V_load"] >= floor, message, V=m["V_load"], floor=floor)
    return floor


def _generation(m: Model) -> _Part:
    MW, Mvar = m["der_a.MW"], m["der_a.Mvar"]
    MVA = m.parameter("der_a.MVA", 0, "MVA", "Base of the DER, written as for the load's", needs=[MW, Mvar])
    absent = Eq(MW, 0) & Eq(Mvar, 0)
    m.require(absent | Ne(MW, 0) | (MVA > 0), "der_a has Mvar but no MW, so give its base as a positive der_a.MVA.")
    base = m.let("der_a.base", choose(absent, 1, _base(MVA, MW)), unit="MVA")
    der = _add(m, "der_a", der_a(), {"P0": MW / base, "Q0": Mvar / base}, [MW, Mvar])
    size = base / m["base"]
    return _Part(0, m.let("der_a.Y", -size * (der["S9"] - j * der["S3"]) / maximum(m["V_load"], DER_FLOOR)))


def _shedding(m: Model) -> Any:
    when = m.parameter("shed.time", 9999, "s", "Time from the start at which load is shed", NON_NEGATIVE)
    remaining = m.parameter("shed.remaining", 1, "", "Share of the whole load that is left after it", SHARE)
    shed = latch(m, "shed.done", (when < NEVER) & (time >= when), events=("load shed", ""))
    return m.let("remaining", choose(Eq(shed, 1), remaining, 1), tex="r")


def _measure_recovery(m: Model, V: Any) -> None:
    share = m.parameter("recovery_level", 0.9, "", "Share of its starting value at which V_load has recovered", SHARE)
    low = V < m.constant("V_recovered", share * V)
    is_low, fell, rose = m.memory("recovery.low"), m.memory("recovery.fell", -1), m.memory("recovery.rose", -1)
    m.rule(low & Eq(is_low, 0), {is_low: 1, fell: choose(fell < 0, time, fell)})
    m.rule(~low & Eq(is_low, 1), {is_low: 0, rose: time})
    about = "From V_load's first fall under its recovery level to its last rise over it; infinite if it ends under"
    m.measure("recovery_time", choose(Eq(is_low, 1), FOREVER, rose - fell), "s", about)
