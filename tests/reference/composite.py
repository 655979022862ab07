"""The whole composite load, stepped with Heun's method and tiny steps.

There is no Newton solver and no event location here. After every step the load-bus voltage relaxes toward the
network's answer, as it would with a vanishing time constant, and then every timer and latch is looked at.
"""

import numpy as np
from numba import njit
from numba.extending import register_jitable

from . import der, loads, motor
from .common import IDLE, Signal, expired, timer
from .startup import MOTORS, start

PARTS = [*MOTORS, "motor_d", "electronic", "static", "der_a"]
STATES = 29
MOTOR_D, DER = 15, 19  # where their states begin
# The event logged when each entry of `switches` rises, and when it falls.
EVENTS = [
    *[(f"{name}.stage{i} tripped", f"{name}.stage{i} reclosed") for name in MOTORS for i in (1, 2)],
    ("motor_d.group_a stalled", None),
    ("motor_d.group_b stalled", "motor_d.group_b restarted"),
    (None, "motor_d.relay tripped"),
    ("tap up", "tap down"),
]


@register_jitable
def components(load, Vf, f, x, currents, connected):
    """Fill in each part's current and connected fraction. Returns the share of the load that is connected."""
    net, motors, motor_d, electronic, static, _ = load
    V = abs(Vf)
    per_power = Vf / max(V, 1e-9) ** 2
    for i in range(3):
        m = motors[i]
        connected[i] = max(0.0, 1 - m.Ftr1 * m.tripped1 - m.Ftr2 * m.tripped2)
        currents[i] = m["size"] * connected[i] * motor.current(m, Vf, x[5 * i :])
    S, connected[3] = loads.motor_d_power(motor_d, V, x[MOTOR_D:])
    currents[3] = net.motor_d_size * S.conjugate() * per_power
    connected[4] = loads.electronic_fraction(electronic, V, electronic.lowest)
    currents[4] = connected[4] * complex(electronic.P0, -electronic.Q0) * per_power
    connected[5] = 1.0
    held = max(V, static.floor)
    currents[5] = loads.static_power(static, held, f - 1).conjugate() * Vf / held**2
    connected[6] = x[DER + 4]
    currents[6] = net.der_size * complex(x[DER + 9], -x[DER + 3]) * Vf / max(V, 0.1)
    online = net.motor_d_share * connected[3] + electronic.share * connected[4] + static.share
    for i in range(3):
        online += motors[i].share * connected[i]
    return online


@register_jitable
def network(load, supply, Vf, x, currents, connected):
    """Vf, Vl and Il as the network gives them while the components draw their currents at the trial voltage Vf."""
    net = load[0]
    source, source_impedance, f, remaining = supply
    online = remaining * components(load, Vf, f, x, currents, connected)
    If = 1j * net.Bf2 * online * Vf - remaining * currents[6]
    for i in range(6):
        If += remaining * currents[i]
    n = net.middle + net.tap * net.step
    behind, shunt = n * n * (source_impedance + 1j * net.X), 1j * (net.Bss + net.Bf1 * online)
    Vl = (n * source - behind * If) / (1 + behind * shunt)
    return Vl - complex(net.Rfdr, net.Xfdr) / remaining * If, Vl, If + shunt * Vl


@register_jitable
def settle(load, supply, Vf, x, currents, connected):
    """Follow dVf/dtau = (the network's Vf) - Vf to rest, in moves too short to skip a solution."""
    gain, last = 0.7, 0j
    for _ in range(100_000):
        answer, Vl, Il = network(load, supply, Vf, x, currents, connected)
        pull = answer - Vf
        if abs(pull) < 1e-8:
            return Vf, Vl, Il
        gain = gain / 2 if (pull * last.conjugate()).real < 0 else min(1.1 * gain, 0.7)
        Vf += pull * min(gain, 1e-3 / abs(pull))
        last = pull
    raise RuntimeError("the load-bus voltage does not come to rest")


@register_jitable
def rates(load, Vf, f, x, dx):
    for i in range(3):
        for j, rate in enumerate(motor.rates(load[1][i], Vf, f, x[5 * i :])):
            dx[5 * i + j] = rate
    for j, rate in enumerate(loads.motor_d_rates(load[2], abs(Vf), f, x[MOTOR_D:])):
        dx[MOTOR_D + j] = rate
    der.rates(load[5], abs(Vf), f, x[DER:], dx[DER:])


@register_jitable
def protection_stage(tripped, since, t, V, Vtr, Ttr, Vrc, Trc):
    since = timer(since, Vrc < V if tripped else Vtr > V, t)
    if expired(since, Trc if tripped else Ttr, t):
        return 1 - tripped, IDLE
    return tripped, since


@register_jitable
def update(load, t, V, Vl, Il, x, switches):
    """Advance all the discrete memory, and write the switch positions."""
    net, motors, motor_d, electronic, _, generator = load
    for i in range(3):
        m = motors[i]
        m.tripped1, m.since1 = protection_stage(m.tripped1, m.since1, t, V, m.Vtr1, m.Ttr1, m.Vrc1, m.Trc1)
        m.tripped2, m.since2 = protection_stage(m.tripped2, m.since2, t, V, m.Vtr2, m.Ttr2, m.Vrc2, m.Trc2)
        switches[2 * i], switches[2 * i + 1] = m.tripped1, m.tripped2
    loads.update_motor_d(motor_d, t, V, x[MOTOR_D:])
    electronic.lowest = min(electronic.lowest, V)
    der.update(generator, t, x[DER:])

    Vc = abs(Vl - complex(net.Rcmp, net.Xcmp) * Il)
    if net.LTC != 1 or net.Vmin <= Vc <= net.Vmax:
        net.next_tap = IDLE
    elif net.next_tap == IDLE:
        net.next_tap = t + net.first_delay
    elif t >= net.next_tap - 1e-9:
        net.tap = min(net.tap + 1, net.highest) if Vc < net.Vmin else max(net.tap - 1, net.lowest)
        net.next_tap += net.Ttap
    switches[6], switches[7], switches[8], switches[9] = motor_d.stalled_a, motor_d.stalled_b, motor_d.Kuv, net.tap


@register_jitable
def supply_at(begin, end, share):
    """The source's phasor and impedance, the frequency and the share not shed, part of the way along a piece."""
    V, angle = begin[0] + share * (end[0] - begin[0]), begin[1] + share * (end[1] - begin[1])
    return V * np.exp(1j * angle), complex(begin[3], begin[4]), begin[2] + share * (end[2] - begin[2]), begin[5]


@njit
def _step_through(load, x, Vf, mesh, after, before, fine, coarse, rows, log):
    currents, connected = np.empty(7, np.complex128), np.empty(7)
    first, second, guess = np.empty(STATES), np.empty(STATES), np.empty(STATES)
    switches, known = np.zeros(len(log[0]) - 1), np.zeros(len(log[0]) - 1)
    logged, busy_until = 0, -np.inf
    for i in range(len(mesh)):
        t, last = mesh[i], min(i + 1, len(mesh) - 1)
        end, span = mesh[last], max(mesh[last] - mesh[i], 1e-300)
        while True:
            supply = supply_at(after[i], before[last], (t - mesh[i]) / span)
            changed, previous = True, Vf
            while changed:
                Vf, Vl, Il = settle(load, supply, Vf, x, currents, connected)
                update(load, t, abs(Vf), Vl, Il, x, switches)
                changed = False
                for j in range(len(known)):
                    changed |= switches[j] != known[j]
                    known[j] = log[logged, j + 1] = switches[j]
                if changed or logged == 0:
                    log[logged, 0] = t
                    logged += 1
            if abs(Vf - previous) > 1e-3:
                busy_until = t + 0.15
            if t == mesh[i]:
                Vf, Vl, Il = settle(load, supply, Vf, x, currents, connected)
                rows[i, 0], rows[i, 1], rows[i, 2], rows[i, 3] = Vf, Vl, Il, load[0].tap
                for j in range(7):
                    rows[i, 4 + j], rows[i, 11 + j] = supply[3] * currents[j], connected[j]
                for j in range(STATES):
                    rows[i, 18 + j] = x[j]
            if t >= end:
                break
            later = min(t + (fine if t < busy_until else coarse), end)
            rates(load, Vf, supply[2], x, first)
            for j in range(STATES):
                guess[j] = x[j] + (later - t) * first[j]
            supply = supply_at(after[i], before[last], (later - mesh[i]) / span)
            Vf = settle(load, supply, Vf, guess, currents, connected)[0]
            rates(load, Vf, supply[2], guess, second)
            for j in range(STATES):
                x[j] += (later - t) / 2 * (first[j] + second[j])
            for j in (4, 9, 14):
                x[j] = min(x[j], 1.0)  # standstill
            t = later
    return logged


def run(parameters, signal, times, fault=None, fine=5e-6, coarse=1e-4):
    """The composite's outputs at `times`, and its switching events.

    `signal` is the system-bus voltage, or None for a steady source. `fault` is (start, end, impedance), and needs a
    grid. Steps are `fine` for a while after the voltage has jumped, and `coarse` otherwise.
    """
    load = start(dict(parameters, V0=signal.rows[0, 0]) if signal else parameters)
    net = load.network
    if signal:  # the start-up is worked out at angle 0
        signal = Signal(**signal.given | {"angle": np.degrees(signal.rows[:, 1] - signal.rows[0, 1])})
    signal = signal or Signal([0], [abs(load.source)], np.degrees([np.angle(load.source)]))
    applied, cleared, impedance = fault or (np.inf, np.inf, 0)
    instants = [t for t in (applied, cleared, parameters["shed.time"]) if t < times[-1]]
    mesh, after, before = signal.pieces(np.union1d(times, instants))

    faulted = (mesh >= applied) & (mesh < cleared)
    divider = np.where(faulted, impedance / (impedance + load.grid) if fault else 1, 1)
    for inputs, factor in (after, divider), (before, np.roll(divider, 1)):
        inputs[:, 0] *= abs(factor)
        inputs[:, 1] += np.angle(factor)
    behind = load.grid * divider
    remaining = np.where(mesh >= parameters["shed.time"], parameters["shed.remaining"], 1.0)
    after = np.column_stack([after, behind.real, behind.imag, remaining])

    rows, log = np.empty((len(mesh), 18 + STATES), complex), np.empty((10_000, 1 + len(EVENTS)))
    parts = net, load.motors, load.motor_d, load.electronic, load.static, load.der
    log = log[: _step_through(parts, load.x, load.Vf, mesh, after, before, fine, coarse, rows, log)]

    Vf, Vl, Il, tap = rows.T[:4]
    n = net.middle + tap.real * net.step
    Vs = after[:, 0] * np.exp(1j * after[:, 1]) - behind * n * Il
    powers = {"": Vs * np.conj(n * Il)} | {f"{name}.": Vf * np.conj(rows[:, 4 + j]) for j, name in enumerate(PARTS)}
    columns = (
        {"V_system": abs(Vs), "V_low": abs(Vl), "V_load": abs(Vf), "tap": n}
        | {f"{name}P": load.base * S.real for name, S in powers.items()}
        | {f"{name}Q": load.base * S.imag for name, S in powers.items()}
        | {f"{name}.connected": rows[:, 11 + j].real for j, name in enumerate(PARTS)}
        | {f"{name}.slip": rows[:, 18 + 5 * j + 4].real for j, name in enumerate(MOTORS)}
    )
    changes = np.diff(log[:, 1:], axis=0)
    events = [(log[i + 1, 0], EVENTS[j][int(changes[i, j] < 0)]) for i, j in zip(*np.nonzero(changes), strict=True)]
    wanted = np.searchsorted(mesh, times)
    return {name: column[wanted] for name, column in columns.items()} | {"events": events, "base": load.base}
