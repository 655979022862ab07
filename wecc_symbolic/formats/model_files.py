"""A user's own model, from a Python file. This runs the file, so no data file may ever lead here."""

import runpy
import sys
import traceback
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wecc_symbolic.base.errors import Error, FileError, ModelError, unknown_name

if TYPE_CHECKING:
    from wecc_symbolic.language import Model


def read_model(source: str) -> "Model":
    """The model in "file.py:name". Without a name: the one called like the file, or `model`, or else the only one.

    The name is that of a `Model`, or of a function that returns one.
    """
    from wecc_symbolic.language import Model

    file, _, name = source.rpartition(":")
    if not (file and name.isidentifier()):
        file, name = source, ""
    path = Path(file).expanduser()
    if path.suffix.lower() != ".py":
        raise FileError(f"{file} is no Python file: a model file's name ends in .py.")
    if not path.is_file():
        raise FileError(f"Cannot read {file}: there is no such model file.")
    sys.path.append(str(path.parent.resolve()))  # so that it can import its neighbours
    try:
        defined = runpy.run_path(str(path))
        found = defined[name := name or _usual_name(defined, path)] if not name or name in defined else None
        if found is None:
            raise unknown_name("model", name, _candidates(defined), file)
        model = found() if callable(found) else found
    except (Exception, SystemExit) as error:
        if not (line := _line(error, path)) and isinstance(error, Error):
            raise
        kind = "" if isinstance(error, Error) else f"{type(error).__name__}: "
        raise ModelError(f"{file}{f', line {line}' if line else ''}: {kind}{error}") from error
    finally:
        sys.path.remove(str(path.parent.resolve()))
    if not isinstance(model, Model):
        raise ModelError(f"{file}: {name} gives {model!r:.60}, which is no Model.")
    return model


def _candidates(defined: dict[str, Any]) -> list[str]:
    """The models and the functions that the file itself defines."""
    from wecc_symbolic.language import Model

    return [
        name
        for name, value in defined.items()
        if isinstance(value, Model) or (callable(value) and getattr(value, "__module__", "") == defined["__name__"])
    ]


def _usual_name(defined: dict[str, Any], path: Path) -> str:
    candidates = _candidates(defined)
    models = [name for name in candidates if not callable(defined[name])]
    for names in ([path.stem], ["model"], models, candidates):
        if len(names) == 1 and names[0] in candidates:
            return names[0]
    if not candidates:
        raise ModelError(f"{path} defines no Model, and no function that returns one.")
    raise ModelError(f"{path} defines {', '.join(candidates)}. Say which is the model, as in {path}:{candidates[-1]}.")


def _line(error: BaseException, path: Path) -> int | None:
    if isinstance(error, SyntaxError) and error.filename == str(path):
        return error.lineno
    lines = [each.lineno for each in traceback.extract_tb(error.__traceback__) if each.filename == str(path)]
    return lines[-1] if lines else None
