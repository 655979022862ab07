"""IEEEST, a stabiliser with one input: a filter, two lead-lags, and a washout."""

from sympy import Eq, Ne

from wecc_symbolic.language import NON_NEGATIVE, Model, choose, clip
from wecc_symbolic.language.controls import Pair, lead_lag, second_order
from wecc_symbolic.language.expressions import Expr
from wecc_symbolic.models.plants.stabilisers.stabilising import (
    INPUT_CODE,
    INPUTS,
    Signals,
    stabilising_output,
    washout_or_lag,
    within,
)
from wecc_symbolic.models.plants.terminals import BUS_NUMBER


def ieeest() -> Model:
    m = Model("ieeest", "Stabiliser with one input", role="stabiliser")
    ICS = m.parameter("ICS", 1, "", f"Input: {INPUTS}", INPUT_CODE)
    IB = m.parameter("IB", 0, "", "Bus of the input; 0 for the terminals", BUS_NUMBER)
    A1 = m.parameter("A1", 0, "s", "Filter: s in the first denominator", NON_NEGATIVE)
    A2 = m.parameter("A2", 0, "s^2", "Filter: s^2 in the first denominator", NON_NEGATIVE)
    A3 = m.parameter("A3", 0, "s", "Filter: s in the second denominator", NON_NEGATIVE)
    A4 = m.parameter("A4", 0, "s^2", "Filter: s^2 in the second denominator", NON_NEGATIVE)
    A5 = m.parameter("A5", 0, "s", "Filter: s in the numerator")
    A6 = m.parameter("A6", 0, "s^2", "Filter: s^2 in the numerator")
    T1 = m.parameter("T1", 0.25, "s", "First lead")
    T2 = m.parameter("T2", 0.04, "s", "First lag; 0 for no lead-lag", NON_NEGATIVE)
    T3 = m.parameter("T3", 0.15, "s", "Second lead")
    T4 = m.parameter("T4", 0.03, "s", "Second lag; 0 for no lead-lag", NON_NEGATIVE)
    T5 = m.parameter("T5", 8, "s", "Washout's numerator; 0 makes it a lag")
    T6 = m.parameter("T6", 8, "s", "Washout's lag; 0 for no washout", NON_NEGATIVE)
    KS = m.parameter("KS", 8, "pu", "Gain")
    LSMAX = m.parameter("LSMAX", 0.08, "pu", "Greatest output")
    LSMIN = m.parameter("LSMIN", -0.08, "pu", "Least output")
    VCU = m.parameter("VCU", 0, "pu", "Voltage above which the output is cut off; 0 for none")
    VCL = m.parameter("VCL", 0, "pu", "Voltage below which the output is cut off; 0 for none")

    signal = Signals(m).chosen("signal", ICS, IB)
    filtered = _filter(m, KS * signal, (A5, A6), (A1, A2), (A3, A4))
    first = lead_lag(m, "first", filtered, T1, T2)
    second = lead_lag(m, "second", first, T3, T4)
    washed = washout_or_lag(m, "washed", second, T5, T6)
    Ec = m.input("Ec", 1, "pu", "Voltage that the exciter regulates")
    stabilising_output(m, within(Ec, VCL, VCU) * clip(washed, LSMIN, LSMAX))
    return m


def _filter(m: Model, u: Expr, numerator: Pair, first: Pair, second: Pair) -> Expr:
    """The numerator over the product of two denominators, each as its factors of s and s^2.

    It runs as two sections. The numerator needs the one of higher order, so where one denominator
    alone is of second order it comes first, and two of first order are multiplied out.
    """
    A1, A2 = first
    A3, A4 = second
    A5, A6 = numerator
    a1 = m.constant("a1", choose(A2 > 0, A1, choose(A4 > 0, A3, A1 + A3)))
    a2 = m.constant("a2", choose(A2 > 0, A2, choose(A4 > 0, A4, A1 * A3)))
    a3 = m.constant("a3", choose(A2 > 0, A3, choose(A4 > 0, A1, 0)))
    a4 = m.constant("a4", choose(A2 > 0, A4, 0))
    message = " = {value:g} is ignored, since the filter's denominator is of lower order."
    m.notice(Ne(A5, 0) & Eq(a1, 0) & Eq(a2, 0), "A5" + message, value=A5)
    m.notice(Ne(A6, 0) & Eq(a2, 0), "A6" + message, value=A6)
    notched = second_order(m, "notched", u, numerator, (a1, a2))
    return second_order(m, "filtered", notched, (0, 0), (a3, a4))
