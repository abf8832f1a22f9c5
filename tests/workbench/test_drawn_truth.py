"""An experiment whose truth is drawn from a fit."""

import numpy as np
import pytest
from scipy import stats

import bayescr as bcr
from bayescr import schemes
from bayescr._facade import inner
from tests.workbench.helpers import assert_near

TEST = schemes.TypeI(40, 1)
HEAT = {"covariates": {"kelvin": "arrhenius"}, "units": {"kelvin": [320, 350, 380]}}
STEPS = bcr.StepStress([0.4], {"kelvin": [320, 380]})


def prior_draws(family="weibull", *, steps=None, **arguments):
    """Return draws of a model of made-up data. They stand in for a posterior, and need no sampler."""
    columns = {"kelvin": np.tile([320.0, 350, 380], 4), "arm": list("AB") * 6, "lot": list("xxyyzz") * 2}
    if steps is not None:
        del columns["kelvin"]
    data = bcr.LifeData(np.arange(1, 13) / 10, list("abcb") * 3, covariates=columns, steps=steps, unit="years")
    return bcr.Model(data, family, **arguments).sample_prior(200, seed=1)


@pytest.fixture(scope="module")
def post():
    """Its rates are Gamma(4, 20) and Gamma(2, 20), independently."""
    data = bcr.LifeData([1, 2, 3, 4, 9], ["a", "a", "b", "a", bcr.CENSORED], unit="years")
    return bcr.Model(data, "exponential", prior=bcr.Gamma(1, 1)).exact(seed=1)


def expected_failures(shape):
    """The chance of surviving to 1 is E exp(-rate), for a total rate that is Gamma(shape, 20)."""
    return 40 * (1 - (20 / 21) ** shape)


def test_each_test_draws_its_truth_from_the_posterior(post):
    test = bcr.Experiment(TEST, "exponential", post)
    assert (test.causes, test.unit) == (("a", "b"), "years")
    assert test.simulate(seed=1).unit == "years"
    assert_near(bcr.plan(test, replicates=4000).iloc[0], "failures", expected_failures(6))
    truths, _ = inner(test).run(2000, np.random.default_rng(0))
    assert stats.kstest(truths[:, 0], stats.gamma(4, scale=1 / 20).cdf).pvalue > 0.001
    assert "not the prior of the analysis" in repr(test)


def test_the_posterior_is_not_the_prior_of_the_analysis(post):
    """After r failures under Gamma(1, 0), the mean rate is (r + 1) / T, and E (r + 1) / T = rate (r + 1) / (r - 1)."""
    test = bcr.Experiment(schemes.TypeII(10, 5), "exponential", post.without("b"))
    table = bcr.study(test, ["eti"], prior=bcr.Gamma(1, 0), replicates=4000)
    assert_near(table.iloc[0], "bias", 4 / 20 * (6 / 4 - 1))


def test_a_cause_that_is_designed_out_never_fails(post):
    test = bcr.Experiment(TEST, {"a": "exponential", "b": "exponential"}, post.without("a"))
    assert test.causes == ("b",)
    assert "Without a." in repr(test)
    assert_near(bcr.plan(test, replicates=4000).iloc[0], "failures", expected_failures(2))


def test_a_posterior_with_earlier_data_serves(post):
    """As many failures in as much time, at half weight, make the total rate Gamma(2 + 4 + 2, 1 + 19 + 9.5)."""
    earlier = bcr.LifeData([2, 2, 3, 4, 8], ["a", "a", "b", "a", bcr.CENSORED], unit="years")
    borrowing = post.model.replace(earlier=earlier, earlier_weight=0.5).exact(seed=1)
    test = bcr.Experiment(schemes.TypeI(40, 20), "exponential", borrowing)
    truths, _ = inner(test).run(2000, np.random.default_rng(0))
    assert stats.kstest(truths.sum(1), stats.gamma(8, scale=1 / 29.5).cdf).pvalue > 0.001
    assert test.simulate(seed=1).n_units == 40
    assert "with earlier data" in " ".join(repr(test).split())


@pytest.mark.slow
def test_a_saved_chain_serves_and_no_draw_is_used_twice_before_all_are_used(post, tmp_path):
    post.model.fit(draws=250, seed=1).save(tmp_path / "fit.nc")
    test = bcr.Experiment(TEST, "exponential", bcr.load(tmp_path / "fit.nc"))
    truths, _ = inner(test).run(1000, np.random.default_rng(0))
    draws = bcr.load(tmp_path / "fit.nc")["rate"].sel(cause="a").draws.values.ravel()
    np.testing.assert_array_equal(np.sort(truths[:, 0]), np.sort(draws))


VIEWS = {
    "without": ("weibull", {"shared": "shape", "fixed": {"scale": {"c": 2}}}, lambda fit: fit.without("a")),
    "one left": ("weibull", {"dependence": 0.4, "masking_weights": {"a": 2}}, lambda fit: fit.without("a", "b")),
    "dependent": ("weibull", {"dependence": 0.4, "masking_weights": {"a": 2, "b": 3}}, lambda fit: fit.without("a")),
    "life": ("lognormal", {"covariates": {"kelvin": "arrhenius"}}, lambda fit: fit.at(kelvin=330).without("c")),
    "hazard": ("gompertz", {"covariates": {"arm": "factor"}, "effects": "hazard"}, lambda fit: fit.at(arm="B")),
    "fixed": ("weibull", {"covariates": {"arm": "factor"}, "fixed": {"scale": 2}}, lambda fit: fit.at(arm="B")),
    "separate": ("weibull", {"separate": {"shape": "arm"}}, lambda fit: fit.at(arm="B")),
    "new lot": ("weibull", {"covariates": {"lot": "pooled"}}, lambda fit: fit.at(lot=bcr.NEW)),
    "step": ("weibull", {"steps": STEPS}, lambda fit: fit.at(step=2)),
    "stress": ("weibull", {"steps": STEPS, "covariates": {"kelvin": "arrhenius"}}, lambda fit: fit.at(kelvin=330)),
    "defective": ("defective weibull", {"covariates": {"arm": "factor"}}, lambda fit: fit.at(arm="B")),
    "spline": ("spline", {}, lambda fit: fit.without("b")),
}


@pytest.mark.parametrize(("family", "arguments", "view"), VIEWS.values(), ids=VIEWS)
def test_simulated_units_fail_as_the_view_says(family, arguments, view):
    product = view(prior_draws(family, **arguments).model.sample_prior(4000, seed=1))
    test = bcr.Experiment(schemes.TypeI(1, 0.5), family, product)
    _, tests = inner(test).run(4000, np.random.default_rng(0))
    chance = product.cdf(0.5).draws.values
    error = np.sqrt((chance.mean() * (1 - chance.mean()) + chance.var()) / 4000)
    assert abs(tests.failed.sum(1).mean() - chance.mean()) < 4 * error


def test_assumptions_are_kept_as_far_as_they_hold():
    draws = prior_draws(covariates={"arm": "factor"}, fixed={"scale": 2}, shared="shape", dependence=0.3)
    as_fitted = repr(bcr.Experiment(TEST, "weibull", draws, units={"arm": ["A", "B"]}, dependence=0.3))
    redesigned = repr(bcr.Experiment(TEST, "weibull", draws.at(arm="B").without("a")))
    assert "scale[b] is fixed at 2" in as_fitted
    assert "is fixed" not in redesigned
    assert "The causes b, c share one shape" in redesigned
    assert "tau 0.3" in redesigned


@pytest.mark.parametrize(
    "conditions",
    [{"units": {"kelvin": [370, 380]}}, {"steps": bcr.StepStress([0.2, 0.3], {"kelvin": [330, 370, 380]})}],
    ids=["units", "steps"],
)
@pytest.mark.parametrize("steps", [None, STEPS], ids=["fitted to rows", "fitted to steps"])
def test_parameters_keep_their_meaning_at_other_stresses(steps, conditions):
    draws = prior_draws(covariates={"kelvin": "arrhenius"}, steps=steps).model.sample_prior(4000, seed=1)
    _, tests = inner(bcr.Experiment(schemes.TypeI(2, 0.5), "weibull", draws, **conditions)).run(
        4000, np.random.default_rng(0)
    )
    if "steps" in conditions:
        chance = draws.following(conditions["steps"]).cdf(0.5)
    else:
        chance = (draws.at(kelvin=370).cdf(0.5) + draws.at(kelvin=380).cdf(0.5)) / 2
    failed = tests.failed.sum(1) / 2
    error = np.sqrt((failed.var() + chance.draws.values.var()) / 4000)
    assert abs(failed.mean() - chance.draws.values.mean()) < 4 * error


def test_untested_stresses_are_warned_of():
    with pytest.warns(bcr.BayescrWarning, match="kelvin = 400 lies outside"):
        bcr.Experiment(TEST, "weibull", prior_draws(covariates={"kelvin": "arrhenius"}), units={"kelvin": [350, 400]})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"family": "lognormal"}, "of the family weibull, not lognormal"),
        ({"unit": "hours"}, "counts time in 'years', and this test in 'hours'"),
        ({"causes": ["a", "b"]}, "has the causes 'a', 'b', 'c'"),
        ({"covariates": {"kelvin": "linear"}}, "covariates=.* contradicts"),
        ({"reference": {"kelvin": 300}}, "reference=.* contradicts"),
        ({"effects": "hazard"}, "effects=.* contradicts"),
        ({"interactions": [("kelvin", "arm")]}, "interactions=.* contradicts"),
        ({"separate": {"shape": "arm"}}, "separate=.* contradicts"),
        ({"fixed": {"shape": 2}}, "fixed=.* contradicts"),
        ({"shared": "shape"}, "shared=.* contradicts"),
        ({"dependence": 0.5}, "dependence=.* contradicts"),
        ({"masking_weights": {"a": 2}}, "masking_weights=.* contradicts"),
        ({"units": None}, "depends on 'kelvin', which this test lacks"),
        ({"units": {"kelvin": [350]}}, "is 350 throughout"),
        ({"steps": bcr.StepStress([0.5])}, "parameters for 1 level of stress, but this test has 2 steps"),
    ],
)
def test_what_contradicts_the_fit_is_refused(arguments, message):
    draws = prior_draws(covariates=HEAT["covariates"])
    with pytest.raises(bcr.InputError, match=message):
        bcr.Experiment(TEST, parameters=draws, **{"family": "weibull"} | HEAT | arguments)


@pytest.mark.parametrize(
    ("view", "message"),
    [
        (lambda fit: fit.aged(1), "aged"),
        (lambda fit: fit.averaged(), "averaged"),
        (lambda fit: fit.following(STEPS), "following"),
        (lambda fit: fit.at(kelvin=330), "leaves 'arm' open"),
        (lambda fit: fit.at(kelvin=330, arm="B"), "no longer of the family lognormal"),
    ],
)
def test_views_that_give_no_product_to_test_are_refused_by_name(view, message):
    draws = prior_draws("lognormal", covariates={"kelvin": "arrhenius", "arm": "factor"}, effects="hazard")
    with pytest.raises(bcr.NotAvailableError, match=message):
        bcr.Experiment(TEST, "lognormal", view(draws))


@pytest.mark.parametrize("arguments", [{"covariates": {"lot": "factor"}}, {"separate": {"scale": "lot"}}])
def test_a_level_with_parameters_of_its_own_must_be_tested(arguments):
    with pytest.raises(bcr.InputError, match="has no unit at 'x'"):
        bcr.Experiment(TEST, "weibull", prior_draws(**arguments), units={"lot": ["y", "z"]})


def test_free_steps_keep_their_stresses():
    draws = prior_draws(steps=STEPS)
    assert bcr.Experiment(TEST, "weibull", draws).steps == STEPS
    with pytest.raises(bcr.InputError, match="only for the stresses"):
        bcr.Experiment(TEST, "weibull", draws, steps=bcr.StepStress([0.4], {"kelvin": [320, 400]}))


def test_what_needs_a_fixed_truth_or_a_prior_refuses_a_fit(post):
    test = bcr.Experiment(TEST, "exponential", post)
    with pytest.raises(bcr.NotAvailableError, match="cannot be a prior"):
        bcr.calibrate(test)
    with pytest.raises(bcr.NotAvailableError, match="known rates"):
        test.estimator_distribution("a")
    with pytest.raises(bcr.InputError, match="maximum likelihood fit has no law"):
        bcr.Experiment(TEST, "exponential", post.model.mle())
    with pytest.raises(bcr.InputError, match="counts time in 'years'"):
        bcr.Experiment(bcr.LifeData([1, 2], ["a", "b"], unit="days"), "exponential", post)
