"""The stages of the map from working coordinates to the unconstrained parameter vector.

A stage is a frozen record of arrays. Called with a backend and vectors ``y`` over (..., element), it returns new
vectors ``y'`` and the log of the absolute determinant of its Jacobian, over (...), up to a constant. Most stages change
only their `elements`. Flags are arrays of 0 and 1, so that compiled code can take them as arguments.

A cause's *spread* ``s`` is the scale of its log life: a lognormal's sigma, or one over a Weibull's shape. A stage finds
it as ``log s = spread_sign * y[spread_element]``.
"""

from bayescr.families.backend import Tensor

type Mapped = tuple[Tensor, Tensor]
"""The vectors that a stage has made, and its log Jacobian."""
