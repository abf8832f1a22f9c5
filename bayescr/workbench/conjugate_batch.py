"""Conjugate posteriors of many tests at once.

Tests with the same counts of failures have the same posterior up to a scale, their time on test. So each law is
worked out once for each pattern of counts, and scaled.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bayescr._numerics import Array
from bayescr.bayes.credible_set import CredibleSet, exact_sides
from bayescr.bayes.exact.conjugate import Conjugate, Rates, update
from bayescr.bayes.exact.marginal import Marginal
from bayescr.core.joint_prior import JointPrior
from bayescr.core.question import Reduction
from bayescr.data.records import Tally
from bayescr.priors.defaults import rate_exposure

type Summary = Callable[[Marginal, float], Sequence[Array]]
"""Takes a marginal and the order from which its moments are infinite; gives some columns over the tests."""


def covers(priors: JointPrior, masked: bool, reductions: Sequence[Reduction | None]) -> bool:
    """Whether the time on test only scales each of the laws asked for."""
    slots = priors.structure.slots
    if not Conjugate.covers(priors):
        return False
    one_exposure = len({(slots[f.slots[0]].step, f.by_default, vars(f.prior)["rate"]) for f in priors.factors}) == len(
        priors.structure.starts
    )
    return all(
        reduction is not None
        and len({slots[i].step for i in reduction.slots}) == 1
        and (reduction.part is None or len(reduction.slots) > 1)
        and (one_exposure or (len(reduction.slots) == 1 and not masked))
        for reduction in reductions
    )


class ConjugateBatch:
    """The posteriors of a batch, under a prior whose defaults are set afresh for each test."""

    def __init__(self, priors: JointPrior, tally: Tally) -> None:
        self._structure = priors.structure
        self._exposure = np.empty((len(tally.time), len(self._structure.slots)))
        self._groups: list[list[tuple[Array, Rates]]] = []
        self._proper = np.ones(len(tally.time), bool)
        for step, slots in enumerate(
            self._structure.variables["rate"].slots.reshape(len(self._structure.causes), -1).T
        ):
            factors = [priors.of_slot[slot] for slot in slots]
            for slot, factor in zip(slots, factors, strict=True):
                own = rate_exposure(tally)[:, step] if factor.by_default else vars(factor.prior)["rate"]
                self._exposure[:, slot] = tally.time[:, step] + own
            patterns, which = np.unique(tally.failures[:, step], axis=0, return_inverse=True)
            # Any time on test gives the same laws; their scale is put in afterwards.
            posteriors = [
                update([factor.prior for factor in factors], tally.sets, pattern, 1.0) for pattern in patterns
            ]
            self._groups.append(
                [(np.flatnonzero(which == i), rates) for i, rates in enumerate(posteriors) if rates.proper]
            )
            self._proper &= np.array([rates.proper for rates in posteriors])[which]
        self._proper &= self._exposure.all(1)

    def summarise(self, reduction: Reduction, summary: Summary, width: int) -> Array:
        """Return a row for each test; NaN where the posterior is improper."""
        result = np.full((len(self._proper), width), np.nan)
        for tests, rates in self._tests(reduction.slots):
            causes = [self._structure.slots[slot].cause for slot in reduction.slots]
            index = (
                rates.shape
                if len(causes) == len(rates.exposure)
                else min(rates.shape, rates.shares[:, causes].sum(1).min())
            )
            with np.errstate(all="ignore"):
                columns = summary(self._marginal(reduction, tests, rates), index if reduction.power < 0 else np.inf)
            result[tests] = np.column_stack(columns)
        return result

    def credible_sets(self, pair: tuple[int, int], prob: float, theta: Array) -> Array:
        """Return, for each test, the area of the credible set and whether it holds the true rates."""
        result = np.full((len(self._proper), 2), np.nan)
        for tests, rates in self._tests(pair):
            total, share = (self._marginal(Reduction(pair, part), tests, rates) for part in (None, pair[0]))
            sides = exact_sides(replace(total, scale=np.ones(1)), replace(share, scale=np.ones(1)), prob, "equal")
            unit = CredibleSet._of(sides, prob, ())
            inside = unit.contains(*(theta[tests, slot] / total.scale for slot in pair))
            result[tests] = np.column_stack([unit.area * total.scale**2, inside])
        return result

    def _tests(self, slots: Sequence[int]) -> list[tuple[Array, Rates]]:
        groups = self._groups[self._structure.slots[slots[0]].step or 0]
        return [(tests[self._proper[tests]], rates) for tests, rates in groups if self._proper[tests].any()]

    def _marginal(self, reduction: Reduction, tests: Array, rates: Rates) -> Marginal:
        causes = [self._structure.slots[slot].cause for slot in reduction.slots]
        if reduction.part is None:
            total = rates.total(causes)
            law, scale = total and total[0], 1 / self._exposure[tests, reduction.slots[0]]
        else:
            law, scale = rates.share(self._structure.slots[reduction.part].cause, causes), np.ones(len(tests))
        assert law is not None
        return Marginal(law, reduction, scale)
