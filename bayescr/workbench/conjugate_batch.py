"""Conjugate posteriors of many tests at once.

In one step, a conjugate posterior has the form ``rate_j = G * U_j / b_j``: see `bayescr.bayes.exact.conjugate`. The
laws of ``G`` and ``U`` depend on the counts of failures, and the exposure ``b_j`` is the time on test plus the prior's
rate. So tests with the same counts have the same posterior up to a scale. Each law is worked out once for each pattern
of counts, and then scaled.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayescr._numerics import Array
from bayescr.bayes.exact.conjugate import Conjugate, RatesLaw, posterior_rates
from bayescr.bayes.exact.marginal import Marginal
from bayescr.bayes.results.credible_set import exact_sides, from_sides
from bayescr.data.life_table import LifeTable
from bayescr.priors.betagamma import BetaGamma
from bayescr.priors.defaults import rate_exposure
from bayescr.priors.values import Gamma
from bayescr.questions.labelled import MonotoneForm
from bayescr.spec.prior.component import PriorComponent
from bayescr.spec.prior.joint_prior import JointPrior

type Summariser = Callable[[Marginal, float], Sequence[Array]]
"""Takes a marginal and the order from which its moments are infinite, and gives some arrays over its tests."""


def covers(priors: JointPrior, forms: Sequence[MonotoneForm | None], *, masked: bool) -> bool:
    """Whether the posterior is conjugate, and the time on test does nothing but scale the law of each form."""
    if not Conjugate.covers(priors):
        return False
    elements = priors.structure.elements
    exposures = {
        (elements[component.elements[0]].step, component.by_default, _prior_rate(component))
        for component in priors.components
    }
    one_exposure_per_step = len(exposures) == len(priors.structure.starts)

    def only_scales(form: MonotoneForm) -> bool:
        spans_steps = len({elements[index].step for index in form.elements}) > 1
        is_single_rate = len(form.elements) == 1
        is_share_of_itself = is_single_rate and form.part is not None
        if spans_steps or is_share_of_itself:
            return False
        # Where the causes' exposures differ, their ratios bear on sums, on shares, and on who had a masked failure.
        return one_exposure_per_step or (is_single_rate and not masked)

    return all(form is not None and only_scales(form) for form in forms)


class _LikeTests(NamedTuple):
    """The indices of some tests that have the same counts of failures in a step, and that step's unscaled posterior."""

    tests: Array
    rates: RatesLaw


class ConjugateBatch:
    """The posteriors of a batch of tests, under a prior whose defaults are set afresh for each test."""

    def __init__(self, priors: JointPrior, life_table: LifeTable) -> None:
        structure = priors.structure
        n_tests = len(life_table.time)
        self._elements = structure.elements
        self._exposure = np.empty((n_tests, len(structure.elements)))
        self._groups_by_step: list[list[_LikeTests]] = []
        self._is_proper = np.ones(n_tests, bool)

        default_rate = rate_exposure(life_table)  # (test, step)
        rates_by_step = structure.variables["rate"].elements.reshape(len(structure.causes), -1).T
        for step, elements in enumerate(rates_by_step):
            components = [priors.of_element[element] for element in elements]
            for element, component in zip(elements, components, strict=True):
                prior_rate = default_rate[:, step] if component.by_default else _prior_rate(component)
                self._exposure[:, element] = life_table.time[:, step] + prior_rate
            self._groups_by_step.append(_group_by_failures(components, life_table, step))

        # A test has no posterior if that of any one of its steps is improper.
        self._is_proper &= self._exposure.all(1)
        for groups in self._groups_by_step:
            for tests, rates in groups:
                if not rates.proper:
                    self._is_proper[tests] = False

    def summarise(self, form: MonotoneForm, summariser: Summariser, n_columns: int) -> Array:
        """Return the summaries of a form's law over (test, column). They are NaN where the posterior is improper."""
        summaries = np.full((len(self._is_proper), n_columns), np.nan)
        for group in self._proper_groups(form.elements[0]):
            with np.errstate(all="ignore"):
                columns = summariser(self._marginal(form, group), self._moment_limit(form, group.rates))
            summaries[group.tests] = np.column_stack(columns)
        return summaries

    def credible_sets(self, pair: tuple[int, int], prob: float, theta: Array) -> Array:
        """Return, over (test, 2), the area of the credible set of two rates, and whether it holds those of `theta`."""
        first, second = pair
        area_and_covered = np.full((len(self._is_proper), 2), np.nan)
        for group in self._proper_groups(first):
            total = self._marginal(MonotoneForm(pair), group)
            share = self._marginal(MonotoneForm(pair, part=first), group)

            # The set is found once, at unit scale, and the true rates are brought to that scale.
            sides = exact_sides(replace(total, scale=np.ones(1)), replace(share, scale=np.ones(1)), prob, "equal")
            unscaled = from_sides(sides, prob, ())
            true_theta = theta[group.tests]
            covered = unscaled.contains(true_theta[:, first] / total.scale, true_theta[:, second] / total.scale)
            area_and_covered[group.tests] = np.column_stack([unscaled.area * total.scale**2, covered])
        return area_and_covered

    def _proper_groups(self, element: int) -> list[_LikeTests]:
        """Return the groups of an element's step, without the tests that have no posterior."""
        groups = self._groups_by_step[self._elements[element].step or 0]
        proper = [_LikeTests(tests[self._is_proper[tests]], rates) for tests, rates in groups]
        return [group for group in proper if len(group.tests)]

    def _marginal(self, form: MonotoneForm, group: _LikeTests) -> Marginal:
        """Return the law of a form in each test of a group. A sum scales as one over the exposure; a share does not."""
        causes = self._causes_in(form)
        if form.part is not None:
            law_of_share = group.rates.share(self._elements[form.part].cause, causes)
            assert law_of_share is not None, "`covers` admits only the forms whose law is known"
            return Marginal(law_of_share, form, np.ones(len(group.tests)))

        total = group.rates.total(causes)
        assert total is not None, "`covers` admits only the forms whose law is known"
        law_of_sum, _ = total
        return Marginal(law_of_sum, form, 1 / self._exposure[group.tests, form.elements[0]])

    def _moment_limit(self, form: MonotoneForm, rates: RatesLaw) -> float:
        """Return the order from which a form's moments are infinite.

        Only a reciprocal has such an order. For one over a gamma variable it is the shape, and for one over a beta
        variable it is the first parameter. A sum over only some causes is a product of the two kinds.
        """
        if form.power >= 0:
            return np.inf
        causes = self._causes_in(form)
        if len(causes) == len(rates.exposure):
            return rates.shape
        return min(rates.shape, rates.shares[:, causes].sum(1).min())

    def _causes_in(self, form: MonotoneForm) -> list[int]:
        return [self._elements[element].cause for element in form.elements]


def _group_by_failures(components: Sequence[PriorComponent], life_table: LifeTable, step: int) -> list[_LikeTests]:
    """Group the tests by their counts of failures in a step, given the prior of each cause's rate in it."""
    priors = [component.prior for component in components]
    patterns, pattern_of_test = np.unique(life_table.failures[:, step], axis=0, return_inverse=True)
    any_time_on_test = 1.0  # it changes only the scale, which is put in afterwards
    groups = []
    for index, failures in enumerate(patterns):
        rates = posterior_rates(priors, life_table.sets, failures, any_time_on_test)
        groups.append(_LikeTests(np.flatnonzero(pattern_of_test == index), rates))
    return groups


def _prior_rate(component: PriorComponent) -> float:
    """Return the rate of a conjugate prior, which is the time on test that it is worth."""
    assert isinstance(component.prior, Gamma | BetaGamma)
    return component.prior.rate
