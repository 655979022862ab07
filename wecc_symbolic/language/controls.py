"""The blocks of a plant's controls. Each owns its states, and starts at rest.

A block's output has the block's name, so `Model.replace` finds it. Where the output is not itself a
state, the state is called `name_state`. The limits of a block widen to hold its starting value,
with a notice.
"""

from sympy import Eq, Ne, atan, atan2, exp, pi

from wecc_symbolic.language.blocks import lag
from wecc_symbolic.language.expressions import (
    Condition,
    Expr,
    choose,
    im,
    j,
    magnitude,
    maximum,
    minimum,
    re,
)
from wecc_symbolic.language.model import Model

SHORT_LAG = 0.001  # s; stands for a time constant of 0 where the state cannot be algebraic
FREQUENCY_LAG = 0.04  # s; of the filter through which a voltage's angle is differentiated
NO_LIMIT = 1e9  # pu; beyond any signal
_ROUNDING = 1e-9  # a limit that is widened by less than this gets no notice
_LEAST_VOLTAGE = 0.01  # pu; under about half of this, a voltage's angle fades from the measurement

Limits = tuple[Expr, Expr]


def between(x: Expr, low: Expr, high: Expr) -> Expr:
    """As `clip`, for limits that move: no time is spent on watching whether they cross."""
    return minimum(maximum(x, low), high)


def ratio(numerator: Expr, denominator: Expr, otherwise: Expr) -> Expr:
    """The quotient of two fixed values, or `otherwise` where the denominator is 0."""
    return choose(Ne(denominator, 0), numerator / denominator, otherwise)


def nonzero_lag(m: Model, T: Expr) -> Expr:
    """The time constant T, or a short one in place of 0, with a notice."""
    m.notice(Eq(T, 0), f"{T} is 0, which this block cannot have, so {SHORT_LAG:g} s is used.")
    return m.constant(f"{T}_used", choose(Eq(T, 0), SHORT_LAG, T), unit="s")


def widened(m: Model, name: str, start: Expr, low: Expr, high: Expr, *, labels: tuple[str, str] = ("", "")) -> Limits:
    """The limits `name_min` and `name_max`, in their right order and wide enough to hold `start`.

    Either may be None. `labels` are their names in notices, where they are no plain parameters.
    """
    low_label = labels[0] or str(low)
    high_label = labels[1] or str(high)
    start = m.constant(f"{name}_at_start", start)
    if low is not None and high is not None:
        message = f"{low_label} = {{low:g}} is above {high_label} = {{high:g}}, so they are swapped."
        m.notice(low > high, message, low=low, high=high)
        given = (low, high)
        low = m.constant(f"{name}_min_given", minimum(*given))
        high = m.constant(f"{name}_max_given", maximum(*given))
    message = " is {limit:g}, and is widened to {start:.6g} to hold the start."
    if low is not None:
        m.notice(start < low - _ROUNDING, low_label + message, limit=low, start=start)
        low = m.constant(f"{name}_min", minimum(low, start))
    if high is not None:
        m.notice(start > high + _ROUNDING, high_label + message, limit=high, start=start)
        high = m.constant(f"{name}_max", maximum(high, start))
    return low, high


def raised(m: Model, limit: Expr, start: Expr) -> Expr:
    """The parameter `limit`, widened upward to hold `start`."""
    return widened(m, str(limit), start, None, limit)[1]


def limiter(m: Model, name: str, u: Expr, low: Expr, high: Expr, *, scale: Expr = 1, shift: Expr = 0) -> Expr:
    """A windup limit: u is clipped between `low * scale + shift` and `high * scale + shift`."""
    low, high = widened(m, name, (u - shift) / scale, low, high)
    return m.let(name, between(u, low * scale + shift, high * scale + shift))


def limited_lag(
    m: Model,
    name: str,
    u: Expr,
    T: Expr,
    low: Expr,
    high: Expr,
    *,
    start: Expr = None,
    description: str = "",
) -> Expr:
    """1 / (1 + T s) with non-windup limits. Inside a feedback loop it needs its `start`."""
    start = u if start is None else start
    limits = widened(m, name, start, low, high)
    return lag(m, name, u, T, start=start, limits=limits, unit="pu", description=description)


def servo(
    m: Model,
    state: Expr,
    u: Expr,
    T: Expr,
    rates: Limits,
    *,
    limits: Limits = (None, None),
    runs: Expr = 1,
) -> None:
    """Let a state follow u with the lag T, within limits on its rate. It stands where `runs` is 0."""
    rate = between((u - state) / nonzero_lag(m, T), *rates)
    m.equation(state, runs * rate, limits=limits)


def lead_lag(m: Model, name: str, u: Expr, lead: Expr, T: Expr) -> Expr:
    """(1 + lead s) / (1 + T s). With a T of 0 it passes u through."""
    _notice_lost_lead(m, name, lead, T)
    direct = m.constant(f"{name}_direct", ratio(lead, T, 1))
    delayed = lag(m, f"{name}_state", (1 - direct) * u, T, unit="pu")
    return m.let(name, direct * u + delayed)


def _notice_lost_lead(m: Model, name: str, lead: Expr, T: Expr) -> None:
    message = f"the lead-lag {name} has a lag of 0, so its lead of {{lead:g}} s is left out."
    m.notice(Eq(T, 0) & Ne(lead, 0), message, lead=lead)


def limited_lead_lag(m: Model, name: str, u: Expr, lead: Expr, T: Expr, low: Expr, high: Expr) -> Expr:
    """(1 + lead s) / (1 + T s) with non-windup limits: the state follows the limited output."""
    _notice_lost_lead(m, name, lead, T)
    low, high = widened(m, name, u, low, high)
    leads = Ne(lead, 0) & Ne(T, 0)
    x = m.state(f"{name}_state", "pu")
    direct = m.constant(f"{name}_direct", ratio(lead, T, 0))
    y = m.let(name, between(x + direct * (u - x), low, high))
    m.equation(x, choose(leads, y, u) - x, T=choose(leads, lead, T), limits=(low, high))
    m.start(x, u)
    return y


def washout(m: Model, name: str, u: Expr, K: Expr, T: Expr, *, otherwise: Expr = 0) -> Expr:
    """K s / (1 + T s). With a T of 0 it gives `otherwise`."""
    direct = m.constant(f"{name}_direct", ratio(K, T, 0))
    delayed = lag(m, f"{name}_state", direct * u, T, unit="pu")
    return m.let(name, direct * u - delayed + choose(Eq(T, 0), otherwise, 0))


def second_order(m: Model, name: str, u: Expr, numerator: Limits, denominator: Limits) -> Expr:
    """(1 + b1 s + b2 s^2) / (1 + a1 s + a2 s^2), without the b of powers that the a do not reach."""
    b1, b2 = numerator
    a1, a2 = denominator
    is_second = a2 > 0
    T = m.constant(f"{name}_T", choose(is_second, abs(a2) ** 0.5, a1), unit="s")
    x = m.state(f"{name}_state", "pu")
    v = m.state(f"{name}_change", "pu")  # T dx/dt, so that both states are of the size of u
    first = m.let(f"{name}_first", choose(is_second, v, u - x))
    second = m.let(f"{name}_second", choose(is_second, u - x - ratio(a1, T, 0) * v, -v))
    m.equation(x, first, T=T)
    m.equation(v, second, T=T)
    m.start(x, u)
    m.start(v, 0)
    return m.let(name, x + ratio(b1, T, 1) * first + ratio(b2, a2, 0) * second)


def integrator(m: Model, name: str, rate: Expr, start: Expr, limits: Limits = (None, None)) -> Expr:
    """1 / s, with non-windup limits that are taken as they are."""
    x = m.state(name, "pu")
    m.equation(x, rate, limits=limits)
    m.start(x, start)
    return x


def clamped_pi(m: Model, name: str, e: Expr, KP: Expr, KI: Expr, limits: Limits, start: Expr) -> Expr:
    """KP + KI / s. The integrator, which begins at `start`, and the output each stay in the limits."""
    x = integrator(m, f"{name}_state", KI * e, start, limits)
    return m.let(name, between(KP * e + x, *limits))


def stopped_pi(
    m: Model,
    name: str,
    e: Expr,
    KP: Expr,
    KI: Expr,
    limits: Limits,
    start: Expr,
    *,
    extra: Expr = 0,
    runs: Expr = 1,
) -> Expr:
    """KP + KI / s, plus `extra`. The integrator stops as the output comes to a limit.

    It begins at `start`, and stands still where `runs` is 0.
    """
    low, high = limits
    x = m.state(f"{name}_state", "pu")
    y = m.let(f"{name}_unlimited", KP * e + x + extra)
    fastest_fall = minimum((low - y) / SHORT_LAG, 0)
    fastest_rise = maximum((high - y) / SHORT_LAG, 0)
    m.equation(x, runs * between(KI * e, fastest_fall, fastest_rise))
    m.start(x, start)
    return m.let(name, between(y, low, high))


def frequency_deviation(m: Model, name: str, V: Expr, f_nominal: Expr, *, used: Condition) -> Expr:
    """The filtered rate of the phasor V's angle, in pu of frequency. It is 0 unless it is `used`."""
    angle = m.state(f"{name}_angle", "rad", "Filtered angle of the voltage")
    ahead = m.let(f"{name}_ahead", V * exp(-j * angle))
    # The half-angle form of atan2 has no jump to locate, and a value where V is 0.
    tangent = im(ahead) / maximum(magnitude(V) + re(ahead), _LEAST_VOLTAGE)
    gap = m.let(f"{name}_gap", choose(used, 2 * atan(tangent), 0))
    m.equation(angle, gap, T=FREQUENCY_LAG)
    m.start(angle, atan2(im(V), re(V)))
    return m.let(name, gap / (FREQUENCY_LAG * 2 * pi * f_nominal))
