"""The two ways to a store's result: `open_store`, and the call that fills it."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from wecc_symbolic.base.errors import FileError, InputError, notify
from wecc_symbolic.studies.monte_carlo.chunks import Plan
from wecc_symbolic.studies.monte_carlo.designs import Design
from wecc_symbolic.studies.monte_carlo.outcomes import Contents
from wecc_symbolic.studies.monte_carlo.result import MonteCarlo
from wecc_symbolic.studies.monte_carlo.store import identity, subjects, trial
from wecc_symbolic.studies.monte_carlo.store.folder import UNTOUCHED, Folder, Head
from wecc_symbolic.studies.monte_carlo.store.layout import Layout
from wecc_symbolic.studies.monte_carlo.store.pieces import Pieces
from wecc_symbolic.studies.monte_carlo.store.reader import Stored
from wecc_symbolic.studies.monte_carlo.store.writer import Writer
from wecc_symbolic.studies.monte_carlo.subject import GRID

if TYPE_CHECKING:
    from wecc_symbolic.grid.grid import Grid
    from wecc_symbolic.language import Model


def open_store(path: str | os.PathLike[str], *, model: "Model | None" = None, grid: "Grid | None" = None) -> MonteCarlo:
    """The result that `monte_carlo` gave, from its store alone, whichever release made it. Nothing is run or written.

    Of an unfinished study it gives the samples so far. A store holds no equations, so if they are your own, give the
    `model` to run what `take` returns. Nor does it hold a grid, so for `take` give the study's `grid`.
    """
    folder = Folder(path)
    if (head := folder.head()) is None:
        raise FileError(f"There is no store at {folder.name}.")
    stored = Stored(folder, head, _given_subject(folder, head, model, grid))
    if not stored.n:
        raise FileError(f"{folder.name} has no checkpoint, so no samples count yet. The call that made it goes on.")
    if stored.n < stored.layout.n:
        notify(f"{folder.name} is unfinished. The result is of its first {stored.n:,} of {stored.layout.n:,} samples.")
    stored.tell_notices()
    return MonteCarlo(stored)


def _given_subject(folder: Folder, head: Head, model: "Model | None", grid: "Grid | None") -> Any:
    if head["model"] != GRID:
        if grid is not None:
            raise InputError(f"{folder.name} is of the case {head['case']}, not of a grid. Leave grid out.")
        return None if model is None else subjects.case_of(head, model)
    if model is not None:
        raise InputError(f"{folder.name} is of a grid. Give your models to read_grid, and that grid as grid=.")
    if grid is None:
        return None
    from wecc_symbolic.studies.monte_carlo.store.grids import checked_grid

    return checked_grid(folder, head, grid)


def filled(folder: Folder, plan: Plan, design: Design, size: int, run: Callable[[Writer], None]) -> Stored:
    """The finished study in its store. `run` is to give the writer the chunks that it lacks."""
    layout = Layout(Contents.of(plan, design), design.n, size, plan.keep)
    wanted = identity.head_of(plan, design, layout.contents, size)
    extras = subjects.disturbance_files(plan.subject.disturbance)
    if folder.head() is None:
        folder.create({**layout.metadata(wanted), **extras}, layout.bytes)
    head = folder.head() or wanted
    if different := identity.differences(head, wanted, plan.subject.case):
        raise _another_study(folder, ", ".join(different))
    if not identity.same_release(head, wanted):
        return _of_another_release(folder, head, plan)
    writer = Writer(Pieces(folder, head, layout), {**layout.metadata(head), **extras})
    if not writer.is_complete():
        with folder.locked():
            writer.finish(run)
    stored = Stored(folder, head, plan.subject.case, plan.subject.disturbance)
    stored.design = design
    return stored


def _of_another_release(folder: Folder, head: Head, plan: Plan) -> Stored:
    stored, evidence = Stored(folder, head, plan.subject.case, plan.subject.disturbance), ""
    if stored.n < stored.layout.n:
        raise FileError(
            f"{folder.name} holds {stored.n:,} of {stored.layout.n:,} samples, from another release of wecc-symbolic, "
            f"whose numbers are not to be mixed with ours. {UNTOUCHED}: read it with open_store, finish it with that "
            "release, or choose another path."
        )
    if not stored.contents.is_of_a_grid and identity.is_edited(head, plan.subject.case) is None:
        if not trial.agrees(stored, plan):
            raise _another_study(folder, "the equations, as far as its first samples show when they are run again")
        evidence = (
            f" It cannot tell exactly whether your model has changed since, but its first {trial.size(stored):,} "
            f"samples were run again, and agree to {trial.TOLERANCES} times the tolerances."
        )
    notify(
        f"{folder.name} was made by another release of wecc-symbolic. This is its stored result; for this release's "
        f"numbers, choose another path.{evidence}"
    )
    return stored


def _another_study(folder: Folder, aspects: str) -> FileError:
    return FileError(
        f"{folder.name} holds another study, which differs in: {aspects}. "
        f"{UNTOUCHED}: read it with open_store, or choose another path."
    )
