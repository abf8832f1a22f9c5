"""What the compiler asks of a PyTensor variable, which may be an array, a scalar, or a setting such as None."""

from pytensor.graph import Variable
from pytensor.graph.type import HasShape


def is_numeric(variable: Variable) -> bool:
    """Whether a variable is an array or a scalar."""
    return hasattr(variable, "dtype")


def static_shape(variable: Variable) -> tuple[int | None, ...]:
    """Return the length of each axis, with None for those not known until the code runs. A setting has no axes."""
    return variable.type.shape if isinstance(variable.type, HasShape) else ()


def word_count(variable: Variable) -> int:
    """Return how many words of a table describe a variable: one for its address, and one for each length."""
    return 1 + len(static_shape(variable))
