"""The power prior in each engine, against pooled data, closed forms and SciPy."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import optimize, special, stats

import bayescr as bcr
from bayescr._facade import inner
from bayescr.likelihood.evaluation import log_likelihood
from tests.earlier.cases import MASKED_NEW, MASKED_OLD, NEW, OLD, PAIRS, entering_late, inspected, life_data
from tests.helpers import TRUTH, C, M, assert_within_mc_error, integral, loglik, scipy_laws, subdensity

EACH_PAIR = pytest.mark.parametrize("pair", PAIRS.values(), ids=PAIRS)


def assert_same_posterior_density(model, expected):
    first = inner(model)
    second = inner(expected)
    assert first.priors.describe() == second.priors.describe()
    assert first.description() == second.description()
    theta = second.structure.constraints.impose(
        np.random.default_rng(0).uniform(0.5, 1, (3, len(second.structure.elements)))
    )
    found, wanted = (log_likelihood(spec.structure, theta, spec.observations) for spec in (first, second))
    assert np.isfinite(wanted).all()
    np.testing.assert_allclose(found, wanted, rtol=1e-10)


@EACH_PAIR
def test_full_weight_and_twice_the_units_at_half_weight_are_the_pooled_data(pair):
    assert_same_posterior_density(pair.borrowing(1), pair.pooled())
    assert_same_posterior_density(pair.borrowing(0.5, copies=2), pair.pooled())


@pytest.mark.parametrize("name", [name for name in PAIRS if name != "a level in each alone"])
def test_no_weight_is_no_earlier_data(name):
    pair = PAIRS[name]
    assert_same_posterior_density(pair.borrowing(0), pair.model(pair.new))


def scipy_log_likelihood(laws, table):
    total = 0.0
    for row in table.to_dict("records"):
        candidates = {"motor": [0], "seal": [1], M: [0, 1], C: []}[row["cause"]]

        def density(time, candidates=candidates):
            return sum(subdensity(laws, cause, time) for cause in candidates)

        if not candidates:
            total += sum(np.log(law.sf(row["time"])) for law in laws)
        elif "after" in row:
            total += np.log(integral(density, row["after"], row["time"]))
        else:
            total += np.log(density(row["time"]))
        if row.get("entry"):
            total -= sum(np.log(law.sf(row["entry"])) for law in laws)
    return total


@pytest.mark.parametrize("family", TRUTH)
def test_the_likelihood_is_the_datas_times_a_power_of_the_earlier_datas(family):
    new = entering_late(MASKED_NEW).head(12)
    old = inspected(MASKED_OLD).query("not after == 0").head(3)
    model = bcr.Model(life_data(new), family, earlier=life_data(old), earlier_weight=0.3)
    laws = scipy_laws(family, TRUTH[family])
    expected = scipy_log_likelihood(laws, new) + 0.3 * scipy_log_likelihood(laws, old)
    assert loglik(model, TRUTH[family]) == pytest.approx(expected, rel=1e-7)


def counts(time, **failures):
    """Return a test with some failures of each cause, whose names may be joined by an underscore, in a time on test."""
    causes = [M if name == "masked" else set(name.split("_")) for name in failures]
    times = [1.0] * len(causes) + [time - sum(failures.values())]
    return bcr.LifeData(times, [*causes, C], [*failures.values(), 1])


def test_a_gamma_prior_gains_the_weighted_failures_and_time():
    model = bcr.Model(counts(100, a=2), prior=bcr.Gamma(1.5, 20), earlier=counts(300, a=5), earlier_weight=0.3)
    post = model.exact()
    expected = stats.gamma(1.5 + 2 + 0.3 * 5, scale=1 / (20 + 100 + 0.3 * 300))
    assert "exact (conjugate)" in repr(post)
    np.testing.assert_allclose(np.ravel(post["rate"].interval(0.9, "eti")), expected.interval(0.9), rtol=1e-9)

    before = stats.gamma(1.5 + 0.3 * 5, scale=1 / (20 + 0.3 * 300))
    prior = model.sample_prior()
    assert stats.kstest(prior["rate"].draws.values.ravel(), before.cdf).pvalue > 0.001
    assert "earlier data" in repr(prior)


@pytest.mark.parametrize(("weight", "method"), [(0.1, "conjugate mixture"), (0.25, "quadrature")])
def test_weighted_masked_failures_are_shared_out_if_whole_and_integrated_if_not(weight, method):
    prior = {"rate": {"a": bcr.Gamma(1, 10), "b": bcr.Gamma(2, 90)}}
    old = counts(900, a=9, b=7, masked=30)
    post = bcr.Model(counts(100, a=2, b=1, masked=2), prior=prior, earlier=old, earlier_weight=weight).exact()

    a, b = np.meshgrid(*[np.linspace(0, 0.3, 1201)] * 2, indexing="ij")
    time = 100 + 900 * weight
    density = a ** (2 + 9 * weight) * b ** (2 + 7 * weight) * (a + b) ** (2 + 30 * weight)
    density *= np.exp(-a * (10 + time) - b * (90 + time))
    means = [(rate * density).sum() / density.sum() for rate in (a, b)]
    assert f"exact ({method})" in repr(post)
    np.testing.assert_allclose(post["rate"].mean(), means, rtol=1e-4)


def test_a_fraction_of_a_wholly_masked_failure_is_conjugate_where_it_speaks_only_of_the_total():
    new = counts(100, a=2, b=1, c=1)
    old = counts(300, a=3, b=3, c=4, masked=3)
    post = bcr.Model(new, prior=bcr.Gamma(1, 10), earlier=old, earlier_weight=0.5).exact()
    total = (3 + 4 + 0.5 * 13) / (10 + 100 + 0.5 * 300)
    shares = np.array([1 + 2 + 1.5, 1 + 1 + 1.5, 1 + 1 + 2])
    np.testing.assert_allclose(post["rate"].mean(), total * shares / shares.sum(), rtol=1e-9)


def test_a_fraction_of_a_partly_masked_failure_is_refused_where_quadrature_cannot_take_it():
    model = bcr.Model(counts(100, a=2, b=1, c=1), earlier=counts(300, a=3, c=4, a_b=3), earlier_weight=0.5)
    with pytest.raises(bcr.NotAvailableError, match=r"no whole number.*Use fit\(\)"):
        model.exact()


def test_earlier_failures_make_an_improper_prior_proper():
    arguments = {"prior": bcr.Gamma(0, 0), "earlier": counts(300, a=4)}
    survivors = bcr.LifeData([100], [C])
    assert bcr.Model(survivors, earlier_weight=0.5, **arguments).exact()["rate"].mean() == pytest.approx(2 / 250)
    with pytest.raises(bcr.ImproperPosteriorError):
        bcr.Model(survivors, earlier_weight=0, **arguments).exact()


def test_less_than_one_weighted_failure_has_the_standard_error_of_its_likelihood():
    fit = bcr.Model(bcr.LifeData([100], [C]), earlier=counts(300, a=1), earlier_weight=0.25).mle()
    estimate = fit.summary().iloc[0]
    assert estimate["value"] == pytest.approx(0.25 / 175)
    assert estimate["se"] == pytest.approx(np.sqrt(0.25) / 175, rel=1e-4)


def test_the_maximum_and_its_profile_are_those_of_the_weighted_likelihood():
    new, old = (table.replace({"cause": {"seal": C}}) for table in (NEW, OLD))
    time = np.concatenate([new["time"], old["time"]])
    weights = np.repeat([1, 0.5], [len(new), len(old)])
    failures = weights * (pd.concat([new, old])["cause"] != C).to_numpy()

    def profile(shape):
        rate = failures.sum() / (weights @ time**shape)
        return failures @ np.log(rate * shape * time ** (shape - 1)) - failures.sum()

    best = optimize.minimize_scalar(lambda shape: -profile(shape), bounds=(0.5, 9))
    cutoff = -best.fun - special.chdtri(1, 0.05) / 2
    limits = [optimize.brentq(lambda shape: profile(shape) - cutoff, best.x, end) for end in (0.1, 20)]
    fit = bcr.Model(life_data(new), "weibull", earlier=life_data(old), earlier_weight=0.5).mle()
    assert fit.loglik == pytest.approx(-best.fun)
    np.testing.assert_allclose(np.ravel(fit["shape"].interval(kind="profile")), limits, rtol=1e-4)


@pytest.mark.parametrize("kind", ["pivot", "boot-p", "boot-t"])
@pytest.mark.parametrize("fixed", [None, {"shape": 2}])
def test_intervals_that_run_the_test_again_are_refused(kind, fixed):
    family = "weibull" if fixed else "exponential"
    fit = bcr.Model(life_data(NEW), family, fixed=fixed, earlier=life_data(OLD), earlier_weight=0.5).mle()
    with pytest.raises(bcr.NotAvailableError, match=r"with earlier data.*profile"):
        fit.summary(kind=kind)


def test_nuts_agrees_with_quadrature():
    model = bcr.Model(life_data(NEW), "weibull", earlier=life_data(OLD), earlier_weight=0.3)
    post = model.fit(seed=1)
    exact = model.exact()["shape"]
    assert_within_mc_error(post["shape"], np.asarray(exact.mean()), np.asarray(exact.interval(kind="eti")))
    assert post.check().passed


@pytest.mark.slow
def test_nuts_agrees_with_importance_sampling_under_masking():
    check = PAIRS["masking"].borrowing(0.3).fit(seed=1).check()
    assert check.passed
    assert check.against == "importance sampling"


def test_pymc_scores_the_datas_units_and_keeps_the_earlier_ones_as_a_potential():
    laws = scipy_laws("weibull", TRUTH["weibull"])
    of_new, of_old = (scipy_log_likelihood(laws, table) for table in (MASKED_NEW, MASKED_OLD))
    model = bcr.Model(life_data(MASKED_NEW), "weibull", earlier=life_data(MASKED_OLD), earlier_weight=0.3)

    graph = model.to_pymc(pointwise=True)
    values = {graph[name]: np.array(value) for name, value in TRUTH["weibull"].items()}
    by_unit = pm.logp(graph["life"], np.zeros(len(MASKED_NEW))).eval(values, mode="FAST_COMPILE")
    assert by_unit.shape == (len(MASKED_NEW),)
    assert by_unit.sum() == pytest.approx(of_new)
    assert graph["earlier_data"].eval(values, mode="FAST_COMPILE") == pytest.approx(0.3 * of_old)

    with pm.Model() as own:
        model.likelihood(**TRUTH["weibull"])
    assert sum(own.potentials).eval(mode="FAST_COMPILE") == pytest.approx(of_new + 0.3 * of_old)
