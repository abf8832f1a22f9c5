import functools
import itertools
import pickle

import numpy as np
import pytest
from scipy import integrate, special, stats

import bayescr as bcr
from bayescr.bayes.exact.tabulated import LOG_AXIS, TabulatedLaw
from tests.helpers import TRUTH, C, M, integral, scipy_laws

UNSEEN = bcr.LifeData([10, 20, 30], ["a", "a", C], [1, 2, 5], causes=["a", "b"])  # 200 on test


def gammas(*pairs):
    return {str(i): bcr.Gamma(*pair) for i, pair in enumerate(pairs, 1)}


def test_independent_gammas_in_closed_form():
    post, law = bcr.Model(UNSEEN, prior=bcr.Gamma(2, 50)).exact(), stats.gamma([5, 2], 0, 1 / 250)
    rate = post["rate"]
    np.testing.assert_allclose([rate.mean(), rate.sd(), rate.median()], [law.mean(), law.std(), law.median()])
    np.testing.assert_allclose(rate.interval(0.9, side="upper"), np.column_stack([[0, 0], law.ppf(0.9)]))
    np.testing.assert_allclose(rate.interval(0.9, side="lower"), np.column_stack([law.ppf(0.1), [np.inf] * 2]))
    np.testing.assert_allclose(rate.probability(at_least=0.01, at_most=0.02), law.cdf(0.02) - law.cdf(0.01))
    np.testing.assert_allclose(rate.linex(-100), np.array([5, 2]) * np.log(1 - 100 / 250) / -100)
    assert np.isinf(rate.linex(-250)).all()
    low, high = rate.interval().T.values
    np.testing.assert_allclose([law.pdf(low), law.cdf(high) - law.cdf(low)], [law.pdf(high), [0.95, 0.95]], rtol=1e-5)
    assert float(post.reliability(30).mean()) == pytest.approx((250 / 280) ** 7)
    assert float(post.reliability(30).probability(at_least=0.5)) == pytest.approx(
        stats.gamma(7, 0, 1 / 250).cdf(np.log(2) / 30)
    )
    np.testing.assert_allclose(rate.sum("cause").interval(kind="eti"), stats.gamma(7, 0, 1 / 250).interval(0.95))
    np.testing.assert_allclose(post["share"].interval(kind="eti")[0], stats.beta(5, 2).interval(0.95))
    assert float(post.without("a").mttf().mean()) == pytest.approx(250)


def test_a_moment_that_does_not_exist_is_infinite():
    model = bcr.Model(UNSEEN, prior=bcr.Gamma(1, 50))
    for post in (model.exact(), model.fit(seed=1)):
        assert list(np.isinf(post["mean_life"].mean())) == [False, True]
        assert np.isinf(post.without("a").mttf().summary()[["mean", "sd"]]).all(axis=None)
        assert "rests on the prior" in post.summary().loc["rate[b]", "note"]
    assert model.exact()["rate"].interval()[1, 0] == 0
    with pytest.warns(bcr.BayescrWarning, match="may not exist"):
        model.exact().derive(lambda p: 1 / p["rate"].sel(cause="b") ** 2).mean()


@pytest.mark.parametrize(
    ("shape", "a", "b"), [(3, 0.001, 5), (3, 5, 0.001), (10_000, 0.5, 0.5), (0.5, 1, 3), (3, 10_000, 20_000)]
)
def test_a_beta_gamma_marginal_against_adaptive_quadrature(shape, a, b):
    data = bcr.LifeData([1], [C], causes=[1, 2])
    rate = bcr.Model(data, prior=bcr.BetaGamma(shape, 0, (a, b))).exact()["rate"].sel(cause=1)
    for p in (0.7, 0.975):
        x = float(rate.interval(p, side="upper")[1])
        surely = special.gammainc(shape, x)
        points = surely + (1 - surely) * np.array([1e-6, 1e-3, 0.5, 0.999])
        rest = integrate.quad(
            lambda u, x=x: special.betainc(a, b, min(x / special.gammaincinv(shape, u), 1)),
            surely,
            1,
            points=points,
            limit=200,
        )
        assert surely + rest[0] == pytest.approx(p, abs=1e-6)


def test_totals_and_shares_under_three_different_gamma_rates():
    # With shapes of one the rates are exponential, so their sum is hypoexponential and a share has a product form.
    post = bcr.Model(bcr.LifeData([1], [C], causes=[1, 2, 3]), prior=gammas((1, 0), (1, 1), (1, 4))).exact()
    b = np.array([1.0, 2.0, 5.0])
    tail = sum(np.exp(-x * 2) * np.prod([y / (y - x) for y in b if y != x]) for x in b)
    assert float(post["total_rate"].probability(at_least=2)) == pytest.approx(tail, abs=1e-7)
    for far in np.linspace(20, 30, 41):  # where the table of the total ends, its last points are mostly rounding
        tail = sum(np.exp(-x * far) * np.prod([y / (y - x) for y in b if y != x]) for x in b)
        assert float(post["total_rate"].probability(at_least=far)) == pytest.approx(tail, abs=5e-6)
    assert float(post["share"].probability(at_least=0.5)[0]) == pytest.approx(np.prod(b[1:] / (b[1:] + b[0])), abs=1e-6)
    assert float(post.cdf(1).mean()) == pytest.approx(1 - np.prod(b / (b + 1)), abs=1e-6)


def test_partial_candidate_sets_against_every_assignment_of_causes():
    sets = [{1}, {1, 2}, {1, 2}, {2, 3}, {1, 2, 3}, {1, 3}]
    shapes, rates = np.array([0.5, 2, 1]), np.array([1, 3, 9]) + 21
    counts = np.array([np.bincount(causes, minlength=4)[1:] for causes in itertools.product(*sets)]) + shapes
    weights = special.softmax((special.gammaln(counts) - counts * np.log(rates)).sum(1))
    post = bcr.Model(bcr.LifeData(range(1, 7), sets), prior=gammas((0.5, 1), (2, 3), (1, 9))).exact(draws=10_000)
    np.testing.assert_allclose(post["rate"].mean(), weights @ counts / rates)
    np.testing.assert_allclose(weights @ special.gammainc(counts, rates * post["rate"].median().values), 0.5, atol=1e-7)
    chances = post.masked_causes()
    assert list(chances.index.get_level_values("row")) == [2, 3, 4, 5, 6]
    assert chances.loc[(4, 4.0), "1"] == 0
    np.testing.assert_allclose(chances.sum(), weights @ counts - shapes - [1, 0, 0], atol=4 * 2.5 / np.sqrt(40_000))


def test_ten_thousand_masked_failures_and_a_prior_shape_of_ten_thousand():
    data = bcr.LifeData([1], [M], [10_000], causes=[1, 2])
    post = bcr.Model(data, prior=gammas((10_000, 40_000), (2, 3))).exact()
    first, second = np.meshgrid(np.linspace(0.23, 0.27, 801), np.linspace(0.68, 0.82, 1401), indexing="ij")
    weights = special.softmax(
        10_000 * np.log(first + second) + 9999 * np.log(first) - 50_000 * first + np.log(second) - 10_003 * second
    )
    np.testing.assert_allclose(post["rate"].mean(), [(weights * first).sum(), (weights * second).sum()], rtol=1e-8)
    assert float(post["total_rate"].mean()) == pytest.approx((weights * (first + second)).sum(), rel=1e-8)
    assert float(post["rate"].probability(at_most=0.75005)[1]) == pytest.approx(weights[:, :701].sum(), abs=1e-5)


def test_where_there_is_no_exact_posterior_it_says_so(appliances):
    huge = bcr.Model(bcr.LifeData([1], [M], [10_000], causes=[1, 2, 3]), prior=gammas((1, 1), (1, 2), (1, 3)))
    for model, reason in ((huge, "too many terms"), (bcr.Model(appliances, "weibull"), "1, 2 are tied together")):
        with pytest.raises(bcr.NotAvailableError, match=f"{reason}.*NUTS"):
            model.exact()


def test_quadrature_of_one_parameter():
    times = np.array([0.3, 1.2, 2.5])
    prior = stats.lognorm(2)

    @functools.cache
    def density(theta):
        return scipy_laws("lindley", {"theta": [theta]})[0].pdf(times).prod() * prior.pdf(theta)

    theta = bcr.Model(bcr.LifeData(times), "lindley", bcr.LogNormal(0, 2)).exact()["theta"]
    whole = integral(density, 1e-6, 50)
    assert float(theta.mean()[0]) == pytest.approx(integral(lambda x: x * density(x), 1e-6, 50) / whole, rel=1e-7)
    assert integral(density, 1e-6, float(theta.median()[0])) / whole == pytest.approx(0.5, abs=1e-7)


def test_steps_are_independent_and_an_unreached_one_keeps_its_prior():
    data = bcr.LifeData([1, 3, 4], ["a", "b", C], steps=bcr.StepStress([2, 10]))
    post = bcr.Model(data, prior=[bcr.Gamma(1, 1), bcr.Gamma(2, 2), bcr.Gamma(3, 6)]).exact()
    np.testing.assert_allclose(post["rate"].mean(), [[2 / 6, 2 / 5, 3 / 6], [1 / 6, 3 / 5, 3 / 6]])
    assert post["rate"].mean().dims == ("cause", "step")
    assert "never reached step 3" in str(post)
    np.testing.assert_allclose(stats.beta(2, 3).cdf(post.credible_set(step=2).share) @ [-1, 1], np.sqrt(0.95))
    with pytest.raises(ValueError, match="step="):
        post.credible_set()
    with pytest.raises(bcr.ImproperPosteriorError, match="never reached step 3"):
        bcr.Model(data, prior=bcr.BetaGamma(2, 0, (1, 1))).exact()


@pytest.mark.parametrize("split", ["equal", "best"])
def test_the_credible_set_holds_its_mass_when_total_and_share_are_dependent(split):
    post = bcr.Model(bcr.LifeData([1], [C], causes=[1, 2, 3]), prior=gammas((2, 0), (200, 99), (1, 1))).exact(
        draws=10_000
    )
    region, rng = post.credible_set(0.9, causes=["1", "2"], split=split), np.random.default_rng(1)
    mass = region.contains(rng.gamma(2, 1, 400_000), rng.gamma(200, 1 / 100, 400_000)).mean()
    assert mass == pytest.approx(0.9, abs=4 * np.sqrt(0.09 / 40_000))
    x, y = region.vertices.T
    assert abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2 == pytest.approx(region.area)


def test_quantities_select_sum_and_derive(mice_nuts):
    import arviz as az

    rate = mice_nuts["rate"]
    share = mice_nuts.derive(lambda p: p["rate"].sel(cause="1") / p["rate"].sum("cause"))
    assert rate.draws.dims == ("chain", "draw", "cause")
    assert rate.interval().dims == ("cause", "ci_bound")
    assert list(rate.sel(cause=2).summary().index) == ["rate[2]"]
    assert list(rate.summary().columns) == ["mean", "sd", "median", "lower", "upper"]
    np.testing.assert_allclose(share.draws, mice_nuts["share"].sel(cause="1").draws)
    np.testing.assert_allclose(share.interval(0.9), az.hdi(share.draws, prob=0.9))
    np.testing.assert_allclose(rate.sum("cause").draws, mice_nuts.idata.posterior["rate"].sum("cause"))
    for bad in (
        lambda: rate.sel(cause="9"),
        lambda: rate.interval(95),
        lambda: mice_nuts.cdf(-1),
        lambda: mice_nuts["rates"],
        lambda: mice_nuts.derive(lambda p: p["rate"].mean()),
    ):
        with pytest.raises(bcr.InputError):
            bad()


def test_a_weibull_mean_life_leads_with_the_median(mice_weibull):
    assert mice_weibull.mttf().summary().columns[0] == "median"
    with pytest.warns(bcr.BayescrWarning, match="may not exist"):
        mice_weibull.mttf().mean()


def test_an_expectation_from_the_far_tail_is_right_or_is_withheld():
    data = bcr.LifeData([*range(100, 800, 100), 800], [1] * 7 + [C], [1] * 7 + [10])
    post, scale = bcr.Model(data, prior=bcr.Gamma(1, 100)).exact(), 10_900
    # The Laplace transform of an inverse gamma law of shape 8 is a Bessel function.
    log_transform = np.log(2 * special.kve(8, 2 * scale**0.5)) - 2 * scale**0.5 + 4 * np.log(scale) - special.gammaln(8)
    assert float(post["mean_life"].linex(1)[0]) == pytest.approx(-log_transform)
    mixed = bcr.Model(
        bcr.LifeData([1, 2, 2, 3], ["a", "b", M, C], [1, 3, 1, 5]),
        {"a": "exponential", "b": "lindley"},
        {"rate": bcr.Gamma(0.02, 1)},
    ).exact()
    for ask in (
        lambda: post.derive(lambda p: 1 / p["rate"]).linex(1),
        mixed["mean_life"].mean,
        lambda: mixed["rate"].linex(-30),
    ):
        with pytest.warns(bcr.BayescrWarning, match="far tail"):
            assert ask().isnull().all()


@pytest.mark.parametrize(
    ("family", "prior"), [("lindley", None), ("weibull", None), ("exponential", bcr.BetaGamma(8, 40, (1, 3)))]
)
def test_a_posterior_that_has_been_used_can_go_to_another_process(family, prior):
    post = bcr.Model(bcr.datasets.hoel_mice(), family, prior).exact()
    summary = post.summary()
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(post)).summary(), summary)


def test_a_posterior_can_go_to_another_process_after_a_share_under_different_gamma_rates():
    # The rates are Exponential(1) and Exponential(3), so P(first > second) = 3 / 4, and their mean sum is 1 + 1 / 3.
    post = bcr.Model(bcr.LifeData([1], [C], causes=[1, 2]), prior=gammas((1, 0), (1, 2))).exact()
    for _ in range(2):
        assert float(post["share"].probability(at_least=0.5)[0]) == pytest.approx(3 / 4)
        assert float(post["total_rate"].mean()) == pytest.approx(4 / 3)
        post = pickle.loads(pickle.dumps(post))


def test_a_faint_second_peak_does_not_spoil_the_quantiles():
    peaks, weights = stats.norm([-1.5, 0], 0.1), np.array([1e-5, 1 - 1e-5])
    positions = np.linspace(-2.5, 1, 141)
    law = TabulatedLaw(LOG_AXIS, positions, peaks.cdf(positions[:, None]) @ weights)
    p = special.ndtr(np.linspace(-5, 5, 4001))
    quantiles = law.quantile(p)
    assert (np.diff(quantiles) >= 0).all()
    np.testing.assert_allclose(peaks.cdf(np.log(quantiles)[:, None]) @ weights, p, atol=1e-6, rtol=0)


def test_the_shortest_interval_of_a_posterior_with_a_faint_second_peak_holds_its_mass():
    # The transmuted exponential law. With its weight near the other end, a longer scale fits almost as well.
    def log_hazard(xp, log_t, weight):
        r, t = 2 * weight - 1, xp.exp(log_t)
        return xp.log(1 - r + 2 * r * xp.exp(-t)) - xp.log1p(r * xp.expm1(-t))

    def cumulative_hazard(xp, log_t, weight):
        return xp.exp(log_t) - xp.log1p((2 * weight - 1) * xp.expm1(-xp.exp(log_t)))

    parameters = [bcr.Parameter("weight", "fraction"), bcr.Parameter("scale", "scale")]
    family = bcr.Family("transmuted", parameters, log_hazard, cumulative_hazard)
    lives = -5 * np.log(1.5 - np.sqrt(2.25 - 2 * np.random.default_rng(3).uniform(size=600)))
    post = bcr.Model(bcr.LifeData(lives), family, {"weight": bcr.Beta(1, 1)}).exact()
    for name in ("weight", "scale"):
        lower, upper = post[name].interval().values.ravel()
        draws = post[name].draws.values
        assert np.mean((lower < draws) & (draws < upper)) == pytest.approx(
            0.95, abs=4 * np.sqrt(0.95 * 0.05 / draws.size)
        )


@pytest.mark.parametrize("family", TRUTH)
def test_the_probability_of_a_requirement_on_any_parameter_is_that_of_the_draws(family):
    post = bcr.Model(bcr.LifeData([2, 9, 15, 31, 40, 77, 90]), family).exact()
    for name in TRUTH[family]:
        lower_quartile = float(post[name].draws.quantile(0.25))
        # 10,000 independent draws give that share with a standard error of 0.0043.
        assert post[name].probability(at_least=lower_quartile).item() == pytest.approx(0.75, abs=0.018)
        assert post[name].probability(at_most=lower_quartile).item() == pytest.approx(0.25, abs=0.018)
