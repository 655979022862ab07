"""A transformer of a .raw file, in whichever units it is given, as branches in per unit on the system's base.

PSS/E's model is bus -- t1:1 -- Z -- 1:t2 -- bus. Three windings meet at a star point, each behind its own ratio.
"""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

from wecc_symbolic.formats.power_flow import raw
from wecc_symbolic.formats.power_flow.parts import Bus
from wecc_symbolic.formats.text import Unreadable

_PAIRS = ("1-2", "2-3", "3-1")
_IMPEDANCES = [f"{name}{pair}" for pair in _PAIRS for name in ("R", "X", "SBASE")]
_WINDING = ("WINDV", "NOMV", "ANG")
_IN_SERVICE = {0: (), 1: (0, 1, 2), 2: (0, 2), 3: (0, 1), 4: (1, 2)}  # the windings, by STAT
_WATTS = 1e6  # in a MW
_LEAST_IMPEDANCE = 1e-6  # pu


class Transformer(NamedTuple):
    """Each branch runs from a winding's bus to the star point, or from the first of two buses to the second."""

    branches: list[tuple[int, complex, float, float]]  # the winding, Z, its ratio, and its shift in degrees
    magnetising: complex  # at the first bus

    def star_voltage(self, buses: Sequence[Bus]) -> complex:
        """Where the windings' currents add up to 0. The file's own value is often stale."""
        sources = [cmath.rect(buses[k].V / t, math.radians(buses[k].angle - shift)) for k, _, t, shift in self.branches]
        admittances = [1 / solvable(Z) for _, Z, _, _ in self.branches]
        return sum(y * V for y, V in zip(admittances, sources, strict=True)) / (sum(admittances) or 1)


def solvable(Z: complex) -> complex:
    """A branch without impedance gets a very small one."""
    return Z if abs(Z) > _LEAST_IMPEDANCE else 1j * _LEAST_IMPEDANCE


def read(head: raw.Record, lines: raw.Lines, buses: Sequence[Bus], MVA: float) -> Transformer:
    """Takes the lines that follow the first, `head`."""
    for code, most in ("CW", 3), ("CZ", 3), ("CM", 2):
        if not 1 <= head.whole(code) <= most:
            raise Unreadable(f"{code} is {head.whole(code)}, but must be from 1 to {most}.")
    if (status := head.whole("STAT")) not in _IN_SERVICE:
        raise Unreadable(f"STAT is {status}, but must be from 0 to 4.")
    between = _next(lines, _IMPEDANCES)
    Z = [_impedance(between, pair, head.whole("CZ"), MVA) for pair in _PAIRS[: 1 if len(buses) == 2 else 3]]
    windings = [_next(lines, _WINDING) for _ in buses]
    t = [_ratio(winding, bus, head.whole("CW")) for winding, bus in zip(windings, buses, strict=True)]

    y = complex(head.number("MAG1"), head.number("MAG2"))
    if head.whole("CM") == 2:  # the loss in watts and the current in pu, at the winding's nominal voltage
        loss, size = y.real / _WATTS / MVA, y.imag * _base(between, "1-2", MVA) / MVA
        y = complex(loss, -math.sqrt(max(size**2 - loss**2, 0))) / _nominal(windings[0], buses[0]) ** 2
    if len(buses) == 2:
        return Transformer([(0, Z[0] * t[1] ** 2, t[0] / t[1], windings[0].number("ANG"))] if status else [], y)
    branches = [(k, sum(Z) / 2 - Z[(k + 1) % 3], t[k], windings[k].number("ANG")) for k in _IN_SERVICE[status]]
    return Transformer(branches, y)


def _next(lines: raw.Lines, names: Sequence[str]) -> raw.Record:
    if (line := next((line for line in lines if line.strip()), None)) is None:
        raise Unreadable("the file ends within a transformer, so it may be cut short.")
    return raw.Record(names, raw.fields(line))


def _base(between: raw.Record, pair: str, MVA: float) -> float:
    if (base := between.number(f"SBASE{pair}", MVA)) <= 0:
        raise Unreadable(f"SBASE{pair} is {base:g}, but must be the winding's base in MVA.")
    return base


def _impedance(between: raw.Record, pair: str, code: int, MVA: float) -> complex:
    R, X = between.number(f"R{pair}"), between.number(f"X{pair}")
    base = MVA if code == 1 else _base(between, pair, MVA)
    if code == 3:  # the load loss in watts, and the impedance's size
        R /= _WATTS * base
        X = math.sqrt(max(X**2 - R**2, 0))
    return complex(R, X) * MVA / base


def _nominal(winding: raw.Record, bus: Bus) -> float:
    """The winding's nominal voltage, over its bus's."""
    return winding.number("NOMV") / bus.kV if winding.number("NOMV") and bus.kV else 1.0


def _ratio(winding: raw.Record, bus: Bus, code: int) -> float:
    if code == 2 and not bus.kV:
        raise Unreadable(f"WINDV is in kV, but bus {bus.number} has no base voltage.")
    ratio = winding.number("WINDV", bus.kV) / bus.kV if code == 2 else winding.number("WINDV", 1)
    if ratio <= 0:
        raise Unreadable(f"WINDV of the winding at bus {bus.number} must be above 0.")
    return ratio * (_nominal(winding, bus) if code == 3 else 1)
