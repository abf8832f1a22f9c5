"""How the causes' marginal hazards join into the life of a unit: independently, or through a Clayton copula.

A *marginal* hazard ``h_j``, with its cumulative hazard ``H_j``, is that of cause ``j`` if it acted alone. A *competing*
hazard is the rate at which the cause strikes the units that have survived all causes. The competing hazards add up to
the all-cause hazard, whose cumulative hazard is ``H = -log S``.

Arrays by cause run over (..., cause, point), and those for all causes over (..., point).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

from bayescr.families.backend import Backend, Tensor, log_sum
from bayescr.likelihood.log_space import LOG_HUGE, at_most, log_failure_probability, log_of_log1p
from bayescr.spec.layout import Layout

type Deferred = Callable[[], Tensor]
"""An array that is worked out only if the copula asks for it."""

_LARGEST_CUMULATIVE_HAZARD = 1e280
"""Stands in for an infinite one, which would give infinity minus infinity when the largest is taken out."""


class JointHazards(NamedTuple):
    """What a density needs at some points: cause ``j`` has the density ``exp(log_hazards[j] - cumulative_hazard)``.

    Attributes
    ----------
    cumulative_hazard : (..., point) array
        That of all causes.
    log_hazards : (..., cause, point) array
        The competing ones.
    """

    cumulative_hazard: Tensor
    log_hazards: Tensor


class Copula(ABC):
    """The joint law of the lives that the causes would each allow. Its methods take marginal hazards, by cause."""

    is_independent: ClassVar[bool] = False
    """Whether the all-cause cumulative hazard is the sum of the marginal ones."""

    def __init__(self, xp: Backend) -> None:
        self.xp = xp

    @abstractmethod
    def all_causes(self, cumulative_hazards: Tensor) -> Tensor:
        """Return the all-cause cumulative hazard."""

    @abstractmethod
    def rates(self, cumulative_hazards: Tensor, log_hazards: Tensor) -> JointHazards:
        """Return the all-cause cumulative hazard and the competing log hazards."""

    @abstractmethod
    def competing_log_hazards(self, cumulative_hazards: Deferred, log_hazards: Tensor) -> Tensor:
        """Return the competing log hazards, where the all-cause cumulative hazard is not wanted."""

    @abstractmethod
    def log_gain(self, log_gains: Tensor, cumulative_hazards_at_start: Deferred) -> Tensor:
        """Return the log of what the all-cause cumulative hazard gains over intervals, from each marginal one's."""

    @abstractmethod
    def log_density_over_hazard(self, cumulative_hazards: Tensor, first: Tensor) -> Tensor:
        """Return, at quadrature nodes, the log of what turns each marginal hazard into that cause's density.

        The density is given survival to the node at the index `first`, so that a huge cumulative hazard before the
        interval cancels. The result broadcasts to (..., cause, node).
        """


class IndependenceCopula(Copula):
    """Independent causes: ``H = sum of H_j``, and each competing hazard is the marginal one."""

    is_independent = True

    def all_causes(self, cumulative_hazards: Tensor) -> Tensor:
        """Return the sum of the marginal cumulative hazards."""
        return cumulative_hazards.sum(-2)

    def rates(self, cumulative_hazards: Tensor, log_hazards: Tensor) -> JointHazards:
        """Return the sum of the marginal cumulative hazards, and the marginal log hazards."""
        return JointHazards(self.all_causes(cumulative_hazards), log_hazards)

    def competing_log_hazards(self, cumulative_hazards: Deferred, log_hazards: Tensor) -> Tensor:
        """Return the marginal log hazards."""
        return log_hazards

    def log_gain(self, log_gains: Tensor, cumulative_hazards_at_start: Deferred) -> Tensor:
        """Return the log of the sum of the marginal gains."""
        return log_sum(self.xp, log_gains, -2)

    def log_density_over_hazard(self, cumulative_hazards: Tensor, first: Tensor) -> Tensor:
        """Return the log survival from the `first` node to each node, which is the same for every cause."""
        return (cumulative_hazards[..., first] - cumulative_hazards).sum(-2, keepdims=True)


class _ClaytonJoin(NamedTuple):
    """The all-cause ``H``; and, by cause, ``alpha * (H_j - H)``, the log of the competing over the marginal hazard."""

    cumulative_hazard: Tensor
    log_factors: Tensor


class ClaytonCopula(Copula):
    """A Clayton survival copula with the parameter ``alpha > 0``, which is `Dependence.theta`.

    From ``S = (sum of S_j ** -alpha - (k - 1)) ** (-1 / alpha)`` for ``k`` causes, it follows that

        exp(alpha * H) = 1 + sum of (exp(alpha * H_j) - 1)
        competing hazard of cause j = h_j * exp(alpha * (H_j - H))
    """

    def __init__(self, xp: Backend, alpha: Tensor) -> None:
        super().__init__(xp)
        self._alpha = alpha

    def all_causes(self, cumulative_hazards: Tensor) -> Tensor:
        """Return the all-cause cumulative hazard."""
        return self._join(cumulative_hazards).cumulative_hazard

    def rates(self, cumulative_hazards: Tensor, log_hazards: Tensor) -> JointHazards:
        """Return the all-cause cumulative hazard and the competing log hazards."""
        joined = self._join(cumulative_hazards)
        return JointHazards(joined.cumulative_hazard, log_hazards + joined.log_factors)

    def competing_log_hazards(self, cumulative_hazards: Deferred, log_hazards: Tensor) -> Tensor:
        """Return the competing log hazards."""
        return self.rates(cumulative_hazards(), log_hazards).log_hazards

    def log_gain(self, log_gains: Tensor, cumulative_hazards_at_start: Deferred) -> Tensor:
        """Return the log of the all-cause gain ``G`` over intervals, from the logs of the marginal gains ``G_j``.

        ``exp(alpha * H)`` grows by the sum of what each ``exp(alpha * H_j)`` does. With those taken at the start,

            growth = sum of exp(alpha * (H_j - H)) * (exp(alpha * G_j) - 1)
            G = log(1 + growth) / alpha
        """
        xp = self.xp
        log_alpha = xp.log(self._alpha)
        log_factors = self._join(cumulative_hazards_at_start()).log_factors
        log_scaled_gains = at_most(xp, log_gains + log_alpha, LOG_HUGE)
        # log(exp(x) - 1) is taken as x + log(1 - exp(-x)), which cannot overflow.
        log_growths = log_factors + xp.exp(log_scaled_gains) + log_failure_probability(xp, log_scaled_gains)
        log_growth = log_sum(xp, log_growths, -2)
        return log_of_log1p(xp, log_growth) - log_alpha

    def log_density_over_hazard(self, cumulative_hazards: Tensor, first: Tensor) -> Tensor:
        """Return the log survival from the `first` node to each node, plus each cause's ``alpha * (H_j - H)``."""
        joined = self._join(cumulative_hazards)
        log_survival = joined.cumulative_hazard[..., first] - joined.cumulative_hazard
        return log_survival[..., None, :] + joined.log_factors

    def _join(self, cumulative_hazards: Tensor) -> _ClaytonJoin:
        """Join the marginal cumulative hazards without overflow, and without losing the digits of small ones.

        With ``a_j = alpha * H_j``, and ``m`` the largest of them,

            alpha * H = m + log(exp(-m) + sum of exp(a_j - m) * (1 - exp(-a_j)))

        This holds for any ``m``, so no gradient need pass through it.
        """
        xp = self.xp
        is_finite = cumulative_hazards < _LARGEST_CUMULATIVE_HAZARD
        scaled = self._alpha * xp.where(is_finite, cumulative_hazards, _LARGEST_CUMULATIVE_HAZARD)
        largest = xp.constant(scaled).max(-2, keepdims=True)
        minus_sum = (xp.exp(scaled - largest) * xp.expm1(-scaled)).sum(-2, keepdims=True)
        remainder = xp.log1p(xp.expm1(-largest) - minus_sum)
        return _ClaytonJoin(
            cumulative_hazard=(largest + remainder).squeeze(-2) / self._alpha,
            log_factors=scaled - largest - remainder,
        )


def copula_of(xp: Backend, layout: Layout) -> Copula:
    """Return the copula that joins the causes of a layout."""
    if layout.clayton is None:
        return IndependenceCopula(xp)
    return ClaytonCopula(xp, layout.clayton)
