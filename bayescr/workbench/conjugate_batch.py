"""Conjugate posteriors of many tests at once.

Tests with the same counts of failures have the same posterior up to a scale, their time on test. So each law is
worked out once for each pattern of counts, and scaled.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bayescr._numerics import Array
from bayescr.bayes.exact.conjugate import Conjugate, Rates, update
from bayescr.bayes.exact.marginal import Marginal
from bayescr.bayes.results.credible_set import exact_sides, from_sides
from bayescr.data.records import LifeTable
from bayescr.priors.defaults import rate_exposure
from bayescr.questions.labelled import MonotoneForm
from bayescr.spec.prior.joint_prior import JointPrior

type Summary = Callable[[Marginal, float], Sequence[Array]]
"""Takes a marginal and the order from which its moments are infinite; gives some columns over the tests."""


def covers(priors: JointPrior, masked: bool, forms: Sequence[MonotoneForm | None]) -> bool:
    """Whether the time on test only scales each of the laws asked for."""
    elements = priors.structure.elements
    if not Conjugate.covers(priors):
        return False
    one_exposure = len(
        {(elements[f.elements[0]].step, f.by_default, vars(f.prior)["rate"]) for f in priors.components}
    ) == len(priors.structure.starts)
    return all(
        form is not None
        and len({elements[i].step for i in form.elements}) == 1
        and (form.part is None or len(form.elements) > 1)
        and (one_exposure or (len(form.elements) == 1 and not masked))
        for form in forms
    )


class ConjugateBatch:
    """The posteriors of a batch, under a prior whose defaults are set afresh for each test."""

    def __init__(self, priors: JointPrior, life_table: LifeTable) -> None:
        self._structure = priors.structure
        self._exposure = np.empty((len(life_table.time), len(self._structure.elements)))
        self._groups: list[list[tuple[Array, Rates]]] = []
        self._proper = np.ones(len(life_table.time), bool)
        for step, elements in enumerate(
            self._structure.variables["rate"].elements.reshape(len(self._structure.causes), -1).T
        ):
            components = [priors.of_element[element] for element in elements]
            for element, component in zip(elements, components, strict=True):
                own = rate_exposure(life_table)[:, step] if component.by_default else vars(component.prior)["rate"]
                self._exposure[:, element] = life_table.time[:, step] + own
            patterns, which = np.unique(life_table.failures[:, step], axis=0, return_inverse=True)
            # Any time on test gives the same laws; their scale is put in afterwards.
            posteriors = [
                update([component.prior for component in components], life_table.sets, pattern, 1.0)
                for pattern in patterns
            ]
            self._groups.append(
                [(np.flatnonzero(which == i), rates) for i, rates in enumerate(posteriors) if rates.proper]
            )
            self._proper &= np.array([rates.proper for rates in posteriors])[which]
        self._proper &= self._exposure.all(1)

    def summarise(self, form: MonotoneForm, summary: Summary, width: int) -> Array:
        """Return a row for each test; NaN where the posterior is improper."""
        result = np.full((len(self._proper), width), np.nan)
        for tests, rates in self._tests(form.elements):
            causes = [self._structure.elements[element].cause for element in form.elements]
            index = (
                rates.shape
                if len(causes) == len(rates.exposure)
                else min(rates.shape, rates.shares[:, causes].sum(1).min())
            )
            with np.errstate(all="ignore"):
                columns = summary(self._marginal(form, tests, rates), index if form.power < 0 else np.inf)
            result[tests] = np.column_stack(columns)
        return result

    def credible_sets(self, pair: tuple[int, int], prob: float, theta: Array) -> Array:
        """Return, for each test, the area of the credible set and whether it holds the true rates."""
        result = np.full((len(self._proper), 2), np.nan)
        for tests, rates in self._tests(pair):
            total, share = (self._marginal(MonotoneForm(pair, part), tests, rates) for part in (None, pair[0]))
            sides = exact_sides(replace(total, scale=np.ones(1)), replace(share, scale=np.ones(1)), prob, "equal")
            unit = from_sides(sides, prob, ())
            inside = unit.contains(*(theta[tests, element] / total.scale for element in pair))
            result[tests] = np.column_stack([unit.area * total.scale**2, inside])
        return result

    def _tests(self, elements: Sequence[int]) -> list[tuple[Array, Rates]]:
        groups = self._groups[self._structure.elements[elements[0]].step or 0]
        return [(tests[self._proper[tests]], rates) for tests, rates in groups if self._proper[tests].any()]

    def _marginal(self, form: MonotoneForm, tests: Array, rates: Rates) -> Marginal:
        causes = [self._structure.elements[element].cause for element in form.elements]
        if form.part is None:
            total = rates.total(causes)
            law, scale = total and total[0], 1 / self._exposure[tests, form.elements[0]]
        else:
            law, scale = rates.share(self._structure.elements[form.part].cause, causes), np.ones(len(tests))
        assert law is not None
        return Marginal(law, form, scale)
