"""Walking a PyTensor graph, and writing each node by its rule. One that has no rule is handed back to Python."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from llvmlite import ir
from pytensor.compile import SharedVariable
from pytensor.compile.builders import OpFromGraph
from pytensor.graph import Apply, Variable
from pytensor.graph.traversal import toposort
from pytensor.scalar import Second
from pytensor.scan.op import Scan
from pytensor.tensor.shape import Shape, Shape_i

from bayescr.bayes.compilation.array_rules import Outputs, rule_for
from bayescr.bayes.compilation.array_rules.broadcasting import for_reuse, scalar_op_of
from bayescr.bayes.compilation.arrays import INT64, ONE, ZERO, LazyArray, number_type_of, single
from bayescr.bayes.compilation.c_interface import widened
from bayescr.bayes.compilation.callbacks import Callback, write_call
from bayescr.bayes.compilation.variables import is_numeric, static_shape, word_count
from bayescr.bayes.compilation.writer import CodeWriter


@dataclass(frozen=True)
class Lowering:
    """Writes graphs into a function that returns a status. Its code holds the addresses of any `callbacks`."""

    writer: CodeWriter
    callbacks: list[Callback] = field(default_factory=list)

    def write_graph(self, outputs: Sequence[Variable], inputs: Mapping[Variable, LazyArray]) -> list[LazyArray]:
        """Return the arrays of a graph's outputs, given those of its inputs."""
        nodes = list(toposort(outputs, blockers=inputs))
        reads = Counter(outputs)
        for node in nodes:
            reads.update(_read_by(node))
        arrays: dict[Variable, LazyArray] = {}

        def define(variable: Variable, array: LazyArray) -> None:
            array = _with_static_lengths(array, variable)
            # An array that is read just once stays lazy, and so joins the loop of whatever reads it.
            if reads[variable] > 1 or array.is_single:
                array = for_reuse(self.writer, array)
            arrays[variable] = array

        def arrays_of(variables: Iterable[Variable]) -> list[LazyArray]:
            return [arrays[variable] if variable in arrays else self._constant(variable) for variable in variables]

        for variable, array in inputs.items():
            define(variable, array)
        for node in nodes:
            results = self._write_node(node, arrays_of(node.inputs))
            for variable, array in zip(node.outputs, results, strict=True):
                define(variable, array)
        return arrays_of(outputs)

    def read_table(self, table: ir.Value, variables: Sequence[Variable], first_word: int) -> list[LazyArray]:
        """Return the arrays that a table describes from some word on, each by its address and then its lengths."""
        builder = self.writer.builder
        arrays = []
        start = first_word
        for variable in variables:
            stop = start + word_count(variable)
            address, *shape = [builder.load(builder.gep(table, [INT64(word)])) for word in range(start, stop)]
            number_type = number_type_of(variable.dtype)
            pointer = builder.inttoptr(address, number_type.as_pointer())
            array = self.writer.array_at(pointer, number_type, shape)
            arrays.append(_with_static_lengths(array, variable))
            start = stop
        return arrays

    def _write_node(self, node: Apply, inputs: list[LazyArray]) -> list[LazyArray]:
        """Return a node's outputs: from compiled code if possible, and otherwise from a call of Python."""
        outputs = self._compiled(node, inputs)
        if outputs is None:
            return self._in_python(node, inputs)
        return [outputs] if isinstance(outputs, LazyArray) else outputs

    def _compiled(self, node: Apply, inputs: list[LazyArray]) -> Outputs:
        if isinstance(node.op, OpFromGraph):
            inner_inputs = dict(zip(node.op.inner_inputs, inputs, strict=True))
            return self.write_graph(node.op.inner_outputs, inner_inputs)
        if isinstance(node.op, Scan):
            return self._scan(node, inputs)
        rule = rule_for(node.op)
        return None if rule is None else rule(self.writer, node, *inputs)

    def _constant(self, variable: Variable) -> LazyArray:
        """Return the array of a constant. A shared variable counts as one, with the value that it has now."""
        if not is_numeric(variable):
            return single(ZERO)  # a None among an operation's settings
        data = np.asarray(variable.get_value() if isinstance(variable, SharedVariable) else variable.data)
        number_type = number_type_of(variable.dtype)
        shape = tuple(ONE if length == 1 else INT64(length) for length in data.shape)
        numbers = [number_type(number) for number in widened(data).ravel().tolist()]

        all_equal = data.size > 0 and (data == data.flat[0]).all()
        if all_equal:
            return LazyArray(number_type, shape, lambda index: numbers[0])
        pointer = _global_constant(self.writer.builder.module, number_type, numbers)
        return self.writer.array_at(pointer, number_type, shape)

    def _scan(self, node: Apply, inputs: list[LazyArray]) -> list[LazyArray] | None:
        """Write a scan in which each pass reads only the one before, as a search for a root does; else return None.

        Its inputs are the number of passes, a history for each state, and the arrays that every pass shares. Row 0 of
        a history is the initial state, and pass ``i`` makes row ``i + 1`` from row ``i``.
        """
        if not _is_plain_recurrence(node):
            return None
        writer = self.writer
        n_states = node.op.info.n_sit_sot
        n_passes, *operands = inputs
        histories = [writer.copy(array) for array in operands[:n_states]]
        shared = [for_reuse(writer, array) for array in operands[n_states:]]

        with writer.loop_over([n_passes[()]]) as (row,):
            body = replace(self, writer=writer.inner_scope())
            states = [self._row_of(history, row) for history in histories]
            inner_inputs = dict(zip(node.op.inner_inputs, [*states, *shared], strict=True))
            new_states = body.write_graph(node.op.inner_outputs, inner_inputs)
            for history, new_state in zip(histories, new_states, strict=True):
                next_row = writer.builder.add(row, ONE)
                body.writer.fill(self._row_of(history, next_row), new_state)
            body.writer.free_all()
        return histories

    def _row_of(self, stored: LazyArray, row: ir.Value) -> LazyArray:
        """Return ``stored[row]``, in the same memory."""
        pointer = self.writer.address(stored, [row, *stored.first_index[1:]])
        return self.writer.array_at(pointer, stored.number_type, stored.shape[1:])

    def _in_python(self, node: Apply, inputs: list[LazyArray]) -> list[LazyArray]:
        """Call the operation's own Python code, through a table that describes its inputs and then its outputs."""
        writer = self.writer
        builder = writer.builder
        stored_inputs = [writer.stored(array) for array in inputs]
        n_input_words = sum(word_count(variable) for variable in node.inputs)
        n_output_words = sum(word_count(variable) for variable in node.outputs)
        table = writer.variable(INT64, n_input_words + n_output_words)
        callback = Callback(node)
        self.callbacks.append(callback)

        # A loop over no axes runs once. The checkpoint at its end is where the inputs can first be freed.
        with writer.loop_over([]):
            words = []
            for array in stored_inputs:
                address = builder.ptrtoint(writer.address(array, array.first_index), INT64)
                words += [address, *array.shape]
            for position, word in enumerate(words):
                builder.store(word, builder.gep(table, [INT64(position)]))
            raised = write_call(writer, callback, table)
            writer.fail_if(raised)
        return self.read_table(table, node.outputs, n_input_words)


def _is_plain_recurrence(node: Apply) -> bool:
    """Whether a scan makes a set number of passes, runs over no sequence, and has no outputs but its states."""
    info = node.op.info
    n_states = info.n_sit_sot  # PyTensor's name for states that are read one pass back
    only_states_and_shared = len(node.inputs) == 1 + n_states + info.n_non_seqs
    return not info.as_while and only_states_and_shared and len(node.outputs) == n_states


def _global_constant(module: ir.Module, number_type: ir.Type, numbers: list[ir.Value]) -> ir.Value:
    """Put some numbers among a module's read-only data, and return a pointer to the first."""
    array_type = ir.ArrayType(number_type, len(numbers))
    constant = ir.GlobalVariable(module, array_type, module.get_unique_name("constant"))
    constant.initializer = array_type(numbers)
    constant.global_constant = True
    constant.linkage = "private"
    return constant.bitcast(number_type.as_pointer())


def _with_static_lengths(array: LazyArray, variable: Variable) -> LazyArray:
    """Mark the axes that PyTensor knows to be of length one, so that they can be broadcast."""
    lengths = zip(array.shape, static_shape(variable), strict=True)
    shape = tuple(ONE if static_length == 1 else length for length, static_length in lengths)
    return replace(array, shape=shape)


def _read_by(node: Apply) -> Sequence[Variable]:
    """Return the inputs whose entries a node needs, and not just their shape."""
    if isinstance(scalar_op_of(node), Shape | Shape_i | Second):
        return node.inputs[1:]
    return node.inputs
