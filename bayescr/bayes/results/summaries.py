"""Summaries of any question's posterior: without sampling error where its law is known, and otherwise from draws."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.bayes.results import sample_statistics
from bayescr.bayes.results.draws import Draws, PosteriorDraws
from bayescr.bayes.results.element_laws import ElementLaws, marginals_of
from bayescr.bayes.results.moments import VARIANCE, Moments
from bayescr.bayes.results.moments_in_parts import MomentsInParts
from bayescr.bayes.results.requirement import Requirement
from bayescr.errors import InputError, choice, real
from bayescr.questions.intervals import interval_title, tails
from bayescr.questions.labelled import RANGES
from bayescr.questions.notes import Note
from bayescr.questions.posed import Posed

COLUMNS = ["mean", "sd", "median", "lower", "upper"]
_COLUMNS_WITH_MEDIAN_FIRST = ["median", "lower", "upper", "mean", "sd"]


@dataclass(frozen=True, eq=False)
class Summaries(Posed[Draws]):
    """One question, put to draws. Results are plain arrays over its elements, and come with no warnings.

    Studies, sweeps, figures and the panel work with these. `Quantity` labels them for the user.
    """

    @cached_property
    def _laws(self) -> ElementLaws:
        fit = self.view.fit
        return ElementLaws(self.question, fit, marginals_of(self.question, fit.exact))

    @cached_property
    def moments(self) -> Moments:
        """The mean and the standard deviation, with what is known of their existence."""
        return MomentsInParts(self._laws) if self._laws.is_too_large else Moments(self._laws)

    @property
    def draws(self) -> Array:
        """The draws, by draw and element."""
        return self._laws.draws

    def quantile(self, p: float) -> Array:
        """Return a quantile of each element. Those of 0 and 1 are the ends of the question's range."""
        if p in (0, 1):
            end_of_range = RANGES[self.question.support][int(p)]
            return np.full(len(self._laws.marginals), end_of_range)
        is_forecast = self.question.realise is not None
        return self._laws.summarise(
            lambda marginal: marginal.quantile(p),
            lambda draws: sample_statistics.quantile(draws, p, discrete=is_forecast),
        )

    def interval(self, prob: float, kind: str, side: str | None = None) -> Array:
        """Return the limits of each element's credible interval, as an (element, 2) array."""
        mass_below, mass_above = tails(prob, side)
        wants_shortest = choice("kind of credible interval", kind, ("hdi", "eti")) == "hdi"
        if wants_shortest and mass_below and mass_above:
            return self._laws.summarise(
                lambda marginal: marginal.shortest(prob),
                lambda draws: sample_statistics.hdi(draws, prob),
                width=2,
            )
        return np.stack([self.quantile(mass_below), self.quantile(1 - mass_above)], axis=1)

    def probability(self, at_least: float | None, at_most: float | None) -> Array:
        """Return the probability that each element meets a requirement."""
        requirement = Requirement.from_arguments(at_least, at_most)
        if requirement is None:
            raise InputError("State the requirement with at_least=, at_most= or both.")
        if at_most is not None:
            real("at_most", at_most, at_least=requirement.limits[0])
        return self._laws.summarise(requirement.probability_under, lambda draws: requirement.is_met_by(draws).mean(0))

    def linex(self, h: float) -> Array:
        """Return each estimate under LINEX loss, ``-log(E exp(-h x)) / h``, whose limit at ``h = 0`` is the mean."""
        if real("h", h) == 0:
            return self.moments.mean()
        log_mgf = self._laws.summarise(
            lambda marginal: marginal.log_mgf(-h),
            lambda draws: sample_statistics.log_mgf(draws, -h),
        )
        # An exponential outgrows every power, so its expectation is infinite if any moment is.
        may_lack_a_moment = self.moments.infinite_from != np.inf
        return np.where((h < 0) & may_lack_a_moment, np.inf, log_mgf / -h)

    def rows(self, prob: float, kind: str, side: str | None) -> Array:
        """Return the rows of a summary table, in the order of `COLUMNS`. Moments that are in doubt are NaN."""
        if self._laws.is_too_large:
            return np.vstack([part.rows(prob, kind, side) for part in self._parts()])
        doubtful = self.moments.doubtful
        mean = np.where(doubtful, np.nan, self.moments.mean())
        sd = np.where(doubtful, np.nan, self.moments.sd())
        return np.column_stack([mean, sd, self.quantile(0.5), self.interval(prob, kind, side)])

    def may_lack_moments(self, power: float) -> bool:
        """Whether the answer, raised to a power, may have no mean or variance."""
        order = VARIANCE * abs(power)
        return self.moments.reciprocal_may_lack(order) if power < 0 else self.moments.may_lack(order)

    def undefined_share(self) -> float:
        """Return the greatest share of an element's draws that are NaN."""
        return float(self._laws.summarise_draws(lambda draws: np.isnan(draws).mean(0)).max())

    def _parts(self) -> Iterator["Summaries"]:
        """Yield an answer that is too large to keep in parts, so that several statistics share each one's draws."""
        return (Summaries(part.question, self.view) for part in self._laws.parts())

    def _find_notes(self) -> list[list[Note]]:
        """Return what each element rests on: the evidence behind the fit, the prior, and the chains."""
        fit = self.view.fit
        no_notes = super()._find_notes()
        if not isinstance(fit, PosteriorDraws):
            return no_notes
        if self._laws.is_too_large:
            return [notes for part in self._parts() for notes in part.notes_by_element]
        on_prior = fit.prior_influence.notes_on(self._laws.expected_draws) if fit.prior_influence else no_notes
        by_element = []
        for grounds, notes_on_prior in zip(self.question.grounds(), on_prior, strict=True):
            notes_on_chains = fit.notes_on_chains if grounds else []
            by_element.append([*fit.evidence.notes_on(grounds), *notes_on_prior, *notes_on_chains])
        return by_element


def summary_table(
    quantities: Sequence[Summaries], prob: float = 0.95, kind: str = "hdi", side: str | None = None
) -> pd.DataFrame:
    """Stack the summaries of some quantities. The corner of the table names the interval.

    If any mean or standard deviation is in doubt, the median comes first.
    """
    rows = np.vstack([quantity.rows(prob, kind, side) for quantity in quantities])
    names = [name for quantity in quantities for name in quantity.question.element_names()]
    columns = pd.Index(COLUMNS, name=interval_title(prob, kind, side))
    table = pd.DataFrame(rows, index=names, columns=columns)
    lacks_a_moment = table[["mean", "sd"]].isna().any(axis=None)
    return table[_COLUMNS_WITH_MEDIAN_FIRST] if lacks_a_moment else table
