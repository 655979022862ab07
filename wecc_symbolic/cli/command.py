"""Making a command of a function, which takes the groups of options that it needs as arguments:

def simulate(case: CaseOptions, disturbance: DisturbanceOptions, run: RunOptions, json: Json = False) -> None:
    study = read_study(case, disturbance, run)
"""

import inspect
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import is_dataclass
from typing import Any

import typer
from typer.core import TyperGroup

from wecc_symbolic.base.errors import Error, Notice, SolverError, StartError
from wecc_symbolic.cli.terminal import say, working

BAD_INPUT, CANNOT_SOLVE, INTERRUPTED = 1, 3, 130  # 2 is a mistake in the command line


class Commands(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """--window takes two words, which may also be given as one range."""
        words: list[str] = []
        for argument in args:
            for word in argument.split("=", 1) if argument.startswith("--window=") else [argument]:
                words += _ends(word) if words[-1:] == ["--window"] else [word]
        return super().parse_args(ctx, words)


def _ends(word: str) -> list[str]:
    from wecc_symbolic.base.values import range_ends

    return list(map(str, ends)) if len(ends := range_ends(word)) == 2 else [word]


@contextmanager
def _reporting() -> Iterator[None]:
    """Notices and errors as plain sentences, and an exit code for each kind of error."""
    from wecc_symbolic.base.cache import announcing

    told = set()

    def tell(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        if str(message) not in told:
            told.add(str(message))
            say(str(message), "Notice" if issubclass(category, Notice) else "Warning", "yellow")

    with warnings.catch_warnings(), announcing(working):
        warnings.showwarning = tell
        warnings.simplefilter("default", Notice)
        try:
            yield
        except Error as error:
            say(str(error), "Error", "bold red")
            raise typer.Exit(CANNOT_SOLVE if isinstance(error, StartError | SolverError) else BAD_INPUT) from None
        except MemoryError:
            say("There is not enough memory. Ask for fewer times, outputs or samples.", "Error", "bold red")
            raise typer.Exit(BAD_INPUT) from None
        except KeyboardInterrupt:
            say("Interrupted.")
            raise typer.Exit(INTERRUPTED) from None


def _flattened(function: Callable[..., Any]) -> Iterator[inspect.Parameter]:
    for parameter in inspect.signature(function).parameters.values():
        if is_dataclass(parameter.annotation):
            yield from _flattened(parameter.annotation)  # type: ignore[arg-type]
        else:
            yield parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)


def _call(function: Callable[..., Any], given: Mapping[str, Any]) -> Any:
    return function(
        **{
            name: _call(parameter.annotation, given) if is_dataclass(parameter.annotation) else given[name]  # type: ignore[arg-type]
            for name, parameter in inspect.signature(function).parameters.items()
        }
    )


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Make a command of a function: each dataclass among its arguments is spread out as a group of options."""

    def run(**given: Any) -> None:
        with _reporting():
            _call(function, given)

    parameters = list(_flattened(function))
    run.__name__, run.__doc__ = function.__name__, function.__doc__
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
