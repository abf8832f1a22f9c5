"""PyTensor's operations on arrays, as recipes. A rule gives None for a case that it does not cover."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce

from llvmlite import ir
from pytensor.graph import Apply
from pytensor.tensor.subtensor import unflatten_index_variables

from bayescr.bayes.compilation.loops import ONE, REAL, WHOLE, ZERO, Index, Loops, Recipe, known
from bayescr.bayes.compilation.scalars import converted, kind_of, operation_for

type Outputs = Recipe | list[Recipe] | None
type Selection = tuple[tuple[ir.Value, ...], Callable[[Index], Index]]
"""The shape of what an index picks, and the way from each of its elements to the array's own."""

CHEAP = 3
"""An array whose elements cost more is stored, if they are needed more than once."""

_NEUTRAL = {"Add": 0, "Mul": 1, "AND": 1, "OR": 0, "Maximum": -math.inf, "Minimum": math.inf}


def for_reuse(loops: Loops, array: Recipe, cheap: int = CHEAP) -> Recipe:
    """Work an array out now, unless that costs little more than reading it."""
    if all(length is ONE for length in array.shape):
        return known(array[[ZERO] * len(array.shape)], len(array.shape))
    return array if array.cost <= cheap else loops.copy(array)


def _broadcast(loops: Loops, arrays: Sequence[Recipe]) -> tuple[tuple[ir.Value, ...], list[Recipe]]:
    dimensions = max((len(array.shape) for array in arrays), default=0)
    shapes = [(ONE,) * (dimensions - len(array.shape)) + array.shape for array in arrays]
    shape = tuple(next((n for n in lengths if n is not ONE), ONE) for lengths in zip(*shapes, strict=True))
    return shape, [_for_shape(loops, array, shape) for array in arrays]


def _for_shape(loops: Loops, array: Recipe, shape: Sequence[ir.Value]) -> Recipe:
    repeated = sum(n is not ONE for n in array.shape) < sum(n is not ONE for n in shape)
    return for_reuse(loops, array) if repeated else array


def _listed(loops: Loops, values: Sequence[ir.Value], kind: ir.Type) -> Recipe:
    def element(index: Index) -> ir.Value:
        chosen = kind(0)
        for position, value in enumerate(values):
            here = loops.builder.icmp_signed("==", index[0], WHOLE(position))
            chosen = loops.builder.select(here, converted(loops, value, kind), chosen)
        return chosen

    return Recipe(kind, (WHOLE(len(values)),), element)


def _elementwise(loops: Loops, node: Apply, *arrays: Recipe) -> Outputs:
    op, dtype = getattr(node.op, "scalar_op", node.op), node.outputs[0].dtype
    if type(op).__name__ == "Second":
        shape = _broadcast(loops, [replace(array, cost=0) for array in arrays])[0]
        return _spread(loops, arrays[1], shape)
    if (operation := operation_for(op, [variable.dtype for variable in node.inputs], dtype)) is None:
        return None
    shape, parts = _broadcast(loops, arrays)
    cost = operation.cost + sum(part.cost for part in parts)
    return Recipe(kind_of(dtype), shape, lambda index: operation.write(loops, *(part[index] for part in parts)), cost)


def _spread(loops: Loops, array: Recipe, shape: Sequence[ir.Value]) -> Recipe:
    array = _for_shape(loops, array, shape)
    return Recipe(array.kind, tuple(shape), array.__getitem__, array.cost)


def _rearrange(loops: Loops, node: Apply, array: Recipe) -> Outputs:
    order = list(node.op.new_order)

    def element(index: Index) -> ir.Value:
        return array[[index[order.index(axis)] if axis in order else ZERO for axis in range(len(array.shape))]]

    return Recipe(array.kind, tuple(ONE if axis == "x" else array.shape[axis] for axis in order), element, array.cost)


def _folded(loops: Loops, array: Recipe, axes: Sequence[int], start: ir.Value, join: Callable[..., ir.Value]) -> Recipe:
    """Combine along some axes. Those that come last are run through without a write to memory."""
    b, kept = loops.builder, [axis for axis in range(len(array.shape)) if axis not in axes]
    split, total = kept[-1] + 1 if kept else 0, loops.variable(start.type)
    result = loops.empty(start.type, [array.shape[axis] for axis in kept]) if kept else loops.at(total, start.type, ())
    if revisited := len(kept) < split:
        loops.fill(result, known(start))
    with loops.over(array.shape[:split]) as outer:
        place = loops.place(result, [outer[axis] for axis in kept]) if kept else total
        b.store(b.load(place) if revisited else start, total)
        with loops.over(array.shape[split:]) as inner:
            b.store(join(converted(loops, array[[*outer, *inner]], start.type), b.load(total)), total)
        b.store(b.load(total), place)
    return result


def _sum_in_any_order(loops: Loops) -> Callable[..., ir.Value]:
    return lambda x, total: loops.builder.fadd(total, x, flags=["reassoc"])


def _reduction(loops: Loops, node: Apply, array: Recipe) -> Outputs:
    op, dtype = node.op.scalar_op, node.outputs[0].dtype
    name, kind = type(op).__name__, kind_of(dtype)
    if name not in _NEUTRAL or (operation := operation_for(op, [dtype] * 2, dtype)) is None:
        return None
    start = kind(_NEUTRAL[name] if kind == REAL else int(min(max(_NEUTRAL[name], -(2**63)), 2**63 - 1)))
    join = _sum_in_any_order(loops) if (name, kind) == ("Add", REAL) else lambda *xs: operation.write(loops, *xs)
    return _folded(loops, array, range(len(array.shape)) if node.op.axis is None else node.op.axis, start, join)


def _matrix_product(loops: Loops, node: Apply, *factors: Recipe) -> Outputs:
    if any(factor.kind != REAL or len(factor.shape) != 2 for factor in factors):
        return None
    left, right = (for_reuse(loops, factor, cheap=0) for factor in factors)
    # The innermost loop runs along the right factor's rows as they lie in memory.
    transposed = getattr(getattr(node.inputs[1].owner, "op", None), "new_order", None) == (1, 0)
    turn = slice(None, None, -1 if transposed else 1)

    def product(index: Index) -> ir.Value:
        inner, column = index[1:][turn]
        return loops.builder.fmul(left[index[0], inner], right[inner, column])

    products = Recipe(REAL, (left.shape[0], *right.shape[turn]), product)
    return _folded(loops, products, [1 + transposed], REAL(0), _sum_in_any_order(loops))


def _selection(loops: Loops, node: Apply, array: Recipe, indices: Sequence[Recipe]) -> Selection | None:
    """Read an index as NumPy does."""
    b, parts = loops.builder, [*unflatten_index_variables(indices, node.op.idx_list)]
    parts += [slice(None)] * (len(array.shape) - len(parts))
    masks = [variable for variable in node.inputs[len(node.inputs) - len(indices) :] if variable.dtype == "bool"]
    if masks or any(isinstance(part, slice) and part.step is not None for part in parts):
        return None

    def from_start(i: ir.Value, length: ir.Value) -> ir.Value:
        return b.select(b.icmp_signed("<", i, ZERO), b.add(i, length), i)

    def within(end: Recipe, least: ir.Value, length: ir.Value) -> ir.Value:
        at_most = loops.call("llvm.smin.i64", WHOLE, from_start(end[()], length), length)
        return loops.call("llvm.smax.i64", WHOLE, at_most, least)

    starts, lengths, picked = {}, [], {}
    for axis, (part, length) in enumerate(zip(parts, array.shape, strict=True)):
        if not isinstance(part, slice):
            picked[axis] = part
            continue
        starts[axis] = ZERO if part.start is None else within(part.start, ZERO, length)
        lengths.append(b.sub(length if part.stop is None else within(part.stop, starts[axis], length), starts[axis]))
    block, arrays = _broadcast(loops, list(picked.values()))
    first = min(picked) if picked and max(picked) - min(picked) < len(picked) else 0

    def locate(index: Index) -> Index:
        own, rest = index[first : first + len(block)], [*index[:first], *index[first + len(block) :]]
        places = {axis: from_start(x[own], array.shape[axis]) for axis, x in zip(picked, arrays, strict=True)}
        places |= {axis: b.add(start, i) for (axis, start), i in zip(starts.items(), rest, strict=True)}
        return [places[axis] for axis in range(len(parts))]

    return (*lengths[:first], *block, *lengths[first:]), locate


def _gather(loops: Loops, node: Apply, array: Recipe, *indices: Recipe) -> Outputs:
    if (selection := _selection(loops, node, array, indices)) is None:
        return None
    (shape, locate), source = selection, for_reuse(loops, array, cheap=0)
    return Recipe(array.kind, shape, lambda index: source[locate(index)], 2 + sum(index.cost for index in indices))


def _scatter(loops: Loops, node: Apply, array: Recipe, values: Recipe, *indices: Recipe) -> Outputs:
    if getattr(node.op, "ignore_duplicates", False) or (selection := _selection(loops, node, array, indices)) is None:
        return None
    (shape, locate), result, b = selection, loops.copy(array), loops.builder
    with loops.over(shape) as index:
        place, value = loops.place(result, locate(index)), converted(loops, values[index], array.kind)
        add = b.fadd if array.kind == REAL else b.add
        b.store(value if node.op.set_instead_of_inc else add(b.load(place), value), place)
    return result


def _with(values: Sequence[ir.Value], axis: int, value: ir.Value) -> tuple[ir.Value, ...]:
    return *values[:axis], value, *values[axis + 1 :]


def _join(loops: Loops, node: Apply, *arrays: Recipe) -> Outputs:
    b, axis, offset = loops.builder, node.op.axis, ZERO
    length = reduce(b.add, (array.shape[axis] for array in arrays))
    result = loops.empty(kind_of(node.outputs[0].dtype), _with(arrays[0].shape, axis, length))
    for array in arrays:
        with loops.over(array.shape) as index:
            place = loops.place(result, _with(index, axis, b.add(offset, index[axis])))
            b.store(converted(loops, array[index], result.kind), place)
        offset = b.add(offset, array.shape[axis])
    return result


def _split(loops: Loops, node: Apply, array: Recipe, sizes: Recipe) -> Outputs:
    b, axis, lengths = loops.builder, node.op.axis, [sizes[[WHOLE(i)]] for i in range(len(node.outputs))]

    def part(offset: ir.Value, length: ir.Value) -> Recipe:
        shape = _with(array.shape, axis, length)
        return Recipe(array.kind, shape, lambda i: array[_with(i, axis, b.add(offset, i[axis]))], array.cost)

    return [part(reduce(b.add, lengths[:i], ZERO), length) for i, length in enumerate(lengths)]


def _reshape(loops: Loops, node: Apply, array: Recipe, wanted: Recipe) -> Outputs:
    b, lengths = loops.builder, [wanted[[WHOLE(i)]] for i in range(node.outputs[0].ndim)]
    others = loops.call("llvm.smax.i64", WHOLE, b.neg(loops.size(lengths)), ONE)  # if one length is given as -1
    rest = b.sdiv(loops.size(array.shape), others)
    shape = [b.select(b.icmp_signed("<", length, ZERO), rest, length) for length in lengths]
    return loops.at(loops.stored(array).pointer, array.kind, shape)


def _count(loops: Loops, node: Apply, start: Recipe, stop: Recipe, step: Recipe) -> Outputs:
    if getattr(node.inputs[2], "data", None) != 1 or REAL in (start.kind, stop.kind, kind_of(node.outputs[0].dtype)):
        return None
    b, first = loops.builder, start[()]
    return Recipe(
        WHOLE, (loops.call("llvm.smax.i64", WHOLE, b.sub(stop[()], first), ZERO),), lambda i: b.add(first, *i)
    )


def _running_total(loops: Loops, node: Apply, array: Recipe) -> Outputs:
    if node.op.mode != "add" or len(array.shape) != 1:
        return None
    b, result, total = loops.builder, loops.empty(array.kind, array.shape), loops.variable(array.kind)
    b.store(array.kind(0), total)
    with loops.over(array.shape) as index:
        b.store((b.fadd if array.kind == REAL else b.add)(b.load(total), array[index]), total)
        b.store(b.load(total), loops.place(result, index))
    return result


RULES: dict[str, Callable[..., Outputs]] = {
    **dict.fromkeys(("Elemwise", "ScalarOp"), _elementwise),
    **dict.fromkeys(("Subtensor", "AdvancedSubtensor"), _gather),
    **dict.fromkeys(("IncSubtensor", "AdvancedIncSubtensor"), _scatter),
    **dict.fromkeys(
        ("ViewOp", "DeepCopyOp", "SpecifyShape", "CheckAndRaise", "ScalarFromTensor", "TensorFromScalar"),
        lambda loops, node, array, *checks: array,  # that lengths agree and priors are valid has been seen to
    ),
    "DimShuffle": _rearrange,
    "CAReduce": _reduction,
    "Dot": _matrix_product,
    "Join": _join,
    "Split": _split,
    "Reshape": _reshape,
    "ARange": _count,
    "CumOp": _running_total,
    "Alloc": lambda loops, node, array, *shape: _spread(loops, array, [length[()] for length in shape]),
    "AllocEmpty": lambda loops, node, *shape: _spread(loops, known(kind_of(node.op.dtype)(0)), [n[()] for n in shape]),
    "MakeVector": lambda loops, node, *items: _listed(loops, [item[()] for item in items], kind_of(node.op.dtype)),
    "Shape": lambda loops, node, array: _listed(loops, array.shape, WHOLE),
    "Shape_i": lambda loops, node, array: known(array.shape[node.op.i]),
}
"""By the name of an operation's class, or of one that it derives from."""
