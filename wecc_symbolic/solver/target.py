"""What machine code is built for: the processor, the lane width, and whether numbers carry derivatives."""

import os
from dataclasses import dataclass
from functools import cache

from wecc_symbolic.base.errors import InputError

WIDTH_VARIABLE = "WECC_SYMBOLIC_LANES"
_DUAL_VARIABLE = "_WECC_SYMBOLIC_DUAL"
_WIDTHS = ("1", "2", "4", "8", "16")


@dataclass(frozen=True)
class Target:
    width: int
    dual: bool = False

    @property
    def parts(self) -> int:
        """Doubles in one number: its value and, in a dual build, its derivative along one direction."""
        return 2 if self.dual else 1

    def environment(self) -> dict[str, str]:
        return {WIDTH_VARIABLE: str(self.width), _DUAL_VARIABLE: str(int(self.dual))}

    @classmethod
    def from_environment(cls) -> "Target":
        return cls(lane_width(), os.environ.get(_DUAL_VARIABLE) == "1")


@cache
def processor() -> tuple[str, str, str]:
    """LLVM's triple, processor name and features. numba's own variables override the last two."""
    import llvmlite.binding as llvm

    name = os.environ.get("NUMBA_CPU_NAME")
    features = os.environ.get("NUMBA_CPU_FEATURES", "" if name else None)
    if features is None:
        try:
            features = llvm.get_host_cpu_features().flatten()
        except RuntimeError:  # some ARM systems do not report them
            features = ""
    return llvm.get_process_triple(), name or llvm.get_host_cpu_name(), features


@cache
def _native_width() -> int:
    return 8 if "+avx512f" in processor()[2].split(",") else 4  # one AVX2 register, or two of NEON or SSE


def lane_width(wanted: int | None = None) -> int:
    """The environment's choice, else the caller's, else the widest that suits the processor."""
    chosen = os.environ.get(WIDTH_VARIABLE)
    if not chosen:
        return wanted or _native_width()
    if chosen not in _WIDTHS:
        raise InputError(f"{WIDTH_VARIABLE} is {chosen!r}. Set it to one of {', '.join(_WIDTHS)}, or unset it.")
    return int(chosen)
