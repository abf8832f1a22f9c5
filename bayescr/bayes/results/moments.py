"""The mean and standard deviation of an answer, which may not exist.

Draws always have a mean, whether or not their law does. An element's moments are in one of these states:

===================  ================================================  ============================================
state                how it is known                                   what is shown
===================  ================================================  ============================================
infinite             it is the reciprocal of rates that can be near 0  infinity, from the order in `infinite_from`
sometimes infinite   some of its draws are infinite                    infinity, and the probability of that
may not exist        the question is marked as heavy-tailed            NaN in tables; from `mean`, with a warning
unsteady             a few of its draws decide the mean                NaN in tables; from `mean`, with a warning
sound                none of those                                     the figure
===================  ================================================  ============================================
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayescr._numerics import Array
from bayescr.bayes.exact.marginal import Marginal
from bayescr.bayes.results import sample_statistics
from bayescr.bayes.results.element_laws import ElementLaws
from bayescr.families import LOGLOGISTIC
from bayescr.questions.labelled import MonotoneForm
from bayescr.spec.parameters.roles import RATE

MEAN = 1
VARIANCE = 2
"""The orders of the two moments that summaries show."""

_MAY_NOT_EXIST = "The posterior mean and standard deviation of {} may not exist: use the median."
_UNSTEADY = "The mean of {} rests on a few draws far out in the tail, and would change with the seed: use the median."


@dataclass(frozen=True, eq=False)
class Moments:
    """The moments of an answer, and what is known of their existence. Every array runs over its elements."""

    laws: ElementLaws

    def mean(self) -> Array:
        """Return the mean, which is infinite where it is known not to exist."""
        estimates = self.laws.summarise(Marginal.mean, lambda draws: draws.mean(0))
        return np.where(self._is_infinite(MEAN), np.inf, estimates)

    def sd(self) -> Array:
        """Return the standard deviation, which is infinite where it is known not to exist."""
        estimates = self.laws.summarise(Marginal.sd, lambda draws: draws.std(0, ddof=1))
        return np.where(self._is_infinite(VARIANCE), np.inf, estimates)

    # What is known.

    @cached_property
    def infinite_from(self) -> Array:
        """The order from which moments are infinite; NaN if they may be, with no way to tell."""
        return np.array([self._infinite_from(form) for form in self.laws.question.forms()])

    @property
    def doubtful(self) -> Array:
        """Whether the mean and the standard deviation are not known to be infinite, and yet cannot be trusted."""
        return (self._may_not_exist | self._unsteady) & ~self._sometimes_infinite

    def may_lack(self, order: float) -> bool:
        """Whether some element is not known to have its moments up to an order, which may be infinite."""
        has_them = (self.infinite_from > order) | np.isinf(self.infinite_from)
        return not has_them.all()

    def reciprocal_may_lack(self, order: float) -> bool:
        """Whether the reciprocal of some element may lack a moment of an order, since the element can be near zero."""
        question = self.laws.question
        if question.support == "real":
            return True
        return any(self._vanishes_too_often(form, order) for form in question.forms() if form)

    # What the user is told.

    def warning(self) -> str | None:
        """Return what must be said to someone who asks for the mean or the standard deviation, if anything."""
        question = self.laws.question
        if self._sometimes_infinite.all():
            return None
        # A question with no known support is a user's own function, of which only the draws can tell.
        is_users_own = question.support is None
        if self._may_not_exist.any() or (is_users_own and sample_statistics.any_tail_is_heavy(self.laws.draws)):
            return _MAY_NOT_EXIST.format(question.name) + " This figure comes from the draws and may be unstable."
        if self._unsteady.any():
            return _UNSTEADY.format(question.name)
        return None

    def remarks(self) -> list[str]:
        """Return the sentences that explain a printed table's infinite or missing means."""
        question = self.laws.question
        remarks = [
            f"{name} is infinite with probability {share:.3g}."
            for name, share in zip(question.element_names(), self._infinite_share, strict=True)
            if share
        ]
        if self._sometimes_infinite.all():
            return remarks
        if self._may_not_exist.any():
            remarks.append(_MAY_NOT_EXIST.format(question.name))
        elif self._unsteady.any():
            remarks.append(_UNSTEADY.format(question.name))
        return remarks

    # The states.

    def _is_infinite(self, order: int) -> Array:
        return (self.infinite_from <= order) | self._sometimes_infinite

    @property
    def _may_not_exist(self) -> Array:
        return np.isnan(self.infinite_from)

    @property
    def _sometimes_infinite(self) -> Array:
        return self._infinite_share > 0

    @cached_property
    def _infinite_share(self) -> Array:
        """The share of the draws in which a life is truly infinite, and has not merely overflowed.

        That happens when some units never fail, and to the mean life of a log-logistic law whose shape is at most 1.
        """
        structure = self.laws.fit.spec.structure
        if structure.facts.every_unit_fails and LOGLOGISTIC not in structure.families:
            return np.zeros(len(self.infinite_from))
        return self.laws.summarise_draws(lambda draws: np.isposinf(draws).mean(0))

    @cached_property
    def _unsteady(self) -> Array:
        """Whether the mean is taken from draws, and a few of them decide it."""
        scopes = self.laws.question.forecasts
        if scopes and all(scope.prediction.is_bounded for scope in scopes):
            return np.zeros(len(self.infinite_from), bool)
        few_draws_decide = self.laws.summarise_draws(sample_statistics.has_unsteady_mean) > 0
        if scopes:  # the count of a rare event is nearly always zero, and has a sound mean all the same
            few_draws_decide &= self.laws.summarise_draws(sample_statistics.spread_of_bulk) > 0
        known_to_be_infinite = self.infinite_from <= MEAN
        return few_draws_decide & ~known_to_be_infinite

    def _infinite_from(self, form: MonotoneForm | None) -> float:
        """Return the order from which one element's moments are infinite, going by its monotone form."""
        if form is None or form.transform:
            return np.nan if self.laws.question.heavy_tailed else np.inf
        if form.power < 0:
            return self.laws.fit.tail_index(form.elements)
        return np.inf

    def _vanishes_too_often(self, form: MonotoneForm, order: float) -> bool:
        """Whether a form is a multiple of a total or a share of rates whose reciprocal lacks a moment of an order."""
        fit = self.laws.fit
        is_of_rates = fit.spec.structure.elements[form.elements[0]].role == RATE
        if not is_of_rates or form.power <= 0 or form.transform:
            return False
        numerator = form.elements if form.part is None else [form.part]
        return fit.tail_index(numerator) <= order
