"""The posterior probability of a requirement, after each of many simulated continuations of one test.

The continued posterior is today's, times the likelihood of what is added. So today's draws are reweighted by that
likelihood, which takes milliseconds. Where the weights are too uneven to settle the verdict, all the data are
fitted again. A conjugate model always is, since that is exact and as quick.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from bayescr._numerics import Array
from bayescr.bayes.checking.importance import MIN_EFFECTIVE
from bayescr.bayes.exact.solve import is_conjugate
from bayescr.bayes.results.draws import PosteriorDraws
from bayescr.bayes.results.summaries import Summaries
from bayescr.data.records import Records
from bayescr.errors import InputError
from bayescr.likelihood.evaluation import log_likelihood_of_draws
from bayescr.questions.labelled import Question
from bayescr.simulation.continuation import Continuation
from bayescr.spec.observations import gather
from bayescr.workbench.assurance import PassRule
from bayescr.workbench.fitting import DRAWS_IN_A_REPLICATE, QuietFitter

RUNS_OF_DRAWS = 20
"""Today's draws are cut into so many runs, each long enough to be nearly independent of the others."""

_FEWEST_EFFECTIVE = 50
_CLEAR_MARGIN = 3
"""Weights that are worth fewer than `MIN_EFFECTIVE` draws, but `_FEWEST_EFFECTIVE`, still settle a verdict if the
probability is `_CLEAR_MARGIN` standard errors from that which is asked for."""


class ContinuedFit(NamedTuple):
    """What one continuation leaves known of the requirement.

    Attributes
    ----------
    probability : float
        NaN if there was no fit, and `refusal` then says why.
    doubtful : bool
    weight_by_run : (2, run) array or None
        If today's draws were reweighted: the weight of those that meet the requirement, and of all, in each run.
    """

    probability: float
    doubtful: bool = False
    weight_by_run: Array | None = None
    refusal: str | None = None


class ContinuationTask(NamedTuple):
    """The true parameters of some continuations, over (test, element), and the seed of their random numbers."""

    theta: Array
    seed: list[int]


@dataclass(frozen=True, eq=False)
class ContinuedFitter:
    """Simulates continuations of the test behind today's posterior, and analyses each under its model and prior."""

    today: PosteriorDraws
    continuation: Continuation
    question: Question
    rule: PassRule

    def __call__(self, task: ContinuationTask) -> list[ContinuedFit]:
        """Simulate and analyse the continuations of one task."""
        rng = np.random.default_rng(task.seed)
        tests = self.continuation.run(self.today.spec.structure, task.theta, rng)
        seeds = rng.integers(2**32, size=len(task.theta)).tolist()
        return [self.fit(tests.take(index), seed) for index, seed in enumerate(seeds)]

    def fit(self, continued: Records, seed: int) -> ContinuedFit:
        """Analyse one continuation, given the running units' records at its end."""
        if self._is_conjugate:
            return self._refitted(continued, seed)
        reweighted = self._reweighted(continued)
        can_refit = self.today.spec.priors.has_density
        return self._refitted(continued, seed) if reweighted.doubtful and can_refit else reweighted

    @cached_property
    def _is_conjugate(self) -> bool:
        return self.today.spec.priors.has_density and is_conjugate(self.today.spec)

    def _refitted(self, continued: Records, seed: int) -> ContinuedFit:
        spec = self.today.spec
        try:
            likelihood = replace(spec.likelihood, data=self.continuation.whole_test(continued))
            posterior, doubt = QuietFitter("auto", DRAWS_IN_A_REPLICATE, seed).fit(replace(spec, likelihood=likelihood))
        except InputError as error:
            return ContinuedFit(np.nan, refusal=str(error))
        answer = Summaries(self.question, posterior.as_tested())
        return ContinuedFit(self.rule.probability_in(answer).item(), doubtful=doubt is not None)

    def _reweighted(self, continued: Records) -> ContinuedFit:
        """Weight today's draws by the likelihood of what was added. It is `doubtful` if that settles nothing."""
        log_weights = self._log_likelihood_of_addition(continued)
        if not np.isfinite(log_weights).any():
            return ContinuedFit(np.nan, doubtful=True, refusal="None of today's draws could have given these data.")
        weights = special.softmax(log_weights)
        meeting = weights * self._draws_meet
        probability = float(meeting.sum())

        effective = 1 / (weights @ weights)
        prob = self.rule.prob
        error_at_threshold = np.sqrt(prob * (1 - prob) / effective)
        is_clear = effective >= _FEWEST_EFFECTIVE and abs(probability - prob) > _CLEAR_MARGIN * error_at_threshold
        is_settled = effective >= MIN_EFFECTIVE or is_clear

        run_of_draw = np.arange(len(weights)) * RUNS_OF_DRAWS // len(weights)
        by_run = [np.bincount(run_of_draw, values, RUNS_OF_DRAWS) for values in (meeting, weights)]
        return ContinuedFit(probability, doubtful=not is_settled, weight_by_run=np.array(by_run))

    def _log_likelihood_of_addition(self, continued: Records) -> Array:
        """Return, for each of today's draws, the log-likelihood of the running units' records less that of today's.

        Most units of a fleet just survive, so that case is worked out once, and corrected for the units that differ.
        """
        surviving = self._all_surviving
        differing = np.flatnonzero((continued.failed > 0) | (continued.time != surviving.time))
        if not len(differing):
            return self._log_likelihood_of_surviving
        with np.errstate(invalid="ignore"):
            correction = self._log_likelihood(continued.rows(differing)) - self._log_likelihood(
                surviving.rows(differing)
            )
            total = self._log_likelihood_of_surviving + correction
        return np.where(np.isnan(total), -np.inf, total)

    @cached_property
    def _all_surviving(self) -> Records:
        running = self.continuation.running
        return replace(running, time=running.time + self.continuation.horizon)

    @cached_property
    def _log_likelihood_of_surviving(self) -> Array:
        return self._log_likelihood(self._all_surviving) - self._log_likelihood(self.continuation.running)

    def _log_likelihood(self, units: Records) -> Array:
        """Return the log-likelihood of some units at each of today's draws."""
        structure = self.today.spec.structure
        observations = gather(structure, units.distinct(structure.row_variables))
        return log_likelihood_of_draws(structure, self.today.flat, observations)

    @cached_property
    def _draws_meet(self) -> Array:
        return self.rule.requirement.is_met_by(self.question.flat(self.today.flat)[:, 0])
