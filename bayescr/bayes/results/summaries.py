"""Summaries of any question's posterior: without sampling error where its law is known, and otherwise from draws."""

import itertools
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayescr._numerics import Array, blocks
from bayescr.bayes.results.credible_set import hdi
from bayescr.bayes.results.draws import Draws, PosteriorDraws
from bayescr.bayes.exact.marginal import Marginal
from bayescr.bayes.exact.solve import Exact
from bayescr.errors import InputError, choice, real
from bayescr.families import LOGLOGISTIC
from bayescr.questions.arithmetic import Posed
from bayescr.questions.labelled import RANGES, Question, interval_title, tails
from bayescr.questions.notes import Note
from bayescr.spec.parameters.roles import RATE

COLUMNS = ["mean", "sd", "median", "lower", "upper"]
_STEADY_SPREAD = 1.5
"""A standard deviation beyond this many times both the mean and the spread of the middle 95% comes from rare draws."""


def marginals_of(question: Question, exact: Exact | None) -> list[Marginal | None]:
    """Return the law of each element, where an exact posterior knows it."""
    return [exact.marginal(form) if exact and form else None for form in question.forms()]


def _log_mean_exp(values: Array) -> Array:
    """Average down the columns, giving NaN where a handful of the draws would decide the result."""
    effective_draws = 1 / np.square(special.softmax(values, axis=0)).sum(0)
    return np.where(effective_draws < min(20, len(values) / 4), np.nan, special.logsumexp(values, 0, 1 / len(values)))


@dataclass(frozen=True, eq=False)
class Summaries(Posed[Draws]):
    """One question, put to draws. `Quantity` is its public face."""

    def may_lack_moments(self, inverted: bool) -> bool:
        """Whether the answer, or else its reciprocal, may have no mean or variance."""
        if not inverted:
            return not (self.moment_limits > 2).all()
        forms = [form for form in self.question.forms() if form and form.power > 0 and not form.transform]
        elements = self.view.structure.elements
        rates = [
            form.elements if form.part is None else [form.part]
            for form in forms
            if elements[form.elements[0]].role == RATE
        ]
        return self.question.support == "real" or any(self.view.fit.tail_index(own) <= 2 for own in rates)

    @cached_property
    def draws(self) -> Array:
        """The draws, by draw and element."""
        if self.question.realise is None:
            return self.expected_draws
        theta = self.view.fit.flat
        with np.errstate(all="ignore"):
            return self.question.realise(theta, np.random.default_rng([self.view.fit.seed, 1])).reshape(len(theta), -1)

    @cached_property
    def expected_draws(self) -> Array:
        """The same; but of a forecast, the expected failures and not the outcomes."""
        return self.question.flat(self.view.fit.flat)

    @cached_property
    def unsteady(self) -> Array:
        """For each element, whether its mean is taken from draws, and a few of them decide it."""

        def from_draws(draws: Array) -> Array:
            low, high = np.quantile(draws, [0.025, 0.975], axis=0, method="nearest")
            return ~(draws.std(0) <= _STEADY_SPREAD * np.fmax(np.abs(draws.mean(0)), (high - low) / 4))

        if self.question.realise is not None:
            return np.zeros(len(self.marginals), bool)
        return (self._each(lambda marginal: np.zeros(1), from_draws) > 0) & ~(self.moment_limits <= 1)

    @cached_property
    def infinite_share(self) -> Array:
        """For each element of a life, the share of the draws in which it is infinite, as when some units never fail."""
        lasting = not self.view.structure.facts.every_unit_fails or LOGLOGISTIC in self.view.structure.families
        return self._each(lambda marginal: np.zeros(1), lambda draws: np.isposinf(draws).mean(0) * lasting)

    @property
    def sometimes_infinite(self) -> Array:
        """Whether that share is above zero, which makes the mean infinite too."""
        return self.infinite_share > 0

    @cached_property
    def marginals(self) -> list[Marginal | None]:
        """The exact law of each element, where there is one."""
        return marginals_of(self.question, self.view.fit.exact)

    @cached_property
    def moment_limits(self) -> Array:
        """For each element, the order from which moments are infinite; NaN if they may be, with no way to tell."""
        unknown = np.nan if self.question.heavy_tailed else np.inf
        return np.array(
            [
                unknown if form is None else self.view.fit.tail_index(form.elements) if form.power < 0 else np.inf
                for form in self.question.forms()
            ]
        )

    def _each(
        self, exactly: Callable[[Marginal], Array], from_draws: Callable[[Array], Array], width: int = 1
    ) -> Array:
        result = np.empty((len(self.marginals), width))
        sampled = np.flatnonzero([marginal is None for marginal in self.marginals])
        with np.errstate(all="ignore"):
            for row, marginal in zip(result, self.marginals, strict=True):
                if marginal is not None:
                    row[:] = exactly(marginal)[0]
            for part in blocks(len(sampled), len(self.draws) // 8 if len(sampled) else 1):
                result[sampled[part]] = np.reshape(from_draws(self.draws[:, sampled[part]]), (-1, width))
        return result[:, 0] if width == 1 else result

    def moment(self, order: int) -> Array:
        """Return each mean, for order 1, or each standard deviation."""
        if order == 1:
            values = self._each(Marginal.mean, lambda draws: draws.mean(0))
        else:
            values = self._each(Marginal.sd, lambda draws: draws.std(0, ddof=1))
        return np.where((self.moment_limits <= order) | self.sometimes_infinite, np.inf, values)

    def quantile(self, p: float) -> Array:
        """Return a quantile of each element."""
        if p in (0, 1):
            return np.full(len(self.marginals), RANGES[self.question.support][int(p)])
        method: Any = "linear" if self.question.realise is None else "inverted_cdf"

        def from_draws(draws: Array) -> Array:
            values = np.quantile(draws, p, axis=0, method=method)
            # Interpolating between infinite draws gives NaN.
            return np.where(np.isnan(values), np.quantile(draws, p, axis=0, method="nearest"), values)

        return self._each(lambda marginal: marginal.quantile(p), from_draws)

    def linex(self, h: float) -> Array:
        """Return each estimate under LINEX loss."""
        if real("h", h) == 0:
            return self.moment(1)
        values = self._each(lambda m: m.log_mgf(-h), lambda draws: _log_mean_exp(-h * draws)) / -h
        return np.where((h < 0) & (self.moment_limits != np.inf), np.inf, values)

    def interval(self, prob: float, kind: str, side: str | None = None) -> Array:
        """Return the limits of each element, as a row."""
        below, above = tails(prob, side)
        if choice("kind of credible interval", kind, ("hdi", "eti")) == "hdi" and below and above:
            return self._each(lambda marginal: marginal.shortest(prob), lambda draws: hdi(draws, prob), width=2)
        return np.stack([self.quantile(below), self.quantile(1 - above)], axis=1)

    def probability(self, at_least: float | None, at_most: float | None) -> Array:
        """Return the probability that each element meets a requirement."""
        if at_least is None and at_most is None:
            raise InputError("State the requirement with at_least=, at_most= or both.")
        low = -np.inf if at_least is None else real("at_least", at_least)
        high = np.inf if at_most is None else real("at_most", at_most, at_least=low)
        return self._each(
            lambda marginal: (1 if at_most is None else marginal.cdf(high)) - marginal.cdf(low),
            lambda draws: ((draws >= low) & (draws <= high)).mean(0),
        )

    def rows(self, prob: float, kind: str, side: str | None) -> Array:
        """Return the rows of a summary table, in the order of `COLUMNS`."""
        doubtful = (np.isnan(self.moment_limits) | self.unsteady) & ~self.sometimes_infinite
        moments = [np.where(doubtful, np.nan, self.moment(order)) for order in (1, 2)]
        return np.column_stack([*moments, self.quantile(0.5), self.interval(prob, kind, side)])

    def looks_heavy_tailed(self) -> bool:
        """Judge a user's own function, of which nothing else is known, by the Pareto tail of its draws."""
        from arviz_stats.base import array_stats

        varied = [column for column in self.draws.T[:50] if len(np.unique(column)) > len(column) / 2]
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Number of tail draws")  # so short a run has warned of itself
            return any(array_stats.pareto_khat(column[None], r_eff=1) > 0.8 for column in varied)

    def _find_notes(self) -> list[list[Note]]:
        """Return what each element rests on: the evidence behind the fit, the prior, and the chains."""
        fit = self.view.fit
        no_notes = super()._find_notes()
        if not isinstance(fit, PosteriorDraws):
            return no_notes
        by_element = self.question.grounds()
        of_evidence = [fit.evidence.notes_on(grounds) for grounds in by_element]
        of_prior = fit.prior_influence.notes_on(self.expected_draws) if fit.prior_influence else no_notes
        of_chains = [fit.notes_on_chains if grounds else [] for grounds in by_element]
        return [list(itertools.chain(*parts)) for parts in zip(of_evidence, of_prior, of_chains, strict=True)]


def summary_table(
    quantities: list[Summaries], prob: float = 0.95, kind: str = "hdi", side: str | None = None
) -> pd.DataFrame:
    """Stack the summaries of some quantities; the corner of the table names the interval."""
    table = pd.DataFrame(
        np.vstack([quantity.rows(prob, kind, side) for quantity in quantities]),
        [name for quantity in quantities for name in quantity.question.element_names()],
        pd.Index(COLUMNS, name=interval_title(prob, kind, side)),
    )
    return table[["median", "lower", "upper", "mean", "sd"]] if table[["mean", "sd"]].isna().any(axis=None) else table
