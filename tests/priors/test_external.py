"""Other libraries' distributions as priors."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import integrate, special, stats

import bayescr as bcr
from bayescr.priors.external import as_prior
from bayescr.priors.values import support_of
from tests.helpers import assert_within_mc_error

DATA = bcr.LifeData([1, 2, 3, 4])


class Law:
    def __init__(self, to_pymc):
        self.to_pymc = to_pymc


def only_a_density(name):
    return pm.CustomDist(name, logp=lambda x: pt.where(x > 0, -x, -np.inf))


def shifted_lognormal(name):
    return pm.CustomDist(name, dist=lambda size: 2 + pt.exp(pm.Normal.dist(size=size)))


SUPPORTS = {
    "logit-normal": (lambda name: pm.LogitNormal(name, -1, 0.5), (0, 1)),
    "gamma with no transform": (lambda name: pm.Gamma(name, 2, 1, default_transform=None), (0, np.inf)),
    "only a density": (only_a_density, (0, np.inf)),
    "shifted lognormal": (shifted_lognormal, (2, np.inf)),
    "von Mises": (lambda name: pm.VonMises(name, 0, 1), (-np.pi, np.pi)),
    "Cauchy": (lambda name: pm.Cauchy(name, 0, 1), (-np.inf, np.inf)),
    "Gumbel far from zero": (lambda name: pm.Gumbel(name, 1000, 1), (-np.inf, np.inf)),
    "skew-normal": (lambda name: pm.SkewNormal(name, mu=0, sigma=1, alpha=4), (-np.inf, np.inf)),
}


@pytest.mark.parametrize("name", SUPPORTS)
def test_the_support_is_found_with_or_without_a_transform(name):
    to_pymc, expected = SUPPORTS[name]
    assert support_of(as_prior(Law(to_pymc))) == pytest.approx(expected)


def test_a_logit_normal_prior_gives_the_posterior_of_quadrature():
    def density(rate):
        prior = stats.norm.pdf(special.logit(rate), -1, 0.5) / (rate * (1 - rate))
        return prior * rate**4 * np.exp(-10 * rate)

    mean = integrate.quad(lambda rate: rate * density(rate), 0, 1)[0] / integrate.quad(density, 0, 1)[0]
    post = bcr.Model(DATA, prior=Law(lambda name: pm.LogitNormal(name, -1, 0.5))).fit(seed=1)
    assert_within_mc_error(post["rate"], mean)


def test_a_model_keeps_the_distribution_that_it_was_built_with_and_each_cause_draws_its_own():
    top = pytensor.shared(0.25)
    model = bcr.Model(bcr.LifeData([1, 2], ["a", "b"]), prior=Law(lambda name: pm.Uniform(name, 0, top)))
    top.set_value(0.5)
    first, second = model.to_pymc().free_RVs
    assert pm.logp(first, 0.1).eval(mode="FAST_COMPILE") == pytest.approx(np.log(4))
    one, other = pm.draw([first, second], random_seed=1, mode="FAST_COMPILE")
    assert one != other


def test_a_prior_that_adds_a_term_of_its_own_is_refused():
    def tilted(name):
        variable = pm.Gamma(name, 2, 1)
        pm.Potential(f"{name}_tilt", -variable)
        return variable

    with pytest.raises(bcr.InputError, match="one continuous distribution"):
        bcr.Model(DATA, prior=Law(tilted))
