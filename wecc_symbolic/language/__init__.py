"""What a model is made of. docs/guides/writing-models.md is the guide."""

from wecc_symbolic.base.ranges import ANY, FLAG, NON_NEGATIVE, NON_POSITIVE, POSITIVE, SHARE, Range
from wecc_symbolic.language.blocks import (
    clip,
    deadband,
    highest,
    lag,
    latch,
    limited_rate,
    lowest,
    ramp,
    rate_limit,
    timer,
)
from wecc_symbolic.language.controls import lead_lag, limited_lag, washout
from wecc_symbolic.language.expressions import FOREVER, choose, conj, im, j, magnitude, maximum, minimum, re, time
from wecc_symbolic.language.model import Model

__all__ = [
    "ANY",
    "FLAG",
    "FOREVER",
    "NON_NEGATIVE",
    "NON_POSITIVE",
    "POSITIVE",
    "SHARE",
    "Model",
    "Range",
    "choose",
    "clip",
    "conj",
    "deadband",
    "highest",
    "im",
    "j",
    "lag",
    "latch",
    "lead_lag",
    "limited_lag",
    "limited_rate",
    "lowest",
    "magnitude",
    "maximum",
    "minimum",
    "ramp",
    "rate_limit",
    "re",
    "time",
    "timer",
    "washout",
]
