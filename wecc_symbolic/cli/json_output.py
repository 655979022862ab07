"""The commands' JSON."""

import math
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

VERSION = 1


def attributes(result: object, names: str) -> dict[str, Any]:
    return {name: getattr(result, name) for name in names.split()}


def json_text(content: Mapping[str, Any]) -> str:
    """Strict JSON: arrays become lists, a complex number is [real, imaginary], and what is not finite is null."""
    import json

    return json.dumps(_plain({"version": VERSION, **content}), allow_nan=False) + "\n"


def print_json(content: Mapping[str, Any]) -> None:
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
