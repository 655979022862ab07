"""Compile the solver, or a generated file, to one object file. Runs in a process of its own, which fixes the lane type.

numba only translates here. The routines are then linked, inlined and optimised together, once.
"""

import gc
import runpy
import sys
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
from numba import types

from wecc_symbolic.solver import loop
from wecc_symbolic.solver.access import frame_type, job_type, steady_frame_type
from wecc_symbolic.solver.lanes.pipeline import remember_signatures
from wecc_symbolic.solver.lanes.vector import WIDTH
from wecc_symbolic.solver.machine.loader import target_machine

# The attributes let LLVM read a slot again wherever it likes, and spill to an aligned stack.
_ENTRY = """
declare i32 @"{inner}"(ptr, ptr, ptr)
define void @{name}(ptr dereferenceable(16777216) align {alignment} %argument) alignstack(64) {{
  %result = alloca ptr
  %exception = alloca ptr
  call i32 @"{inner}"(ptr %result, ptr %exception, ptr %argument)
  ret void
}}
"""


def _link(routines: dict[str, tuple[Any, Any]]) -> llvm.ModuleRef:
    """One module that exports each routine as a C function of one pointer, and nothing else."""
    module = llvm.parse_assembly("")
    for name, (routine, argument) in routines.items():
        routine.compile(types.void(argument))
        [compiled] = routine.overloads.values()
        translated = llvm.parse_assembly(routine.inspect_llvm(routine.signatures[0]))
        module.triple, module.data_layout = translated.triple, translated.data_layout
        entry = _ENTRY.format(name=name, inner=compiled.fndesc.llvm_func_name, alignment=8 * WIDTH)
        translated.link_in(llvm.parse_assembly(entry))
        for each in (*translated.functions, *translated.global_variables):
            if not each.is_declaration and each.name != name:
                each.linkage = "internal"
        for function in translated.functions:
            if function.linkage == llvm.Linkage.internal:
                function.add_function_attribute("alwaysinline")
        module.link_in(translated)
    return module


def compile_object(source: str) -> bytes:
    """`source` is the path of a generated file, or "solver"."""
    namespace = vars(loop) if source == "solver" else runpy.run_path(source, run_name="generated")
    usual = job_type if source == "solver" else steady_frame_type
    arguments = dict.fromkeys(namespace.get("OVERWRITING", ()), frame_type)
    module = _link({name: (namespace[name], arguments.get(name, usual)) for name in namespace["ENTRY_POINTS"]})
    machine = target_machine()
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_vectorization = tuning.slp_vectorization = False  # the code is vectors already
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    return machine.emit_object(module)


if __name__ == "__main__":
    gc.disable()  # this process is short-lived, and numba makes millions of objects
    remember_signatures()
    Path(sys.argv[2]).write_bytes(compile_object(sys.argv[1]))
