"""Draws from all that a model holds before its data: its priors, and any earlier data at their weight."""

import math
from contextlib import suppress

import numpy as np

from bayescr._numerics import Array
from bayescr.bayes.exact.solve import solve
from bayescr.errors import NotAvailableError, warn
from bayescr.spec.specification import Specification

_CHAINS = 4
_FEWEST_DRAWS_PER_CHAIN = 1000
"""Enough for the chains' diagnostics, however few draws are wanted."""

_SEEDS = 2**32


def draw_from_prior(spec: Specification, size: int, rng: np.random.Generator) -> Array:
    """Draw parameter vectors, over (draw, element). With earlier data, that takes a fit to them alone."""
    if spec.likelihood.borrowed is None:
        return spec.priors.sample(size, rng)
    before = spec.before_the_data
    with suppress(NotAvailableError):
        return solve(before).sample(size, rng)
    return _by_nuts(before, size, rng)


def _by_nuts(before: Specification, size: int, rng: np.random.Generator) -> Array:
    from bayescr.bayes.sampling import nuts

    per_chain = max(math.ceil(size / _CHAINS), _FEWEST_DRAWS_PER_CHAIN)
    chains = nuts.sample(before, per_chain, _CHAINS, seed=int(rng.integers(_SEEDS)))
    faults = chains.faults()
    if faults:
        warn(
            f"The draws from the prior with the earlier data are rough, as NUTS failed its checks: {'; '.join(faults)}."
        )
    theta = chains.theta.reshape(-1, chains.theta.shape[-1])
    return rng.choice(theta, size, replace=False)
