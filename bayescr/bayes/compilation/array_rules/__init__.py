"""How to write each of PyTensor's operations on arrays.

A rule is called as ``rule(writer, node, *inputs)``, with a `LazyArray` for each of the node's inputs. It returns the
output, or a list of them; or None for a case that it does not cover, which is then handed back to Python. To compile
another operation, write its rule and list it here. Operations on single numbers are listed in `scalars`.
"""

from collections.abc import Callable

from pytensor.graph import Op

from bayescr.bayes.compilation.array_rules import broadcasting, indexing, reductions, shapes
from bayescr.bayes.compilation.arrays import LazyArray

type Outputs = LazyArray | list[LazyArray] | None
type ArrayRule = Callable[..., Outputs]

_RULES: dict[str, ArrayRule] = {
    "Elemwise": broadcasting.elementwise,
    "ScalarOp": broadcasting.elementwise,
    "Alloc": broadcasting.full,
    "AllocEmpty": broadcasting.zeros,
    "Subtensor": indexing.gather,
    "AdvancedSubtensor": indexing.gather,
    "IncSubtensor": indexing.scatter,
    "AdvancedIncSubtensor": indexing.scatter,
    "CAReduce": reductions.reduction,
    "Dot": reductions.matrix_product,
    "CumOp": reductions.cumulative_sum,
    "DimShuffle": shapes.rearrange_axes,
    "Join": shapes.concatenate,
    "Split": shapes.split,
    "Reshape": shapes.reshape,
    "ARange": shapes.arange,
    "MakeVector": shapes.make_vector,
    "Shape": shapes.shape_of,
    "Shape_i": shapes.length_of_axis,
    "ViewOp": shapes.unchanged,
    "DeepCopyOp": shapes.unchanged,
    "ScalarFromTensor": shapes.unchanged,
    "TensorFromScalar": shapes.unchanged,
    # These check that lengths agree and that priors are valid, which was seen to when the model was built.
    "SpecifyShape": shapes.unchanged,
    "CheckAndRaise": shapes.unchanged,
}
"""By the name of an operation's class."""


def rule_for(op: Op) -> ArrayRule | None:
    """Return the rule of an operation's class, or of the nearest class that it derives from; None if there is none."""
    for op_class in type(op).__mro__:
        if op_class.__name__ in _RULES:
            return _RULES[op_class.__name__]
    return None
