"""A fingerprint of the code that decides what a kernel computes, so that a stored kernel never outlives it.

That code is every module that the compiler imports, directly or not. No list of them is kept, so none can go stale.
"""

import ast
import hashlib
import os
import sys
from functools import cache
from importlib.metadata import version
from pathlib import Path

from bayescr._version import __version__
from bayescr.bayes.compilation import store

_PACKAGE = Path(__file__).parents[2]

_FIRST_MODULE = "bayescr.bayes.compilation.kernel"
"""The module that has kernels compiled and hands them their arrays."""

_LIBRARIES = ("pymc", "pytensor", "llvmlite")
"""The libraries whose versions could change a kernel."""


@cache
def code_version() -> str:
    """Return a text that changes with any code, ours or a library's, that could change a kernel."""
    libraries = [version(name) for name in _LIBRARIES]
    return " ".join([fingerprint(_PACKAGE), __version__, sys.version, *libraries])


def fingerprint(package: Path) -> str:
    """Return a hash of what shapes a kernel in the package's folder. Comments, docstrings and layout do not count."""
    sources = _sources_in(str(package), package.name)

    # Parsing would add a third of a second to a process's first fit, so its outcome is stored under the raw text.
    raw_text = hashlib.sha256()
    for name, source in sources.items():
        raw_text.update(name.encode() + b"\0" + source + b"\0")
    key = f"fingerprint {raw_text.hexdigest()} {sys.version}"
    digest = store.fetch(key)
    if digest is None:
        digest = _digest_of_imported(sources)
        store.keep(key, digest)
    return digest.hex()


def _sources_in(folder: str, package: str) -> dict[str, bytes]:
    """Return the text of each module by its full name. Every process waits for this, and pathlib is slower."""
    sources = {}
    for name in sorted(os.listdir(folder)):
        path = os.path.join(folder, name)
        if name.endswith(".py") and name.removesuffix(".py").isidentifier():
            module = f"{package}.{name}".removesuffix(".py").removesuffix(".__init__")
            with open(path, "rb", buffering=0) as file:
                sources[module] = file.read()
        elif name != "__pycache__" and os.path.isdir(path):
            sources |= _sources_in(path, f"{package}.{name}")
    return sources


def _digest_of_imported(sources: dict[str, bytes]) -> bytes:
    """Hash the syntax trees of the first module and of all that it leads to."""
    trees: dict[str, ast.Module] = {}
    waiting = [_FIRST_MODULE]
    while waiting:
        name = waiting.pop()
        if name in sources and name not in trees:
            trees[name] = _WithoutDocstrings().visit(ast.parse(sources[name]))
            parent, _, _ = name.rpartition(".")  # importing a module runs its package's __init__ too
            waiting += [parent, *_imported_by(trees[name])]

    digest = hashlib.sha256()
    for name in sorted(trees):
        digest.update(f"{name} {ast.dump(trees[name])}".encode())
    return digest.digest()


def _imported_by(tree: ast.Module) -> list[str]:
    """Return every name that may be of a module imported anywhere in a file. Ruff refuses relative imports."""
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            names.append(node.module)
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    return names


class _WithoutDocstrings(ast.NodeTransformer):
    """Drops each statement that is a bare string, as the docstring of a constant is too."""

    def visit_Expr(self, node: ast.Expr) -> ast.Expr | None:
        is_text = isinstance(node.value, ast.Constant) and isinstance(node.value.value, str)
        return None if is_text else node
