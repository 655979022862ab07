"""The network's linear algebra: a sparse LU of real 2 by 2 blocks, whose pattern is data.

A block is stored by columns. There is no pivoting: a bus's own admittance, or the 1 of a signal,
stands on the diagonal, and Newton's method mends what rounding is left. The factors keep the inverse
of each diagonal block.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from wecc_symbolic.solver.lanes.vector import Pointer, as_doubles, kernel, lane_value, splat, sqrt
from wecc_symbolic.solver.access import offset
from wecc_symbolic.solver.network.job import NetworkJob

_BLOCK = ir.VectorType(ir.DoubleType(), 4)


def _block_at(builder: ir.IRBuilder, matrix: ir.Value, index: ir.Value) -> ir.Value:
    return builder.gep(builder.bitcast(matrix, _BLOCK.as_pointer()), [index])


def _picked(builder: ir.IRBuilder, block: ir.Value, order: list[int]) -> ir.Value:
    return builder.shuffle_vector(block, block, ir.VectorType(ir.IntType(32), 4)(order))


def _plus_product(builder: ir.IRBuilder, total: ir.Value, a: ir.Value, b: ir.Value) -> ir.Value:
    """total + a b, as two fused products of a's columns with b's rows."""
    signature = ir.FunctionType(_BLOCK, [_BLOCK] * 3)
    fused = cgutils.get_or_insert_function(builder.module, signature, "llvm.fmuladd.v4f64")
    for column, row in ([0, 1, 0, 1], [0, 0, 2, 2]), ([2, 3, 2, 3], [1, 1, 3, 3]):
        total = builder.call(fused, [_picked(builder, a, column), _picked(builder, b, row), total])
    return total


@intrinsic
def _multiply(_typing: Any, matrix: Any, left: Any, right: Any) -> Any:
    """matrix[left] = matrix[left] matrix[right]"""

    def emit(context: Any, builder: ir.IRBuilder, _signature: Any, args: Any) -> Any:
        places = [_block_at(builder, args[0], index) for index in args[1:]]
        a, b = (builder.load(place, align=8) for place in places)
        builder.store(_plus_product(builder, _BLOCK([0.0] * 4), a, b), places[0], align=8)
        return context.get_dummy_value()

    return types.void(matrix, types.int64, types.int64), emit


@intrinsic
def _subtract_product(_typing: Any, matrix: Any, target: Any, left: Any, right: Any) -> Any:
    """matrix[target] -= matrix[left] matrix[right]"""

    def emit(context: Any, builder: ir.IRBuilder, _signature: Any, args: Any) -> Any:
        places = [_block_at(builder, args[0], index) for index in args[1:]]
        total, a, b = (builder.load(place, align=8) for place in places)
        builder.store(_plus_product(builder, total, builder.fneg(a), b), places[0], align=8)
        return context.get_dummy_value()

    return types.void(matrix, types.int64, types.int64, types.int64), emit


@kernel
def begin_residual(job: NetworkJob) -> None:
    """residual = sources - Y unknowns, to which the devices then add their ports."""
    x = as_doubles(job.unknowns)
    sources = as_doubles(job.sources)
    residual = as_doubles(job.residual)
    Y = job.Y_values
    for node in range(job.n_nodes):
        real = sources[2 * node]
        imaginary = sources[2 * node + 1]
        for k in range(job.Y_starts[node], job.Y_starts[node + 1]):
            at = 2 * job.Y_columns[k]
            real -= Y[2 * k] * x[at] - Y[2 * k + 1] * x[at + 1]
            imaginary -= Y[2 * k] * x[at + 1] + Y[2 * k + 1] * x[at]
        residual[2 * node] = real
        residual[2 * node + 1] = imaginary


@kernel
def begin_matrix(job: NetworkJob) -> None:
    """matrix = Y, from which the devices then take their slopes."""
    matrix = job.matrix
    for at in range(4 * job.starts[job.n_nodes]):
        matrix[at] = 0.0
    for k in range(job.Y_starts[job.n_nodes]):
        at = 4 * job.Y_places[k]
        matrix[at] = matrix[at + 3] = job.Y_values[2 * k]
        matrix[at + 1] = job.Y_values[2 * k + 1]
        matrix[at + 2] = -job.Y_values[2 * k + 1]


@kernel
def factor(job: NetworkJob, flees: bool) -> bool:
    """With `flees`, the factors lead away from an unstable solution. Returns whether one is near."""
    is_unstable = False
    matrix = job.matrix
    starts = job.starts
    columns = job.columns
    diagonals = job.diagonals
    block_in_row = job.block_in_row
    for row in range(job.n_nodes):
        for k in range(starts[row], starts[row + 1]):
            block_in_row[columns[k]] = k
        for k in range(starts[row], diagonals[row]):
            pivot = columns[k]
            _multiply(matrix, k, diagonals[pivot])
            for upper in range(diagonals[pivot] + 1, starts[pivot + 1]):
                _subtract_product(matrix, block_in_row[columns[upper]], k, upper)
        block = offset(matrix, 4 * diagonals[row])
        if flees and _determinant(block) < 0.0 and as_doubles(job.error_weights)[2 * row] > 0.0:
            _reflect(block)
            is_unstable = True
        _invert(block)
    job.factorings += 1
    return is_unstable


@kernel
def _determinant(block: Pointer) -> float:
    return block[0] * block[3] - block[1] * block[2]


@kernel
def _reflect(block: Pointer) -> None:
    """Turn the sign of a bus's negative eigenvalue, as measured against a pure inductance.

    A passive pivot has a positive determinant. Past the nose of a voltage curve, one direction has
    become negative, and Newton's method would go the wrong way along it.
    """
    trace = block[2] - block[1]
    gap = -2.0 * _determinant(block)
    scale = 1.0 / lane_value(sqrt(splat(trace * trace + 2.0 * gap)), 0)
    block[0] = scale * trace * block[0]
    block[1] = scale * (trace * block[1] - gap)
    block[2] = scale * (trace * block[2] + gap)
    block[3] = scale * trace * block[3]


@kernel
def _invert(block: Pointer) -> None:
    first = block[0]
    scale = 1.0 / _determinant(block)
    block[0] = scale * block[3]
    block[1] *= -scale
    block[2] *= -scale
    block[3] = scale * first


@kernel
def _remainder(job: NetworkJob, x: Pointer, row: int, first: int, end: int) -> tuple[float, float]:
    """A row of x, less the products of a stretch of the row's blocks with x."""
    matrix = job.matrix
    upper = x[2 * row]
    lower = x[2 * row + 1]
    for k in range(first, end):
        at = 2 * job.columns[k]
        upper -= matrix[4 * k] * x[at] + matrix[4 * k + 2] * x[at + 1]
        lower -= matrix[4 * k + 1] * x[at] + matrix[4 * k + 3] * x[at + 1]
    return upper, lower


@kernel
def solve(job: NetworkJob) -> None:
    """Turn the residual into Newton's move of the unknowns."""
    x = as_doubles(job.residual)
    matrix = job.matrix
    for row in range(job.n_nodes):
        x[2 * row], x[2 * row + 1] = _remainder(job, x, row, job.starts[row], job.diagonals[row])
    for row in range(job.n_nodes - 1, -1, -1):
        upper, lower = _remainder(job, x, row, job.diagonals[row] + 1, job.starts[row + 1])
        at = 4 * job.diagonals[row]
        x[2 * row] = matrix[at] * upper + matrix[at + 2] * lower
        x[2 * row + 1] = matrix[at + 1] * upper + matrix[at + 3] * lower
