"""Walking a PyTensor graph, and writing each node by its rule. One that has no rule is handed back to Python."""

import itertools
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from llvmlite import ir
from pytensor.compile.builders import OpFromGraph
from pytensor.graph import Apply, Variable
from pytensor.graph.traversal import toposort
from pytensor.scan.op import Scan

from bayescr.bayes.compilation.array_rules import RULES, Outputs, for_reuse
from bayescr.bayes.compilation.c_interface import widened
from bayescr.bayes.compilation.callbacks import Performer, dimensions, write_call
from bayescr.bayes.compilation.loops import ONE, WHOLE, ZERO, Loops, Recipe, known
from bayescr.bayes.compilation.scalars import kind_of


@dataclass(frozen=True)
class Lowering:
    """Writes graphs into a function that returns a status. Its code holds the addresses of any `callbacks`."""

    loops: Loops
    callbacks: list[object] = field(default_factory=list)

    def __call__(self, outputs: Sequence[Variable], inputs: Mapping[Variable, Recipe]) -> list[Recipe]:
        """Return the outputs of a graph."""
        nodes, values = list(toposort(outputs, blockers=inputs)), dict[Variable, Recipe]()
        readers = Counter([*outputs, *(variable for node in nodes for variable in _read_by(node))])

        def keep(arrays: Iterable[tuple[Variable, Recipe]]) -> None:
            for variable, array in arrays:
                array = _as_typed(array, variable)
                once = readers[variable] <= 1 and any(length is not ONE for length in array.shape)
                values[variable] = array if once else for_reuse(self.loops, array)

        def value_of(variable: Variable) -> Recipe:
            return values[variable] if variable in values else self._constant(variable)

        keep(inputs.items())
        for node in nodes:
            keep(zip(node.outputs, self._outputs(node, [*map(value_of, node.inputs)]), strict=True))
        return [*map(value_of, outputs)]

    def read_table(self, table: ir.Value, variables: Sequence[Variable], word: int) -> list[Recipe]:
        """Return the arrays that a table describes, from some word on."""
        b, arrays = self.loops.builder, []
        for variable in variables:
            words = range(word, word := word + 1 + dimensions(variable))
            (address, *shape), kind = (b.load(b.gep(table, [WHOLE(i)])) for i in words), kind_of(variable.dtype)
            arrays.append(_as_typed(self.loops.at(b.inttoptr(address, kind.as_pointer()), kind, shape), variable))
        return arrays

    def _outputs(self, node: Apply, arrays: list[Recipe]) -> list[Recipe]:
        if isinstance(node.op, OpFromGraph):
            return self(node.op.inner_outputs, dict(zip(node.op.inner_inputs, arrays, strict=True)))
        rule = next((RULES[kind.__name__] for kind in type(node.op).__mro__ if kind.__name__ in RULES), None)
        outputs = (
            self._recurrence(node, arrays) if isinstance(node.op, Scan) else rule and rule(self.loops, node, *arrays)
        )
        return [outputs] if isinstance(outputs, Recipe) else outputs or self._in_python(node, arrays)

    def _constant(self, variable: Variable) -> Recipe:
        if not hasattr(variable, "dtype"):
            return known(ZERO)  # a None among an operation's settings
        data = np.asarray(variable.get_value() if hasattr(variable, "get_value") else variable.data)
        kind, shape = kind_of(variable.dtype), tuple(ONE if n == 1 else WHOLE(n) for n in data.shape)
        numbers = [kind(x) for x in widened(data).ravel().tolist()]
        if data.size and (data == data.flat[0]).all():
            return Recipe(kind, shape, lambda index: numbers[0])
        module, layout = self.loops.builder.module, ir.ArrayType(kind, data.size)
        table = ir.GlobalVariable(module, layout, module.get_unique_name("constant"))
        table.initializer, table.global_constant, table.linkage = layout(numbers), True, "private"
        return self.loops.at(table.bitcast(kind.as_pointer()), kind, shape)

    def _recurrence(self, node: Apply, arrays: list[Recipe]) -> Outputs:
        """Write a scan in which each step reads only the one before, as a search for a root does."""
        op, loops, count = node.op, self.loops, node.op.info.n_sit_sot
        if op.info.as_while or len(arrays) != 1 + count + op.info.n_non_seqs or len(node.outputs) != count:
            return None
        tracks = [loops.copy(array) for array in arrays[1 : 1 + count]]
        fixed = [for_reuse(loops, array) for array in arrays[1 + count :]]

        def row(track: Recipe, step: ir.Value) -> Recipe:
            return loops.at(loops.place(track, [step, *[ZERO] * (len(track.shape) - 1)]), track.kind, track.shape[1:])

        with loops.over([arrays[0][()]]) as (step,):
            body = replace(self, loops=loops.inner())
            given = zip(op.inner_inputs, [*(row(track, step) for track in tracks), *fixed], strict=True)
            results = body(op.inner_outputs, dict(given))
            for track, result in zip(tracks, results, strict=True):
                body.loops.fill(row(track, loops.builder.add(step, ONE)), result)
            body.loops.free_all()
        return tracks

    def _in_python(self, node: Apply, arrays: list[Recipe]) -> list[Recipe]:
        """Call the operation's own Python code, through a table of its inputs and then its outputs."""
        loops = self.loops
        b = loops.builder
        inputs = [loops.stored(array) for array in arrays]
        input_words = sum(1 + len(array.shape) for array in inputs)
        output_words = sum(1 + dimensions(variable) for variable in node.outputs)
        table = loops.variable(WHOLE, input_words + output_words)
        performer = Performer(node)
        self.callbacks.append(performer)
        with loops.over([]):  # the inputs are freed no sooner than its end
            rows = [(b.ptrtoint(loops.place(x, [ZERO] * len(x.shape)), WHOLE), *x.shape) for x in inputs]
            for i, word in enumerate(itertools.chain(*rows)):
                b.store(word, b.gep(table, [WHOLE(i)]))
            loops.fail_if(write_call(loops, performer, table))
        return self.read_table(table, node.outputs, input_words)


def _as_typed(array: Recipe, variable: Variable) -> Recipe:
    """Mark the axes that PyTensor knows to be of length one."""
    lengths = zip(array.shape, getattr(variable.type, "shape", ()), strict=True)
    return replace(array, shape=tuple(ONE if static == 1 else length for length, static in lengths))


def _read_by(node: Apply) -> Sequence[Variable]:
    """Return the inputs whose elements a node needs, and not just their shape."""
    name = type(getattr(node.op, "scalar_op", node.op)).__name__
    return node.inputs[1:] if name in ("Shape", "Shape_i", "Second") else node.inputs
