"""The posterior of exponential causes under gamma or Beta-Gamma priors, one stress step at a time.

With ``d_j`` failures from cause ``j`` in the time on test ``T``, the likelihood is the product of
``rate_j ** d_j * exp(-rate_j * T)``. Every posterior then has the form::

    rate_j = G * U_j / b_j,    G ~ Gamma(shape, 1),    U ~ Dirichlet(shares), independently of G

======================================  ================  =============  ===========
prior                                   shape             shares_j       b_j
======================================  ================  =============  ===========
``Gamma(a_j, r_j)`` for each cause      ``sum(a) + d``    ``a_j + d_j``  ``r_j + T``
``BetaGamma(a_0, r, (a_1, a_2, ...))``  ``a_0 + d``       ``a_j + d_j``  ``r + T``
======================================  ================  =============  ===========

Here ``d`` counts all the failures, masked ones too. The Beta-Gamma prior is that of Pena and Gupta, and its posterior
is the one that Koley, Kundu and Ganguly use. Masked failures make ``U`` a finite mixture, with a component for each of
their allocations to the causes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from bayescr._numerics import Array
from bayescr.bayes.exact.allocations import allocations_of, are_whole
from bayescr.bayes.exact.compound import BetaMixture, GammaPlus, GammaTimes, gamma_times_beta
from bayescr.bayes.exact.laws import GammaLaw, Law, Mapped
from bayescr.bayes.exact.marginal import Marginal
from bayescr.data.life_table import LifeTable
from bayescr.priors.betagamma import BetaGamma
from bayescr.priors.values import Gamma, Prior
from bayescr.questions.labelled import MonotoneForm
from bayescr.spec.prior.component import PriorComponent
from bayescr.spec.prior.joint_prior import JointPrior

_NEGLIGIBLE_WEIGHT = 1e-25
"""The smallest shares decide negative moments, so a component is dropped only when it is wholly negligible."""

_SHARE_ROUNDING = 1e-9
"""Components' shares differ by whole failures, so sums of them that are this close are equal."""


class ScaledLaw(NamedTuple):
    """The law of ``scale * X``, where ``X`` has the law `law`."""

    law: Law
    scale: float


@dataclass(frozen=True)
class RatesLaw:
    """The joint law of one step's rates, ``rate_j = G * U_j / b_j``.

    Attributes
    ----------
    shape : float
        That of the unit gamma variable ``G``.
    exposure : (cause,) array
        The ``b_j``: time on test plus the prior's rate.
    shares : (component, cause) array
        The Dirichlet parameters of ``U``, in each component of the mixture.
    weights : (component,) array
        The probability of each component.
    """

    shape: float
    exposure: Array
    shares: Array
    weights: Array

    @property
    def proper(self) -> bool:
        """Whether this is a probability law."""
        return bool(self.shape > 0 and self.exposure.all() and self.shares.all())

    @property
    def is_mixture(self) -> bool:
        """Whether it has more than one component."""
        return len(self.weights) > 1

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Draw the rates, as a (draw, cause) array."""
        components = rng.choice(len(self.weights), size, p=self.weights)
        shares = self.shares[components]
        # A Dirichlet vector is independent gamma variables over their sum. One of tiny shape underflows, so each is
        # drawn as a logarithm, by Gamma(a) = Gamma(a + 1) * Uniform ** (1 / a).
        log_larger_gammas = np.log(rng.gamma(shares + 1))
        log_uniforms = np.log1p(-rng.random(shares.shape))
        dirichlet = special.softmax(log_larger_gammas + log_uniforms / shares, axis=1)
        return rng.gamma(self.shape, size=(size, 1)) * dirichlet / self.exposure

    def total(self, causes: Sequence[int]) -> ScaledLaw | None:
        """Return the law of the sum of some causes' rates; None if it is not known."""
        if self._have_one_exposure(causes):
            return self._total_at_one_exposure(causes)
        if len(self.exposure) == 2:
            return self._total_of_both_causes()
        if self.is_mixture:
            return None
        return self._total_of_independent_rates(causes)

    def share(self, cause: int, causes: Sequence[int]) -> Law | None:
        """Return the law of one cause's share of some causes' total rate; None if it is not known, or is just 1."""
        others = [other for other in causes if other != cause]
        if not others:
            return None
        if self._have_one_exposure(others):
            return self._share_against_one_exposure(cause, others)
        if self.is_mixture:
            return None
        return self._share_of_independent_rates(cause, others)

    def separates(self, causes: Sequence[int]) -> bool:
        """Whether the total of some causes' rates is independent of their shares.

        It is if they have one exposure, and the total has the same law in every component.
        """
        joint_share = self.shares[:, causes].sum(1)
        return self._have_one_exposure(causes) and bool(np.ptp(joint_share) < _SHARE_ROUNDING)

    def _have_one_exposure(self, causes: Sequence[int]) -> bool:
        exposure = self.exposure[list(causes)]
        return bool(exposure.min() == exposure.max())

    def _total_at_one_exposure(self, causes: Sequence[int]) -> ScaledLaw:
        """Return the law of ``G * V / b``, where ``V`` is the sum of the causes' ``U_j``."""
        others = [other for other in range(len(self.exposure)) if other not in causes]
        fraction = self._dirichlet_fraction(causes, others)
        scale = 1 / self.exposure[causes[0]]
        if fraction.is_single:
            return ScaledLaw(gamma_times_beta(self.shape, fraction.a[0], fraction.b[0]), scale)
        return ScaledLaw(GammaTimes(self.shape, fraction), scale)

    def _total_of_both_causes(self) -> ScaledLaw:
        """Return the law of ``G * (U / b_0 + (1 - U) / b_1)``, which is ``G * (1 + (b_1 / b_0 - 1) * U) / b_1``."""
        ratio = self.exposure[1] / self.exposure[0]
        multiplier = Mapped(
            self._dirichlet_fraction([0], [1]),
            forward=lambda fraction: 1 + (ratio - 1) * fraction,
            backward=lambda value: (value - 1) / (ratio - 1),
            increasing=ratio > 1,
        )
        return ScaledLaw(GammaTimes(self.shape, multiplier), 1 / self.exposure[1])

    def _total_of_independent_rates(self, causes: Sequence[int]) -> ScaledLaw:
        """Add the rates one at a time. Unequal exposures come of gamma priors, so each is ``Gamma(shares_j, b_j)``."""
        shapes = self.shares[0]
        first, *later = causes
        law: Law = GammaLaw(shapes[first])
        for cause in later:
            law = GammaPlus(shapes[cause], law, rate=self.exposure[cause] / self.exposure[first])
        return ScaledLaw(law, 1 / self.exposure[first])

    def _share_against_one_exposure(self, cause: int, others: Sequence[int]) -> Law:
        """Return the law of a share whose odds are those of a Dirichlet fraction, times ``b_others / b_cause``."""
        fraction = self._dirichlet_fraction([cause], others)
        ratio = self.exposure[cause] / self.exposure[others[0]]
        if ratio == 1:
            return fraction
        return Mapped(
            fraction,
            forward=lambda value: _with_odds_times(value, 1 / ratio),
            backward=lambda share: _with_odds_times(share, ratio),
        )

    def _share_of_independent_rates(self, cause: int, others: Sequence[int]) -> Law:
        """Return the law of a share whose odds are a gamma rate over the independent total of the others."""
        rest = self._total_of_independent_rates(others)
        reciprocal_of_rest = Mapped(rest.law, np.reciprocal, np.reciprocal, increasing=False)
        # This is the law of the odds times `ratio`, since both of its variables are at unit scale.
        scaled_odds = GammaTimes(self.shares[0, cause], reciprocal_of_rest)
        ratio = rest.scale * self.exposure[cause]
        return Mapped(
            scaled_odds,
            forward=lambda value: 1 / (1 + ratio / value),
            backward=lambda share: ratio * share / (1 - share),
        )

    def _dirichlet_fraction(self, causes: Sequence[int], others: Sequence[int]) -> BetaMixture:
        """Return the law of ``V / (V + W)``, where ``V`` and ``W`` are the sums of ``U_j`` over two groups of causes.

        In each component it is Beta, with the sums of the groups' shares. Components with the same sums are merged.
        """
        a = self.shares[:, list(causes)].sum(1)
        b = self.shares[:, list(others)].sum(1)
        if not self.is_mixture:
            return BetaMixture(a, b, self.weights)
        # The sums differ by whole failures. As one complex number, each pair of them can be sorted.
        pairs = np.round(a - a[0]) + 1j * np.round(b - b[0])
        _, first_with_pair, pair_of_component = np.unique(pairs, return_index=True, return_inverse=True)
        weights = np.bincount(pair_of_component, self.weights)
        return BetaMixture(a[first_with_pair], b[first_with_pair], weights)


def _with_odds_times(share: Array, multiplier: float) -> Array:
    """Return the share whose odds, ``share / (1 - share)``, are a multiple of this one's."""
    return multiplier * share / (multiplier * share + (1 - share))


def posterior_rates(priors: Sequence[Prior], sets: Array, failures: Array, time: float) -> RatesLaw:
    """Return the posterior of one step's rates.

    Parameters
    ----------
    priors : sequence of Prior
        Each cause's `Gamma`, or for each cause the one `BetaGamma`.
    sets : boolean (set, cause) array
        The sets of candidate causes.
    failures : (set,) array
        The step's failures with each set.
    time : float
        The step's time on test.
    """
    prior = _prior_rates(priors)
    shape = prior.shape + failures.sum()
    exposure = prior.exposure + time

    n_candidates = sets.sum(1)
    cause_is_known = n_candidates == 1
    shares = prior.shares[0] + failures[cause_is_known] @ sets[cause_is_known]

    to_allocate = _sets_to_allocate(exposure, sets, failures)
    if not to_allocate.any() or not shares.all():
        return RatesLaw(shape, exposure, shares[None], np.ones(1))

    # An allocation n has the weight: its ways, times the product of Gamma(shares_j + n_j) / b_j ** n_j.
    counts, log_ways = allocations_of(sets[to_allocate], failures[to_allocate])
    shares_by_component = shares + counts
    log_integrals = special.gammaln(shares_by_component) - counts * np.log(exposure / exposure[0])
    weights = special.softmax(log_ways + log_integrals.sum(1))
    kept = weights > _NEGLIGIBLE_WEIGHT
    return RatesLaw(shape, exposure, shares_by_component[kept], weights[kept] / weights[kept].sum())


def _sets_to_allocate(exposure: Array, sets: Array, failures: Array) -> Array:
    """Return whether each set has masked failures that must be shared out among its candidates."""
    n_candidates = sets.sum(1)
    # With one exposure for all causes, a wholly masked failure speaks only of the total.
    tells_causes_apart = (n_candidates < len(exposure)) | (np.ptp(exposure) > 0)
    return (n_candidates > 1) & (failures > 0) & tells_causes_apart


def _priors_by_step(priors: JointPrior) -> list[list[Prior]]:
    """List the prior of each cause's rate, in each step."""
    structure = priors.structure
    rate_elements = structure.variables["rate"].elements.reshape(len(structure.causes), -1)  # (cause, step)
    return [[priors.of_element[element].prior for element in elements] for elements in rate_elements.T]


def _prior_rates(priors: Sequence[Prior]) -> RatesLaw:
    """Write the causes' conjugate priors in the form that their posterior has."""
    first = priors[0]
    if isinstance(first, BetaGamma):
        return RatesLaw(first.shape, np.full(len(priors), first.rate), np.array([first.shares]), np.ones(1))
    gammas = [prior for prior in priors if isinstance(prior, Gamma)]
    assert len(gammas) == len(priors), "Conjugate.covers admits no other prior"
    shapes = np.array([gamma.shape for gamma in gammas])
    exposure = np.array([gamma.rate for gamma in gammas])
    return RatesLaw(shapes.sum(), exposure, shapes[None], np.ones(1))


class Conjugate:
    """The conjugate posterior of a whole model, whose steps are independent."""

    def __init__(self, priors: JointPrior, life_table: LifeTable) -> None:
        self._elements = priors.structure.elements
        self._known_laws: dict[tuple[tuple[int, ...], int | None], ScaledLaw | None] = {}
        self._steps: list[RatesLaw] = []
        for step, step_priors in enumerate(_priors_by_step(priors)):
            self._steps.append(
                posterior_rates(step_priors, life_table.sets, life_table.failures[step], life_table.time[step])
            )
        self.method = "conjugate mixture" if any(rates.is_mixture for rates in self._steps) else "conjugate"

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_known_laws": {}}  # some laws hold local functions, and all are soon made again

    @staticmethod
    def covers(priors: JointPrior) -> bool:
        """Whether the families and the prior are of the conjugate kind."""
        structure = priors.structure
        if not structure.facts.conjugate:
            return False
        return all(_is_conjugate_prior(component, len(structure.causes)) for component in priors.components)

    @staticmethod
    def can_allocate(priors: JointPrior, life_table: LifeTable) -> bool:
        """Whether the masked failures to be shared out come in whole numbers, as those of earlier data may not."""
        if are_whole(life_table.masked):
            return True
        for step_priors, failures in zip(_priors_by_step(priors), life_table.failures, strict=True):
            to_allocate = _sets_to_allocate(_prior_rates(step_priors).exposure, life_table.sets, failures)
            if not are_whole(failures[to_allocate]):
                return False
        return True

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Draw parameter vectors independently, as rows."""
        by_step = [rates.sample(size, rng) for rates in self._steps]
        return np.stack(by_step, axis=-1).reshape(size, -1)  # (draw, cause, step), flattened as the elements are

    def marginal(self, form: MonotoneForm) -> Marginal | None:
        """Return the law of a monotone form, if it is known."""
        key = (form.elements, form.part)
        if key not in self._known_laws:
            self._known_laws[key] = self._law_behind(form)
        scaled = self._known_laws[key]
        if scaled is None:
            return None
        return Marginal(scaled.law, form, np.array([scaled.scale]))

    def separates(self, elements: Sequence[int]) -> bool:
        """Whether the total of some rates of one step is independent of their shares."""
        rates = self._steps[self._step_of(elements[0])]
        return rates.separates([self._elements[element].cause for element in elements])

    def _step_of(self, element: int) -> int:
        return self._elements[element].step or 0

    def _law_behind(self, form: MonotoneForm) -> ScaledLaw | None:
        """Return the law of the total or the share that a form is a function of, if it is of one step's rates."""
        causes = [self._elements[element].cause for element in form.elements]
        steps = {self._step_of(element) for element in form.elements}
        if len(steps) > 1 or len(set(causes)) < len(causes):
            return None
        rates = self._steps[steps.pop()]
        if form.part is None:
            return rates.total(causes)
        share = rates.share(self._elements[form.part].cause, causes)
        return None if share is None else ScaledLaw(share, 1.0)


def _is_conjugate_prior(component: PriorComponent, n_causes: int) -> bool:
    """Whether a component is a gamma prior on a rate itself, or a Beta-Gamma prior on the rates of all causes."""
    if component.time_scale:
        return False
    if isinstance(component.prior, BetaGamma):
        return len(component.elements) == n_causes
    return type(component.prior) is Gamma
