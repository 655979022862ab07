"""Machine code: build it in a child process, keep it in the cache under a hash of its sources, and load it.

numba's own cache watches one file by its time stamp, and lets equal symbol names from different processes collide.
Here the key is the content of everything that shapes the code, each object has an engine of its own, and loading
needs only llvmlite, so a warm start never imports numba.
"""

import os
import subprocess
import sys
import tempfile
import threading
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from wecc_symbolic.base import cache as store
from wecc_symbolic.base.errors import Error
from wecc_symbolic.solver.target import Target, processor

_FOLDER = Path(__file__).parents[1]
# All that a generated file is built with.
_SHARED = ("access", "build", "loader", "pipeline", "target", "vector", "elementary", "startup")
_loaded: dict[str, "Library"] = {}
_lock = threading.Lock()


def target_machine() -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, name, features = processor()
    small = triple.startswith("x86")  # then a constant is one instruction away, not two
    model = {"reloc": "pic", "codemodel": "small"} if small else {"codemodel": "jitdefault"}
    return llvm.Target.from_triple(triple).create_target_machine(cpu=name, features=features, opt=2, jit=True, **model)


class Library:
    """A loaded object file."""

    def __init__(self, code: bytes) -> None:
        import llvmlite.binding as llvm

        # With use_lmm, code and constants share one block of memory, within reach of each other.
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine(), use_lmm=True)
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()

    def address(self, name: str) -> int:
        return int(self._engine.get_function_address(name))


@cache
def _toolchain(solver: bool) -> str:
    import llvmlite

    numba = PathFinder.find_spec("numba")  # its version, without the cost of importing it
    version = Path(numba.origin).with_name("_version.py").read_bytes() if numba and numba.origin else b""
    sources = [path.read_bytes() for path in sorted(_FOLDER.rglob("*.py")) if solver or path.stem in _SHARED]
    return store.digest(*sources, version, llvmlite.__version__, *processor())


def _entry(name: str, source: str | None, target: Target) -> str:
    key = store.digest(_toolchain(solver=source is None), source or "", repr(target))
    return f"machine/{name}-{target.width}{'d' if target.dual else ''}-{key}.o"


def load(target: Target, **sources: str | None) -> list[Library]:
    """The libraries for named generated sources, where None is the solver. Missing ones are built side by side."""
    entries = {_entry(name, source, target): source for name, source in sources.items()}
    with _lock:
        code = {entry: store.read(entry) for entry in entries if entry not in _loaded}
        if missing := {entry: entries[entry] for entry in code if code[entry] is None}:
            names = [name for name, entry in zip(sources, entries, strict=True) if entry in missing]
            with store.working(f"Compiling {' and '.join(names).replace('_', ' ')} (only needed once)"):
                code |= _build(missing, target)
        _loaded.update({entry: Library(content) for entry, content in code.items() if content is not None})
    return [_loaded[entry] for entry in entries]


def _build(sources: dict[str, str | None], target: Target) -> dict[str, bytes]:
    environment = os.environ | target.environment()
    environment |= {"NUMBA_OPT": "0", "NUMBA_DISABLE_JIT": "0", "NUMBA_DEBUGINFO": "0", "NUMBA_BOUNDSCHECK": "0"}
    environment["PYTHONPATH"] = os.pathsep.join([str(_FOLDER.parents[1]), *filter(None, sys.path)])
    children, built = {}, {}
    with tempfile.TemporaryDirectory() as folder:
        try:
            for number, (entry, source) in enumerate(sources.items()):
                path, output = Path(folder, f"kernels{number}.py"), Path(folder, f"{number}.o")
                path.write_text(source or "", encoding="utf-8")
                command = [
                    sys.executable,
                    "-P",
                    "-m",
                    "wecc_symbolic.solver.machine.build",
                    path if source else "solver",
                    output,
                ]
                children[entry] = output, subprocess.Popen(command, env=environment, stderr=subprocess.PIPE)
            for entry, (output, child) in children.items():
                complaint = child.communicate()[1].decode(errors="replace")
                if child.returncode:
                    raise Error(f"numba could not compile {Path(entry).stem}:\n{complaint[-3000:]}")
                built[entry] = output.read_bytes()
                store.write(entry, built[entry])
        finally:
            for _, child in children.values():
                if child.returncode is None:
                    child.kill()
                    child.communicate()
    return built
