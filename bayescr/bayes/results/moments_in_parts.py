"""The moments of an answer whose draws are too many to keep."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayescr._numerics import Array
from bayescr.bayes.results.moments import Moments


class _FromDraws(NamedTuple):
    """All that `Moments` reads from draws. Each array runs over the elements."""

    mean: Array
    sd: Array
    infinite_share: Array
    unsteady: Array


@dataclass(frozen=True, eq=False)
class MomentsInParts(Moments):
    """Takes all that it needs in one pass over the parts of an answer, since every pass works the draws out anew."""

    def mean(self) -> Array:
        """Return the mean, which is infinite where it is known not to exist."""
        return self._from_draws.mean.copy()

    def sd(self) -> Array:
        """Return the standard deviation, which is infinite where it is known not to exist."""
        return self._from_draws.sd.copy()

    @cached_property
    def _infinite_share(self) -> Array:
        return self._from_draws.infinite_share

    @cached_property
    def _unsteady(self) -> Array:
        return self._from_draws.unsteady > 0

    @cached_property
    def _from_draws(self) -> _FromDraws:
        by_part = []
        for laws in self.laws.parts():
            part = Moments(laws)
            by_part.append(_FromDraws(part.mean(), part.sd(), part._infinite_share, part._unsteady))  # noqa: SLF001
        return _FromDraws(*np.hstack(by_part))
