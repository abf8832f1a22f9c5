"""A unit's service from new until it fails or is replaced, with what comes later discounted.

To discount at the rate ``d`` is to weigh the time ``t`` by ``exp(-d t)``, which is the reliability of a cause with the
constant hazard ``d``. So the discounted integrals are the plain ones of a life with one more cause, and the quadrature
of `SeriesSystem` serves, under any steps, profile, dependence or population.
"""

from typing import NamedTuple

import numpy as np

from bayescr._numerics import Array
from bayescr.likelihood.copulas import JointHazards
from bayescr.likelihood.series_system import SeriesSystem
from bayescr.spec.points import CYCLE, Points

_NODES_BETWEEN_LANDMARKS = 4
"""The landmarks make short panels, and any that so few nodes miss is halved."""

_LANDMARKS_TO_AN_EDGE = 3
"""Only one in so many landmarks ends a panel. They lie closer than quadrature needs, so that a search can use them."""

_DEPTHS = np.array([1.5, 5, 15, 40])
"""More edges lie so far in log time below the first landmark in a step."""

_DISCOUNT_LEVELS = np.array([0.01, 0.1, 1, 3, 8, 20, 50])
"""Beside a life's own edges, one lies wherever the discount ``d t`` has gained one of these in a step."""


class ServiceCycles(NamedTuple):
    """What is expected of a unit that is replaced at each of some ages ``a``, in present values.

    Attributes
    ----------
    surviving : (parameter vector, age) array
        ``S(a) exp(-d a)``.
    failing : (parameter vector, cause, age) array
        The integral of ``exp(-d t) dF_j(t)`` from 0 to ``a``.
    length : (parameter vector, age) array
        The integral of ``S(t) exp(-d t) dt`` from 0 to ``a``.
    """

    surviving: Array
    failing: Array
    length: Array


def run_to_failure(life: SeriesSystem, rate: float) -> ServiceCycles:
    """Return the service of a unit that is never replaced, as that of one age."""
    discounted = DiscountedLife(life, rate) if rate else life
    failing = discounted.incidence(np.array([np.inf]))[:, : life.cause_count]
    return ServiceCycles(np.zeros((life.size, 1)), failing, discounted.mean()[:, None])


class DiscountedLife(SeriesSystem):
    """A `life` with a last cause more, whose hazard is the discount `rate`. At a rate of zero it has none."""

    def __init__(self, life: SeriesSystem, rate: float) -> None:
        super().__init__(life.structure, life.theta, life.conditions)
        self._life = life
        self._rate = rate
        self.causes = life.causes
        self.tolerance = life.tolerance
        self.smooth = False

    @property
    def cause_count(self) -> int:
        """The number of the life's causes, and one for any discount."""
        return self._life.cause_count + bool(self._rate)

    def cumulative_hazard_at(self, points: Points) -> Array:
        """Return ``H(t) + d t``."""
        return self._life.cumulative_hazard_at(points) + self._discount_at(points)

    def rates_at(self, points: Points) -> JointHazards:
        """Return ``H(t) + d t``, and the log hazards of the causes and of the discount."""
        cumulative_hazard, log_hazards = self._life.rates_at(points)
        if self._rate:
            log_rate = np.full_like(log_hazards[:, :1], np.log(self._rate))
            log_hazards = np.concatenate([log_hazards, log_rate], axis=1)
        return JointHazards(cumulative_hazard + self._discount_at(points), log_hazards)

    def _discount_at(self, points: Points) -> Array | float:
        if not self._rate:
            return 0.0
        cycle_start = points.get(CYCLE, 0.0) * (self.period or 0.0)
        step_start = np.take(self.starts, points.get("step", 0))
        return self._rate * (cycle_start + step_start + np.exp(points["log_time"]))

    def _edges(self, step: int, length: float) -> Array:
        """Return the life's own edges, and those that follow the discount."""
        of_discount = np.log(np.minimum(_DISCOUNT_LEVELS / self._rate, length))
        return np.hstack([self._life._edges(step, length), np.tile(of_discount, (self.size, 1))])  # noqa: SLF001


class LifeUntilReplaced(DiscountedLife):
    """A discounted life that is integrated up to some finite `ages`.

    Its panels end at some `landmarks`: rising ages that follow the law closely. They serve every parameter vector,
    which takes far fewer nodes than edges for each cause of each vector do. `least_cdf` is that of `SeriesSystem`.
    """

    def __init__(self, life: SeriesSystem, rate: float, ages: Array, *, landmarks: Array, least_cdf: float) -> None:
        super().__init__(life, rate)
        self._ages = ages
        self._landmarks = landmarks
        self.least_cdf = least_cdf

    def service_cycles(self) -> ServiceCycles:
        """Return what is expected of a unit that is replaced at each of the ages."""
        # A late failure weighs more in the length, so its probability must be more accurate.
        failures = self._failures_by(self._ages, error_growth=1 / self.time_at(np.ones(1)))
        surviving = np.exp(-self.cumulative_hazard(self._ages))
        # By parts, the area under a reliability is the first moment of the failures, plus a * S(a).
        length = failures.moment.sum(1) + self._ages * surviving
        return ServiceCycles(surviving, failures.probability[:, : self._life.cause_count], length)

    def order_for(self, time_count: int) -> int:
        """Return how many nodes a panel gets, however many times are asked about."""
        return _NODES_BETWEEN_LANDMARKS

    def _edges(self, step: int, length: float) -> Array:
        """Return edges at the landmarks within a step, and below them. The ages asked about are edges already."""
        start = self.starts[step]
        later = self._landmarks[self._landmarks > start]
        first = (later - start).min(initial=length)
        not_asked = np.setdiff1d(later[::_LANDMARKS_TO_AN_EDGE], self._ages) - start
        edges = np.minimum(np.append(np.log(first) - _DEPTHS, np.log(not_asked)), np.log(length))
        return self._with_breaks(np.tile(edges, (self.size, 1)), step, length)
