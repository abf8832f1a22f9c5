"""Writing loops, calls and stored arrays in LLVM's IR."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from llvmlite import ir

from bayescr.bayes.compilation.arrays import INT64, ONE, ZERO, Index, LazyArray, Shape
from bayescr.bayes.compilation.c_interface import DIVERGENT, NO_MEMORY_WORD
from bayescr.bayes.compilation.memory import ADDRESS, NULL

_BYTES_PER_NUMBER = INT64(8)


def declared(module: ir.Module, name: str, signature: ir.FunctionType) -> ir.Function:
    """Return a module's function of some name, declaring it as one from outside if there is none."""
    return module.globals.get(name) or ir.Function(module, signature, name)


class CodeWriter:
    """Writes one scope, which is a function's body or a scan's, and frees the arrays that it allocates.

    An empty block, a *checkpoint*, follows each outermost loop of the scope. The writer notes which checkpoint comes
    after the last use of each array, and `free_all` goes back and puts the call of ``free`` there. A failure jumps
    instead to a block that frees whatever is still allocated, and returns.

    Parameters
    ----------
    builder
        Positioned where the scope begins.
    table
        The function's argument that points to the fit's table, as `c_interface` describes it.
    failure_block
        The block that a failure leads to, if the function has one already.
    """

    def __init__(self, builder: ir.IRBuilder, table: ir.Value, failure_block: ir.Block | None = None) -> None:
        self.builder = builder
        self._table = table
        self._loop_depth = 0
        self._checkpoints: list[ir.Block] = []

        # By the pointer of each array allocated here: the number of the checkpoint that frees it, and its slot.
        self._freed_at: dict[ir.Value, int] = {}
        self._slots: dict[ir.Value, ir.Value] = {}

        if failure_block is None:
            failure_block = builder.append_basic_block()
            with builder.goto_block(failure_block):
                builder.ret(INT64(DIVERGENT))
        self._failure_block = failure_block

    def inner_scope(self) -> "CodeWriter":
        """Return a writer for the body of a loop that allocates arrays, and must free them in each pass."""
        return CodeWriter(self.builder, self._table, self._failure_block)

    def header(self, word: int) -> ir.Value:
        """Return a pointer to a word of the table's header."""
        return self.builder.gep(self._table, [INT64(word)])

    def call(self, name: str, result_type: ir.Type, *arguments: ir.Value) -> ir.Value:
        """Write a call of a C function, or of one of LLVM's intrinsics, and return its result."""
        signature = ir.FunctionType(result_type, [argument.type for argument in arguments])
        function = declared(self.builder.module, name, signature)
        return self.builder.call(function, arguments)

    def fail_if(self, condition: ir.Value, flag_word: int | None = None) -> None:
        """On a condition, free every array and leave the function, setting the header's `flag_word` if given."""
        with self.builder.if_then(condition, likely=False):
            if flag_word is not None:
                self.builder.store(ONE, self.header(flag_word))
            self.builder.branch(self._failure_block)

    def product(self, lengths: Shape) -> ir.Value:
        """Multiply some integers."""
        result = ONE
        for length in reversed(lengths):
            result = self.builder.mul(length, result)
        return result

    def at_least(self, integer: ir.Value, bound: ir.Value) -> ir.Value:
        """Return the larger of two integers."""
        return self.call("llvm.smax.i64", INT64, integer, bound)

    def at_most(self, integer: ir.Value, bound: ir.Value) -> ir.Value:
        """Return the smaller of two integers."""
        return self.call("llvm.smin.i64", INT64, integer, bound)

    def variable(self, value_type: ir.Type, count: int = 1) -> ir.Value:
        """Return a pointer to room on the stack. It is reserved once, as the function starts, even within a loop."""
        with self.builder.goto_entry_block():
            return self.builder.alloca(value_type, count)

    def empty(self, number_type: ir.Type, shape: Shape) -> LazyArray:
        """Allocate an array whose entries are yet to be written."""
        slot = self._new_slot()
        n_bytes = self.product([_BYTES_PER_NUMBER, *shape])
        address = self.call("allocate", ADDRESS, slot, n_bytes)
        self.fail_if(self.builder.icmp_unsigned("==", address, NULL), NO_MEMORY_WORD)

        pointer = self.builder.bitcast(address, number_type.as_pointer())
        self._freed_at[pointer] = self._next_checkpoint
        self._slots[pointer] = slot
        return self.array_at(pointer, number_type, shape)

    def array_at(self, pointer: ir.Value, number_type: ir.Type, shape: Shape) -> LazyArray:
        """Return the array that lies, row after row, at an address."""

        def load(index: Index) -> ir.Value:
            return self.builder.load(self.address(array, index))

        array = LazyArray(number_type, tuple(shape), load, pointer=pointer)
        return array

    def address(self, array: LazyArray, index: Index) -> ir.Value:
        """Return a pointer to an entry of a stored array, which then stays allocated until the next checkpoint."""
        if array.pointer in self._freed_at:
            self._freed_at[array.pointer] = self._next_checkpoint
        offset = ZERO
        for length, position in zip(array.shape, index, strict=True):
            row_start = self.builder.mul(offset, length)
            offset = self.builder.add(row_start, position)
        return self.builder.gep(array.pointer, [offset], inbounds=True)

    @contextmanager
    def loop_over(self, shape: Shape) -> Iterator[Index]:
        """Repeat what is written within for every index of a shape, the last axis fastest."""
        self._loop_depth += 1
        with ExitStack() as nested_loops:
            index = []
            for length in shape:
                position = ZERO if length is ONE else nested_loops.enter_context(self._count_to(length))
                index.append(position)
            yield index
        self._loop_depth -= 1
        if self._loop_depth == 0:
            self._add_checkpoint()

    def fill(self, target: LazyArray, source: LazyArray) -> LazyArray:
        """Write the entries of `source` into the stored array `target`, and return `target`."""
        with self.loop_over(target.shape) as index:
            self.builder.store(source[index], self.address(target, index))
        return target

    def copy(self, array: LazyArray) -> LazyArray:
        """Store an array's entries in newly allocated memory."""
        return self.fill(self.empty(array.number_type, array.shape), array)

    def stored(self, array: LazyArray) -> LazyArray:
        """Return an array itself if it is stored, and otherwise a stored copy."""
        return self.copy(array) if array.pointer is None else array

    def free_all(self) -> None:
        """End the scope, freeing each of its arrays at the checkpoint after its last use."""
        self._add_checkpoint()
        builder = self.builder
        current_block = builder.block
        for pointer, checkpoint in self._freed_at.items():
            builder.position_at_start(self._checkpoints[checkpoint])
            self.call("free", ir.VoidType(), builder.bitcast(pointer, ADDRESS))
            builder.store(NULL, self._slots[pointer])  # so that a later failure does not free it again
        builder.position_at_end(current_block)

    def _new_slot(self) -> ir.Value:
        """Return a variable for an array's address, which a failure frees.

        A failed call must leak nothing, since nutpie goes on calling until it is stopped, and a notebook lives on.
        """
        slot = self.variable(ADDRESS)
        with self.builder.goto_entry_block():
            self.builder.store(NULL, slot)
        with self.builder.goto_block(self._failure_block):
            self.call("free_slot", ir.VoidType(), slot)
        return slot

    @property
    def _next_checkpoint(self) -> int:
        return len(self._checkpoints)

    def _add_checkpoint(self) -> None:
        checkpoint = self.builder.append_basic_block()
        self._checkpoints.append(checkpoint)
        self.builder.branch(checkpoint)
        self.builder.position_at_end(checkpoint)

    @contextmanager
    def _count_to(self, length: ir.Value) -> Iterator[ir.Value]:
        """Write ``for counter in range(length)`` around what is written within, and yield the counter."""
        builder = self.builder
        before = builder.block
        body = builder.append_basic_block()
        after = builder.append_basic_block()
        builder.cbranch(builder.icmp_signed(">", length, ZERO), body, after)

        builder.position_at_end(body)
        counter = builder.phi(INT64)
        yield counter

        next_count = builder.add(counter, ONE, flags=["nsw", "nuw"])  # a promise to LLVM that it does not overflow
        counter.add_incoming(ZERO, before)
        counter.add_incoming(next_count, builder.block)
        builder.cbranch(builder.icmp_signed("<", next_count, length), body, after)
        builder.position_at_end(after)
