"""Stiff integrators over SIMD lanes. They know neither sympy nor power systems.

`job`, `target`, `native`, `memory` and `driver` run in the user's process and never import numba. The other modules
are numba source, imported only by `build`, which turns them or a generated file into one cached object file.
"""
