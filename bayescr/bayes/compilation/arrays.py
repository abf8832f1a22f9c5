"""Numbers and arrays, as the compiler sees them while it writes LLVM's intermediate representation (IR).

An `ir.Value` stands for a number that will be known when the code runs, so a length is one too. Every number is a
double or a 64-bit integer, and truth is the integer 1.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from llvmlite import ir

from bayescr.bayes.compilation.c_interface import wide_dtype

DOUBLE = ir.DoubleType()
INT64 = ir.IntType(64)
INT32 = ir.IntType(32)

ZERO = INT64(0)
ONE = INT64(1)
"""As a length, this very object marks an axis that may be broadcast. Test for it with ``is``."""

type Index = Sequence[ir.Value]
"""A position along each axis."""

type Shape = Sequence[ir.Value]
"""The length of each axis."""


@dataclass(frozen=True)
class LazyArray:
    """An array that is known by how to work out any one of its entries.

    Operations on such arrays compose, so a chain of them becomes one loop with no temporaries. Only an array that is
    stored takes up memory.

    Attributes
    ----------
    number_type
        `DOUBLE` or `INT64`.
    entry
        Writes the code for the entry at an index, and returns its value. Each call writes that code again.
    cost
        About how many instructions an entry takes.
    pointer
        Where the entries lie, row after row, if the array is stored.
    """

    number_type: ir.Type
    shape: tuple[ir.Value, ...]
    entry: Callable[[Index], ir.Value]
    cost: int = 0
    pointer: ir.Value | None = None

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.shape)

    @property
    def is_single(self) -> bool:
        """Whether it is known, while compiling, to have just one entry."""
        return all(length is ONE for length in self.shape)

    @property
    def first_index(self) -> Index:
        """The index that is zero on every axis."""
        return [ZERO for _ in self.shape]

    def __getitem__(self, index: Index) -> ir.Value:
        """Write the code for an entry. The index may be that of a larger shape, to which this one broadcasts."""
        trailing = index[len(index) - self.ndim :]
        positions = [ZERO if length is ONE else i for length, i in zip(self.shape, trailing, strict=True)]
        return self.entry(positions)


def single(value: ir.Value, ndim: int = 0) -> LazyArray:
    """Return an array whose one entry is a number that has been worked out already."""
    shape = tuple(ONE for _ in range(ndim))
    return LazyArray(value.type, shape, lambda index: value)


def number_type_of(dtype: str) -> ir.Type:
    """Return the IR type in which numbers of a NumPy type are held."""
    return DOUBLE if wide_dtype(dtype) == "float64" else INT64
