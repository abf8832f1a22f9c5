"""Analysing a single simulated test as a user would, for the kinds that a batch cannot give.

Each kind's results run over (row, field), with the fields of `bayescr.workbench.kinds`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayescr._numerics import Array
from bayescr.bayes.results.summaries import Summaries
from bayescr.classical.fit import LikelihoodFit
from bayescr.classical.inference import Inference
from bayescr.data.records import Records
from bayescr.errors import InputError
from bayescr.questions.labelled import Question
from bayescr.spec.specification import Specification
from bayescr.workbench.fitting import DRAWS_IN_A_REPLICATE, QuietFit, QuietFitter
from bayescr.workbench.kinds import (
    CLASSICAL,
    COVERED,
    CREDIBLE_INTERVALS,
    CREDIBLE_SET,
    ESTIMATE,
    FAILED,
    INTERVAL_FIELDS,
    LOWER,
    PROBABILITY,
    UPPER,
    linex_of,
)
from bayescr.workbench.study_setup import StudySetup

_ANALYSIS_STREAM = 1
"""Ends the seed of a test's analysis, to set its random numbers apart from those that simulate the tests."""


def analyse_alone(
    setup: StudySetup, test: Records, theta: Array, *, number: int, results: Mapping[str, Array]
) -> dict[str, str]:
    """Fill in the `results` of some kinds for one test, and return why any of those kinds was refused.

    `theta` holds the test's true parameters, and `number` is its place among the replicates. A kind that is refused
    keeps the results that it had, which are NaN unless a batch gave some.
    """
    try:
        spec = setup.model_of(test)
    except InputError as error:  # a draw from a wide prior can give times that no test could record
        return dict.fromkeys(results, str(error))

    seed = int(np.random.default_rng([setup.seed, number, _ANALYSIS_STREAM]).integers(2**32))
    replicate = _FittedReplicate(setup, spec, theta, seed)
    refusals = {}
    for kind, rows in results.items():
        try:
            replicate.fill_in(kind, rows)
        except InputError as error:
            refusals[kind] = str(error)
    return refusals


@dataclass(frozen=True, eq=False)
class _FittedReplicate:
    """The model of one test and its true parameters. Each engine fits it when first needed, for all its kinds."""

    setup: StudySetup
    spec: Specification
    theta: Array
    seed: int

    def fill_in(self, kind: str, results: Array) -> None:
        """Work out one kind, and write it into its results."""
        questions = self.setup.questions
        if kind in CLASSICAL:
            results[:, INTERVAL_FIELDS] = np.vstack([self._classical(question, kind) for question in questions])
            return

        results[:, FAILED] = self._bayesian_fit.doubt is not None
        if kind == CREDIBLE_SET:
            results[:, [UPPER, COVERED]] = [self._area_and_covered(pair) for pair in self.setup.pairs]
            results[:, [ESTIMATE, LOWER]] = 0
        else:
            results[:, INTERVAL_FIELDS] = np.vstack([self._bayesian(question, kind) for question in questions])

    @cached_property
    def _likelihood_fit(self) -> LikelihoodFit:
        return LikelihoodFit(self.spec)

    @cached_property
    def _bayesian_fit(self) -> QuietFit:
        return QuietFitter(self.setup.method, DRAWS_IN_A_REPLICATE, self.seed).fit(self.spec)

    def _classical(self, question: Question, kind: str) -> Array:
        """Return the `INTERVAL_FIELDS` of a question's rows, by maximum likelihood."""
        inference = Inference(question, self._likelihood_fit.as_tested())
        estimates = inference.values  # of a batch of one test
        if kind == "boot-mean":
            return _without_interval(inference.bootstrap(self.setup.bootstrap, self.seed).mean())
        side = None  # both limits
        limits = inference.interval(self.setup.prob, kind, side, self.setup.bootstrap, self.seed)[0]
        return np.column_stack([estimates.value[0], estimates.se[0], limits])

    def _bayesian(self, question: Question, kind: str) -> Array:
        """Return the `INTERVAL_FIELDS` of a question's rows, from the posterior."""
        summaries = Summaries(question, self._bayesian_fit.posterior.as_tested())
        if kind in CREDIBLE_INTERVALS:
            mean = summaries.moments.mean()
            sd = summaries.moments.sd()
            return np.column_stack([mean, sd, summaries.interval(self.setup.prob, kind)])
        if kind == PROBABILITY:
            assert self.setup.pass_rule is not None
            return _without_interval(self.setup.pass_rule.probability_in(summaries))
        if kind == "median":
            return _without_interval(summaries.quantile(0.5))
        return _without_interval(summaries.linex(linex_of(kind) or 0))

    def _area_and_covered(self, pair: tuple[int, int]) -> list[float]:
        """Return the area of the credible set of two rates, and whether it holds their true values."""
        credible_set = self._bayesian_fit.posterior.credible_set(pair, self.setup.prob)
        first, second = pair
        return [credible_set.area, float(credible_set.contains(self.theta[first], self.theta[second]))]


def _without_interval(estimates: Array) -> Array:
    """Return the `INTERVAL_FIELDS` of point estimates, which have no standard error and no limits."""
    missing = np.full(len(estimates), np.nan)
    return np.column_stack([estimates, missing, missing, missing])
