"""What became of a study's samples, wherever that is kept: in memory here, or in a store."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wecc_symbolic.base.errors import notify
from wecc_symbolic.cases.batch import Batch
from wecc_symbolic.cases.case import Case
from wecc_symbolic.cases.disturbances import Disturbance
from wecc_symbolic.solver.job import Status
from wecc_symbolic.studies.monte_carlo.bands import Bands
from wecc_symbolic.studies.monte_carlo.chunks import Chunk, Notices, Plan, Table
from wecc_symbolic.studies.monte_carlo.designs import Design, taken
from wecc_symbolic.studies.monte_carlo.gathered import Gathered


@dataclass(frozen=True, eq=False)
class Contents:
    """The names and labels of a study's result, which need no model."""

    name: str
    model: str
    disturbance: str
    design: str
    seed: int
    t: np.ndarray
    outputs: tuple[str, ...]
    varied: tuple[str, ...]
    measures: tuple[str, ...]
    events: tuple[str, ...]
    units: Mapping[str, str]
    statuses: Mapping[int, str]

    @classmethod
    def of(cls, plan: Plan, design: Design) -> "Contents":
        blueprint, request = plan.case._blueprint, plan.request
        measures = tuple(each.name for each in blueprint.measures)
        return cls(
            name=plan.case.name,
            model=plan.case.model,
            disturbance=repr(plan.disturbance),
            design=design.kind,
            seed=design.seed,
            t=request.t,
            outputs=request.outputs,
            varied=tuple(design.names),
            measures=measures,
            events=tuple(blueprint.events),
            units={name: blueprint.units[name] for name in (*request.outputs, *measures)},
            statuses={each.value: each.name.lower().replace("_", " ") for each in Status},
        )


class Outcomes(ABC):
    """Each method gives a stretch of the `n` samples, so that its caller need never hold them all."""

    n: int
    contents: Contents
    keep: bool
    bands: Bands | None  # None where the trajectories are at hand
    notices: Notices
    reportable: Sequence[str] = ()  # the model's outputs and states, if known

    @property
    @abstractmethod
    def case(self) -> Case: ...

    @property
    @abstractmethod
    def disturbance(self) -> Disturbance: ...

    @abstractmethod
    def table(self, start: int, stop: int) -> Table: ...

    @abstractmethod
    def columns(self, start: int, stop: int, names: Sequence[str] | None = None) -> dict[str, np.ndarray]:
        """The varied parameters, or those of them in `names`."""

    @abstractmethod
    def reasons(self, start: int, failed: np.ndarray) -> Sequence[str]:
        """Why each sample failed that is marked in `failed`, which begins at `start`."""

    @abstractmethod
    def trajectories(self, output: int) -> np.ndarray: ...

    def take(self, i: int) -> tuple[Case, Disturbance]:
        return taken(self.case, self.disturbance, self.columns(i, i + 1))

    def tell_notices(self) -> None:
        for message, count in self.notices.values():
            notify(f"In {count:,} of {self.n:,} samples, for example: {message}")


class Held(Outcomes):
    """In memory, as the chunks are added in order. Samples and reasons are made again, and so take no room."""

    def __init__(self, plan: Plan, design: Design) -> None:
        self._plan, self._design, self._gathered = plan, design, Gathered()
        self.n, self.contents, self.keep = design.n, Contents.of(plan, design), plan.keep
        self.reportable = list(plan.case._blueprint.row_of)
        self._table = Table.empty(len(self.contents.measures), len(self.contents.events), self.n)
        self.kept = np.empty((len(plan.request.outputs), self.n, len(plan.request.t))) if plan.keep else None

    @property
    def case(self) -> Case:
        return self._plan.case

    @property
    def disturbance(self) -> Disturbance:
        return self._plan.disturbance

    def add(self, chunk: Chunk) -> None:
        for array, part in zip(self._table, chunk.table, strict=True):
            array[..., chunk.start : chunk.stop] = part
        if self.kept is not None and chunk.trajectories is not None:
            self.kept[:, chunk.start : chunk.stop] = chunk.trajectories
        self._gathered = self._gathered.merged(chunk)
        self.bands, self.notices = self._gathered.bands, self._gathered.notices

    def table(self, start: int, stop: int) -> Table:
        return Table(*(array[..., start:stop] for array in self._table))

    def columns(self, start: int, stop: int, names: Sequence[str] | None = None) -> dict[str, np.ndarray]:
        return self._design.columns(start, stop, names)

    def reasons(self, start: int, failed: np.ndarray) -> Sequence[str]:
        columns = {name: column[failed] for name, column in self.columns(start, start + len(failed)).items()}
        batch = Batch(self.case, self.disturbance, columns, int(failed.sum()))
        batch.run(replace(self._plan.request, outputs=()))
        return [str(batch.error(i)) for i in range(batch.n)]

    def trajectories(self, output: int) -> np.ndarray:
        assert self.kept is not None
        return self.kept[output]
