"""The rules that read and write through an index, as NumPy does. Masks are not covered, nor any stride but -1."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from llvmlite import ir
from pytensor.graph import Apply, Constant
from pytensor.tensor.subtensor import AdvancedIncSubtensor, unflatten_index_variables

from bayescr.bayes.compilation.array_rules.broadcasting import broadcast_shape, for_broadcasting, for_reuse
from bayescr.bayes.compilation.arrays import ZERO, Index, LazyArray
from bayescr.bayes.compilation.scalars import add, converted
from bayescr.bayes.compilation.writer import CodeWriter

type _Subscript = LazyArray | slice
"""What indexes one axis: an array of integers, which may have no axes, or a slice whose ends are such integers."""

_LOOKUP_COST = 2
"""About how many instructions it takes to read an entry, once its indices are known."""


@dataclass(frozen=True)
class _Selection:
    """The `shape` of ``array[subscripts]``, and how to `locate` each of its entries: by an index into ``array``."""

    shape: tuple[ir.Value, ...]
    locate: Callable[[Index], Index]


def gather(writer: CodeWriter, node: Apply, array: LazyArray, *indices: LazyArray) -> LazyArray | None:
    """Return ``array[indices]``."""
    if _reverses_last_axis(node):
        return _reversed(writer, array)
    subscripts = _subscripts(node, array, indices)
    if subscripts is None:
        return None
    selection = _select(writer, array, subscripts)
    source = for_reuse(writer, array, cheap=0)  # the indices may pick an entry many times
    cost = _LOOKUP_COST + sum(index.cost for index in indices)
    return LazyArray(array.number_type, selection.shape, lambda index: source[selection.locate(index)], cost)


def scatter(
    writer: CodeWriter, node: Apply, array: LazyArray, values: LazyArray, *indices: LazyArray
) -> LazyArray | None:
    """Return a copy of an array in which the entries at some indices are set to `values`, or increased by them.

    An entry that is picked twice is increased twice, as by `numpy.add.at`.
    """
    if isinstance(node.op, AdvancedIncSubtensor) and node.op.ignore_duplicates:
        return None
    subscripts = _subscripts(node, array, indices)
    if subscripts is None:
        return None
    selection = _select(writer, array, subscripts)

    result = writer.copy(array)
    with writer.loop_over(selection.shape) as index:
        destination = writer.address(result, selection.locate(index))
        value = converted(writer, values[index], array.number_type)
        if not node.op.set_instead_of_inc:
            value = add(writer, writer.builder.load(destination), value)
        writer.builder.store(value, destination)
    return result


def _reverses_last_axis(node: Apply) -> bool:
    """Whether a node is ``array[..., ::-1]``, as in the gradient of a running total."""
    array, *index_variables = node.inputs
    subscripts = unflatten_index_variables(index_variables, node.op.idx_list)
    if len(subscripts) != array.ndim or len(index_variables) != 1:
        return False
    (step,) = index_variables
    is_backwards = isinstance(step, Constant) and step.ndim == 0 and step.data == -1
    return bool(is_backwards) and isinstance(subscripts[-1], slice) and subscripts[-1].step is step


def _reversed(writer: CodeWriter, array: LazyArray) -> LazyArray:
    """Return ``array[..., ::-1]``."""
    length = array.shape[-1]
    last = writer.builder.sub(length, length.type(1))

    def entry(index: Index) -> ir.Value:
        return array[[*index[:-1], writer.builder.sub(last, index[-1])]]

    return LazyArray(array.number_type, array.shape, entry, array.cost + 1)


def _subscripts(node: Apply, array: LazyArray, indices: Sequence[LazyArray]) -> list[_Subscript] | None:
    """Return a subscript for each axis of an array, from a node's last inputs; None if they are not covered."""
    index_variables = node.inputs[len(node.inputs) - len(indices) :]
    if any(variable.dtype == "bool" for variable in index_variables):
        return None
    subscripts = list(unflatten_index_variables(indices, node.op.idx_list))
    if any(isinstance(subscript, slice) and subscript.step is not None for subscript in subscripts):
        return None
    whole_axes = [slice(None) for _ in range(len(subscripts), array.ndim)]
    return subscripts + whole_axes


def _select(writer: CodeWriter, array: LazyArray, subscripts: Sequence[_Subscript]) -> _Selection:
    """Work out what some subscripts select.

    Each slice gives the selection one axis. The integer arrays broadcast together, and give it one run of axes.
    """
    slice_starts: dict[int, ir.Value] = {}
    slice_lengths = []
    integers: dict[int, LazyArray] = {}
    for axis, (subscript, length) in enumerate(zip(subscripts, array.shape, strict=True)):
        if isinstance(subscript, slice):
            start, stop = _slice_ends(writer, subscript, length)
            slice_starts[axis] = start
            slice_lengths.append(writer.builder.sub(stop, start))
        else:
            integers[axis] = subscript

    run_shape = broadcast_shape(list(integers.values()))
    integers = {axis: for_broadcasting(writer, positions, run_shape) for axis, positions in integers.items()}
    run_start = _start_of_run(list(integers))
    run_stop = run_start + len(run_shape)

    def locate(index: Index) -> Index:
        in_run = index[run_start:run_stop]
        in_slices = [*index[:run_start], *index[run_stop:]]
        located = {}
        for axis, positions in integers.items():
            located[axis] = _from_start(writer, positions[in_run], array.shape[axis])
        for (axis, start), offset in zip(slice_starts.items(), in_slices, strict=True):
            located[axis] = writer.builder.add(start, offset)
        return [located[axis] for axis in range(array.ndim)]

    shape = (*slice_lengths[:run_start], *run_shape, *slice_lengths[run_start:])
    return _Selection(shape, locate)


def _start_of_run(integer_axes: Sequence[int]) -> int:
    """Return where NumPy puts the axes of integer arrays: in place if they index adjacent axes, and otherwise first."""
    if not integer_axes:
        return 0
    first = min(integer_axes)
    adjacent = max(integer_axes) - first < len(integer_axes)
    return first if adjacent else 0


def _slice_ends(writer: CodeWriter, subscript: slice, length: ir.Value) -> tuple[ir.Value, ir.Value]:
    """Return a slice's start and stop, clipped so that ``0 <= start <= stop <= length``."""

    def clipped(end: LazyArray, least: ir.Value) -> ir.Value:
        position = _from_start(writer, end[()], length)
        return writer.at_least(writer.at_most(position, length), least)

    start = ZERO if subscript.start is None else clipped(subscript.start, ZERO)
    stop = length if subscript.stop is None else clipped(subscript.stop, start)
    return start, stop


def _from_start(writer: CodeWriter, position: ir.Value, length: ir.Value) -> ir.Value:
    """Return a position counted from the start of an axis, given one that counts from the end if it is negative."""
    builder = writer.builder
    negative = builder.icmp_signed("<", position, ZERO)
    return builder.select(negative, builder.add(position, length), position)
