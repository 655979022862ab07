"""How numba compiles a kernel. Kernels are long and plain, so most of its usual passes would only cost time."""

from typing import Any

from numba import njit, types
from numba.core import typed_passes, untyped_passes
from numba.core.compiler import CompilerBase
from numba.core.compiler_machinery import PassManager

_PASSES = (
    untyped_passes.TranslateByteCode,
    untyped_passes.FixupArgs,
    typed_passes.NopythonTypeInference,
    typed_passes.IRLegalization,
    typed_passes.AnnotateTypes,
    typed_passes.NativeLowering,
    typed_passes.NoPythonBackend,
)


class _Translation(CompilerBase):
    def define_pipelines(self) -> list[PassManager]:
        manager = PassManager("translation")
        for each in _PASSES:
            manager.add_pass(each)
        manager.finalize()
        return [manager]


kernel = njit(
    pipeline_class=_Translation, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False
)


def remember_signatures() -> None:
    """numba searches all its overloads anew for each `+` of a kernel. Make it ask once for each set of types.

    This changes numba for the whole process, so only the build process calls it.
    """
    search = types.Function.get_call_type
    known: dict[Any, Any] = {}

    def search_once(function: Any, context: Any, args: Any, keywords: Any) -> Any:
        if keywords:
            return search(function, context, args, keywords)
        key = (function, tuple(map(types.unliteral, args)))
        if key not in known:
            known[key] = search(function, context, key[1], {})
        return known[key]

    types.Function.get_call_type = search_once
