"""The loads of a solved power flow: from a PSS/E .raw file, or from a plain table."""

import os
from pathlib import Path
from typing import Any

from wecc_symbolic.base.errors import InputError
from wecc_symbolic.formats.power_flow import raw, table
from wecc_symbolic.formats.power_flow.parts import PowerFlow
from wecc_symbolic.formats.text import MEGABYTE, read_text

SIZE_LIMIT = 500 * MEGABYTE
_UNREAD = {
    ".sav": "a saved case",
    ".rawx": "a JSON case",
    ".epc": "a PSLF case",
    ".pwb": "a PowerWorld case",
}


def read_power_flow(source: Any) -> PowerFlow:
    """`source` is the path of a .raw file or of a table, or a table's columns by name, as in a pandas DataFrame."""
    if isinstance(source, PowerFlow):
        return source
    if hasattr(source, "items"):
        return table.from_columns(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"power_flow must be a file's path, or columns by name, not {source!r:.60}.")
    suffixes = [suffix.lower() for suffix in Path(source).suffixes[-2:]]  # Notepad saves case.raw as case.raw.txt
    if suffixes and suffixes[-1] in _UNREAD:
        raise InputError(
            f"{source} is {_UNREAD[suffixes[-1]]}, which is not read. Export it as a PSS/E .raw file, or its loads as "
            "a table of bus, id, V, P and Q."
        )
    text = read_text(source, limit=SIZE_LIMIT, kind="power flow", legacy=True)
    return (raw if ".raw" in suffixes or raw.recognises(text) else table).read(text, str(source))
