"""The result of one run."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from wecc_symbolic.case import Case
from wecc_symbolic.disturbances import Disturbance
from wecc_symbolic.errors import unknown_name


class Event(NamedTuple):
    time: float
    name: str


class Run(Mapping[str, np.ndarray]):
    """`run["P"]` is any output or state at the times `run.t`.

    `events` holds (time, name) pairs, `measures` one number for each of the model's measures, and `steps` the number
    of steps that the solver took.
    """

    def __init__(
        self,
        case: Case,
        disturbance: Disturbance | None,
        t: np.ndarray,
        values: Mapping[str, np.ndarray],
        events: list[Event],
        measures: dict[str, float],
        steps: int,
    ) -> None:
        self.case, self.disturbance, self.t, self._values = case, disturbance, t, values
        self.events, self.measures, self.steps = events, measures, steps

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._values:
            raise unknown_name("output or state", name, self._values, "This run")
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    __eq__, __hash__ = object.__eq__, object.__hash__  # a Mapping would compare the arrays

    def __repr__(self) -> str:
        return f"<Run of {self.case.name}: {len(self.t)} times to {self.t[-1]:g} s, {len(self.events)} events>"
