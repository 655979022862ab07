"""What the commands share: groups of options, the study that they describe, errors, progress and printing.

A command takes the groups that it needs as arguments, and is registered through `command`:

    def simulate(case: CaseOptions, disturbance: DisturbanceOptions, run: RunOptions, json: Json = False) -> None:
        study = read_study(case, disturbance, run)
"""

import functools
import inspect
import itertools
import math
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wecc_symbolic.base.errors import Error, FileError, InputError, Notice, SolverError, StartError

if TYPE_CHECKING:
    from rich.console import Console

    from wecc_symbolic.formats.recordings.recording import Recording
    from wecc_symbolic.studies.study import Study

BAD_INPUT, CANNOT_SOLVE, INTERRUPTED = 1, 3, 130  # 2 is a mistake in the command line


def option(name: str, metavar: str | None, help: str, panel: str | None = None) -> Any:
    return typer.Option(name, metavar=metavar, help=help, rich_help_panel=panel, show_default=False)


_case, _disturbance, _recording, _run = (
    functools.partial(option, panel=panel) for panel in ("Case", "Disturbance", "Reading a recording", "Run")
)
_results = functools.partial(option, panel="Results")

Json = Annotated[bool, _results("--json", None, "Print JSON in place of the summary.")]
Out = Annotated[Path | None, _results("--out", "FILE", "Write the results to this file.")]
Plot = Annotated[Path | None, _results("--plot", "FILE", "Draw the results in this .png, .svg or .pdf file.")]
ModelFile = Annotated[
    str | None, _case("--model-file", "FILE.py[:NAME]", "Run this Python file, and use the model that it defines.")
]
CASE_HELP = "A preset, a model's name, a .toml case file, or a .dyr or .dyd file."


@dataclass(frozen=True)
class CaseOptions:
    source: Annotated[str | None, typer.Argument(metavar="CASE", help=CASE_HELP, show_default=False)] = None
    settings: Annotated[
        list[str] | None, _case("--set", "NAME=VALUE", "Set parameters, as in --set P0=80,motor_a.H=0.2; may repeat.")
    ] = None
    bus: Annotated[int | None, _case("--bus", "NUMBER", "The record's bus.")] = None
    id: Annotated[str | None, _case("--id", "ID", "The record's load id.")] = None
    line: Annotated[int | None, _case("--line", "NUMBER", "The line on which the record begins.")] = None
    model_file: ModelFile = None


@dataclass(frozen=True)
class RecordingOptions:
    columns: Annotated[
        list[str] | None, _recording("--column", "SIGNAL=NAME", "The column of t, V, angle, f, P or Q; may repeat.")
    ] = None
    units: Annotated[
        list[str] | None, _recording("--unit", "SIGNAL=UNIT", "A signal's unit, as in angle=rad; may repeat.")
    ] = None
    base_kV: Annotated[float | None, _recording("--base-kv", "KV", "The voltage that is 1 pu.")] = None
    base_MVA: Annotated[float | None, _recording("--base-mva", "MVA", "The power that is 1 pu.")] = None
    f_nominal: Annotated[float | None, _recording("--f-nominal", "HZ", "The nominal frequency.")] = None
    max_gap: Annotated[float | None, _recording("--max-gap", "SECONDS", "Bridge gaps up to this long.")] = None
    window: Annotated[
        tuple[float, float] | None, _recording("--window", "FROM TO", "Keep only this stretch, in seconds.")
    ] = None

    def arguments(self) -> dict[str, Any]:
        """Those that were given, as `read_recording` takes them."""
        columns = {
            signal: int(name) if name.isdecimal() and len(name) < 10 else name
            for signal, name in (_pair("--column", text) for text in self.columns or ())
        }
        units = dict(_pair("--unit", text) for text in self.units or ())
        given = vars(self) | {"columns": columns or None, "units": units or None}
        return {name: value for name, value in given.items() if value is not None}

    def read(self, path: Path) -> "Recording":
        """The recording in a file. Its errors and notices name the flags that would mend it."""
        from wecc_symbolic.cli.reading import read_by_flags

        return read_by_flags(path, self.arguments())


@dataclass(frozen=True)
class DisturbanceOptions:
    sag: Annotated[
        str | None,
        _disturbance(
            "--sag",
            "VALUES",
            "V0 times a for b cycles from start, then a ramp from d to 1 that ends c seconds after start. "
            "'default' is a=0.8,b=5,c=1,d=0.9,start=1; give those that differ.",
        ),
    ] = None
    fault: Annotated[
        str | None,
        _disturbance("--fault", "VALUES", "A fault behind grid.X. 'default' is cycles=6,start=1,R=0,X=0."),
    ] = None
    recording: Annotated[Path | None, _disturbance("--recording", "FILE", "Play in a CSV or COMTRADE file.")] = None
    reading: RecordingOptions = RecordingOptions()


@dataclass(frozen=True)
class RunOptions:
    end: Annotated[float | None, _run("--end", "SECONDS", "The last time to report.")] = None
    step: Annotated[float | None, _run("--step", "SECONDS", "The time between reports; not the solver's step.")] = None
    outputs: Annotated[list[str] | None, _run("--outputs", "NAMES", "What to report, as in P,Q,V_load.")] = None
    rtol: Annotated[float | None, _run("--rtol", "NUMBER", "The relative tolerance; 1e-6 unless set.")] = None
    atol: Annotated[float | None, _run("--atol", "NUMBER", "The absolute tolerance; 1e-6 unless set.")] = None


def read_study(
    case: CaseOptions, disturbance: DisturbanceOptions | None = None, run: RunOptions | None = None
) -> "Study":
    """The study in the case's file, with what the options change. It holds the case, the disturbance and the times."""
    from wecc_symbolic.cli.reading import study_of

    return study_of(case, disturbance or DisturbanceOptions(), run or RunOptions())


def _pair(flag: str, text: str) -> tuple[str, str]:
    name, sign, value = text.partition("=")
    if not (sign and name.strip()):
        raise InputError(f"{flag} takes NAME=VALUE, not {text!r}.")
    return name.strip(), value.strip()


def listed(texts: list[str] | None) -> list[str]:
    """The items of an option that may repeat, and may hold several between commas."""
    return [item.strip() for text in texts or () for item in text.split(",") if item.strip()]


def assignments(flag: str, texts: list[str] | None) -> dict[str, float]:
    """The numbers in options such as `--set H=0.1,P0=0.7`."""
    values = {}
    for item in listed(texts):
        if item.isdecimal():
            raise InputError(f"{flag} takes NAME=VALUE, not {item!r}. Write numbers with a decimal point.")
        name, text = _pair(flag, item)
        try:
            values[name] = float(text)
        except ValueError:
            raise InputError(f"{flag} {name} must be a number, not {text!r}.") from None
    return values


def check_writable(*paths: Path | None) -> None:
    """Fail before the work, not after it."""
    for path in filter(None, paths):
        if not os.path.isdir(os.path.expanduser(path.parent)):  # noqa: PTH111, PTH112, which never raise
            raise FileError(f"Cannot write {path}: its folder does not exist.")


def check_inputs_kept(inputs: Iterable[str | Path | None], *outputs: Path | None) -> None:
    """Refuse to write a result over a file that the command reads."""
    for source, target in itertools.product(filter(None, inputs), filter(None, outputs)):
        with suppress(OSError, RuntimeError):
            if Path(source).expanduser().samefile(target.expanduser()):
                raise FileError(f"Cannot write {target}: it is an input of this command. Choose another name.")


def check_plot(path: Path | None) -> None:
    if path:
        from wecc_symbolic.base.figures import check_path

        check_writable(path)
        check_path(path)


def console(stderr: bool = False) -> "Console":
    """Strings print as they are: a name from a user's file is never markup."""
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() or "COLUMNS" in os.environ else 200
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def say(message: str, label: str = "", style: str = "") -> None:
    """A line on the standard error stream, which leaves the standard output to the results."""
    from rich.text import Text

    from wecc_symbolic.base.display import printable

    console(stderr=True).print(
        Text.assemble((f"{label}: " if label else "", style), printable(message)), soft_wrap=True
    )


def show(*blocks: object) -> None:
    """Print lines of text and tables, with an empty line between them."""
    from wecc_symbolic.base.display import printable

    screen = console()
    for at, block in enumerate(blocks):
        if at:
            screen.print()
        if isinstance(block, str):
            screen.print(printable(block), soft_wrap=True)
        else:
            screen.print(block, crop=False)


def json_text(content: object) -> str:
    """Strict JSON: arrays become lists, a complex number is [real, imaginary], and what is not finite is null."""
    import json

    return json.dumps(_plain(content), allow_nan=False) + "\n"


def print_json(content: object) -> None:
    sys.stdout.write(json_text(content))


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, complex):
        value = [value.real, value.imag]
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


@contextmanager
def working(description: str) -> Iterator[None]:
    """A spinner in a terminal; elsewhere, one line."""
    from rich.text import Text

    if (errors := console(stderr=True)).is_terminal:
        with errors.status(Text(description)):
            yield
    else:
        say(f"{description} ...")
        yield


@contextmanager
def progress(description: str, total: int) -> Iterator[Callable[[int], None]]:
    """A bar in a terminal. Yields a function that takes the amount just done."""
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    errors = console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    with Progress(*columns, console=errors, transient=True, disable=not errors.is_terminal) as bar:
        yield functools.partial(bar.advance, bar.add_task(description, total=total))


@contextmanager
def _reporting() -> Iterator[None]:
    """Notices and errors as plain sentences, and an exit code for each kind of error."""
    from wecc_symbolic.base.cache import announcing

    def tell(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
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
