"""What a model is in a grid, and how its variables are joined to those of other models."""

from dataclasses import dataclass
from enum import StrEnum

TERMINAL = "at_bus."  # the prefix of what a load gains in a grid


class Role(StrEnum):
    """What a model stands for. The models of one plant start in the order in which their roles stand here."""

    LOAD = "load"
    GENERATOR = "generator"  # it is written as a load is, but counts P and Q outward
    MACHINE = "machine"
    CONVERTER = "converter"  # it has a machine's place in its plant
    GOVERNOR = "governor"
    COMPENSATOR = "compensator"
    STABILISER = "stabiliser"
    EXCITER = "exciter"
    ELECTRICAL_CONTROL = "electrical control"  # this and the next five go with a converter
    PLANT_CONTROL = "plant control"
    TORQUE_CONTROL = "torque control"
    DRIVE_TRAIN = "drive train"
    AERODYNAMICS = "aerodynamics"
    PITCH_CONTROL = "pitch control"
    RELAY = "relay"  # it stands between a load and its bus
    METER = "meter"

    @property
    def is_attachable(self) -> bool:
        """Whether it sees a bus as V, angle and f, and answers with P and Q."""
        return self in (Role.LOAD, Role.GENERATOR)


@dataclass(frozen=True)
class Connection:
    """The signal that a variable stands for in a grid. `bus`, `to_bus` and `id` name parameters of the same model."""

    signal: str
    bus: str = ""
    to_bus: str = ""
    id: str = ""
