"""ST2CUT, a stabiliser with two inputs, which a change in the terminal voltage cuts off."""

from wecc_symbolic.language import NON_NEGATIVE, Model, clip, lag
from wecc_symbolic.language.controls import lead_lag
from wecc_symbolic.models.plants.stabilisers.stabilising import (
    INPUT_CODE,
    INPUTS,
    Signals,
    stabilising_output,
    washout_or_lag,
    within,
)
from wecc_symbolic.models.plants.terminals import BUS_NUMBER, terminal_voltage


def st2cut() -> Model:
    m = Model("st2cut", "Stabiliser with two inputs and a cut-off", role="stabiliser")
    ICS1 = m.parameter("ICS1", 1, "", f"First input: {INPUTS}", INPUT_CODE)
    IB1 = m.parameter("IB1", 0, "", "Bus of the first input; 0 for the terminals", BUS_NUMBER)
    ICS2 = m.parameter("ICS2", 0, "", "Second input, coded as the first", INPUT_CODE)
    IB2 = m.parameter("IB2", 0, "", "Bus of the second input; 0 for the terminals", BUS_NUMBER)
    K1 = m.parameter("K1", 8, "pu", "Gain of the first input")
    K2 = m.parameter("K2", 0, "pu", "Gain of the second input")
    T1 = m.parameter("T1", 0.02, "s", "Lag of the first input", NON_NEGATIVE)
    T2 = m.parameter("T2", 0.02, "s", "Lag of the second input", NON_NEGATIVE)
    T3 = m.parameter("T3", 8, "s", "Washout's numerator; 0 makes it a lag")
    T4 = m.parameter("T4", 8, "s", "Washout's lag; 0 for no washout", NON_NEGATIVE)
    T5 = m.parameter("T5", 0.25, "s", "First lead")
    T6 = m.parameter("T6", 0.04, "s", "First lag; 0 for no lead-lag", NON_NEGATIVE)
    T7 = m.parameter("T7", 0.15, "s", "Second lead")
    T8 = m.parameter("T8", 0.03, "s", "Second lag; 0 for no lead-lag", NON_NEGATIVE)
    T9 = m.parameter("T9", 0, "s", "Third lead")
    T10 = m.parameter("T10", 0, "s", "Third lag; 0 for no lead-lag", NON_NEGATIVE)
    LSMAX = m.parameter("LSMAX", 0.08, "pu", "Greatest output")
    LSMIN = m.parameter("LSMIN", -0.08, "pu", "Least output")
    VCU = m.parameter("VCU", 0, "pu", "Rise of the voltage that cuts the output off; 0 for none")
    VCL = m.parameter("VCL", 0, "pu", "Fall that cuts it off, as a negative number; 0 for none")

    signals = Signals(m)
    measured1 = lag(m, "measured1", K1 * signals.chosen("signal1", ICS1, IB1), T1, unit="pu")
    measured2 = lag(m, "measured2", K2 * signals.chosen("signal2", ICS2, IB2), T2, unit="pu")
    washed = washout_or_lag(m, "washed", measured1 + measured2, T3, T4)
    first = lead_lag(m, "first", washed, T5, T6)
    second = lead_lag(m, "second", first, T7, T8)
    third = lead_lag(m, "third", second, T9, T10)
    V = terminal_voltage(m)
    change = V - m.constant("V0", V)
    stabilising_output(m, within(change, VCL, VCU) * clip(third, LSMIN, LSMAX))
    return m
