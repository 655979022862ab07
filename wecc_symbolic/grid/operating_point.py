"""The solved power flow, as a grid shows it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from wecc_symbolic.cases.switchings import Name
from wecc_symbolic.grid.keys import Key

GENERATION = "G"  # before the id of a generator that runs as a negative load


class Load(NamedTuple):
    """A load in the power flow: its voltage in pu and degrees, and the MW and Mvar drawn."""

    V: float
    angle: float
    P: float
    Q: float


@dataclass(frozen=True)
class OperatingPoint:
    base_MVA: float
    frequency: float
    voltages: Mapping[Name, float]
    loads: Mapping[Key, Load]
    ratings: Mapping[Key, float]  # the MVA base of each generator that runs as a load
    n_machines: int
