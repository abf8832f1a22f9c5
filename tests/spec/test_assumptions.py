"""Fixed and shared parameters in every engine; and stating, replacing, sweeping and storing assumptions."""

import json

import numpy as np
import pytest
from scipy import optimize, stats

import bayescr as bcr
from bayescr import plots, schemes
from bayescr.cli.main import main
from tests.helpers import C, M, assert_within_mc_error

TIMES, COUNTS = np.array([2.0, 3, 5, 6]), np.array([1, 1, 1, 12])
EXPOSURE = COUNTS @ TIMES**2


def with_failures(failures):
    return bcr.LifeData(TIMES, ["a"] * failures + [C] * (4 - failures), COUNTS, causes=["a"])


@pytest.mark.parametrize("failures", [0, 3])
def test_a_fixed_shape_leaves_a_gamma_posterior(failures):
    """scale ** -2 is a rate in squared time, and the prior is Gamma(2, 3 * 4 ** 2) on it."""
    model = bcr.Model(
        with_failures(failures), "weibull", {"scale": bcr.OnCumulativeHazard(4, bcr.Gamma(2, 3))}, fixed={"shape": 2}
    )
    limits = stats.gamma(2 + failures, 0, 1 / (48 + EXPOSURE)).ppf([0.975, 0.025]) ** -0.5
    np.testing.assert_allclose(model.exact()["scale"].interval(kind="eti")[0], limits, rtol=1e-5)
    post = model.fit(seed=1)
    assert_within_mc_error(post["scale"], limits=limits)
    assert (post.check().passed, post.check().against) == (True, "exact")
    assert post["shape"].draws.dims == ("chain", "draw", "cause")
    assert (post["shape"].draws == 2).all()
    assert list(post.sensitivity().index) == ["scale[a]"]
    assert len(plots.diagnostics(post).axes) == 2


@pytest.mark.parametrize("kind", ["log", "wald", "profile", "pivot"])
def test_weibayes_with_no_failure(kind):
    fit = bcr.Model(with_failures(0), "weibull", fixed={"shape": 2}).mle()
    scale = np.sqrt(EXPOSURE / -np.log(0.1))
    expected = {"scale": (fit["scale"], scale), "b10": (fit.life_quantile(0.1), scale * np.sqrt(-np.log(0.9)))}
    for answer, bound in expected.values():
        np.testing.assert_allclose(answer.interval(0.9, kind, "lower").values.ravel(), [bound, np.inf], rtol=1e-5)
    assert float(fit.reliability(4).interval(0.9, kind, "lower")[0]) == pytest.approx(np.exp(-16 / scale**2), rel=1e-5)
    assert "infinite, so its interval is a lower bound" in str(fit)


def test_weibayes_with_failures():
    fit = bcr.Model(with_failures(3), "weibull", fixed={"shape": 2}).mle()
    assert float(fit["scale"].value[0]) == pytest.approx(np.sqrt(EXPOSURE / 3))
    assert fit.aic == pytest.approx(2 - 2 * fit.loglik)
    expected = np.sqrt(2 * EXPOSURE / stats.chi2([8, 6]).ppf([0.95, 0.05]))
    np.testing.assert_allclose(fit["scale"].interval(0.9, "pivot")[0], expected)
    np.testing.assert_allclose(fit.cdf(1).interval(0.9, "pivot"), -np.expm1(-(expected[::-1] ** -2)))
    test = bcr.Experiment(schemes.TypeII(12, 3), "weibull", {"scale": 5}, fixed={"shape": 2})
    row = bcr.study(test, ["pivot"], quantity="scale", replicates=300, prob=0.7).iloc[0]
    assert abs(row["coverage"] - 0.7) < 4 * row["coverage_mcse"]


TWO = bcr.LifeData(
    [1, 2, 2.5, 3, 4, 4.5, 5], ["a", "b", "a", "a", "b", "a", C], [1, 1, 1, 1, 1, 1, 5], causes=["a", "b", "c"]
)


def test_a_shared_shape_is_that_of_all_failures_together():
    """The causes' hazards are then proportional, so their shares of the failures are a separate matter."""
    time, count = np.array([1, 2, 2.5, 3, 4, 4.5, 5]), np.array([1] * 6 + [5])
    shape = optimize.brentq(
        lambda k: 1 / k + np.log(time[:6]).mean() - count * time**k @ np.log(time) / (count @ time**k), 0.1, 9
    )
    model = bcr.Model(TWO, "weibull", shared="shape")
    fit = model.mle()
    np.testing.assert_allclose(fit["shape"].value, [shape] * 3, rtol=1e-6)
    np.testing.assert_allclose(fit["scale"].value, [*(count @ time**shape / [4, 2]) ** (1 / shape), np.inf], rtol=1e-6)
    assert 5 < fit["scale"].interval(side="lower")[2, 0] < 20
    post = model.fit(seed=1)
    assert (post.check().passed, post.check().against) == (True, "importance sampling")
    assert not np.ptp(post["shape"].draws.values, axis=-1).any()


def test_a_shared_or_a_fixed_rate():
    total = 1 + 2 + 2.5 + 3 + 4 + 4.5 + 25
    shared = bcr.Model(TWO, prior=bcr.Gamma(1, 2), shared={"rate": ["a", "c"]})
    np.testing.assert_allclose(shared.mle()["rate"].value, [2 / total, 2 / total, 2 / total], rtol=1e-6)
    np.testing.assert_allclose(
        shared.exact()["rate"].mean(), [5 / (2 + 2 * total), 3 / (2 + total), 5 / (2 + 2 * total)], rtol=1e-5
    )
    fit = bcr.Model(TWO, fixed={"rate": {"c": 0.3}}).mle()
    assert fit.loglik == pytest.approx(4 * np.log(4 / total) + 2 * np.log(2 / total) - 6 - 0.3 * total)
    assert float(fit.mttf().value) == pytest.approx(1 / (6 / total + 0.3))
    assert fit.model.exact()["rate"].sel(cause="c").summary().iloc[0, :5].tolist() == pytest.approx(
        [0.3, 0, 0.3, 0.3, 0.3]
    )


def test_a_known_activation_energy_and_a_fixed_step():
    data = bcr.LifeData([1, 3, 4], ["a", "a", C], covariates={"x": [0, 2, 1]})
    fit = bcr.Model(data, covariates={"x": "linear"}, fixed={"effect": {"x": 0.5}}).mle()
    assert float(fit["rate"].value[0]) == pytest.approx(2 / (np.exp(0.5) + 3 * np.exp(-0.5) + 4))
    stepped = bcr.Model(bcr.LifeData([1, 3, 4], steps=bcr.StepStress([2])), fixed={"rate": [0.1, None]}).replace()
    np.testing.assert_allclose(stepped.mle()["rate"].value, [[0.1, 2 / 3]], rtol=1e-6)


@pytest.mark.parametrize(("time", "too_soon"), [(0.5, True), (6, False)])
def test_a_fraction_is_flagged_if_the_test_ended_too_soon(time, too_soon):
    truth = {"shape": 1.5, "scale": 1, "susceptible": 0.2}
    data = bcr.Experiment(schemes.TypeI(300, time), bcr.defective("weibull"), truth).simulate(1)
    post = bcr.Model(data, "defective weibull").fit(seed=1)
    assert ("ended too soon" in str(post)) == too_soon
    assert ("note" in post.summary(quantity="susceptible")) == too_soon
    assert post.check().against == "importance sampling"
    assert np.isinf(post.mttf().summary().to_numpy()).all()
    assert "infinite with probability 1" in str(post.mttf())
    if not too_soon:  # all that could fail have, so the count is binomial
        assert_within_mc_error(post["susceptible"], (0.1 + data.n_failures) / 301.1)
        assert float(post.model.mle()["susceptible"].value[0]) == pytest.approx(data.n_failures / 300, rel=1e-3)
        assert float(post.aged(6).reliability(100).median()) > 0.999


PARTS = {
    "dependence": ("weibull", {"dependence": 0.5}),
    "weights and a shared shape": ("weibull", {"masking_weights": {1: 3}, "shared": "shape"}),
    "a defective loglogistic and a gompertz": (
        {1: "defective loglogistic", 2: "gompertz"},
        {"fixed": {"shape": {1: 2}}},
    ),
}


def experiment_with(part):
    family, assumptions = PARTS[part]
    prior = {"shape": bcr.LogNormal(0.3, 0.3), "scale": bcr.LogNormal(0, 0.5)}
    if family != "weibull":
        prior["susceptible"] = bcr.Beta(4, 4)
    scheme = schemes.AdaptiveProgressive([1] * 8 + [0] * 16 + [3], 0.3)
    return bcr.Experiment(scheme, family, prior, 0.2, causes=[1, 2], **assumptions)


@pytest.mark.slow
@pytest.mark.parametrize("part", PARTS)
def test_each_assumption_is_calibrated(part):
    """Each Kolmogorov-Smirnov test is at about 0.001, so it refuses a distance of 1.95 / sqrt(120), or 0.18.

    That is the distance that a bias of 0.45 posterior standard deviations makes.
    """
    assert bcr.calibrate(experiment_with(part), 120).passed


@pytest.mark.slow
@pytest.mark.parametrize("part", PARTS)
def test_a_second_engine_agrees_under_each_assumption(part):
    family, assumptions = PARTS[part]
    check = bcr.Model(experiment_with(part).simulate(1), family, **assumptions).fit(seed=1).check()
    assert (check.passed, check.against) == (True, "importance sampling")


def assumed():
    data = bcr.LifeData([1, 2, 3, 4, 5, 6, 7], ["a", "b", M, "a", "b", "a", C], [1, 2, 2, 1, 2, 1, 6])
    families = {"a": bcr.defective("weibull"), "b": "weibull"}
    return bcr.Model(
        data, families, fixed={"susceptible": 0.6}, shared="shape", dependence=0.3, masking_weights={"a": 2}
    )


@pytest.fixture(scope="module")
def assumed_fit():
    return assumed().fit(seed=1)


def test_a_second_engine_agrees_under_all_assumptions_at_once(assumed_fit):
    check = assumed_fit.check()
    assert (check.passed, check.against) == (True, "importance sampling")


def test_every_assumption_is_printed_and_stored(assumed_fit, tmp_path):
    post = assumed_fit
    model = post.model
    for statement in ("fixed at 0.6", "share one shape", "susceptible fraction", "tau 0.3", "2 (a), 1 (b)"):
        assert statement in str(model)
    for statement in ("taken to be independent", "as likely to be masked"):
        assert statement in str(bcr.Model(model.data))
    post.save(tmp_path / "fit.nc")
    loaded = bcr.load(tmp_path / "fit.nc")
    assert str(loaded) + str(loaded.model) + str(loaded.mttf()) == str(post) + str(model) + str(post.mttf())


def test_every_assumption_can_be_stated_in_a_model_file_and_in_flags(tmp_path, capsys):
    model = assumed()
    model.data.to_frame().to_csv(tmp_path / "data.csv", index=False)
    (tmp_path / "model.toml").write_text(
        'format = 1\nfamily = { a = "defective weibull", b = "weibull" }\nfixed = { susceptible = 0.6 }\n'
        'shared = "shape"\ndependence = 0.3\nmasking_weights = { a = 2 }\n[data]\nfile = "data.csv"\n'
    )
    assert str(bcr.load_model(tmp_path / "model.toml")) == str(model)
    command = ["fit", str(tmp_path / "data.csv"), "--family", "a=defective weibull,b=weibull"]
    assumptions = ["--fixed", "susceptible[a]=0.6", "--shared", "shape", "--dependence", "0.3"]
    assumptions += ["--masking-weight", "a=2"]
    question = ["--aged", "1", "--ask", "mttf", "--method", "mle", "--json"]
    assert main([*command, *assumptions, *question]) == 0
    answer = json.loads(capsys.readouterr().out)["answers"]["mttf"]["value"]
    assert answer == pytest.approx(float(model.mle().aged(1).mttf().value))


def test_replace_keeps_what_it_is_not_told_to_change(mice):
    model = assumed()
    assert str(model.replace()) == str(model)
    assert str(model.replace(dependence=0).replace(dependence=0.3)) == str(model)
    stated = bcr.Model(mice, "weibull", {"shape": bcr.Gamma(4, 2), "scale": bcr.LogNormal(1, 1)})
    assert stated.replace(fixed={"shape": 2}).prior == {"scale": bcr.LogNormal(1, 1)}
    assert stated.replace(shared="shape").prior == stated.prior
    with pytest.raises(bcr.InputError, match="Did you mean 'dependence'"):
        model.replace(dependance=0.2)


def test_a_sweep_over_models_says_where_the_conclusion_flips():
    model, shapes = (
        bcr.Model(
            with_failures(0), "weibull", {"scale": bcr.OnCumulativeHazard(6, bcr.Gamma(1, 1))}, fixed={"shape": 3}
        ),
        [1, 2, 3],
    )
    result = bcr.sweep(
        model, {k: model.replace(fixed={"shape": k}) for k in shapes}, lambda p: p.reliability(2), at_least=0.96
    )
    chances = [stats.gamma(1, 0, 1 / (6**k + COUNTS @ TIMES**k)).cdf(-np.log(0.96) / 2**k) for k in shapes]
    np.testing.assert_allclose(result.table["probability"], chances, atol=0.025)
    assert result.table["flips"].tolist() == [True, False, False]
    assert "flips under 1 model: 1." in str(result)
    assert plots.sweep_lines(result).get_xlabel() == "fixed"
    assert plots.sweep_forest(result).get_ylabel() == "model"
    with pytest.raises(bcr.InputError, match="other parameters"):
        bcr.sweep(model, {"constant": bcr.Model(model.data)})


def test_a_users_own_loglogistic_is_still_theirs(tmp_path, mice):
    own = bcr.Family(
        "loglogistic",
        [bcr.Parameter("scale", "scale")],
        log_hazard=lambda xp, log_t: np.log(3) - log_t - xp.softplus(-3 * log_t),
        cumulative_hazard=lambda xp, log_t: xp.softplus(3 * log_t),
    )
    post = bcr.Model(mice, own).exact()
    post.save(tmp_path / "fit.nc")
    assert bcr.load(tmp_path / "fit.nc", [own]).summary().equals(post.summary())
    with pytest.raises(bcr.InputError, match="your own family"):
        bcr.load(tmp_path / "fit.nc")
    assert post.model.mle().loglik == pytest.approx(bcr.Model(mice, "loglogistic", fixed={"shape": 3}).mle().loglik)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *(({"dependence": tau}, "at least 0 and below 1") for tau in (1, -0.1, np.nan, "0.5", bcr.Beta(1, 1))),
        *(({"masking_weights": {"a": weight}}, "masking weight of 'a'") for weight in (0, -1, np.inf)),
        ({"masking_weights": {"d": 2}}, "Unknown cause"),
        ({"fixed": {"shape": 0}}, "fixed value of shape.a. must be a finite number above 0"),
        ({"fixed": {"shap": 2}}, "Did you mean 'shape'"),
        ({"fixed": {"a": 2}}, "Say which parameter"),
        ({"fixed": {"shape": [1, 2, 3]}}, "cause: fixed value"),
        ({"fixed": {"shape": 1, "scale": 2}}, "nothing to fit"),
        ({"fixed": {"shape": 1}, "prior": {"shape": bcr.Gamma(1, 1)}}, "takes no prior"),
        ({"family": "defective weibull", "fixed": {"susceptible": 1.1}}, "at most 1"),
        ({"family": "defective weibull", "prior": {"susceptible": bcr.Gamma(1, 1)}}, "Use Beta"),
        ({"family": "defective spline"}, "no meaning"),
        ({"family": "defective defective weibull"}, "already"),
        ({"shared": "rate"}, "Unknown parameter to share"),
        ({"shared": "shape", "family": {"a": "weibull", "b": "gompertz", "c": "weibull"}}, "means another thing"),
        ({"shared": {"shape": ["a"]}}, "two or more causes"),
        ({"shared": "shape", "prior": {"shape": {"a": bcr.Gamma(1, 1), "b": bcr.Gamma(2, 1)}}}, "two priors"),
        ({"data": with_failures(3), "dependence": 0.5}, "only one"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(arguments, message):
    with pytest.raises(bcr.InputError, match=message):
        bcr.Model(**{"data": TWO, "family": "weibull"} | arguments)


def test_the_adaptive_scheme_stops_withdrawing_at_its_time():
    """Two failures come before the time, so two withdrawals are made."""
    scheme = schemes.AdaptiveProgressive([2, 1, 3, 1, 0], 2.5)
    frame = bcr.LifeData([1, 2, 3, 4, 5], scheme=scheme).to_frame()
    assert frame[frame["cause"] == "censored"].set_index("time")["count"].to_dict() == {1: 2, 2: 1, 5: 4}
    cut = scheme.censor(bcr.LifeData(np.arange(1, 13) * 2.0), seed=1).to_frame()
    assert cut[cut["cause"] == "censored"].groupby("time")["count"].sum().tolist() == [2, 5]
    # It ranges from Type II to Progressive, whose mean durations are the sums of one over the numbers at risk.
    designs = [schemes.AdaptiveProgressive([2, 1, 3, 1, 0], time) for time in (1e-9, 1e9)]
    table = bcr.plan(bcr.Experiment(scheme, "exponential", {"rate": 1}), designs, replicates=4000)
    expected = [(1 / np.array(at_risk)).sum() for at_risk in ([12, 11, 10, 9, 8], [12, 9, 7, 3, 1])]
    assert (abs(table["duration"] - expected) < 4 * table["duration_mcse"]).all()


@pytest.mark.parametrize("fixed", [{"a": 2}, {"a": 1, "b": 2}])
def test_a_shared_value_is_fixed_for_all_or_for_none(fixed):
    data = bcr.LifeData([1, 2, 3, 4], ["a", "b"] * 2)
    with pytest.raises(bcr.InputError, match="are shared"):
        bcr.Model(data, "weibull", fixed={"shape": fixed}, shared="shape")
    both = bcr.Model(data, "weibull", fixed={"shape": 2}, shared="shape").mle()
    np.testing.assert_allclose(both["scale"].value, np.sqrt(30 / 2))


@pytest.mark.parametrize("failed", [0, 3])
def test_a_shape_shared_by_causes_that_never_failed_has_no_estimate(failed):
    data = bcr.LifeData([*range(1, failed + 1), 9], ["a"] * failed + [C], [1] * failed + [20], causes=["a", "b", "c"])
    with pytest.warns(bcr.BayescrWarning, match=r"shape\[b\]"):
        mle = bcr.Model(data, "weibull", shared={"shape": ["b", "c"]}).mle()
    assert np.isnan(mle["shape"].value[1:]).all()
    assert np.isnan(mle.without("a").life_quantile(0.1).interval(0.9, side="lower")[0])


def test_weibayes_for_answers_that_turn_or_are_level():
    data = bcr.LifeData([500, 900, 1200, 1500], ["s", "s", "s", C], [1, 1, 1, 2])
    mle = bcr.Model(data, "weibull", fixed={"shape": 2}).mle()
    rates = stats.gamma([3, 4]).ppf([0.025, 0.975]) / 7e6
    between = np.exp(-1e6 * rates) - np.exp(-4e6 * rates)
    peak = 4 ** (-1 / 3) - 4 ** (-4 / 3)
    np.testing.assert_allclose((mle.cdf(2000) - mle.cdf(1000)).interval(kind="pivot"), [between.min(), peak], 1e-4)
    np.testing.assert_allclose(mle.cdf(9000).interval(kind="pivot"), -np.expm1(-(9000**2) * rates))
    none = bcr.Model(bcr.LifeData([1500], [C], [20], causes=["s"]), "weibull", fixed={"shape": 2}).mle()
    np.testing.assert_allclose(none.cdf(50_000).interval(kind="pivot"), [0, 1])
    assert mle["shape"].interval(kind="boot-t", replicates=20).values.tolist() == [[2, 2]]


def test_a_study_counts_the_bounds_of_tests_with_no_failure():
    test = bcr.Experiment(schemes.TypeI(20, 0.3), "weibull", {"scale": [2]}, fixed={"shape": 2})
    with pytest.warns(bcr.BayescrWarning):
        table = bcr.study(test, kinds=["log"], quantity="scale", replicates=150, seed=1)
    # The log interval covers with up to one failure, and no more.
    assert table["coverage"].item() == pytest.approx(stats.binom(20, -np.expm1(-0.0225)).cdf(1), abs=0.06)


def test_masking_weights_are_not_ranked():
    data = bcr.LifeData([1, 2, 3, 4], ["a", "b", M, M])
    with pytest.raises(bcr.NotAvailableError, match="masking_weights"):
        bcr.compare({str(w): bcr.Model(data, masking_weights={"a": w, "b": w}).exact() for w in (1, 5)})


def test_an_infinite_mean_life_is_not_certain_while_the_fraction_is_estimated():
    data = bcr.LifeData([0.2, 0.5, 0.6, 0.7, 0.8, 0.9, 1.1, 1.3, 1.9, 2.8], scheme=schemes.TypeII(30, 10))
    model = bcr.Model(data, bcr.defective("weibull"))
    life = model.mle().mttf()
    assert np.isnan([life.se, *life.interval(), *life.interval(kind="profile")]).all()
    assert "may be finite" in str(life)
    assert model.replace(fixed={"susceptible": 0.5}).mle().mttf().interval()[0] == np.inf


@pytest.mark.parametrize(
    "scheme", [schemes.Progressive([5] + [0] * 14), schemes.Complete(20), schemes.HybridII(20, 15, 1)]
)
def test_a_test_that_waits_in_vain_ends_at_its_last_failure(scheme):
    data = bcr.Experiment(scheme, bcr.defective("weibull"), {"shape": 2, "scale": 1, "susceptible": 0.3}).simulate(1)
    assert (data.n_units, data.scheme) == (20, None)
    assert 0 < data.n_failures < 15


def test_forecasts_that_share_units_combine_only_if_they_share_their_draws():
    data = bcr.LifeData([1, 2, 3, 4, 5, 5], [*"abba", C, C], [1, 1, 1, 1, 9, 9], covariates={"lot": [*"xyxyxy"]})
    mle = bcr.Model(data, covariates={"lot": "factor"}).mle()
    whole, by_lot = mle.forecast(1).sum("cause"), mle.forecast(1, by="lot").sum("cause")
    assert (by_lot.sum("lot") - whole).interval().values.tolist() == [0, 0]
    x, y = (mle.at(lot=lot).forecast(1, at_risk={5: 9}) for lot in "xy")
    with pytest.raises(bcr.NotAvailableError, match="share units"):
        whole - x.sum("cause")
    assert (x + y).sum("cause").value == pytest.approx(whole.value)


def test_a_sum_of_probabilities_may_exceed_one(mice):
    mle = bcr.Model(mice).mle()
    spared = (1 - mle.incidence(0.5)).sum("cause")
    assert 1 < spared.interval()[0] < spared.value == pytest.approx(2 - mle.cdf(0.5).value)
