"""Start the processes that build machine code. They talk through pipes, so a build needs no folder to write to."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from wecc_symbolic.base.errors import Error
from wecc_symbolic.solver.native import objects
from wecc_symbolic.solver.target import Processor, Target

PYTHON_VARIABLE = "WECC_SYMBOLIC_PYTHON"
_CHILD_VARIABLE = "_WECC_SYMBOLIC_BUILDING"
_PACKAGE = Path(__file__).parents[2]
_MARK = b"\n--- object file ---\n"  # anything that the child imports may print before it
# The path comes through the pipe, as some interpreters ignore PYTHONPATH. numba makes millions of objects, which are
# neither collected nor freed.
_PROGRAM = f"""
import gc, json, os, sys
gc.disable()
sys.path[:], source = json.load(sys.stdin)
from wecc_symbolic.solver.native.build import compile_object
code = compile_object(source)
sys.stdout.flush()
sys.stdout.buffer.write({_MARK!r} + code)
sys.stdout.buffer.flush()
os._exit(0)
"""
_MEND = (
    f"Set {PYTHON_VARIABLE} to the python program of an installation of Python {sys.version_info[0]}."
    f"{sys.version_info[1]} that has wecc-symbolic."
)


def _interpreter() -> str:
    """In a frozen application, or a program that embeds Python, sys.executable is that program and must not be run."""
    if _CHILD_VARIABLE in os.environ:
        raise Error(f"The program that was started to compile a model is no Python interpreter. {_MEND}")
    if chosen := os.environ.get(PYTHON_VARIABLE):
        return chosen
    frozen = getattr(sys, "frozen", False)
    own = Path(sys.executable or "")
    candidates = [own] if own.name.lower().startswith("python") and not frozen else []
    for prefix in (sys.exec_prefix, sys.base_exec_prefix):
        names = ("python.exe", "Scripts/python.exe", f"bin/python{sys.version_info[0]}.{sys.version_info[1]}")
        candidates += [path for name in names if (path := Path(prefix, name)) != own or not frozen]
    for path in candidates:
        if os.access(path, os.X_OK):
            return str(path)
    host = "this application is frozen" if frozen else f"sys.executable is {sys.executable!r}, as in an embedded Python"
    raise Error(f"Compiling a model needs a Python interpreter, but {host}, and {sys.exec_prefix} holds none. {_MEND}")


def _start(python: str, target: Target, processor: Processor) -> "subprocess.Popen[bytes]":
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    environment |= target.environment() | processor.environment() | {_CHILD_VARIABLE: "1", "OPENBLAS_NUM_THREADS": "1"}
    environment |= {"NUMBA_OPT": "0", "NUMBA_DISABLE_JIT": "0", "NUMBA_DEBUGINFO": "0", "NUMBA_BOUNDSCHECK": "0"}
    environment.pop("PYTHONINSPECT", None)
    try:
        return subprocess.Popen(
            [python, "-P", "-c", _PROGRAM],
            env=environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise Error(f"Cannot start {python} to compile a model: {error.strerror}. {_MEND}") from error


def _converse(child: "subprocess.Popen[bytes]", python: str, name: str, source: str | None) -> bytes:
    path = [str(_PACKAGE.parent), *(each for each in sys.path if each and isinstance(each, str))]
    printed, errors = child.communicate(json.dumps([path, source]).encode())
    _, mark, code = printed.partition(_MARK)
    if mark and not child.returncode:
        objects.check(code, name)
        return code
    complaint = errors.decode(errors="replace").strip()[-3000:]
    if child.returncode < 0 and not complaint:
        raise Error(f"The compiler of {name} was ended by signal {-child.returncode}. Memory may have run out.")
    if b"in compile_object" in errors or b"LLVM" in errors:
        raise Error(f"numba could not compile {name}:\n{complaint}")
    raise Error(f"{python} could not run the compiler (exit status {child.returncode}). {_MEND}\n{complaint}".strip())


def build(sources: Mapping[str, str | None], target: Target, processor: Processor) -> Iterator[tuple[str, bytes]]:
    """Compile named generated sources side by side, where None is the solver. Yields each checked object."""
    if not (_PACKAGE / "solver/loop.py").is_file():
        raise Error(
            f"Compiling a model needs the package's .py files, but {_PACKAGE} is frozen or zipped without them. "
            "Include them as files: for PyInstaller, with --collect-all wecc_symbolic."
        )
    python, children = _interpreter(), []

    def compiled(name: str) -> bytes:
        children.append(child := _start(python, target, processor))
        return _converse(child, python, name, sources[name])

    pool = ThreadPoolExecutor(os.cpu_count())  # more at once would only slow the first, which takes longest
    try:
        yield from zip(sources, pool.map(compiled, sources), strict=True)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for child in children:
            child.kill()
