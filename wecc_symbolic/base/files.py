"""Writing files so that they appear whole or not at all."""

import errno
import os
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from wecc_symbolic.base.errors import FileError

_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, *[0.4] * 7)  # s


def _is_held(error: OSError) -> bool:
    return isinstance(error, PermissionError) or error.errno == errno.EBUSY


def patiently(action: Callable[[], object]) -> None:
    """Try for some seconds. Windows cannot rename or replace a file while, say, a virus scanner has it open."""
    for pause in (*_PAUSES, None):
        try:
            action()
            return
        except OSError as error:
            if pause is None or not _is_held(error):
                raise
            time.sleep(pause)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, and rename it to `path` if the block succeeds."""
    target = Path(os.path.realpath(Path(path).expanduser()))
    scratch = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        yield scratch
        patiently(lambda: scratch.replace(target))
    except OSError as error:
        cause = "its folder does not exist" if not target.parent.is_dir() else error.strerror or str(error)
        held = _is_held(error) and os.access(scratch, os.F_OK)  # so the folder can be written to
        hint = " If another program has it open, close it there." if held else ""
        raise FileError(f"Cannot write {path}: {cause}.{hint}") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_whole(path: str | os.PathLike[str], content: str | bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)
