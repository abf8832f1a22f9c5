"""Arrays and loops in LLVM's language.

An array is a recipe for its elements, so a chain of operations becomes one loop with no temporaries. It takes up
memory only when it is stored. Every number is a double or a 64-bit integer.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from llvmlite import ir

from bayescr.bayes.compilation.c_interface import DIVERGENT, NO_MEMORY_WORD
from bayescr.bayes.compilation.memory import ADDRESS, NULL

REAL, WHOLE = ir.DoubleType(), ir.IntType(64)
ZERO, ONE = WHOLE(0), WHOLE(1)

_NUMBER_BYTES = WHOLE(8)

type Index = Sequence[ir.Value]
type Element = Callable[[Index], ir.Value]


@dataclass(frozen=True)
class Recipe:
    """An array. Calling `element` writes the code for one element, which takes about `cost` instructions.

    An axis that may be broadcast has the very length `ONE`. A stored array has a `pointer` to its elements.
    """

    kind: ir.Type
    shape: tuple[ir.Value, ...]
    element: Element
    cost: int = 0
    pointer: ir.Value | None = None

    def __getitem__(self, index: Index) -> ir.Value:
        """Write the code for an element, broadcasting as NumPy does."""
        own = index[len(index) - len(self.shape) :]
        return self.element([ZERO if length is ONE else i for length, i in zip(self.shape, own, strict=True)])


def known(value: ir.Value, dimensions: int = 0) -> Recipe:
    """Return an array of one number that has been worked out."""
    return Recipe(value.type, (ONE,) * dimensions, lambda index: value)


def declared(module: ir.Module, name: str, signature: ir.FunctionType) -> ir.Function:
    """Return a module's function of some name, declaring it as one from outside if there is none."""
    return module.globals.get(name) or ir.Function(module, signature, name)


class Loops:
    """Writes a stretch of code, and frees each array after the last loop that uses it, or else upon a failure.

    Parameters
    ----------
    table
        The function's argument of that name.
    way_out
        The block that a failure leads to, if the function has one already.
    """

    def __init__(self, builder: ir.IRBuilder, table: ir.Value, way_out: ir.Block | None = None) -> None:
        self.builder = builder
        self._table = table
        self._last_use: dict[ir.Value, int] = {}
        self._ends: list[ir.Block] = []
        self._depth = 0
        self._slots: dict[ir.Value, ir.Value] = {}
        if way_out is None:
            way_out = builder.append_basic_block()
            with builder.goto_block(way_out):
                builder.ret(WHOLE(DIVERGENT))
        self._way_out = way_out

    def inner(self) -> "Loops":
        """Begin a stretch that is the body of one of this one's loops."""
        return Loops(self.builder, self._table, self._way_out)

    def header(self, word: int) -> ir.Value:
        """Return a pointer to a word of the table's header."""
        return self.builder.gep(self._table, [WHOLE(word)])

    def call(self, name: str, result: ir.Type, *arguments: ir.Value) -> ir.Value:
        """Call a C function."""
        signature = ir.FunctionType(result, [value.type for value in arguments])
        return self.builder.call(declared(self.builder.module, name, signature), arguments)

    def fail_if(self, condition: ir.Value, flag: int | None = None) -> None:
        """On a condition, free every array and leave the function, setting the header's word `flag` if given."""
        b = self.builder
        with b.if_then(condition, likely=False):
            if flag is not None:
                b.store(ONE, self.header(flag))
            b.branch(self._way_out)

    def size(self, shape: Sequence[ir.Value]) -> ir.Value:
        """Multiply some lengths."""
        return self.builder.mul(shape[0], self.size(shape[1:])) if shape else ONE

    def variable(self, kind: ir.Type, count: int = 1) -> ir.Value:
        """Return a pointer to room on the stack."""
        with self.builder.goto_entry_block():
            return self.builder.alloca(kind, count)

    def empty(self, kind: ir.Type, shape: Sequence[ir.Value]) -> Recipe:
        """Make room for an array."""
        slot = self._new_slot()
        memory = self.call("allocate", ADDRESS, slot, self.size([_NUMBER_BYTES, *shape]))
        self.fail_if(self.builder.icmp_unsigned("==", memory, NULL), NO_MEMORY_WORD)
        pointer = self.builder.bitcast(memory, kind.as_pointer())
        self._last_use[pointer] = len(self._ends)
        self._slots[pointer] = slot
        return self.at(pointer, kind, shape)

    def at(self, pointer: ir.Value, kind: ir.Type, shape: Sequence[ir.Value]) -> Recipe:
        """Return the array that lies, row after row, at an address."""
        array: Recipe = Recipe(kind, tuple(shape), lambda i: self.builder.load(self.place(array, i)), 0, pointer)
        return array

    def place(self, array: Recipe, index: Index) -> ir.Value:
        """Return the address of an element of a stored array."""
        if array.pointer in self._last_use:
            self._last_use[array.pointer] = len(self._ends)
        offset = ZERO
        for length, i in zip(array.shape, index, strict=True):
            offset = self.builder.add(self.builder.mul(offset, length), i)
        return self.builder.gep(array.pointer, [offset], inbounds=True)

    @contextmanager
    def over(self, shape: Sequence[ir.Value]) -> Iterator[Index]:
        """Repeat what is written within for every index of a shape, the last axis fastest."""
        self._depth += 1
        with ExitStack() as loops:
            yield [ZERO if length is ONE else loops.enter_context(self._count_to(length)) for length in shape]
        self._depth -= 1
        if not self._depth:
            self._mark_end()

    def fill(self, target: Recipe, source: Recipe) -> Recipe:
        """Write the elements of an array into a stored one."""
        with self.over(target.shape) as index:
            self.builder.store(source[index], self.place(target, index))
        return target

    def copy(self, array: Recipe) -> Recipe:
        """Store an array anew."""
        return self.fill(self.empty(array.kind, array.shape), array)

    def stored(self, array: Recipe) -> Recipe:
        """Return the same array with a pointer."""
        return self.copy(array) if array.pointer is None else array

    def free_all(self) -> None:
        """End the stretch."""
        self._mark_end()
        b = self.builder
        here = b.block
        for pointer, last in self._last_use.items():
            b.position_at_start(self._ends[last])
            self.call("free", ir.VoidType(), b.bitcast(pointer, ADDRESS))
            b.store(NULL, self._slots[pointer])
        b.position_at_end(here)

    def _new_slot(self) -> ir.Value:
        """Return a variable for an array's address, which a failure frees.

        A failed call must leak nothing, since nutpie goes on calling until it is stopped, and a notebook lives on.
        """
        b = self.builder
        slot = self.variable(ADDRESS)
        with b.goto_entry_block():
            b.store(NULL, slot)
        with b.goto_block(self._way_out):
            self.call("free_slot", ir.VoidType(), slot)
        return slot

    def _mark_end(self) -> None:
        self._ends.append(self.builder.append_basic_block())
        self.builder.branch(self._ends[-1])
        self.builder.position_at_end(self._ends[-1])

    @contextmanager
    def _count_to(self, length: ir.Value) -> Iterator[ir.Value]:
        builder, before = self.builder, self.builder.block
        body, after = builder.append_basic_block(), builder.append_basic_block()
        builder.cbranch(builder.icmp_signed(">", length, ZERO), body, after)
        builder.position_at_end(body)
        counter = builder.phi(WHOLE)
        yield counter
        following = builder.add(counter, ONE, flags=["nsw", "nuw"])
        counter.add_incoming(ZERO, before)
        counter.add_incoming(following, builder.block)
        builder.cbranch(builder.icmp_signed("<", following, length), body, after)
        builder.position_at_end(after)
