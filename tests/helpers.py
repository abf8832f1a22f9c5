"""Laws written out again with scipy.stats, and other tools that several test files share."""

from itertools import pairwise
from pathlib import Path

import numpy as np
from arviz_stats.base import array_stats
from scipy import integrate, stats

import bayescr as bcr
from bayescr import schemes
from bayescr._facade import inner
from bayescr.bayes.compilation import kernel
from bayescr.bayes.results.draws import PosteriorDraws
from bayescr.bayes.sampling.density import Density
from bayescr.likelihood.evaluation import log_likelihood
from bayescr.questions.result import questions_in

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "cases"
C, M = bcr.CENSORED, bcr.MASKED
REMOVALS = [2, 0, 1, 0, 0, 3, 0, 2]
SCHEMES = [
    schemes.Complete(12),
    schemes.TypeI(12, 0.4),
    schemes.TypeII(12, 7),
    schemes.HybridI(12, 7, 0.4),
    schemes.HybridII(12, 7, 0.4),
    schemes.GeneralizedHybrid(12, 5, 8, 0.35),
    schemes.Progressive(REMOVALS),
    schemes.ProgressiveHybrid(REMOVALS, 0.4),
    schemes.GeneralizedProgressiveHybrid(REMOVALS, 5, 0.35),
    schemes.AdaptiveProgressive(REMOVALS, 0.15),
]
TRUTH = {
    "exponential": {"rate": [1.0, 1.3]},
    "lindley": {"theta": [2.0, 1.0]},
    "weibull": {"shape": [0.7, 2.5], "scale": [1.5, 0.8]},
    "lognormal": {"mu": [0.2, -0.3], "sigma": [1.4, 0.5]},
    "loglogistic": {"shape": [1.4, 3.0], "scale": [1.2, 0.7]},
    "gompertz": {"shape": [0.8, 0.05], "scale": [1.1, 0.3]},
}


class Lindley:
    """A mixture of an exponential and a gamma of shape two."""

    def __init__(self, theta):
        self.parts = [(theta / (1 + theta), stats.expon(0, 1 / theta)), (1 / (1 + theta), stats.gamma(2, 0, 1 / theta))]

    def pdf(self, t):
        return sum(weight * law.pdf(t) for weight, law in self.parts)

    def sf(self, t):
        return sum(weight * law.sf(t) for weight, law in self.parts)


class LogLogistic:
    """The logarithm is logistic. SciPy's own law for this overflows near zero."""

    def __init__(self, shape, scale):
        self.logarithm = stats.logistic(np.log(scale), 1 / shape)

    def pdf(self, t):
        return self.logarithm.pdf(np.log(t)) / t

    def sf(self, t):
        with np.errstate(divide="ignore"):
            return self.logarithm.sf(np.log(t))


def scipy_laws(family, parameters):
    make = {
        "exponential": lambda rate: stats.expon(0, 1 / rate),
        "lindley": Lindley,
        "weibull": lambda shape, scale: stats.weibull_min(shape, 0, scale),
        "lognormal": lambda mu, sigma: stats.lognorm(sigma, 0, np.exp(mu)),
        "loglogistic": lambda shape, scale: LogLogistic(shape, scale),
        "gompertz": lambda shape, scale: stats.gompertz(shape, 0, scale),
    }[family]
    return [make(*values) for values in zip(*parameters.values(), strict=True)]


def subdensity(laws, cause, t):
    return laws[cause].pdf(t) * np.prod([law.sf(t) for j, law in enumerate(laws) if j != cause], axis=0)


def integral(function, low, high, points=()):
    """Adaptive quadrature in log time, which copes with an infinite density at zero."""
    edges = np.log(np.unique(np.clip([1e-200, 1e-30, 1e-8, 1e-3, 0.1, 1, 10, *points, high], max(low, 1e-200), high)))
    pieces = pairwise(edges)
    return sum(
        integrate.quad(lambda u: function(np.exp(u)) * np.exp(u), a, b, epsabs=1e-14, epsrel=1e-10)[0]
        for a, b in pieces
    )


def vector(parameters):
    return np.concatenate([np.ravel(values) for values in parameters.values()]).astype(float)


def loglik(model, parameters):
    return float(
        log_likelihood(
            inner(model).structure,
            inner(model).structure.transform.from_values(vector(parameters)),
            inner(model).observations,
        )
    )


def answer_at(model, parameters, ask):
    """Answer a question for known parameters."""
    question = questions_in(ask, inner(model).structure, inner(model).data)[0]
    return question.flat(inner(model).structure.transform.from_values(vector(parameters))[None])[0].reshape(
        question.shape
    )


def assert_within_mc_error(quantity, mean=None, limits=None):
    """Compare draws with an exact mean and 95% equal-tailed limits, allowing four Monte Carlo errors."""
    draws = quantity.draws.values.reshape(*quantity.draws.shape[:2], -1)
    for i in range(draws.shape[-1]):
        series = draws[..., i]
        if mean is not None:
            assert abs(series.mean() - np.ravel(mean)[i]) < 4 * array_stats.mcse(series / series.std()) * series.std()
        for p, limit in zip((0.025, 0.975), [] if limits is None else np.reshape(limits, (-1, 2))[i], strict=False):
            assert abs((series <= limit).mean() - p) < 4 * np.sqrt(
                p * (1 - p) / array_stats.ess(series, method="quantile", prob=p)
            )


def chains_of(post):
    return inner(post).fit.chains


def with_chains(post, chains):
    """The same model, as if NUTS had given other draws."""
    return bcr.Posterior(post.model, PosteriorDraws.from_chains(inner(post.model), chains))


def kernel_of(model):
    spec = inner(model)
    return kernel.kernel_for(spec, Density(spec).coordinates, False)
