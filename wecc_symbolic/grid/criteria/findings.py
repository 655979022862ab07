"""What one rule finds in a run."""

import math
from typing import NamedTuple

PASS = "pass"
FAIL = "fail"
UNDECIDED = "undecided"
NO_VERDICT = "no verdict"  # the run failed to solve
WORST_FIRST = (NO_VERDICT, FAIL, UNDECIDED, PASS)


class Finding(NamedTuple):
    """A rule's `outcome`, with its worst place, as in "bus 9", and the `margin` and `time` there.

    The margin is negative where the rule is broken, and NaN while it is undecided. `relative` is
    the margin over a size that is usual for the rule, by which different rules are compared.
    """

    outcome: str
    where: str
    margin: float
    unit: str
    time: float
    relative: float


def decided(where: str, margin: float, unit: str, time: float, usual: float) -> Finding:
    outcome = PASS if margin >= 0 else FAIL
    return Finding(outcome, where, float(margin), unit, float(time), float(margin / usual))


def undecided(where: str, unit: str) -> Finding:
    return Finding(UNDECIDED, where, math.nan, unit, math.nan, 0.0)
