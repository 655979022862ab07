"""A plan run by SciPy's LSODA, from switch to switch. It shares nothing with our compiler and solver.

The algebraic states are solved for in closed form, and a held state moves with its limit's own derivative.
"""

import math

import numpy as np
from scipy.integrate import LSODA
from scipy.optimize import brentq
from scipy.special import expit

from random_models.plans import END, JUMPS, STEEPNESS

CURVES = {
    "line": lambda x: x,
    "tanh": lambda x: math.tanh(2 * x),
    "clip": lambda x: min(max(x, -0.2), 0.3),
    "logistic": lambda x: expit(STEEPNESS * x),
    "softplus": lambda x: np.logaddexp(0, STEEPNESS * x) / STEEPNESS,
}
BEYOND = 1e-11  # a switch is taken this far past its threshold
MOST_SWITCHINGS = 120


class Slides(Exception):
    """The plan switches so often that it is no fair test."""


def _jump(shape, x):
    """Its value, and between which x it keeps that."""
    if shape == "stairs":
        stair = math.floor(3 * x)
        return stair / 3, stair / 3, (stair + 1) / 3
    offset = 0.5 if shape == "sign" else 0
    return (1 - offset, 0, np.inf) if x > 0 else (-offset, -np.inf, 0)


class Reference:
    """`values` holds x, y and z at the times; `events` the latches' changes, and `instants` every switch and knot."""

    def __init__(self, plan, times, gain=1.0, shift=0.0, slowness=1.0):
        self.plan, self.gain, self.shift, self.slowness = plan, gain, shift, slowness
        self.solved_B, self.solved_b = (np.linalg.solve(plan.M, each) for each in (plan.B, plan.b))
        self.limited = {k: each.limits for k, each in enumerate(plan.states) if each.limits}
        self.jumping = [term for state in plan.states for term in state.terms if term.shape in JUMPS]
        self.held, self.jumps = dict.fromkeys(self.limited, 0), {}
        self.latches, self.deadlines = [0] * len(plan.relays), [np.inf] * len(plan.relays)
        self.events, self.instants, self.values = [], [], []
        pulse_edges = plan.pulse[0] + shift + np.array([0, plan.pulse[1]])
        t, x = 0.0, np.array([each.start for each in plan.states])
        while t < END:
            self.segment = np.searchsorted(plan.knots, t, side="right") - 1
            self.pulse = plan.pulse[2] / plan.pulse[1] * (pulse_edges[0] <= t < pulse_edges[1])
            self.instants.append(t)
            if len(self.instants) > MOST_SWITCHINGS:
                raise Slides
            x = self._switch(t, x)
            t, x = self._advance(t, x, min(s for s in (*plan.knots, *pulse_edges, *self.deadlines) if s > t), times)
        self.values = np.array(self.values).T

    def _input(self, t):
        (t0, t1), (u0, u1) = (each[self.segment : self.segment + 2] for each in (self.plan.knots, self.plan.u))
        return u0 + (u1 - u0) * (t - t0) / (t1 - t0), (u1 - u0) / (t1 - t0)

    def _band(self, limits, t, signals):
        follows = limits.follows
        moving = 0 if follows is None else math.sin(self.plan.w * t) if follows == "time" else signals[follows]
        centre, (low, high) = limits.centre + self.shift + limits.weight * moving, limits.sides
        return centre - limits.half_width if low else -np.inf, centre + limits.half_width if high else np.inf

    def _signals(self, t, x):
        u, instants = self._input(t)[0], self.plan.instants
        y = self.solved_B @ np.tanh(x) + self.solved_b * u
        signals = [u, *x.tolist(), *y.tolist(), *[0] * len(instants), *self.latches]
        for k, each in enumerate(instants, 1 + len(x) + len(y)):
            low, high = self._band(each.limits, t, signals)
            signals[k] = min(max(signals[each.signal], low), high)
        return signals

    def _speeds(self, t, x, signals):
        """Of each state if it were free, and of each limit."""
        plan, free = self.plan, np.empty(len(x))
        for k, state in enumerate(plan.states):
            rate = -state.decay * x[k] + self.gain * state.feed * signals[0] + state.forcing * math.sin(plan.w * t)
            for term in state.terms:
                argument = signals[term.signal] - term.level - self.shift
                rate += term.weight * (self.jumps[term][0] if term.shape in JUMPS else CURVES[term.shape](argument))
            free[k] = (rate / state.T + self.pulse * (k == 0)) / self.slowness
        if not self.limited:
            return free, {}
        du = self._input(t)[1]
        slopes = dict(enumerate([du, *free, *self.solved_B @ (free / np.cosh(x) ** 2) + self.solved_b * du]))
        slopes["time"] = plan.w * math.cos(plan.w * t)
        return free, {k: limits.weight * slopes.get(limits.follows, 0) for k, limits in self.limited.items()}

    def _rates(self, t, x):
        speeds, of_limits = self._speeds(t, x, self._signals(t, x))
        for k, side in self.held.items():
            speeds[k] = of_limits[k] if side else speeds[k]
        return speeds

    def _room(self, t, x):
        """Numbers that stay positive until something switches."""
        signals = self._signals(t, x)
        (free, of_limits), room = self._speeds(t, x, signals), [1.0]
        for k, side in self.held.items():
            low, high = self._band(self.limited[k], t, signals)
            room.append(side * (free[k] - of_limits[k]) if side else min(x[k] - low, high - x[k]))
        for term, (_, low, high) in self.jumps.items():
            argument = signals[term.signal] - term.level - self.shift
            room.append(min(argument - low, high - argument))
        for relay, latch, deadline in zip(self.plan.relays, self.latches, self.deadlines, strict=True):
            over = signals[relay.signal] - relay.level - self.shift
            room += [over if deadline < np.inf else -over, over + 0.1 if latch else 1]
        return np.array(room) + BEYOND

    def _switch(self, t, x):
        """Bring the modes in line with the signals, again for as long as a latch changes."""
        while True:
            signals, gaps = self._signals(t, x), {}
            for k, limits in self.limited.items():
                low, high = self._band(limits, t, signals)
                x[k] = min(max(x[k], low), high)
                gaps[k] = {-1: x[k] - low, 1: high - x[k]}
            signals, before = self._signals(t, x), list(self.latches)
            for k, relay in enumerate(self.plan.relays):
                over = signals[relay.signal] - relay.level - self.shift
                was_due = t >= self.deadlines[k]
                self.deadlines[k] = min(self.deadlines[k], t + self.slowness * relay.delay) if over > 0 else np.inf
                self.latches[k] = 1 if was_due else 0 if over < -0.1 else self.latches[k]
                if self.latches[k] != before[k]:
                    self.events.append((t, f"{'set' if self.latches[k] else 'reset'} {k}"))
            if self.latches == before:
                break
        self.jumps = {each: _jump(each.shape, signals[each.signal] - each.level - self.shift) for each in self.jumping}
        free, of_limits = self._speeds(t, x, signals)
        for k, gap in gaps.items():
            side = 1 if free[k] > of_limits[k] else -1
            self.held[k] = side if gap[side] <= (1e-8 if self.held[k] == side else 0) else 0
        return x

    def _advance(self, t, x, stop, times):
        solver = LSODA(self._rates, t, x, stop, rtol=1e-11, atol=1e-12, max_step=0.01)
        while solver.status == "running":
            assert solver.step() is None
            path, end = solver.dense_output(), solver.t
            for k in (crossed := np.flatnonzero(self._room(end, solver.y) < 0)):

                def room(s, k=k, path=path):
                    return self._room(s, path(s))[k]

                if room(end) < 0:
                    end = brentq(room, solver.t_old, end, xtol=1e-15) if room(solver.t_old) > 0 else solver.t_old
            while len(self.values) < len(times) and (s := times[len(self.values)]) < end:
                self.values.append(self._signals(s, path(s))[1 : len(self.plan.factors) + len(self.plan.instants) + 1])
            if crossed.size:
                return end, path(end)
        return stop, solver.y
