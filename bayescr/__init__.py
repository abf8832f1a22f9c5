"""A Bayesian workbench for life tests in which units can fail from several causes.

Start with `read` or `LifeData`, then `Model`. The public names are listed in ``__init__.pyi``, and each is imported on
first use, so that the package loads at once.
"""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
__all__.remove("__version__")
