"""A Bayesian workbench for life tests in which units can fail from several causes.

Start with `read` or `LifeData`, then `Model`. The public names are listed in ``__init__.pyi``, and each is imported on
first use, so that the package loads at once.
"""

import logging as _logging

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
__all__.remove("__version__")


def _is_worth_showing(record: _logging.LogRecord) -> bool:
    """Drop PyTensor's advice to install g++, which neither bayescr nor PyTensor's default backend needs."""
    return not record.getMessage().startswith("g++ not available")


# PyTensor gives that advice as it is imported, which many of our modules can be the first to cause.
_logging.getLogger("pytensor.configdefaults").addFilter(_is_worth_showing)
