"""The functions by which compiled code keeps track of its memory, so that a failed call can free all of it.

Each array has a slot: a variable that holds its address while it is allocated, and is otherwise null. Neither function
is ever inlined. If LLVM saw an address stored in a slot, it could no longer tell that arrays do not overlap, and would
not vectorise the loops; and to keep the slots in registers would double the time that it takes to compile.
"""

from llvmlite import ir

ADDRESS = ir.IntType(8).as_pointer()
NULL = ADDRESS(None)

_SIZE = ir.IntType(64)
_SLOT = ADDRESS.as_pointer()


def define_functions(module: ir.Module) -> None:
    """Add ``allocate(slot, n_bytes)``, which returns an address or null, and ``free_slot(slot)`` to a module."""
    malloc = ir.Function(module, ir.FunctionType(ADDRESS, [_SIZE]), "malloc")
    free = ir.Function(module, ir.FunctionType(ir.VoidType(), [ADDRESS]), "free")
    _define_allocate(module, malloc)
    _define_free_slot(module, free)


def _define_allocate(module: ir.Module, malloc: ir.Function) -> None:
    builder = _begin_function(module, "allocate", ir.FunctionType(ADDRESS, [_SLOT, _SIZE]))
    builder.function.return_value.add_attribute("noalias")  # the memory overlaps no other array's
    slot, n_bytes = builder.function.args
    # Asked for nothing, malloc may give a null pointer without having failed.
    address = builder.call(malloc, [builder.add(n_bytes, _SIZE(1))])
    builder.store(address, slot)
    builder.ret(address)


def _define_free_slot(module: ir.Module, free: ir.Function) -> None:
    builder = _begin_function(module, "free_slot", ir.FunctionType(ir.VoidType(), [_SLOT]))
    (slot,) = builder.function.args
    builder.call(free, [builder.load(slot)])
    builder.ret_void()


def _begin_function(module: ir.Module, name: str, signature: ir.FunctionType) -> ir.IRBuilder:
    """Add a function that is never inlined, and return the builder of its body."""
    function = ir.Function(module, signature, name)
    function.attributes.add("noinline")
    function.attributes.add("nounwind")
    return ir.IRBuilder(function.append_basic_block())
