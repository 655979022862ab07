"""Room for formulas that build on each other by the thousand, since most of the compiler follows them by recursion."""

import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_Result = TypeVar("_Result")
_STACK, _FRAMES = 200 * 2**20, 100_000  # a frame takes under 1 kB, and Windows allows no stack of 256 MB
_lock = threading.Lock()


def deeply(work: Callable[[], _Result]) -> _Result:
    """If the work exceeds Python's recursion limit, do it again on a thread whose stack can bear a higher one."""
    try:
        return work()
    except RecursionError:
        pass
    with _lock:
        limit, size = sys.getrecursionlimit(), threading.stack_size(_STACK)
        try:
            sys.setrecursionlimit(_FRAMES)
            with ThreadPoolExecutor(1) as pool:
                return pool.submit(work).result()
        finally:
            sys.setrecursionlimit(limit)
            threading.stack_size(size)
