"""Priors on a quantile or on a cumulative hazard, and the defaults that are built from them."""

import numpy as np
import pytest
from scipy import special, stats

import bayescr as bcr
from bayescr import schemes
from bayescr._facade import inner
from bayescr.bayes.sampling.posterior_coordinates import for_posterior
from tests.helpers import CASES, TRUTH, C, Lindley, M, assert_within_mc_error, integral

LOGLOGISTIC = bcr.Family(
    "loglogistic",
    [bcr.Parameter("shape", typical=1.5, spread=-1), bcr.Parameter("scale", "scale")],
    lambda xp, log_t, shape: xp.log(shape) - log_t - xp.softplus(-shape * log_t),
    lambda xp, log_t, shape: xp.softplus(shape * log_t),
)
FAMILIES = pytest.mark.parametrize("family", [*TRUTH, LOGLOGISTIC], ids=[*TRUTH, "own"])
B10, WEAR = bcr.OnQuantile(0.1, bcr.LogNormal(0.5, 0.6)), bcr.OnCumulativeHazard(5, bcr.Gamma(2, 4))
SMALL = bcr.LifeData([1.1, 2.3, 4.2, 6], [1, 1, 1, C], [1, 1, 1, 7])


class Uniform:
    def to_pymc(self, name):
        import pymc as pm

        return pm.Uniform(name, 1.0, 3.0)


@FAMILIES
def test_the_prior_implies_what_was_stated_whatever_the_shape(family):
    life = bcr.Model(SMALL, family, B10).sample_prior(2000, seed=1).life_quantile(0.1).draws.values.ravel()
    failing = bcr.Model(SMALL, family, WEAR).sample_prior(2000, seed=1).cdf(5).draws.values.ravel()
    assert stats.kstest(life, stats.lognorm(0.6, 0, np.exp(0.5)).cdf).pvalue > 0.001
    assert stats.kstest(-np.log1p(-failing), stats.gamma(2, 0, 1 / 4).cdf).pvalue > 0.001


def log_likelihood(law):
    return np.log(law.pdf(np.array([[1.1], [2.3], [4.2]]))).sum(0) + 7 * np.log(law.sf(6))


def laws_from_the_prior(family, prior, rng, size=400_000):
    """Draw SciPy's laws under a prior, by each family's own formula for its scale."""
    stated, spread = prior.sample(size, rng), rng.lognormal(0, 0.4, size)
    time, p = (stated, 0.1) if isinstance(prior, bcr.OnQuantile) else (5, -np.expm1(-stated))
    standard = {"weibull": stats.weibull_min, "lognormal": stats.lognorm}.get(family, stats.fisk)
    scale = time / standard.ppf(p, spread)
    return np.log(scale) if family == "lognormal" else scale, standard(spread, 0, scale)


@pytest.mark.parametrize("prior", [B10, WEAR], ids=["quantile", "hazard"])
@pytest.mark.parametrize("family", ["weibull", "lognormal", LOGLOGISTIC], ids=["weibull", "lognormal", "own"])
def test_the_exact_posterior_agrees_with_weighted_draws_from_the_prior(family, prior):
    name, shape = ("mu", "sigma") if family == "lognormal" else ("scale", "shape")
    values, laws = laws_from_the_prior(family, prior, np.random.default_rng(1))
    with np.errstate(all="ignore"):
        weights = special.softmax(np.nan_to_num(log_likelihood(laws), nan=-np.inf))
    limits = bcr.Model(SMALL, family, {name: prior, shape: bcr.LogNormal(0, 0.4)}).exact()[name].interval(0.8, "eti")
    for p, limit in zip((0.1, 0.9), limits.values.ravel(), strict=True):
        errors = weights * ((values <= limit) - p)
        assert abs(errors.sum()) < 4 * np.linalg.norm(errors)


def test_lindleys_posterior_by_a_change_of_variables():
    def density(theta):
        hazard = [-np.log(Lindley(theta * step).sf(5)) for step in (1 - 1e-5, 1, 1 + 1e-5)]
        return np.exp(log_likelihood(Lindley(theta))[0]) * WEAR.pdf(hazard[1]) * (hazard[2] - hazard[0]) / theta

    median = float(bcr.Model(SMALL, "lindley", WEAR).exact()["theta"].median()[0])
    assert integral(density, 1e-3, median) / integral(density, 1e-3, 3) == pytest.approx(0.5, abs=1e-6)


def test_on_an_exponential_cause_they_are_priors_on_the_rate():
    conjugate = bcr.Model(SMALL, prior=WEAR).exact()
    assert "conjugate" in str(conjugate)
    assert float(conjugate["rate"].mean()[0]) == pytest.approx((2 + 3) / (4 * 5 + 49.6))
    on_rate = bcr.LogNormal(np.log(-np.log(0.9)) - 0.5, 0.6)
    np.testing.assert_allclose(*(bcr.Model(SMALL, prior=p).exact().summary() for p in (B10, on_rate)), rtol=1e-5)


def test_nuts_takes_a_prior_on_a_quantile():
    check = bcr.Model(SMALL, "weibull", B10).fit(seed=1).check()
    assert (check.passed, check.against) == (True, "exact")


@pytest.mark.slow
def test_nuts_takes_them_for_every_family_at_once():
    families = dict(zip("abcde", [*list(TRUTH)[:4], LOGLOGISTIC], strict=True))
    data = bcr.LifeData(np.arange(1, 17) / 3, [*"abcde" * 3, C], [1] * 15 + [9])
    prior = {"a": B10, "b": B10, "c": bcr.OnQuantile(0.1, Uniform()), "d": B10, "e": B10}
    post = bcr.Model(data, families, prior).fit(seed=1)
    life = post.without(*"abde").life_quantile(0.1).draws
    assert (post.check().passed, post.check().against) == (True, "exact")
    assert 1 <= life.min() < life.max() <= 3


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_the_readable_graph_declares_the_stated_quantity(family):
    import pymc as pm

    graph = bcr.Model(SMALL, family, WEAR).to_pymc()
    names = ["cumulative_hazard", *TRUTH[family]]
    hazard, first, second = pm.draw([graph[name] for name in names], 5, random_seed=1, mode="FAST_COMPILE")
    log_survival = -((5 / second) ** first) if family == "weibull" else stats.norm.logsf(np.log(5), first, second)
    assert graph["cumulative_hazard"] in graph.free_RVs
    np.testing.assert_allclose(-log_survival, hazard)


def test_pymc_draws_a_parameter_that_must_be_solved_for():
    import pymc as pm

    graph = bcr.Model(SMALL, "lindley", WEAR).to_pymc()
    hazard, theta = pm.draw([graph["cumulative_hazard"], graph["theta"]], random_seed=1, mode="FAST_COMPILE")
    np.testing.assert_allclose(-np.log(Lindley(theta.item()).sf(5)), hazard)


def test_pymc_has_the_density_of_a_family_whose_quantiles_must_be_solved_for():
    """A log-logistic's cumulative hazard is log(1 + (t / scale)^shape), which gives its scale."""
    graph = bcr.Model(SMALL, LOGLOGISTIC, {"scale": WEAR, "shape": bcr.Gamma(3, 2)}).to_pymc()
    point = {"shape_log__": np.log([1.5]), "cumulative_hazard_log__": np.log([0.4])}
    log_density = graph.compile_logp(jacobian=False, mode="FAST_COMPILE")(point)
    law = stats.fisk(1.5, 0, 5 / np.expm1(0.4) ** (1 / 1.5))
    log_prior = stats.gamma(3, 0, 1 / 2).logpdf(1.5) + stats.gamma(2, 0, 1 / 4).logpdf(0.4)
    assert log_density == pytest.approx(log_prior + log_likelihood(law)[0])


@pytest.mark.parametrize("family", ["weibull", "lognormal", "lindley", "exponential"])
@pytest.mark.parametrize(
    "prior", [None, B10, WEAR, bcr.OnCumulativeHazard(2, Uniform())], ids=["default", "quantile", "hazard", "bounded"]
)
def test_the_jacobian_that_all_engines_share_against_differences(family, prior):
    data = bcr.LifeData([1, 2, 3, 4, 6], [1, M, 1, 1, C], causes=[1, 2, 3], steps=bcr.StepStress([1.5, 3.5]))
    coordinates = for_posterior(inner(bcr.Model(data, family, prior)))
    size = len(coordinates.structure.elements)
    z = np.random.default_rng(0).uniform(-1, 1, (4, 1, size))
    ahead, behind = (coordinates.parameters(z + step * np.eye(size))[0] for step in (1e-5, -1e-5))
    assert np.ptp(np.linalg.slogdet((ahead - behind) / 2e-5)[1] - coordinates.parameters(z)[1][:, 0]) < 1e-4


def test_they_have_the_methods_of_the_prior_that_they_hold():
    law = stats.gamma(2, 0, 1 / 4)
    np.testing.assert_allclose([WEAR.pdf(1), WEAR.mean(), WEAR.sd()], [law.pdf(1), law.mean(), law.std()])
    assert not bcr.OnCumulativeHazard(5, bcr.Gamma(0, 0)).proper


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bcr.OnQuantile(10, bcr.Gamma(1, 1)), "fraction must lie strictly between 0 and 1"),
        (lambda: bcr.OnCumulativeHazard(0, bcr.Gamma(1, 1)), "time must be a finite number above 0"),
        (lambda: bcr.OnQuantile(0.1, bcr.Normal(5, 1)), "one positive number"),
        (lambda: bcr.OnQuantile(0.1, 1000), "one positive number.*not 1000"),
        (lambda: bcr.OnQuantile(0.1, B10), "one positive number"),
        (lambda: bcr.Model(SMALL, "weibull", {"shape": B10}), "time scale.*not for 'shape'"),
        (
            lambda: bcr.Model(bcr.LifeData([1], [C]), "lognormal", bcr.OnQuantile(0.1, bcr.Gamma(0, 0))).fit(),
            "improper",
        ),
    ],
)
def test_what_has_no_meaning_is_refused(make, message):
    with pytest.raises(bcr.InputError, match=message):
        make()


def test_they_go_through_prior_files_sweeps_and_saved_fits(tmp_path):
    (tmp_path / "grid.toml").write_text(
        'format = 1\n[grid]\nparameter = "scale"\ndistribution = "OnQuantile"\nfraction = [0.1, 0.5]\n'
        'prior = { distribution = "LogNormal", mu = 0.5, sigma = 0.6 }'
    )
    grid, model = bcr.load_priors(tmp_path / "grid.toml"), bcr.Model(SMALL, "weibull")
    assert grid["fraction=0.1"] == {"scale": B10}
    post = model.with_prior(B10).exact()
    np.testing.assert_allclose(bcr.sweep(model, grid).table["median"][:2], post.summary()["median"])
    post.save(tmp_path / "fit.nc")
    assert bcr.load(tmp_path / "fit.nc").model.prior == post.model.prior
    assert bcr.Model(bcr.LifeData([70, 90]), "weibull", model.prior).prior == model.prior


def test_early_failures_among_many_units_decide_the_shape():
    post = bcr.Model(bcr.read(CASES / "early_failures.csv"), "weibull").fit(seed=1)
    # The MLE is 0.2997, and the profile interval 0.203 to 0.422.
    assert float(post["shape"].median()[0]) == pytest.approx(0.2997, abs=0.01)
    np.testing.assert_allclose(post.model.exact()["shape"].interval(kind="eti")[0], [0.203, 0.422], atol=0.005)
    assert "note" not in post.summary()
    assert set(post.sensitivity()["diagnosis"]) == {"robust"}


@pytest.mark.parametrize("family", ["exponential", "weibull", "lognormal"])
@pytest.mark.parametrize("causes", [1, 2, 12])
def test_twenty_survivors_get_the_same_bound_under_every_family(family, causes):
    post = bcr.Model(bcr.LifeData([1000], [C], [20], causes=range(causes)), family).exact()
    # The all-cause cumulative hazard is gamma: half a failure for one cause, and one for more.
    hazard = stats.gamma(0.5 if causes == 1 else 1, 0, 1 / 20.05)
    assert 0.88 < np.exp(-hazard.ppf(0.9)) < 0.94
    assert_within_mc_error(post.reliability(1000), limits=np.exp(-hazard.ppf([0.975, 0.025])))


def test_one_old_survivor_does_not_vouch_for_the_young_ones():
    data = bcr.LifeData([1000, 20_000], [C, C], [10_000, 1])
    bound = float(bcr.Model(data, "weibull").exact().cdf(1000).interval(0.9, side="upper")[1])
    assert bound > 0.5 * stats.gamma(0.5, 0, 1 / 10_000).ppf(0.9)


def test_the_total_rate_does_not_grow_with_the_causes_listed():
    times = np.arange(1, 13)
    for causes in (2, 3, 10, 50):
        total = bcr.Model(bcr.LifeData(times, times % 2, causes=range(causes))).exact()["total_rate"]
        np.testing.assert_allclose(total.interval(kind="eti"), stats.gamma(13, 0, 1 / (78 + 6.5 / 20)).interval(0.95))


def test_ten_exponential_causes_with_twelve_failures_cover_their_total():
    test = bcr.Experiment(schemes.TypeI(100, 0.128), "exponential", {"rate": [0.1] * 10})
    coverage = bcr.study(test, ["eti"], quantity="total_rate", replicates=500)["coverage"].item()
    assert coverage == pytest.approx(0.95, abs=0.03)  # three Monte Carlo errors


def test_a_scale_beyond_any_double_still_gives_the_right_answers(tmp_path):
    data = bcr.LifeData([1000], [C], [10**6])
    post = bcr.Model(data, "weibull", {"shape": bcr.LogNormal(np.log(0.01), 0.3)}).fit(seed=1)
    post.save(tmp_path / "fit.nc")
    assert np.isinf(post["scale"].median())
    assert post.check().passed
    assert_within_mc_error(bcr.load(tmp_path / "fit.nc").cdf(1000), mean=0.5 / 10**6)
