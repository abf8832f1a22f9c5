"""The findings on the model itself: whether it fits the data, and what it takes as given."""

from typing import NamedTuple

import numpy as np

from bayescr.classical.fit import LikelihoodFit
from bayescr.classical.goodness import LEVEL, kolmogorov_smirnov, predictive_p_value
from bayescr.classical.maximise import Optima, optimise
from bayescr.data.life_test import LifeTest
from bayescr.errors import InputError
from bayescr.report.findings.context import FindingContext
from bayescr.spec.specification import Specification

_REPLICATES = 200
_FEWEST_FAILURES = 3
# Each replicate simulates every unit, and a bootstrap fits it too. These keep a report quick.
_MOST_UNITS_TO_TEST = 20_000
_MOST_UNITS_TO_REFIT = 1000


class _FitTest(NamedTuple):
    """The p-value of the distance between the fitted and the nonparametric cdf, and how it was found."""

    p_value: float
    method: str


def assumptions(context: FindingContext) -> str:
    """State what the model takes as given."""
    return " ".join(context.spec.assumption_notes())


def goodness_of_fit(context: FindingContext) -> str:
    """Say whether the data, over all causes, contradict the model; or why that was not tested."""
    model = f"{context.spec.structure.describe_families()} model"
    obstacle = _obstacle_to_testing(context.spec.data)
    if obstacle is not None:
        return " ".join([f"The fit of the {model} was not tested, as there are {obstacle}.", *context.doubts])
    try:
        test = _test_fit(context)
    except InputError as reason:
        return " ".join([f"The fit of the {model} was not tested. {reason}", *context.doubts])
    verdict = "contradict" if test.p_value < LEVEL else "give no reason to doubt"
    conclusion = f"Taken over all causes, the data {verdict} the {model} ({test.method} p = {test.p_value:.2g})."
    return " ".join([*context.doubts, conclusion])


def _obstacle_to_testing(data: LifeTest) -> str | None:
    if data.n_units > _MOST_UNITS_TO_TEST:
        return "too many units"
    if data.records.running_time or data.n_failures < _FEWEST_FAILURES:
        return "too few failure times"
    return None


def _test_fit(context: FindingContext) -> _FitTest:
    """Test by a bootstrap of the maximum likelihood fit; or, for a posterior with no quick one, by its predictions."""
    spec = context.spec
    fit = context.view.fit
    rng = np.random.default_rng(0)
    if isinstance(fit, LikelihoodFit):
        return _bootstrap_test(spec, fit.optima, rng)
    optima = _quick_optima(spec)
    if optima is not None:
        return _bootstrap_test(spec, optima, rng)
    theta = rng.choice(fit.flat, _REPLICATES)
    return _FitTest(predictive_p_value(spec, theta, rng), "posterior predictive")


def _bootstrap_test(spec: Specification, optima: Optima, rng: np.random.Generator) -> _FitTest:
    return _FitTest(kolmogorov_smirnov(spec, optima, _REPLICATES, rng).p_value, "bootstrap")


def _quick_optima(spec: Specification) -> Optima | None:
    """Return the maximum likelihood fit, if there is one and it is quick to repeat for each replicate."""
    spec = spec.without_earlier
    is_quick = spec.records.facts.exact_times and spec.data.n_units <= _MOST_UNITS_TO_REFIT
    if not (is_quick and spec.structure.facts.has_maximum_likelihood):
        return None
    optima = optimise(spec.structure, spec.records)
    return None if np.isnan(optima.loglik[0]) else optima
