"""Where each function that compiled code calls is found.

Each comes from a named library. Left to itself, LLVM takes the first of that name in the process, though Windows may
have loaded several C runtimes, and it ends the process if there is none.
"""

import ctypes
import ctypes.util
import sys
from functools import cache

from scipy.special import cython_special

FROM_SCIPY = ("Erfcx", "Erfcinv", "Erfinv", "GammaLn", "Psi")
"""PyTensor's names of the special functions that compiled code finds as ``scipy_erfcx`` and so on."""

_C_RUNTIME = {
    "linux": ("libc.so.6", "libm.so.6"),
    "darwin": ("/usr/lib/libSystem.B.dylib",),
    "win32": ("ucrtbase.dll", "ntdll.dll"),  # ntdll has __chkstk, which a function with a large frame calls
}
"""By platform, the libraries that hold the allocator and the mathematical functions of Python's own C runtime."""

_OF_ONE_DOUBLE = b"double (double, int"
"""How the C signature of SciPy's version for doubles begins. The integer is Cython's own."""


def address_of(name: str) -> int:
    """Return the address of a function of SciPy, of Python or of the C runtime; or raise `LookupError`."""
    if name in _special_functions():
        return _special_functions()[name]
    libraries = [ctypes.pythonapi] if name.startswith("Py") else _c_runtime()
    for library in libraries:
        try:
            function = library[name]
        except AttributeError:
            continue
        return ctypes.cast(function, ctypes.c_void_p).value or 0
    raise LookupError(f"the function {name} was not found")


@cache
def _c_runtime() -> list[ctypes.CDLL]:
    """Open the C runtime's libraries: by name on a platform that is listed, and elsewhere by a search."""
    names = _C_RUNTIME.get(sys.platform) or [ctypes.util.find_library(name) for name in ("c", "m")]
    return [ctypes.CDLL(name) for name in names if name]


@cache
def _special_functions() -> dict[str, int]:
    """Find SciPy's versions for doubles, among those that it exports for several types."""
    name_getter = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    pointer_getter = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    signature_of = name_getter(("PyCapsule_GetName", ctypes.pythonapi))
    pointer_in = pointer_getter(("PyCapsule_GetPointer", ctypes.pythonapi))

    wanted = {name.lower() for name in FROM_SCIPY}
    addresses = {}
    for exported_name, capsule in cython_special.__pyx_capi__.items():
        # Cython exports each version of a function for several types under a name such as __pyx_fuse_1erfcx.
        name = exported_name.removeprefix("__pyx_fuse_").lstrip("0123456789_")
        if name in wanted and signature_of(capsule).startswith(_OF_ONE_DOUBLE):
            addresses[f"scipy_{name}"] = pointer_in(capsule, signature_of(capsule))
    return addresses
