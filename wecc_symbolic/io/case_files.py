"""Cases from TOML."""

import os
import tomllib
from pathlib import Path
from typing import Any

from wecc_symbolic.case import Case
from wecc_symbolic.errors import unknown_name

_PRESETS = Path(__file__).parents[1] / "presets"


def presets() -> list[str]:
    return sorted(path.stem for path in _PRESETS.glob("*.toml"))


def _flat(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat = {}
    for key, value in table.items():
        flat |= _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


def load(source: str | os.PathLike[str]) -> Case:
    if source not in presets():
        raise unknown_name("preset", source, presets())
    content = tomllib.loads((_PRESETS / f"{source}.toml").read_text(encoding="utf-8"))
    return Case(content["model"], _flat(content.get("parameters", {})), name=str(source))
