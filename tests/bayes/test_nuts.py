import dataclasses
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import arviz as az
import numpy as np
import pytest
from scipy import stats

import bayescr as bcr
from bayescr import schemes
from bayescr._facade import inner
from bayescr.bayes.compilation import kernel
from tests.helpers import TRUTH, C, M, assert_within_mc_error, chains_of, with_chains


def test_a_seed_reproduces_the_draws(mice_nuts):
    unseeded = mice_nuts.model.fit()
    assert mice_nuts["rate"].draws.shape == (4, 1000, 2)
    assert mice_nuts.model.fit(seed=unseeded.seed)["rate"].draws.equals(unseeded["rate"].draws)
    assert not unseeded["rate"].draws.equals(mice_nuts["rate"].draws)


def test_a_fit_records_its_settings_under_the_names_of_a_saved_fit(mice_nuts):
    expected = {"draws": 1000, "chains": 4, "tune": 500, "seed": 2, "target_accept": 0.9, "thin": 1, "runs": 1}
    assert chains_of(mice_nuts).settings == expected


def test_the_check_fails_on_draws_from_a_slightly_wrong_model(mice, mice_nuts):
    # The prior's rate is off by 5 in 137, which moves the means by about a ninth of a standard deviation.
    wrong = bcr.Model(mice, prior=bcr.BetaGamma(8, 45, (1, 3))).fit(seed=2)
    outcome = with_chains(mice_nuts, chains_of(wrong)).check()
    assert mice_nuts.check().passed
    assert not outcome.passed
    assert "Monte Carlo errors from the exact posterior" in outcome.verdict


def test_the_check_fails_on_draws_that_are_too_narrow_or_diverged(mice_nuts):
    chains = chains_of(mice_nuts)
    centre = chains.theta.mean((0, 1))
    narrow = dataclasses.replace(chains, theta=centre + 0.85 * (chains.theta - centre))
    diverged = dataclasses.replace(chains, statistics={"diverging": np.eye(4, 1000, dtype=bool)})
    assert not with_chains(mice_nuts, narrow).check().passed
    assert "4 transitions diverged" in with_chains(mice_nuts, diverged).check().verdict


def test_too_few_draws_warn(mice):
    with pytest.warns(bcr.BayescrWarning, match="effective sample size"):
        bcr.Model(mice).fit(draws=30, seed=1)


def test_a_vague_prior_on_a_cause_that_never_failed_is_sampled_correctly():
    data = bcr.LifeData([1, 2, 3, 4], ["a", "a", "a", C], causes=["a", "b"])
    post = bcr.Model(data, prior=bcr.BetaGamma(0.001, 0.001, (0.001, 0.001))).fit(draws=20_000, seed=1)
    law = stats.beta(0.001, 3.001)
    assert_within_mc_error(post["share"].sel(cause="b"), law.mean())
    for level in (1e-100, 1e-10, 0.01):
        assert_within_mc_error(post.derive(lambda p, level=level: p["share"].sel(cause="b") > level), law.sf(level))


def test_a_run_that_diverges_is_made_again_and_stays_unbiased():
    model = bcr.Model(
        bcr.LifeData([100], [C], [300]), "lognormal", {"mu": bcr.Normal(7.5, 4), "sigma": bcr.LogNormal(-0.2, 1)}
    )
    with pytest.warns(bcr.BayescrWarning, match=r"diverged.*exact\(\)"):
        model.fit(draws=10_000, seed=1, target_accept=0.7)
    mu, sigma = inner(model).priors.sample(4_000_000, np.random.default_rng(1)).T
    weights = np.exp(300 * stats.norm.logsf((np.log(100) - mu) / sigma))
    post = model.fit(draws=10_000, seed=1)
    assert chains_of(post).settings["runs"] > 1
    assert chains_of(post).settings["target_accept"] > 0.9
    assert_within_mc_error(post["sigma"], np.average(sigma, weights=weights))


def test_chains_that_settle_on_swapped_causes_say_so():
    truth = {"shape": [0.5, 8], "scale": [3, 1]}
    data = bcr.Experiment(schemes.Complete(150), "weibull", truth, masking=1).simulate(1)
    with pytest.warns(bcr.BayescrWarning, match="chains disagree.*swap roles"):
        bcr.Model(data, "weibull").fit(chains=12, draws=400, seed=1)


@pytest.mark.parametrize("family", TRUTH)
@pytest.mark.parametrize("times", [[], [100], [10, 45]], ids=["no failure", "one at the last time", "two"])
def test_default_priors_give_a_checked_posterior_from_very_few_failures(family, times):
    data = bcr.LifeData([*times, 100], [1] * len(times) + [C], [1] * len(times) + [300], causes=[1])
    post = bcr.Model(data, family).fit(seed=1)
    assert "exact posterior (" in post.check().verdict
    assert post.check().passed
    assert 0 <= post.cdf(1e6).draws.min() <= post.cdf(1e6).draws.max() <= 1


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_compiled_code_is_reused_for_any_length_prior_and_unit(mice_weibull, unit):
    compiled = len(kernel.COMPILED)
    frame = mice_weibull.model.data.to_frame()
    post = bcr.Model(bcr.read(frame.assign(time=frame["time"] * unit)), "weibull").fit(seed=5)
    bcr.Model(bcr.read(frame[3:]), "weibull", {"shape": bcr.LogNormal(0, 0.3)}).fit(seed=1)
    assert len(kernel.COMPILED) == compiled
    ours, theirs = (np.log(fit.life_quantile(0.5).draws) for fit in (post, mice_weibull))
    assert abs(ours.mean() - np.log(unit) - theirs.mean()) < 4 * np.hypot(az.mcse(ours), az.mcse(theirs))


def test_threads_never_mix_data():
    models = [
        bcr.Model(bcr.LifeData(np.arange(1, n + 1) * n, ["a", "b"] * (n // 2)), "weibull") for n in (10, 20, 30, 40)
    ]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda model: model.fit(seed=3), models))
    for model, post in zip(models, together, strict=True):
        assert model.fit(seed=3)["scale"].draws.equals(post["scale"].draws)


def python(code, **environment):
    return subprocess.Popen(
        [sys.executable, "-c", code],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | environment,
    )


def test_a_stored_kernel_is_not_announced_and_a_damaged_one_is_replaced(tmp_path, monkeypatch, capsys):
    def fit_with_nothing_in_memory():
        monkeypatch.setattr(kernel, "COMPILED", {})
        summary = bcr.Model(bcr.LifeData([1, 2])).fit(seed=1).summary()
        return summary, "Compiling" in capsys.readouterr().err

    monkeypatch.setenv("BAYESCR_CACHE", str(tmp_path))
    cold, cold_announced = fit_with_nothing_in_memory()
    warm, warm_announced = fit_with_nothing_in_memory()
    for path in tmp_path.rglob("*.kernel"):
        path.write_bytes(b"junk")
    repaired, repair_announced = fit_with_nothing_in_memory()
    assert (cold_announced, warm_announced, repair_announced) == (True, False, True)
    assert warm.equals(cold)
    assert repaired.equals(cold)


@pytest.mark.slow
def test_the_wait_is_announced_once_and_a_damaged_cache_costs_only_time(tmp_path):
    code = (
        "import bayescr as b, sys; print(b.Model(b.LifeData([1, 2])).fit(seed=1).summary(), 'pytensor' in sys.modules)"
    )
    cold, warm = (python(code, BAYESCR_CACHE=str(tmp_path)).communicate() for _ in range(2))
    assert ("Compiling" in cold[1], "Compiling" in warm[1]) == (True, False)
    assert warm[0] == cold[0].replace("True", "False")
    for path in tmp_path.rglob("*.kernel"):
        path.write_bytes(b"junk")
    assert python(code, BAYESCR_CACHE=str(tmp_path)).communicate()[0] == cold[0]


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_ctrl_c_stops_a_fit_and_returns_nothing():
    code = """if True:
        import bayescr as b, signal, nutpie
        signal.signal(signal.SIGINT, signal.default_int_handler)
        def announcing(*arguments, sample=nutpie.sample, **settings):
            sampler = sample(*arguments, **settings)
            print("sampling", flush=True)
            return sampler
        nutpie.sample = announcing
        b.Model(b.datasets.hoel_mice(), "weibull").fit(draws=5_000_000)
        print("returned")
    """
    process = python(code)
    assert process.stdout.readline() == "sampling\n"
    process.send_signal(signal.SIGINT)
    output, errors = process.communicate(timeout=120)
    assert "returned" not in output
    assert "KeyboardInterrupt" in errors


def test_to_pymc_is_readable_and_holds_sufficient_statistics():
    data = bcr.LifeData(np.arange(1, 1000), ["a", "b", "c"] * 333)
    graph = bcr.Model(data, prior=bcr.BetaGamma(2, 1, (1, 1, 1))).to_pymc()
    assert [type(rv.owner.op).__name__ for rv in graph.free_RVs] == ["GammaRV", "DirichletRV"]
    assert [term.name for term in graph.potentials] == ["failures", "survival"]
    assert list(graph.named_vars_to_dims["rate"]) == ["cause"]
    assert max(variable.get_value().size for variable in graph.data_vars) == 3


@pytest.mark.slow
@pytest.mark.parametrize("prior", [bcr.BetaGamma(8, 4, (1, 3)), [bcr.BetaGamma(2, 0, (1, 1)), {"1": bcr.Gamma(0, 0)}]])
def test_pm_sample_takes_the_graph_and_finds_the_exact_posterior(prior):
    import pymc as pm

    model = bcr.Model(bcr.datasets.step_stress_sample(), prior=prior)
    with model.to_pymc():
        rate = pm.sample(random_seed=1, progressbar=False).posterior["rate"]
    assert rate.dims == ("chain", "draw", "cause", "step")
    assert (abs(rate.mean(["chain", "draw"]) - model.exact()["rate"].mean()) < 4 * az.mcse(rate)).all()


def test_inspections_late_entry_and_a_covariate_against_quadrature():
    data = bcr.LifeData(
        [1, 2, 2, 3, 4, 4], [1, 1, 1, 1, 1, C], [2, 3, 4, 1, 2, 6],
        after=[0, 1, 0, np.nan, 2, np.nan], entry=[0, 0.5, 0, 0, 1, 0], covariates={"volt": [9, 5, 9, 5, 5, 5]},
    )  # fmt: skip
    outcome = bcr.Model(data, covariates={"volt": "power"}, prior={"effect": bcr.Normal(-1, 1)}).fit(seed=1).check()
    assert outcome.passed
    assert "quadrature" in outcome.verdict


def test_a_family_of_ones_own_works_in_every_engine(tmp_path):
    loglogistic = bcr.Family(
        "loglogistic",
        [bcr.Parameter("shape", typical=1.5, spread=-1), bcr.Parameter("scale", "scale")],
        lambda xp, log_t, shape: xp.log(shape) - log_t - xp.softplus(-shape * log_t),
        lambda xp, log_t, shape: xp.softplus(shape * log_t),
    )
    times = stats.fisk(3, 0, 50).rvs(40, random_state=1)
    model = bcr.Model(bcr.LifeData(times), loglogistic)
    np.testing.assert_allclose(
        model.mle().summary()["value"], np.array(stats.fisk.fit(times, floc=0))[[0, 2]], rtol=1e-4
    )
    post = model.fit(seed=1)
    assert_within_mc_error(post["scale"], model.exact()["scale"].mean())
    post.save(tmp_path / "own.nc")
    with pytest.raises(ValueError, match="families="):
        bcr.load(tmp_path / "own.nc")
    assert bcr.load(tmp_path / "own.nc", [loglogistic]).summary().equals(post.summary())


def test_mixed_families_with_masking_and_steps():
    truth = {"shape": {"seal": 2}, "scale": {"seal": [2, 1]}, "theta": {"motor": 0.8}, "acceleration": {"motor": [3]}}
    family = {"seal": "weibull", "motor": "lindley"}
    data = bcr.Experiment(schemes.TypeII(200, 170), family, truth, 0.3, steps=bcr.StepStress([0.8])).simulate(1)
    post = bcr.Model(data, family).fit(seed=1)
    table = post.summary()
    assert list(table.index) == [
        "theta[motor]",
        "shape[seal]",
        "scale[seal, 1]",
        "scale[seal, 2]",
        "acceleration[motor, 2]",
    ]
    assert (abs(table["mean"] - [0.8, 2, 2, 1, 3]) < 4 * table["sd"]).all()
    assert len(az.summary(post.idata)) == 5


def test_arviz_works_on_the_results(mice, mice_nuts):
    for post in (mice_nuts, mice_nuts.model.exact()):
        assert post.idata.log_likelihood["life"].shape[-1] == 20
        assert list(az.summary(post.idata).index) == list(az.psense_summary(post.idata).index) == ["rate[1]", "rate[2]"]
    for plot in (az.plot_trace, az.plot_rank, az.plot_pair, az.plot_energy):
        assert plot(mice_nuts.idata).viz["figure"].item().axes
    many = bcr.LifeData([1, 2], [1, M], [5000, 1], causes=[1, 2])
    assert "log_likelihood" not in bcr.Model(many).exact().idata.children


def test_power_scaling_is_quiet_when_all_is_well_and_loud_when_not(mice):
    def diagnosis(prior):
        return set(bcr.Model(mice, prior=prior).exact().sensitivity()["diagnosis"])

    assert diagnosis(None) == {"robust"}
    assert diagnosis(bcr.Gamma(20, 20)) == {"potential prior-data conflict"}
    assert "strong prior" in diagnosis(bcr.Gamma(8000, 100_000)).pop()
