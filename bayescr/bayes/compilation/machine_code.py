"""Machine code: making it for this processor, and loading it."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import llvmlite.binding as llvm
from llvmlite import ir

from bayescr.bayes.compilation.object_file import undefined_symbols
from bayescr.bayes.compilation.symbols import address_of


@dataclass(frozen=True)
class ObjectCode:
    """Compiled functions. If they call back into Python, they are of use in this process alone."""

    content: bytes
    callbacks: tuple[object, ...] = ()


@dataclass(frozen=True)
class CFunction:
    """The address of a C function, and what keeps it alive."""

    address: int
    owners: tuple[object, ...]


def assembled(source: str) -> bytes:
    """Optimise a module of LLVM's IR, and return it as an object file for this processor."""
    machine = _machine()
    module = llvm.parse_assembly(source)
    module.triple = machine.triple
    module.data_layout = str(machine.target_data)
    module.verify()
    _optimise(module, machine)
    return machine.emit_object(module)


def _optimise(module: llvm.ModuleRef, machine: llvm.TargetMachine) -> None:
    """Run LLVM's passes of level 2 on a module, vectorising its loops but not unrolling them."""
    tuning = llvm.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_vectorization = True
    tuning.loop_unrolling = False
    tuning.loop_interleaving = False
    passes = llvm.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)


def require_permission() -> None:
    """Raise `OSError` if the system does not run code made at run time. Calling such code would end the process."""
    try:
        llvm.check_jit_execution()
    except OSError as error:
        raise OSError("this system does not allow code to be compiled at run time") from error


def loaded(code: ObjectCode, *names: str) -> list[CFunction]:
    """Make some functions ready to be called, or raise where LLVM would end the process."""
    require_permission()
    engine = _linked(code.content)
    functions = []
    for name in names:
        address = engine.get_function_address(name)
        if not address:
            raise LookupError(f"the machine code has no function {name}")
        functions.append(CFunction(address, owners=(engine, code)))
    return functions


def _linked(object_file: bytes) -> llvm.ExecutionEngine:
    """Load an object file, with each outside function that it calls bound to the address that `symbols` finds."""
    addresses = {name: address_of(name) for name in undefined_symbols(object_file)}

    # An engine binds only what one of its modules declares. The types are of no account to it.
    declarations = ir.Module()
    for name in addresses:
        ir.Function(declarations, ir.FunctionType(ir.VoidType(), []), name)
    module = llvm.parse_assembly(str(declarations))

    engine = llvm.create_mcjit_compiler(module, _machine())
    for name, address in addresses.items():
        engine.add_global_mapping(module.get_function(name), address)
    engine.add_object_file(llvm.ObjectFileRef.from_data(object_file))
    engine.finalize_object()
    return engine


@cache
def processor() -> tuple[str, str, str]:
    """Return what machine code is made for: the system, the processor's name, and its features."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    features = ""
    with suppress(RuntimeError):  # some platforms cannot tell
        features = llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _machine() -> llvm.TargetMachine:
    """Return a new description of this processor for LLVM. It is not cached, since an engine takes it over."""
    triple, name, features = processor()
    relocation = "static" if triple.startswith("x86") else "default"
    target = llvm.Target.from_triple(triple)
    return target.create_target_machine(name, features, reloc=relocation, jit=True)
