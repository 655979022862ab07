"""A plan in our language. The parameters `unit` and `k0`, `k1`, ... rescale time and the equations."""

import sympy

import wecc_symbolic as ws
from random_models.plans import STEEPNESS
from wecc_symbolic import language as L

SHAPES = {
    "line": lambda x: x,
    "tanh": lambda x: sympy.tanh(2 * x),
    "clip": lambda x: L.clip(x, -0.2, 0.3),
    "logistic": lambda x: sympy.exp(STEEPNESS * x) / (1 + sympy.exp(STEEPNESS * x)),
    "softplus": lambda x: sympy.log(1 + sympy.exp(STEEPNESS * x)) / STEEPNESS,
    "step": lambda x: L.choose(x > 0, 1, 0),
    "sign": lambda x: sympy.sign(x) / 2,
    "stairs": lambda x: sympy.floor(3 * x) / 3,
}


def model(plan):
    m = ws.Model("random")
    gain, shift, slowness, unit = (
        m.parameter(*each) for each in [("gain", 1), ("shift", 0), ("slowness", 1), ("unit", 1)]
    )
    factors = [m.parameter(f"k{k}", 1) for k in range(len(plan.factors))]
    u, t = m.input("u", 0), L.time / unit
    x = [m.state(f"x{k}") for k in range(len(plan.states))]
    y = [m.state(f"y{k}") for k in range(len(plan.b))]
    z = [m.state(f"z{k}") for k in range(len(plan.instants))]
    signals = [u, *x, *y, *z]
    for k, relay in enumerate(plan.relays):
        signal, level = signals[relay.signal], relay.level + shift
        expired = L.timer(m, f"timer{k}", signal > level, unit * slowness * relay.delay)
        signals.append(L.latch(m, f"latch{k}", expired, signal < level - 0.1, events=(f"set {k}", f"reset {k}")))

    def band(limits):
        if limits is None:
            return None, None
        moving = {None: 0, "time": sympy.sin(plan.w * t), **dict(enumerate(signals))}[limits.follows]
        centre = limits.centre + shift + limits.weight * moving
        low, high = limits.sides
        return centre - limits.half_width if low else None, centre + limits.half_width if high else None

    at, length, area = plan.pulse
    for k, state in enumerate(plan.states):
        rate = -state.decay * x[k] + gain * state.feed * u + state.forcing * sympy.sin(plan.w * t)
        rate += sum(each.weight * SHAPES[each.shape](signals[each.signal] - each.level - shift) for each in state.terms)
        if k == 0 and area:
            rate += L.choose((t > at + shift) & (t < at + shift + length), state.T * area / length, 0)
        m.equation(x[k], factors[k] * rate, factors[k] * unit * slowness * state.T, limits=band(state.limits))
        m.start(x[k], state.start)
    for k, factor in enumerate(factors[len(x) :]):
        terms = zip([*plan.M[k], *-plan.B[k], -plan.b[k]], [*y, *map(sympy.tanh, x), u], strict=True)
        residual = m.let(f"residual{k}", sum(float(weight) * value for weight, value in terms if weight))
        m.algebraic(y[k], factor * (residual + residual**3))  # the same root, but Newton's method must look for it
        m.start(y[k], 0)
    for state, instant in zip(z, plan.instants, strict=True):
        m.equation(state, signals[instant.signal] - state, m.parameter(f"T_{state}", 0), limits=band(instant.limits))
        m.start(state, 0)
    return m
