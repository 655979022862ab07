"""The WECC composite load model in sympy, compiled to SIMD kernels for a stiff BDF integrator.

The names here, and those of `wecc_symbolic.language`, are the public interface. Each is imported on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wecc_symbolic.cache import cache_dir, clear_cache
    from wecc_symbolic.case import Case
    from wecc_symbolic.catalog import model
    from wecc_symbolic.disturbances import fault, playback, sag
    from wecc_symbolic.errors import Error, FileError, InputError, ModelError, Notice, SolverError, StartError
    from wecc_symbolic.export import equations, parameter_table
    from wecc_symbolic.io.case_files import load, load_study, presets
    from wecc_symbolic.io.case_writer import save
    from wecc_symbolic.io.recordings import read_recording
    from wecc_symbolic.io.records import read_records, write_record
    from wecc_symbolic.io.study import Study
    from wecc_symbolic.language import Model
    from wecc_symbolic.studies.fitting.fit import fit
    from wecc_symbolic.studies.fitting.observation import Observation
    from wecc_symbolic.studies.monte_carlo import monte_carlo
    from wecc_symbolic.studies.reduce import reduce
    from wecc_symbolic.studies.sensitivity import sensitivity
    from wecc_symbolic.studies.simulate import simulate
    from wecc_symbolic.studies.small_signal.dynamics import dynamics
    from wecc_symbolic.studies.small_signal.linearize import linearize
    from wecc_symbolic.studies.small_signal.sweep import linear_sweep

_EXPORTS = {
    "cache": ["cache_dir", "clear_cache"],
    "case": ["Case"],
    "catalog": ["model"],
    "disturbances": ["fault", "playback", "sag"],
    "errors": ["Error", "FileError", "InputError", "ModelError", "Notice", "SolverError", "StartError"],
    "io.case_files": ["load", "load_study", "presets"],
    "io.case_writer": ["save"],
    "io.recordings": ["read_recording"],
    "io.records": ["read_records", "write_record"],
    "io.study": ["Study"],
    "language": ["Model"],
    "studies.monte_carlo": ["monte_carlo"],
    "studies.simulate": ["simulate"],
    "studies.small_signal.linearize": ["linearize"],
    "export": ["equations", "parameter_table"],
    "studies.small_signal.sweep": ["linear_sweep"],
    "studies.small_signal.dynamics": ["dynamics"],
    "studies.sensitivity": ["sensitivity"],
    "studies.reduce": ["reduce"],
    "studies.fitting.fit": ["fit"],
    "studies.fitting.observation": ["Observation"],
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
    return value


def __dir__() -> list[str]:
    return __all__
