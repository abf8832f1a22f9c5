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
    _require_earlier_units_in_every_group(before)
    with suppress(NotAvailableError):
        return solve(before).sample(size, rng)
    return _by_nuts(before, size, rng)


def _require_earlier_units_in_every_group(before: Specification) -> None:
    """Refuse a separate parameter with no earlier unit, since the engines start each from its own rows."""
    for column, factor in before.structure.groupings.items():
        for level, name in enumerate(factor.tested):
            if not len(before.structure.rows_at(before.records, {column: level}).time):
                raise NotAvailableError(
                    f"The prior cannot be drawn from with these earlier data, which have no unit at {column} = {name}, "
                    "a level with parameters of its own. replace(earlier=None) gives the model without them."
                )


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
