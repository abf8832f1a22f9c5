import numpy as np
import pytest
from scipy import stats

import bayescr as bcr
from bayescr._facade import inner
from bayescr.priors.external import ExternalPrior
from bayescr.priors.values import hyperparameters
from tests.helpers import C, M


def test_densities_and_moments_agree_with_scipy():
    x = np.array([0.1, 1, 7])
    pairs = [
        (bcr.Gamma(2, 4), stats.gamma(2, 0, 0.25)),
        (bcr.Normal(1, 2), stats.norm(1, 2)),
        (bcr.LogNormal(0.3, 0.5), stats.lognorm(0.5, 0, np.exp(0.3))),
    ]
    for prior, law in pairs:
        np.testing.assert_allclose([*prior.pdf(x), prior.mean(), prior.sd()], [*law.pdf(x), law.mean(), law.std()])
        assert stats.kstest(prior.sample(2000, seed=1), law.cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("prior_class", "arguments"),
    [
        (bcr.Gamma, {"shape": 2, "rate": 4}),
        (bcr.BetaGamma, {"shape": 6, "rate": 2, "shares": (1, 3)}),
        (bcr.OnQuantile, {"fraction": 0.1, "prior": bcr.LogNormal(7, 1)}),
    ],
)
def test_hyperparameters_are_a_priors_arguments_in_order(prior_class, arguments):
    prior = prior_class(*arguments.values())
    assert list(hyperparameters(prior).items()) == list(arguments.items())


def test_a_prior_from_another_library_lists_no_hyperparameters():
    assert hyperparameters(ExternalPrior("Uniform(0, 1)")) == {}


def test_beta_gamma_is_independent_gammas_when_its_shape_is_the_sum_of_the_shares():
    prior, x = bcr.BetaGamma(6, 2, (1, 2, 3)), np.array([0.4, 1.1, 2.0])
    assert prior.logpdf(x) == pytest.approx(stats.gamma([1, 2, 3], 0, 0.5).logpdf(x).sum())
    np.testing.assert_allclose(prior.correlation(), np.eye(3), atol=1e-12)


@pytest.mark.parametrize(("shape", "sign"), [(1, 1), (30, -1)])
def test_beta_gamma_moments(shape, sign):
    prior = bcr.BetaGamma(shape, 40, (1, 3))
    shares = np.array([1, 3])  # Result 1 of Koley, Kundu and Ganguly
    variance = shape * shares / (40**2 * 4) * ((shares + 1) * (shape + 1) / 5 - shape * shares / 4)
    np.testing.assert_allclose([prior.mean(), prior.sd() ** 2], [shape * shares / 160, variance])
    draws = prior.sample(200_000, seed=1)
    assert np.sign(prior.correlation()[0, 1]) == sign
    assert np.corrcoef(draws.T)[0, 1] == pytest.approx(prior.correlation()[0, 1], abs=0.02)


def test_priors_as_an_engineer_states_them():
    prior = bcr.Gamma.from_interval(500, 5000, 0.9, of="mean_life")
    np.testing.assert_allclose(stats.invgamma(prior.shape, 0, prior.rate).interval(0.9), [500, 5000])
    prior = bcr.Gamma.from_mean(2000, 0.4, of="mean_life")
    life = stats.invgamma(prior.shape, 0, prior.rate)
    np.testing.assert_allclose([life.mean(), life.std()], [2000, 800])
    for prior in (bcr.Gamma.from_mean(3, 0.5), bcr.LogNormal.from_mean(3, 0.5)):
        np.testing.assert_allclose([prior.mean(), prior.sd()], [3, 1.5])
    prior = bcr.LogNormal.from_interval(500, 5000, of="mean_life")
    np.testing.assert_allclose(stats.lognorm(prior.sigma, 0, np.exp(prior.mu)).interval(0.95), [1 / 5000, 1 / 500])
    prior = bcr.Normal.from_interval(0.4, 1.0)
    np.testing.assert_allclose(stats.norm(prior.mu, prior.sigma).interval(0.95), [0.4, 1.0])


def test_a_prior_shows_what_it_implies_for_lifetimes():
    prior = bcr.Gamma.from_interval(500, 5000, of="mean_life")
    implied = bcr.Model(bcr.LifeData([1.0]), prior=prior).sample_prior(100_000)
    np.testing.assert_allclose(implied.mttf().interval(kind="eti"), [500, 5000], rtol=0.03)
    assert "life_quantile[0.1]" in str(implied)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda d: bcr.Gamma(-1, 1), "shape must be a finite number of at least 0, not -1"),
        (lambda d: bcr.Gamma(1, np.nan), "rate .* not nan"),
        (lambda d: bcr.Normal(0, 0), "sigma .* above 0"),
        (lambda d: bcr.BetaGamma(1, 1, [1]), "two or more"),
        (lambda d: bcr.Gamma(0, 0).mean(), "improper"),
        (lambda d: bcr.Model(d, prior=bcr.BetaGamma(1, 1, (1, 1, 1))), "3 shares.*'1', '2'"),
        (lambda d: bcr.Model(d, prior={"rat": bcr.Gamma(1, 1)}), "Did you mean 'rate'"),
        (lambda d: bcr.Model(d, prior={"rate": {"3": bcr.Gamma(1, 1)}}), "Unknown key in the prior '3'"),
        (lambda d: bcr.Model(d, prior={"rate": bcr.Gamma(1, 1), "1": bcr.Gamma(2, 2)}), "two priors"),
        (lambda d: bcr.Model(d, prior=[bcr.Gamma(1, 1)] * 2), "each stress step"),
        (lambda d: bcr.Model(d, prior=3), "not 3"),
        (lambda d: bcr.Model(d, prior=bcr.Normal(0, 1)), "negative"),
        (lambda d: bcr.Model(d, "weibull", prior=bcr.Gamma(1, 1)), "which of 'shape', 'scale'"),
        (lambda d: bcr.Model(d, "weibul"), "Did you mean 'weibull'"),
        (lambda d: bcr.Model(d, {"1": "weibull"}), "No family is given for '2'"),
    ],
)
def test_bad_priors_and_families_name_the_value_and_what_is_allowed(mice, make, message):
    with pytest.raises(ValueError, match=message):
        make(mice)


@pytest.mark.parametrize("engine", ["exact", "fit", "to_pymc"])
@pytest.mark.parametrize(
    ("family", "prior"),
    [
        ("exponential", bcr.Gamma(0, 0)),
        ("lindley", bcr.Gamma(0, 1)),
        ("exponential", bcr.BetaGamma(1, 1, (0, 0))),
        ("weibull", {"scale": bcr.Gamma(0, 0)}),
    ],
)
def test_an_improper_posterior_is_refused_by_cause(family, prior, engine):
    # A masked failure does not help: the likelihood stays positive as the valve's rate goes to zero.
    data = bcr.LifeData([1, 2, 3, 4, 5], ["seal", "seal", "seal", M, C], causes=["seal", "valve"])
    with pytest.raises(bcr.ImproperPosteriorError, match=r"'valve'.*positive"):
        getattr(bcr.Model(data, family, prior), engine)()


def test_the_resolved_prior_is_plain_numbers_that_another_model_can_take():
    data = bcr.datasets.step_stress_sample()
    for prior in (None, [bcr.BetaGamma(2, 0, (1, 1)), {"1": bcr.Gamma(1, 2)}]):
        model = bcr.Model(data, prior=prior)
        longer = bcr.LifeData([9, 9], [1, 2], steps=data.steps)
        assert "(default)" in str(model)
        assert [f.prior for f in inner(bcr.Model(longer, prior=model.prior)).priors.components] == [
            f.prior for f in inner(model).priors.components
        ]


def test_any_object_with_to_pymc_is_a_prior():
    import pymc as pm

    class Uniform:
        def to_pymc(self, name):
            return pm.Uniform(name, 0.05, 0.2)

    post = bcr.Model(bcr.LifeData([5, 15, 30]), prior=Uniform()).fit(seed=1)
    law = stats.gamma(4, 0, 1 / 50)  # the likelihood, cut to the prior's range
    assert float(post.model.exact()["rate"].mean()[0]) == pytest.approx(law.expect(lb=0.05, ub=0.2, conditional=True))
    assert post.check().passed


def test_a_preliz_distribution_with_an_equivalent_stays_conjugate(mice):
    stand_in = type("Gamma", (), {"__module__": "preliz.distributions", "alpha": 2, "beta": 4, "to_pymc": None})()
    assert bcr.Model(mice, prior=stand_in).prior == {"rate": bcr.Gamma(2, 4)}
