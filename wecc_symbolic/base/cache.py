"""The per-user cache of generated code and machine code. Entries are named by content and carry a checksum."""

import hashlib
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

from wecc_symbolic.base.errors import FileError, notify
from wecc_symbolic.base.files import write_whole

_VARIABLE = "WECC_SYMBOLIC_CACHE"
_SECTIONS = ("machine", "models")
_announcers: list[Callable[[str], AbstractContextManager[object]]] = [nullcontext]


def cache_dir() -> Path:
    """Where compiled kernels are kept: $WECC_SYMBOLIC_CACHE, or else the user's cache folder."""
    if chosen := os.environ.get(_VARIABLE):
        return Path(chosen).expanduser()
    import platformdirs

    return platformdirs.user_cache_path("wecc-symbolic", appauthor=False)


def clear_cache() -> None:
    """Delete the compiled kernels; they are built again when needed. Other files in the folder are left alone."""
    for section in _SECTIONS:
        folder = cache_dir() / section
        try:
            for entry in folder.glob("*-" + "[0-9a-f]" * len(digest()) + ".*"):
                entry.unlink(missing_ok=True)
            if folder.is_dir() and not any(folder.iterdir()):
                shutil.rmtree(folder)
        except OSError as error:
            raise FileError(f"Cannot clear {folder}: {error.strerror}.") from error


def digest(*pieces: str | bytes) -> str:
    hashed = hashlib.sha256()
    for piece in pieces:
        data = piece.encode() if isinstance(piece, str) else piece
        hashed.update(len(data).to_bytes(8) + data)
    return hashed.hexdigest()[:24]


def read(entry: str) -> bytes | None:
    """An entry's content, or None if it is missing or damaged."""
    try:
        stored = (cache_dir() / entry).read_bytes()
    except OSError:
        return None
    content, _, checksum = stored.rpartition(b"\n# ")
    return content if checksum == f"{digest(content)}\n".encode() else None


def write(entry: str, content: bytes) -> None:
    path = cache_dir() / entry
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, content + f"\n# {digest(content)}\n".encode())
    except (OSError, FileError):
        notify(f"Cannot write to {cache_dir()}, so each process compiles anew. Set {_VARIABLE} to a writable folder.")


@contextmanager
def announcing(announcer: Callable[[str], AbstractContextManager[object]]) -> Iterator[None]:
    """Within this block, slow builds run inside `announcer(description)`, which may show a spinner."""
    _announcers.append(announcer)
    try:
        yield
    finally:
        _announcers.remove(announcer)


def working(description: str) -> AbstractContextManager[object]:
    return _announcers[-1](description)
