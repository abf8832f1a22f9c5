"""The posterior of exponential causes under gamma or Beta-Gamma priors, one stress step at a time.

Every case has the form ``rate_j = G * U_j / b_j``, with ``G`` a unit gamma variable and ``U`` independently
Dirichlet. Masked failures make ``U`` a finite mixture over the ways to share them out.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayescr._numerics import Array
from bayescr.bayes.exact.compound import BetaMixture, GammaPlus, GammaTimes, gamma_times_beta
from bayescr.bayes.exact.laws import GammaLaw, Law, Mapped
from bayescr.bayes.exact.marginal import Marginal
from bayescr.data.records import LifeTable
from bayescr.errors import NotAvailableError
from bayescr.priors.betagamma import BetaGamma
from bayescr.priors.values import Gamma
from bayescr.questions.labelled import MonotoneForm
from bayescr.spec.prior.joint_prior import JointPrior

MAX_COMPONENTS = 200_000
_MAX_PAIRS = 5_000_000


@dataclass(frozen=True)
class Rates:
    """The posterior of one step's rates.

    Attributes
    ----------
    shape : float
        Of ``G``.
    exposure : (cause,) array
        The ``b_j``: time on test plus the prior's rate.
    shares : (component, cause) array
        The Dirichlet parameters of each component.
    weights : (component,) array
    """

    shape: float
    exposure: Array
    shares: Array
    weights: Array

    @property
    def proper(self) -> bool:
        """Whether this is a probability law."""
        return bool(self.shape > 0 and self.exposure.all() and self.shares.all())

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Draw the rates."""
        shares = self.shares[rng.choice(len(self.weights), size, p=self.weights)]
        # In logarithms, since a gamma variable of tiny shape underflows.
        logs = np.log(rng.gamma(shares + 1)) + np.log1p(-rng.random(shares.shape)) / shares
        return rng.gamma(self.shape, size=(size, 1)) * special.softmax(logs, axis=1) / self.exposure

    def total(self, causes: Sequence[int]) -> tuple[Law, float] | None:
        """Return a law, and the factor that makes it that of the sum of some causes' rates."""
        exposure = self.exposure[list(causes)]
        if exposure.min() == exposure.max():
            part = self._share(causes, range(len(self.exposure)))
            if len(part.a) == 1:
                return gamma_times_beta(self.shape, part.a[0], part.b[0]), 1 / exposure[0]
            return GammaTimes(self.shape, part), 1 / exposure[0]
        if len(self.exposure) == 2:
            ratio = self.exposure[1] / self.exposure[0]
            factor = Mapped(
                self._share([0], [0, 1]), lambda u: 1 + (ratio - 1) * u, lambda x: (x - 1) / (ratio - 1), ratio > 1
            )
            return GammaTimes(self.shape, factor), 1 / self.exposure[1]
        if len(self.weights) > 1:
            return None
        law: Law = GammaLaw(self.shares[0, causes[0]])
        for cause in causes[1:]:
            law = GammaPlus(self.shares[0, cause], law, self.exposure[cause] / exposure[0])
        return law, 1 / exposure[0]

    def share(self, cause: int, causes: Sequence[int]) -> Law | None:
        """Return the law of one cause's share of some causes' total rate."""
        others = [other for other in causes if other != cause]
        if not others:
            return None
        if np.ptp(self.exposure[others]) == 0:
            ratio, part = self.exposure[cause] / self.exposure[others[0]], self._share([cause], causes)
            return part if ratio == 1 else Mapped(part, lambda u: _reweigh(u, 1 / ratio), lambda s: _reweigh(s, ratio))
        if len(self.weights) > 1 or (rest := self.total(others)) is None:
            return None
        ratio = rest[1] * self.exposure[cause]
        odds = GammaTimes(self.shares[0, cause], Mapped(rest[0], np.reciprocal, np.reciprocal, increasing=False))
        return Mapped(odds, lambda x: 1 / (1 + ratio / x), lambda s: ratio * s / (1 - s))

    def separates(self, causes: Sequence[int]) -> bool:
        """Whether the total of some causes' rates is independent of their shares."""
        return bool(np.ptp(self.exposure[list(causes)]) == 0 and np.ptp(self.shares[:, causes].sum(1)) < 1e-9)

    def _share(self, causes: Sequence[int], among: Sequence[int]) -> BetaMixture:
        own = self.shares[:, list(causes)].sum(1)
        rest = self.shares[:, [other for other in among if other not in causes]].sum(1)
        if len(own) == 1:
            return BetaMixture(own, rest, self.weights)
        _, first, which = np.unique(
            np.round(own - own[0]) + 1j * np.round(rest - rest[0]), return_index=True, return_inverse=True
        )
        return BetaMixture(own[first], rest[first], np.bincount(which, self.weights))


class Conjugate:
    """The exact posterior of a whole model."""

    def __init__(self, priors: JointPrior, life_table: LifeTable) -> None:
        self._structure = priors.structure
        by_step = priors.structure.variables["rate"].elements.reshape(len(priors.structure.causes), -1).T
        self._steps = [
            update(
                [priors.of_element[element].prior for element in elements],
                life_table.sets,
                life_table.failures[step],
                life_table.time[step],
            )
            for step, elements in enumerate(by_step)
        ]
        self._marginals: dict[Any, tuple[Law, float] | None] = {}
        self.method = "conjugate" if all(len(rates.weights) == 1 for rates in self._steps) else "conjugate mixture"

    @staticmethod
    def covers(priors: JointPrior) -> bool:
        """Whether the families and the prior are of the conjugate kind."""
        structure = priors.structure
        return (
            structure.facts.conjugate
            and not any(component.time_scale for component in priors.components)
            and all(
                type(component.prior) is Gamma
                or (isinstance(component.prior, BetaGamma) and len(component.elements) == len(structure.causes))
                for component in priors.components
            )
        )

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Draw parameter vectors independently."""
        return np.stack([rates.sample(size, rng) for rates in self._steps], axis=-1).reshape(size, -1)

    def marginal(self, form: MonotoneForm) -> Marginal | None:
        """Return the law of a monotone form, if it is known."""
        key = form.elements, form.part
        if key not in self._marginals:
            self._marginals[key] = self._law(*key)
        found = self._marginals[key]
        return found and Marginal(found[0], form, np.array([found[1]]))

    def separates(self, elements: Sequence[int]) -> bool:
        """Whether the total of some rates of one step is independent of their shares."""
        return self._rates(elements[0]).separates([self._structure.elements[element].cause for element in elements])

    def _rates(self, element: int) -> Rates:
        return self._steps[self._structure.elements[element].step or 0]

    def _law(self, elements: tuple[int, ...], part: int | None) -> tuple[Law, float] | None:
        rates, causes = self._rates(elements[0]), [self._structure.elements[element].cause for element in elements]
        if len(set(causes)) < len(causes) or any(self._rates(element) is not rates for element in elements):
            return None
        if part is None:
            return rates.total(causes)
        law = rates.share(self._structure.elements[part].cause, causes)
        return None if law is None else (law, 1.0)


def _reweigh(share: Array, factor: float) -> Array:
    """Multiply a share's odds."""
    return factor * share / (factor * share + (1 - share))


def update(priors: list[Any], sets: Array, failures: Array, time: float) -> Rates:
    """Return the posterior of one step, from each cause's prior, its failures by candidate set and its time on test."""
    if isinstance(priors[0], BetaGamma):
        shape, shares = priors[0].shape, np.array(priors[0].shares)
    else:
        shares = np.array([prior.shape for prior in priors])
        shape = shares.sum()
    exposure = np.array([prior.rate for prior in priors]) + time
    sizes = sets.sum(1)
    shares = shares + failures[sizes == 1] @ sets[sizes == 1]
    # With one exposure for all causes, a wholly masked failure speaks only of the total.
    informative = (sizes > 1) & (failures > 0) & ((sizes < len(priors)) | (np.ptp(exposure) > 0))
    if not informative.any() or not shares.all():
        return Rates(shape + failures.sum(), exposure, shares[None], np.ones(1))
    counts, log_weights = _allocations(sets[informative], failures[informative].astype(int))
    shares = shares + counts
    weights = special.softmax(log_weights + (special.gammaln(shares) - counts * np.log(exposure / exposure[0])).sum(1))
    # The smallest shares decide negative moments, so a component goes only when it is wholly negligible.
    kept = weights > 1e-25
    return Rates(shape + failures.sum(), exposure, shares[kept], weights[kept] / weights[kept].sum())


def _allocations(sets: Array, failures: Array) -> tuple[Array, Array]:
    """List the totals by cause that masked failures can add up to, each with the log number of ways it can happen."""
    bound, involved = 1, np.zeros(sets.shape[1], bool)
    for done, candidates in enumerate(sets, 1):
        involved |= candidates
        pairs = bound * _ways(failures[done - 1], candidates.sum())
        bound = min(pairs, _ways(failures[:done].sum(), involved.sum()))
        if bound > MAX_COMPONENTS or pairs > _MAX_PAIRS:
            raise NotAvailableError(
                f"The exact posterior is a mixture of too many terms (the limit is {MAX_COMPONENTS:,}). Use "
                "fit() for NUTS."
            )
    counts, log_ways = np.zeros((1, sets.shape[1]), dtype=np.int32), np.zeros(1)
    for candidates, total in zip(sets, failures, strict=True):
        places = total + candidates.sum() - 1
        bars = np.array(list(itertools.combinations(range(places), candidates.sum() - 1)))
        parts = np.zeros((len(bars), len(candidates)), dtype=np.int32)
        parts[:, candidates] = np.diff(bars, prepend=-1, append=places) - 1
        counts = (counts[:, None] + parts).reshape(-1, len(candidates))
        log_ways = (log_ways[:, None] - special.gammaln(parts + 1).sum(1)).ravel()
        order = np.lexsort(counts.T)
        first = np.flatnonzero(np.append(True, np.diff(counts[order], axis=0).any(1)))
        counts, log_ways = counts[order[first]], np.logaddexp.reduceat(log_ways[order], first)
    return counts, log_ways


def _ways(items: int, boxes: int) -> int:
    return math.comb(int(items + boxes - 1), int(boxes - 1))
