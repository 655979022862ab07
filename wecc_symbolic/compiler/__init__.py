"""From a model's sympy equations to the source of its numba kernels. docs/architecture.md shows the way."""

from wecc_symbolic.compiler.assemble import compile_model

__all__ = ["compile_model"]
