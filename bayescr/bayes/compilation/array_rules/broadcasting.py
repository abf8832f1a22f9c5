"""Broadcasting, the rules that work entry by entry, and when an array is worth storing."""

from collections.abc import Sequence

from llvmlite import ir
from pytensor.graph import Apply, Op
from pytensor.scalar import Second
from pytensor.tensor.elemwise import Elemwise

from bayescr.bayes.compilation.arrays import ONE, Index, LazyArray, Shape, number_type_of, single
from bayescr.bayes.compilation.scalars import operation_for
from bayescr.bayes.compilation.writer import CodeWriter

_CHEAP = 3
"""An array whose entries cost more instructions than this is stored, if they are needed more than once."""


def for_reuse(writer: CodeWriter, array: LazyArray, cheap: int = _CHEAP) -> LazyArray:
    """Prepare an array whose entries will be read repeatedly: work it out now, unless they cost at most `cheap`."""
    if array.is_single:
        return single(array[array.first_index], array.ndim)
    if array.cost <= cheap:
        return array
    return writer.copy(array)


def broadcast_shape(arrays: Sequence[LazyArray]) -> tuple[ir.Value, ...]:
    """Return the shape that arrays broadcast to. Lengths other than `ONE` are taken to agree."""
    ndim = max((array.ndim for array in arrays), default=0)
    shape = [ONE for _ in range(ndim)]
    for array in arrays:
        for axis, length in enumerate(array.shape, start=ndim - array.ndim):
            if shape[axis] is ONE:
                shape[axis] = length
    return tuple(shape)


def for_broadcasting(writer: CodeWriter, array: LazyArray, shape: Shape) -> LazyArray:
    """Prepare an array to be read at every index of a shape, which may repeat its entries."""
    repeated = _count_long_axes(array.shape) < _count_long_axes(shape)
    return for_reuse(writer, array) if repeated else array


def _count_long_axes(shape: Shape) -> int:
    return sum(length is not ONE for length in shape)


def _broadcast_to(writer: CodeWriter, array: LazyArray, shape: Shape) -> LazyArray:
    source = for_broadcasting(writer, array, shape)
    return LazyArray(source.number_type, tuple(shape), lambda index: source[index], source.cost)


def scalar_op_of(node: Apply) -> Op:
    """Return the operation that an elementwise node applies to each entry; of any other node, its own operation."""
    return node.op.scalar_op if isinstance(node.op, Elemwise) else node.op


def elementwise(writer: CodeWriter, node: Apply, *arrays: LazyArray) -> LazyArray | None:
    """Apply an operation on single numbers to arrays that broadcast together."""
    scalar_op = scalar_op_of(node)
    shape = broadcast_shape(arrays)
    if isinstance(scalar_op, Second):  # its second input, broadcast against its first
        return _broadcast_to(writer, arrays[1], shape)

    input_dtypes = [variable.dtype for variable in node.inputs]
    output_dtype = node.outputs[0].dtype
    operation = operation_for(scalar_op, input_dtypes, output_dtype)
    if operation is None:
        return None
    operands = [for_broadcasting(writer, array, shape) for array in arrays]

    def entry(index: Index) -> ir.Value:
        numbers = [operand[index] for operand in operands]
        return operation.write(writer, *numbers)

    cost = operation.cost + sum(operand.cost for operand in operands)
    return LazyArray(number_type_of(output_dtype), shape, entry, cost)


def full(writer: CodeWriter, node: Apply, array: LazyArray, *lengths: LazyArray) -> LazyArray:
    """Broadcast an array to some lengths, as `numpy.full` does."""
    shape = [length[()] for length in lengths]
    return _broadcast_to(writer, array, shape)


def zeros(writer: CodeWriter, node: Apply, *lengths: LazyArray) -> LazyArray:
    """Return zeros of some lengths, which serve for an array whose contents do not matter."""
    number_type = number_type_of(node.op.dtype)
    return full(writer, node, single(number_type(0)), *lengths)
