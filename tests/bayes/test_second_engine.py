"""What `check()` sets NUTS against, and posteriors with several modes."""

import dataclasses
import functools

import numpy as np
import pytest
from scipy import special, stats

import bayescr as bcr
from bayescr import schemes
from bayescr.bayes.checking import importance
from bayescr.bayes.compilation import kernel
from bayescr.bayes.pymc_model import graph
from bayescr.bayes.sampling import nuts
from bayescr.bayes.sampling.modes import Modes
from tests.helpers import CASES, C, M, assert_within_mc_error, chains_of, with_chains

THREE = bcr.Experiment(schemes.TypeI(60, 1.2), "weibull", {"shape": [0.7, 1.5, 4], "scale": [3, 2, 1.2]}, masking=0.4)


def shape_cdf(model, cause, shape):
    """Under a gamma prior on the cumulative hazard, the Weibull's scale integrates out in closed form."""
    frame, prior = (
        model.data.to_frame(),
        {name: p[cause] if isinstance(p, dict) else p for name, p in model.prior.items()},
    )
    log_time, failed = np.log(frame["time"].to_numpy() / prior["scale"].time), (frame["cause"] == cause).to_numpy()
    log_shape, gamma = np.linspace(-12, 12, 100_001), prior["scale"].prior
    exposure = special.logsumexp(np.exp(log_shape)[:, None] * log_time, 1, frame["count"].to_numpy())
    weights = special.softmax(
        stats.norm.logpdf(log_shape, prior["shape"].mu, prior["shape"].sigma)
        + failed.sum() * log_shape
        + np.exp(log_shape) * log_time[failed].sum()
        - (failed.sum() + gamma.shape) * np.logaddexp(exposure, np.log(gamma.rate))
    )
    return np.interp(np.log(shape), log_shape, np.cumsum(weights) - weights / 2)


def test_unmasked_causes_are_solved_one_by_one(mice_weibull):
    many = bcr.LifeData([*range(1, 31), 40], [*np.arange(30) % 17, C], [1] * 30 + [50], causes=range(20))
    assert mice_weibull.check().against == "exact"
    assert "exact posterior (quadrature, cause by cause)" in mice_weibull.check().verdict
    for model, causes in ((mice_weibull.model, "12"), (bcr.Model(many, "weibull"), ["0", "16", "19"])):
        shape = model.exact()["shape"]
        for cause in causes:
            limits = shape.sel(cause=cause).interval(kind="eti").values
            np.testing.assert_allclose(shape_cdf(model, cause, limits), [0.025, 0.975], atol=1e-6)


def test_the_exact_law_of_a_scale_ten_orders_beyond_the_data():
    model = bcr.Model(bcr.read(CASES / "early_failures.csv"), "weibull")
    shapes = np.linspace(0.05, 0.8, 3001)
    weights, middle = np.diff(shape_cdf(model, "early", shapes)), (shapes[1:] + shapes[:-1]) / 2
    frame = model.data.to_frame()
    exposure = 0.05 + (frame["time"].to_numpy() / 1000) ** middle[:, None] @ frame["count"].to_numpy()
    for p, scale in zip((0.025, 0.975), model.exact()["scale"].interval(kind="eti").values.ravel(), strict=True):
        assert weights @ special.gammaincc(29.5, exposure * (1000 / scale) ** middle) == pytest.approx(p, abs=2e-6)


def test_causes_that_masking_ties_stay_together_and_the_rest_come_apart():
    data = bcr.LifeData([1, 2, 3, 4, 5, 6], ["a", {"a", "b"}, "c", "b", "c", C])
    family = {"a": "exponential", "b": "exponential", "c": "weibull"}
    post = bcr.Model(data, family, {"rate": bcr.Gamma(2, 9)}).exact()
    np.testing.assert_allclose(post["rate"].sum("cause").interval(kind="eti"), stats.gamma(7, 0, 1 / 30).interval(0.95))
    np.testing.assert_allclose(shape_cdf(post.model, "c", post["shape"].median().values), 0.5, atol=1e-6)


def test_a_wrong_potential_fails_against_importance_sampling(monkeypatch, tmp_path):
    model = bcr.Model(THREE.simulate(1), "weibull")
    right = model.fit(seed=1).check()
    assert (right.passed, right.against) == (True, "importance sampling")
    assert "importance sampling" in right.verdict

    def masked_failures_count_too_little(*arguments, right=graph.contributions):
        return [(name, values * (0.9 if name == "masked_failures" else 1)) for name, values in right(*arguments)]

    monkeypatch.setattr(graph, "contributions", masked_failures_count_too_little)
    monkeypatch.setattr(kernel, "COMPILED", {})
    monkeypatch.setenv("BAYESCR_CACHE", str(tmp_path))
    with pytest.raises(RuntimeError, match="disagrees with the same model in NumPy"):
        model.fit(seed=1)
    monkeypatch.setattr(nuts, "_verify", lambda *arguments: None)
    wrong = model.fit(seed=1).check()
    assert (wrong.passed, wrong.against) == (False, "importance sampling")
    assert "Monte Carlo errors from importance sampling" in wrong.verdict


def test_the_check_says_when_it_has_no_second_engine(appliances, monkeypatch):
    post = bcr.Model(appliances, "weibull").fit(seed=1)
    monkeypatch.setattr(importance, "MIN_EFFECTIVE", importance.DRAWS)
    assert post.check().against is None
    assert "cannot be trusted here" in post.check().verdict


def test_importance_sampling_distrusts_a_tail_that_it_cannot_reach():
    def run(log_density):
        return importance.sample(
            log_density, Modes(np.zeros((1, 8)), np.eye(8)[None], np.ones(1)), np.random.default_rng(1)
        )

    def funnel(z):
        return stats.norm.logpdf(z[:, 0], 0, 9) + stats.norm.logpdf(z[:, 1:], 0, np.exp(z[:, :1].clip(-99, 99))).sum(1)

    gamma = run(lambda z: stats.loggamma.logpdf(z, 3).sum(1))
    assert gamma.trusted
    assert np.abs(gamma.weights @ np.exp(gamma.z) - 3).max() < 4 * np.sqrt(3 / gamma.effective)
    assert not run(funnel).trusted


@functools.cache
def fit_with_a_negligible_mode(seed):
    return bcr.Model(bcr.read(CASES / "masked_modes.csv"), "weibull").fit(seed=seed)


@pytest.mark.parametrize("seed", [pytest.param(0, marks=pytest.mark.slow), 1, pytest.param(2, marks=pytest.mark.slow)])
def test_a_mode_of_negligible_mass_neither_holds_a_chain_nor_fails_the_fit(seed):
    post = fit_with_a_negligible_mode(seed)
    table = post.summary()
    assert post.check().passed
    assert (abs(table["median"] - [0.785, 4.458, 1486.6, 985.4]) < (table["upper"] - table["lower"]) / 8).all()


def test_chains_that_all_sit_in_the_wrong_mode_fail():
    post = fit_with_a_negligible_mode(1)
    swapped = dataclasses.replace(chains_of(post), theta=chains_of(post).theta[..., [1, 0, 3, 2]])
    assert not swapped.faults()
    assert not with_chains(post, swapped).check().passed


def test_modes_that_chains_cannot_leave_get_their_right_weights(tmp_path):
    # With every failure masked the likelihood is the same in both modes, so their odds are those of the priors.
    data = bcr.Experiment(schemes.Complete(150), "weibull", {"shape": [0.5, 8], "scale": [3, 1]}, masking=1).simulate(1)
    priors = {"1": bcr.LogNormal(0, 2), "2": bcr.LogNormal(1.5, 2)}
    with pytest.warns(bcr.BayescrWarning, match="swap roles"):
        post = bcr.Model(data, "weibull", {"shape": priors}).fit(seed=1)
    low, high = np.sort(post["shape"].draws.values.reshape(-1, 2)).T
    chance = special.expit(
        priors["1"].logpdf(low) + priors["2"].logpdf(high) - priors["1"].logpdf(high) - priors["2"].logpdf(low)
    )
    in_order = post.derive(lambda p: p["shape"].sel(cause="1") < p["shape"].sel(cause="2"))
    assert 0.65 < chance.mean() < 0.85
    assert_within_mc_error(in_order, chance.mean())
    post.save(tmp_path / "modes.nc")
    check = bcr.load(tmp_path / "modes.nc").check()
    assert check.passed
    assert "2 distinct ways" in check.verdict


def test_modes_that_cannot_be_weighed_fail_the_fit(monkeypatch):
    data = bcr.Experiment(schemes.Complete(150), "weibull", {"shape": [0.5, 8], "scale": [3, 1]}, masking=1).simulate(1)
    monkeypatch.setattr(importance, "MAX_PARETO_K", -np.inf)
    with pytest.warns(bcr.BayescrWarning, match="failed its checks.*chains disagree"):
        bcr.Model(data, "weibull").fit(draws=400, seed=1)


@pytest.mark.parametrize("family", ["weibull", pytest.param("lognormal", marks=pytest.mark.slow)])
def test_few_failures_under_late_entry_or_in_a_first_step(family):
    entry = np.linspace(500, 1500, 12)
    late = bcr.LifeData(entry + np.r_[[100] * 8, 30, 100, 60, 20], [C] * 8 + [1, C, 1, 1], entry=entry)
    stepped = bcr.LifeData([5.5, 6, 6.4, 7, 8], [1, 1, 1, 1, C], [1, 1, 1, 1, 9], steps=bcr.StepStress([5]))
    for data, engine in ((late, "exact"), (stepped, "importance sampling")):
        outcome = bcr.Model(data, family).fit(seed=1).check()
        assert (outcome.passed, outcome.against) == (True, engine)


def test_a_cause_seen_only_in_masked_failures():
    data = bcr.LifeData([1, 2, 3, 4, 5, 6, 7], ["a", M, "a", "a", M, "a", C], [1] * 6 + [10], causes=["a", "b"])
    post = bcr.Model(data, "weibull").fit(seed=1)
    assert post.check().passed
    assert "rests on the prior" in post.summary().loc["shape[b]", "note"]
