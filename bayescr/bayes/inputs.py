"""The numbers that a compiled model is fed, kept apart from the graph so that using one needs no PyMC."""

import numpy as np

from bayescr._numerics import Array
from bayescr.core.specification import Specification
from bayescr.priors.foreign import Foreign


def graph_inputs(model: Specification) -> dict[str, dict[str, Array]]:
    """Return the blocks of evidence, and the hyperparameters of each factor of the prior."""
    evidence = {name: {k: v for k, v in block.items() if k != "row"} for name, block in model._evidence.items()}
    priors = {
        str(position): np.zeros(0)
        if isinstance(factor.prior, Foreign)
        else np.hstack(list(vars(factor.prior).values()))
        for position, factor in enumerate(model._priors.factors)
    }
    return evidence | {"prior": priors}
