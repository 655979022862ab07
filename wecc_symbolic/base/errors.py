"""The errors and warnings that a user can act on."""

import difflib
import importlib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType

_gathered: ContextVar[list[str] | None] = ContextVar("gathered", default=None)


class Error(Exception):
    """Base of every error that the user can mend."""


class ModelError(Error):
    """A mistake in a model's equations."""


class InputError(Error, ValueError):
    """A value that is out of range, of the wrong kind or impossible."""


class UnknownNameError(Error, KeyError):
    """A name that does not exist; the message offers the nearest ones."""

    def __str__(self) -> str:
        return str(self.args[0])


class FileError(Error):
    """A file that cannot be read or written."""


class StartError(Error):
    """An operating point at which the model cannot start."""


class SolverError(Error):
    """A run that could not be finished. For a grid, `run` holds the run up to that time."""

    run: object = None


class Notice(UserWarning):
    """Something was adjusted or assumed, and the result depends on it."""


@contextmanager
def gathering_notices() -> Iterator[list[str]]:
    """Keep this thread's notices in a list, and warn of none. Other threads go on warning."""
    gathered: list[str] = []
    token = _gathered.set(gathered)
    try:
        yield gathered
    finally:
        _gathered.reset(token)


def notify(message: str) -> None:
    """Warn with a `Notice` that points at the caller's own line."""
    gathered = _gathered.get()
    if gathered is not None:
        gathered.append(message)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "wecc_symbolic":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, Notice, stacklevel=level)


def unknown_name(kind: str, name: object, known: Iterable[str], owner: str = "") -> UnknownNameError:
    """An error such as "motor has no parameter 'h'. Did you mean 'H'?"."""
    known = list(known)
    opening = f"{owner} has no {kind} {name!r}." if owner else f"There is no {kind} {name!r}."
    if nearest := _nearest(str(name), known):
        return UnknownNameError(f"{opening} Did you mean {' or '.join(map(repr, nearest))}?")
    listed = ", ".join(known[:24]) + (", ..." if len(known) > 24 else "")
    return UnknownNameError(f"{opening} Choose from: {listed}." if known else opening)


def _nearest(name: str, known: list[str]) -> list[str]:
    wanted = name.lower()
    for same in (
        [each for each in known if each.lower() == wanted],
        [each for each in known if each.lower().endswith(f".{wanted}")],
    ):
        if same:
            return same[:4]
    folded = {each.lower(): each for each in known}
    if close := difflib.get_close_matches(wanted, folded, n=2):
        return [folded[each] for each in close]
    last = wanted.rpartition(".")[2]
    tails = difflib.get_close_matches(last, {each.rpartition(".")[2] for each in folded}, n=1)
    return [each for each in known if each.lower().rpartition(".")[2] in tails][:4]


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        wanted = " ".join(f'"{each}"' for each in _requirements(extra) or [package])
        raise Error(
            f"This needs {package}, which comes with the extra '{extra}'. To add it: python -m pip install {wanted}"
        ) from error


def _requirements(extra: str) -> list[str]:
    """Asking pip for these works however we were installed: from a wheel, a folder or a git URL."""
    from importlib.metadata import PackageNotFoundError, requires

    try:
        declared = [each.partition(";") for each in requires("wecc-symbolic") or ()]
    except PackageNotFoundError:
        return []
    return [name.strip() for name, _, marker in declared if f"extra == '{extra}'" in marker.replace('"', "'")]
