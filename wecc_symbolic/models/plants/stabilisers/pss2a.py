"""PSS2A, a stabiliser with two inputs and a ramp-tracking filter."""

from sympy import Eq, Ne

from wecc_symbolic.language import NON_NEGATIVE, Model, Range, choose, clip, lag, maximum
from wecc_symbolic.language.controls import first_order, lead_lag
from wecc_symbolic.language.expressions import Expr
from wecc_symbolic.models.plants.stabilisers.stabilising import (
    INPUT_CODE,
    INPUTS,
    Signals,
    stabilising_output,
)
from wecc_symbolic.models.plants.terminals import BUS_NUMBER

FILTER_STAGES = 8  # the most that M times N may be


def pss2a() -> Model:
    m = Model("pss2a", "Stabiliser with two inputs, IEEE type PSS2A", role="stabiliser")
    order = Range(0, FILTER_STAGES, whole=True)
    ICS1 = m.parameter("ICS1", 1, "", f"First input: {INPUTS}", INPUT_CODE)
    IB1 = m.parameter("IB1", 0, "", "Bus of the first input; 0 for the terminals", BUS_NUMBER)
    ICS2 = m.parameter("ICS2", 3, "", "Second input, coded as the first", INPUT_CODE)
    IB2 = m.parameter("IB2", 0, "", "Bus of the second input; 0 for the terminals", BUS_NUMBER)
    M = m.parameter("M", 5, "", "Ramp-tracking filter: power of its lag", order)
    N = m.parameter("N", 1, "", "Ramp-tracking filter: power of the whole", order)
    TW1 = m.parameter("TW1", 9, "s", "First input's first washout; 0 for none", NON_NEGATIVE)
    TW2 = m.parameter("TW2", 9, "s", "First input's second washout; 0 for none", NON_NEGATIVE)
    T6 = m.parameter("T6", 0, "s", "First input's lag", NON_NEGATIVE)
    TW3 = m.parameter("TW3", 9, "s", "Second input's first washout; 0 for none", NON_NEGATIVE)
    TW4 = m.parameter("TW4", 0, "s", "Second input's second washout; 0 for none", NON_NEGATIVE)
    T7 = m.parameter("T7", 9, "s", "Second input's lag", NON_NEGATIVE)
    KS2 = m.parameter("KS2", 1, "pu", "Second input's gain")
    KS3 = m.parameter("KS3", 1, "pu", "Gain of the second input into the filter")
    T8 = m.parameter("T8", 0.5, "s", "Ramp-tracking filter's lead")
    T9 = m.parameter("T9", 0.1, "s", "Ramp-tracking filter's lag; 0 for no filter", NON_NEGATIVE)
    KS1 = m.parameter("KS1", 8, "pu", "Gain")
    T1 = m.parameter("T1", 0.25, "s", "First lead")
    T2 = m.parameter("T2", 0.04, "s", "First lag; 0 for no lead-lag", NON_NEGATIVE)
    T3 = m.parameter("T3", 0.15, "s", "Second lead")
    T4 = m.parameter("T4", 0.03, "s", "Second lag; 0 for no lead-lag", NON_NEGATIVE)
    VSTMAX = m.parameter("VSTMAX", 0.08, "pu", "Greatest output")
    VSTMIN = m.parameter("VSTMIN", -0.08, "pu", "Least output")

    # The gain KS1 comes first, so that the states are of the size of the output.
    signals = Signals(m)
    washed1 = _washout(m, "washed1", KS1 * signals.chosen("signal1", ICS1, IB1), TW1)
    measured1 = lag(m, "measured1", _washout(m, "washed2", washed1, TW2), T6, unit="pu")
    washed3 = _washout(m, "washed3", KS1 * signals.chosen("signal2", ICS2, IB2), TW3)
    measured2 = lag(m, "measured2", KS2 * _washout(m, "washed4", washed3, TW4), T7, unit="pu")

    tracked = _ramp_tracking(m, measured1 + KS3 * measured2, M, N, T8, T9)
    first = lead_lag(m, "first", tracked - measured2, T1, T2)
    second = lead_lag(m, "second", first, T3, T4)
    stabilising_output(m, clip(second, VSTMIN, VSTMAX))
    return m


def _washout(m: Model, name: str, u: Expr, T: Expr) -> Expr:
    """T s / (1 + T s). With a T of 0 it passes u through."""
    return first_order(m, name, u, T, at_once=1, at_rest=choose(T > 0, 0, 1))


def _ramp_tracking(m: Model, u: Expr, M: Expr, N: Expr, T8: Expr, T9: Expr) -> Expr:
    """((1 + T8 s) / (1 + T9 s)^M)^N, as a chain of M N lags, of which each Mth has the lead."""
    message = f"M times N is {{order:g}}, but the filter has {FILTER_STAGES} stages. Lower M or N."
    m.require(M * N <= FILTER_STAGES, message, order=M * N)
    message = "T9 is 0, which bypasses the ramp-tracking filter, so T8 = {T8:g} is ignored."
    m.notice(Eq(T9, 0) & Ne(T8, 0) & (M * N > 0), message, T8=T8)
    for stage in range(FILTER_STAGES):
        is_used = (stage < M * N) & (T9 > 0)
        lead = choose(Eq(stage % maximum(M, 1), 0), T8, 0)
        gain = choose(is_used, lead / T9, 1)
        u = first_order(m, f"tracked{stage + 1}", u, T9, at_once=gain, at_rest=1)
    return m.let("tracked", u)
