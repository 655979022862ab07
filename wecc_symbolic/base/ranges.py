"""The values that a parameter may take."""

import math
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Range:
    """From `low` to `high`, where None is no bound. `above` leaves out `low`, and `whole` allows only integers."""

    low: float | None = None
    high: float | None = None
    above: bool = False
    whole: bool = False

    def holds(self, value: Any) -> Any:
        """Whether a number is finite and in range; for an array, each of its numbers."""
        inside = abs(value) < math.inf
        if self.low is not None:
            inside = inside & (value > self.low if self.above else value >= self.low)
        if self.high is not None:
            inside = inside & (value <= self.high)
        if self.whole:
            return inside & (value == (value.round() if hasattr(value, "round") else value // 1))
        return inside

    def __str__(self) -> str:
        if self == FLAG:
            return "0 or 1"
        bounds = [f"{'above' if self.above else 'at least'} {self.low:g}"] if self.low is not None else []
        bounds += [f"at most {self.high:g}"] if self.high is not None else []
        if len(bounds) == 2 and not self.above:
            bounds = [f"from {self.low:g} to {self.high:g}"]
        words = " and ".join(bounds)
        return f"a whole number {words}".strip() if self.whole else words or "a finite number"


ANY = Range()
POSITIVE = Range(0, above=True)
NON_NEGATIVE = Range(0)
NON_POSITIVE = Range(high=0)
SHARE = Range(0, 1)
FLAG = Range(0, 1, whole=True)
