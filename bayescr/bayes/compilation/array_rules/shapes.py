"""The rules that rearrange, join and split arrays, and that make small vectors such as shapes."""

from collections.abc import Sequence
from functools import reduce

from llvmlite import ir
from pytensor.graph import Apply, Constant

from bayescr.bayes.compilation.arrays import DOUBLE, INT64, ONE, ZERO, Index, LazyArray, number_type_of, single
from bayescr.bayes.compilation.scalars import converted
from bayescr.bayes.compilation.writer import CodeWriter

_NEW_AXIS = "x"
"""How PyTensor marks a new axis of length one, in an order of axes."""


def unchanged(writer: CodeWriter, node: Apply, array: LazyArray, *conditions: LazyArray) -> LazyArray:
    """Return the first input as it is, and check none of the conditions that may follow it."""
    return array


def rearrange_axes(writer: CodeWriter, node: Apply, array: LazyArray) -> LazyArray:
    """Permute an array's axes, and add or drop axes of length one."""
    order = list(node.op.new_order)

    def entry(index: Index) -> ir.Value:
        position_on = dict(zip(order, index, strict=True))
        return array[[position_on.get(axis, ZERO) for axis in range(array.ndim)]]

    shape = tuple(ONE if axis == _NEW_AXIS else array.shape[axis] for axis in order)
    return LazyArray(array.number_type, shape, entry, array.cost)


def concatenate(writer: CodeWriter, node: Apply, *arrays: LazyArray) -> LazyArray:
    """Store arrays end to end along an axis."""
    builder = writer.builder
    axis = node.op.axis
    number_type = number_type_of(node.outputs[0].dtype)
    total_length = reduce(builder.add, [array.shape[axis] for array in arrays])
    result = writer.empty(number_type, _replaced(arrays[0].shape, axis, total_length))

    offset = ZERO
    for array in arrays:
        with writer.loop_over(array.shape) as index:
            destination = writer.address(result, _shifted(writer, index, axis, offset))
            builder.store(converted(writer, array[index], number_type), destination)
        offset = builder.add(offset, array.shape[axis])
    return result


def split(writer: CodeWriter, node: Apply, array: LazyArray, sizes: LazyArray) -> list[LazyArray]:
    """Cut an array along an axis into pieces of some sizes, without copying it."""
    axis = node.op.axis
    lengths = _entries(sizes, len(node.outputs))

    def piece(number: int) -> LazyArray:
        offset = reduce(writer.builder.add, lengths[:number], ZERO)
        shape = _replaced(array.shape, axis, lengths[number])
        return LazyArray(
            array.number_type, shape, lambda index: array[_shifted(writer, index, axis, offset)], array.cost
        )

    return [piece(number) for number in range(len(lengths))]


def reshape(writer: CodeWriter, node: Apply, array: LazyArray, new_shape: LazyArray) -> LazyArray:
    """Store an array, and read its memory in another shape. One length may be -1, for whatever is left."""
    builder = writer.builder
    lengths = _entries(new_shape, node.outputs[0].ndim)

    # If one length is -1, minus the product of all is the product of the others. The bound avoids dividing by zero.
    product_of_others = writer.at_least(builder.neg(writer.product(lengths)), ONE)
    inferred_length = builder.sdiv(writer.product(array.shape), product_of_others)

    shape = []
    for length in lengths:
        left_open = builder.icmp_signed("<", length, ZERO)
        shape.append(builder.select(left_open, inferred_length, length))
    return writer.array_at(writer.stored(array).pointer, array.number_type, shape)


def arange(writer: CodeWriter, node: Apply, start: LazyArray, stop: LazyArray, step: LazyArray) -> LazyArray | None:
    """Count from `start` up to `stop`. Only integers in steps of one are covered."""
    step_variable = node.inputs[2]
    if not isinstance(step_variable, Constant) or step_variable.data != 1:
        return None
    if DOUBLE in (start.number_type, stop.number_type, number_type_of(node.outputs[0].dtype)):
        return None
    first = start[()]
    length = writer.at_least(writer.builder.sub(stop[()], first), ZERO)
    return LazyArray(INT64, (length,), lambda index: writer.builder.add(first, index[0]))


def make_vector(writer: CodeWriter, node: Apply, *scalars: LazyArray) -> LazyArray:
    """Return a vector of some single numbers."""
    values = [scalar[()] for scalar in scalars]
    return _vector_of(writer, values, number_type_of(node.op.dtype))


def shape_of(writer: CodeWriter, node: Apply, array: LazyArray) -> LazyArray:
    """Return the vector of an array's lengths."""
    return _vector_of(writer, array.shape, INT64)


def length_of_axis(writer: CodeWriter, node: Apply, array: LazyArray) -> LazyArray:
    """Return an array's length along one axis."""
    return single(array.shape[node.op.i])


def _vector_of(writer: CodeWriter, values: Sequence[ir.Value], number_type: ir.Type) -> LazyArray:
    """Return a vector of a few numbers. It takes no memory: an entry is chosen by comparing with each position."""

    def entry(index: Index) -> ir.Value:
        chosen = number_type(0)
        for position, value in enumerate(values):
            wanted = writer.builder.icmp_signed("==", index[0], INT64(position))
            chosen = writer.builder.select(wanted, converted(writer, value, number_type), chosen)
        return chosen

    return LazyArray(number_type, (INT64(len(values)),), entry)


def _entries(vector: LazyArray, count: int) -> list[ir.Value]:
    """Return the entries of a vector whose length is known while compiling."""
    return [vector[[INT64(position)]] for position in range(count)]


def _replaced(values: Sequence[ir.Value], axis: int, value: ir.Value) -> tuple[ir.Value, ...]:
    """Return a shape or an index with another value on one axis."""
    return *values[:axis], value, *values[axis + 1 :]


def _shifted(writer: CodeWriter, index: Index, axis: int, offset: ir.Value) -> Index:
    """Return an index moved along one axis."""
    return _replaced(index, axis, writer.builder.add(offset, index[axis]))
