"""The rules that combine entries along axes: reductions, matrix products and cumulative sums."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from llvmlite import ir
from pytensor.graph import Apply, Variable
from pytensor.tensor.elemwise import DimShuffle

from bayescr.bayes.compilation.array_rules.broadcasting import for_reuse
from bayescr.bayes.compilation.arrays import DOUBLE, Index, LazyArray, number_type_of, single
from bayescr.bayes.compilation.scalars import add, converted, operation_for
from bayescr.bayes.compilation.writer import CodeWriter

type _Combine = Callable[[ir.Value, ir.Value], ir.Value]
"""Takes an entry and the total so far, and writes the new total."""

_NEUTRAL = {"Add": 0, "Mul": 1, "AND": 1, "OR": 0, "Maximum": -math.inf, "Minimum": math.inf}
"""By the name of each operation that can reduce, the number that leaves any other unchanged."""

_SMALLEST_INT64 = -(2**63)
_LARGEST_INT64 = 2**63 - 1


def reduction(writer: CodeWriter, node: Apply, array: LazyArray) -> LazyArray | None:
    """Take the sum, product, maximum, minimum, ``all`` or ``any`` along some axes."""
    name = type(node.op.scalar_op).__name__
    dtype = node.outputs[0].dtype
    operation = operation_for(node.op.scalar_op, [dtype, dtype], dtype)
    if name not in _NEUTRAL or operation is None:
        return None

    number_type = number_type_of(dtype)
    write = _add_in_any_order if name == "Add" and number_type == DOUBLE else operation.write
    axes = range(array.ndim) if node.op.axis is None else node.op.axis
    return _reduced(writer, array, axes, _neutral(name, number_type), partial(write, writer))


def _neutral(name: str, number_type: ir.Type) -> ir.Value:
    """Return the number from which a reduction starts. For integers, the extreme ones stand in for infinities."""
    neutral = _NEUTRAL[name]
    if number_type != DOUBLE:
        neutral = int(min(max(neutral, _SMALLEST_INT64), _LARGEST_INT64))
    return number_type(neutral)


def _add_in_any_order(writer: CodeWriter, entry: ir.Value, total: ir.Value) -> ir.Value:
    """Add doubles, allowing LLVM to reorder the sum. It could not otherwise vectorise the loop."""
    return writer.builder.fadd(total, entry, flags=["reassoc"])


def _reduced(
    writer: CodeWriter, array: LazyArray, axes: Sequence[int], neutral: ir.Value, combine: _Combine
) -> LazyArray:
    """Combine an array's entries along some axes, visiting them in the order of its rows.

    The outer loops run up to the last axis that is kept. The inner loops, over the axes after it, only reduce, and so
    gather their total in a variable without a write to the result.
    """
    builder = writer.builder
    number_type = neutral.type
    kept = [axis for axis in range(array.ndim) if axis not in axes]
    n_outer = kept[-1] + 1 if kept else 0

    total = writer.variable(number_type)
    if kept:
        result = writer.empty(number_type, [array.shape[axis] for axis in kept])
    else:
        result = writer.array_at(total, number_type, ())

    # If an outer axis is reduced, each entry of the result is come back to, and goes on from what it holds.
    revisited = len(kept) < n_outer
    if revisited:
        writer.fill(result, single(neutral))

    with writer.loop_over(array.shape[:n_outer]) as outer:
        destination = writer.address(result, [outer[axis] for axis in kept]) if kept else total
        builder.store(builder.load(destination) if revisited else neutral, total)
        with writer.loop_over(array.shape[n_outer:]) as inner:
            entry = converted(writer, array[[*outer, *inner]], number_type)
            builder.store(combine(entry, builder.load(total)), total)
        builder.store(builder.load(total), destination)
    return result


def matrix_product(writer: CodeWriter, node: Apply, left: LazyArray, right: LazyArray) -> LazyArray | None:
    """Multiply two matrices of doubles, as the sum over ``k`` of ``left[row, k] * right[k, column]``."""
    if any(matrix.number_type != DOUBLE or matrix.ndim != 2 for matrix in (left, right)):
        return None
    left = for_reuse(writer, left, cheap=0)
    right = for_reuse(writer, right, cheap=0)
    n_rows = left.shape[0]
    n_summed, n_columns = right.shape

    def product(row: ir.Value, k: ir.Value, column: ir.Value) -> ir.Value:
        return writer.builder.fmul(left[row, k], right[k, column])

    def product_with_k_last(index: Index) -> ir.Value:
        row, column, k = index
        return product(row, k, column)

    # The innermost loop runs along the right matrix as it lies in memory.
    if _is_transpose(node.inputs[1]):
        products = LazyArray(DOUBLE, (n_rows, n_columns, n_summed), product_with_k_last)
        summed_axis = 2
    else:
        products = LazyArray(DOUBLE, (n_rows, n_summed, n_columns), lambda index: product(*index))
        summed_axis = 1
    return _reduced(writer, products, [summed_axis], DOUBLE(0), partial(_add_in_any_order, writer))


def _is_transpose(matrix: Variable) -> bool:
    node = matrix.owner
    return node is not None and isinstance(node.op, DimShuffle) and node.op.new_order == (1, 0)


def cumulative_sum(writer: CodeWriter, node: Apply, array: LazyArray) -> LazyArray | None:
    """Take running totals along the last axis. Running products, and other axes, are not covered."""
    is_along_last_axis = array.ndim == 1 or node.op.axis in (-1, array.ndim - 1)
    if node.op.mode != "add" or not is_along_last_axis:
        return None
    builder = writer.builder
    result = writer.empty(array.number_type, array.shape)
    total = writer.variable(array.number_type)
    with writer.loop_over(array.shape[:-1]) as leading:
        builder.store(array.number_type(0), total)
        with writer.loop_over(array.shape[-1:]) as last:
            index = [*leading, *last]
            builder.store(add(writer, builder.load(total), array[index]), total)
            builder.store(builder.load(total), writer.address(result, index))
    return result
