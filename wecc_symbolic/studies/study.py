"""A study: what a case file holds, ready to run."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from wecc_symbolic.cases.recipe import RUN_SETTINGS, SAMPLING_SETTINGS, Recipe
from wecc_symbolic.formats.case_files.reader import read_recipe

if TYPE_CHECKING:
    from wecc_symbolic.language import Model
    from wecc_symbolic.studies.simulate.run import Run


@dataclass(frozen=True, eq=False)
class Study(Recipe):
    """A case with its disturbance and the arguments of `simulate` and `monte_carlo`. None leaves one at its default."""

    def simulate(self, **changes: Any) -> "Run":
        """`simulate` with this study's arguments, and any that are given here."""
        from wecc_symbolic.studies.case_or_grid import simulate

        return simulate(self.case, self.disturbance, **self._settings(*RUN_SETTINGS) | changes)

    def monte_carlo(self, **changes: Any) -> Any:
        """`monte_carlo` with this study's arguments, and any that are given here, such as `workers`."""
        from wecc_symbolic.studies.monte_carlo.study import monte_carlo

        return monte_carlo(self.case, self.disturbance, **self._settings(*RUN_SETTINGS, *SAMPLING_SETTINGS) | changes)


def load_study(source: str | os.PathLike[str], *, model: "Model | None" = None) -> Study:
    """As `load`, but with all that the file holds: the case, the disturbance, the run's settings and the variation."""
    return Study(**vars(read_recipe(source, model=model)))
