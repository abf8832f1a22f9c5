"""The default priors of a regression, against closed forms."""

import pickle

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import integrate, stats

import bayescr as bcr
from bayescr import schemes
from bayescr._facade import inner
from tests.helpers import CASES, C, assert_within_mc_error

SUPPLIERS = pd.read_csv(CASES / "supplier_without_failure.csv")
BY_SUPPLIER = {"supplier": "factor"}
THREE_LOTS = bcr.LifeData(
    [1, 2, 3, 5, 4, 5, 2, 5],
    [1, 1, 2, C, 1, C, 2, C],
    [1, 1, 1, 20, 1, 10, 1, 30],
    covariates={"lot": list("AAAABBCC"), "volts": [5, 6, 7, 5, 9, 6, 8, 7]},
)
LOT_AND_VOLTS = {"lot": "factor", "volts": "power"}


def chance_that_fewer_are_expected(limit):
    """The total is Gamma(6.5), less a twentieth of one unit's exposure, and B's share of it is Beta(0.5, 6.5)."""
    total, share = stats.gamma(6.5, scale=1 / (1 + 0.05 / 200)), stats.beta(0.5, 6.5)
    return integrate.quad(lambda x: total.pdf(x) * share.cdf(limit / x), 0, np.inf)[0]


@pytest.mark.parametrize("effects", ["hazard", "life"])
@pytest.mark.parametrize("name_of_a", ["A", "Z"])
def test_a_supplier_without_failure_gets_the_bound_of_half_a_failure(effects, name_of_a):
    data = bcr.read(SUPPLIERS.replace({"supplier": {"A": name_of_a}}))
    post = bcr.Model(data, covariates=BY_SUPPLIER, effects=effects).exact(draws=25_000)
    bound = post.at(supplier="B").cdf(1000).interval(side="upper").values[1]
    assert bound == pytest.approx(0.018, abs=0.001)
    assert chance_that_fewer_are_expected(-100 * np.log1p(-bound)) == pytest.approx(0.95, abs=0.003)


def test_the_shares_of_the_failures_are_dirichlet():
    prior = bcr.OnShares("lot", {"A": 1, "B": 2, "C": 5}, failures=1.5)
    model = bcr.Model(THREE_LOTS, "weibull", {"effect": prior}, {"lot": "factor"})
    draws = model.sample_prior(3000)
    ratios = np.exp(-draws["shape"].draws * draws["effect"].draws).sel(cause="2").values[0]
    expected = np.column_stack([np.ones(len(ratios)), ratios]) * [1, 2, 5]
    for share in (expected / expected.sum(1, keepdims=True)).T:
        assert stats.kstest(share, stats.beta(1.5, 3).cdf).pvalue > 0.001


@pytest.mark.parametrize(("family", "effects"), [("weibull", "life"), ("weibull", "hazard"), ("gompertz", "hazard")])
def test_a_prior_on_average_is_on_the_mean_cumulative_hazard(family, effects):
    averaged = bcr.OnAverage(bcr.OnCumulativeHazard(2, bcr.Gamma(3, 40)), {"lot": {"A": 1, "B": 3}})
    prior = {"scale": averaged, "shape": bcr.LogNormal(0, 0.3)}
    draws = bcr.Model(THREE_LOTS, family, prior, {"lot": "factor"}, effects=effects).sample_prior(3000).without("2")
    first, second = (-np.log(draws.at(lot=lot).reliability(2).draws.values[0]) for lot in "AB")
    assert stats.kstest((first + 3 * second) / 4, stats.gamma(3, scale=1 / 40).cdf).pvalue > 0.001


def test_the_density_of_a_slope_integrates_to_one():
    model = bcr.Model(THREE_LOTS, "lognormal", covariates={"volts": "power"})
    spec = inner(model)
    effect = spec.structure.variables["effect"].elements[0, 0]

    def density(slope):
        theta = np.where(np.arange(len(spec.structure.elements)) == effect, slope, 0.4)
        return np.exp(spec.priors.of_element[effect].logpdf(theta))

    assert integrate.quad(density, -np.inf, np.inf)[0] == pytest.approx(1)


@pytest.mark.filterwarnings("ignore:The effect of Potentials")
def test_pymc_draws_from_the_same_prior():
    model = bcr.Model(THREE_LOTS, "weibull", {"shape": bcr.LogNormal(0, 0.3)}, LOT_AND_VOLTS)
    graph = model.to_pymc()
    theirs = pm.draw([graph["effect"], graph["scale"]], 500, random_seed=1, mode="FAST_COMPILE")
    for name, draws in zip(("effect", "scale"), theirs, strict=True):
        ours = model.sample_prior()[name].draws.values[0]
        assert stats.ks_2samp(ours.reshape(len(ours), -1), draws.reshape(len(draws), -1)).pvalue.min() > 0.001


@pytest.fixture(scope="module")
def on_life():
    return bcr.Model(THREE_LOTS, "weibull", covariates=LOT_AND_VOLTS).fit(seed=1)


def test_a_second_engine_agrees_under_the_defaults(on_life):
    check = on_life.check()
    assert (check.passed, check.against) == (True, "importance sampling")


def test_a_weibull_has_one_prior_under_either_kind_of_effects():
    """Both priors are on the same shares and the same mean cumulative hazard, so one seed gives the same lives."""
    chances = []
    for effects in ("life", "hazard"):
        model = bcr.Model(THREE_LOTS, "weibull", {"shape": bcr.LogNormal(0, 0.3)}, LOT_AND_VOLTS, effects=effects)
        chances.append(model.sample_prior(200).at(lot="B", volts=6).cdf(3).draws)
    np.testing.assert_allclose(*chances, rtol=1e-8)


@pytest.mark.slow
def test_a_weibull_has_one_posterior_under_either_kind_of_effects(on_life):
    on_hazard = bcr.Model(THREE_LOTS, "weibull", covariates=LOT_AND_VOLTS, effects="hazard").fit(seed=1, draws=10_000)
    reference = on_hazard.at(lot="B", volts=6).cdf(3)
    limits = reference.interval(kind="eti").values
    assert_within_mc_error(on_life.at(lot="B", volts=6).cdf(3), reference.mean().values, limits)


def test_the_defaults_are_plain_values_that_another_model_takes(on_life, tmp_path):
    model = on_life.model
    again = model.with_prior(pickle.loads(pickle.dumps(model.prior)))
    np.testing.assert_array_equal(again.sample_prior(50)["effect"].draws, model.sample_prior(50)["effect"].draws)
    on_life.save(tmp_path / "fit.nc")
    assert bcr.load(tmp_path / "fit.nc").model.prior == model.prior
    # With no covariate to average over, the time scale's prior is the plain one.
    scale = model.prior["scale"]
    plain, averaged = (bcr.Model(THREE_LOTS, "weibull", {"scale": prior}) for prior in (scale.prior, scale))
    np.testing.assert_array_equal(plain.sample_prior(50)["scale"].draws, averaged.sample_prior(50)["scale"].draws)


def test_a_prior_file_takes_them(tmp_path):
    path = tmp_path / "prior.toml"
    path.write_text(
        'format = 1\n[prior.effect]\ndistribution = "OnShares"\ncovariate = "volts"\nexposure = { 5 = 1, 9 = 1 }\n'
    )
    model = bcr.Model(THREE_LOTS, prior=bcr.load_prior(path), covariates={"volts": "linear"})
    share_at_nine = 1 / (1 + np.exp(4 * model.sample_prior()["effect"].draws.values.ravel()))
    assert stats.kstest(share_at_nine, stats.beta(0.5, 0.5).cdf).pvalue > 0.001


def test_stated_priors_hold_at_the_reference_beside_defaults():
    prior = {"rate": bcr.Gamma(4, 100), "effect": {"lot[B]": bcr.Normal(1, 0.5)}}
    draws = bcr.Model(THREE_LOTS, prior=prior, covariates={"lot": "factor"}).sample_prior()
    at_reference, effect = draws.at(lot="A")["rate"].draws, draws["effect"].sel(term="lot[B]").draws
    assert stats.kstest(at_reference.values.ravel(), stats.gamma(4, scale=0.01).cdf).pvalue > 0.001
    assert stats.kstest(effect.values.ravel(), stats.norm(1, 0.5).cdf).pvalue > 0.001


def test_collinear_covariates_with_opposed_effects_are_not_held_back():
    rng = np.random.default_rng(0)
    first = rng.standard_normal(3000)
    second = first + 0.1 * rng.standard_normal(3000)
    lives = rng.standard_exponential(3000) * np.exp(-8 * (first - second))
    data = bcr.LifeData(lives, covariates={"first": first, "second": second})
    model = bcr.Model(data, covariates={"first": "linear", "second": "linear"}, effects="hazard")
    estimate = model.mle()["log_hazard_ratio"]
    assert (abs(model.fit(seed=1)["log_hazard_ratio"].median() - estimate.value) < estimate.se / 4).all()


def test_a_young_lot_with_an_early_problem_does_not_flatten_the_shape():
    old = bcr.Experiment(schemes.TypeI(400, 1000), "weibull", {"shape": [4], "scale": [1800]}).simulate(1).to_frame()
    young = bcr.Experiment(schemes.TypeI(100, 10), "weibull", {"shape": [4], "scale": [14]}).simulate(2).to_frame()
    data = bcr.read(pd.concat([old.assign(lot="old"), young.assign(lot="young")]))
    model = bcr.Model(data, "weibull", covariates={"lot": "factor"})
    estimate = model.mle()["shape"]
    assert abs(model.fit(seed=1)["shape"].median() - estimate.value) < estimate.se


def test_a_fraction_s_default_weighs_its_decades_evenly():
    model = bcr.Model(bcr.LifeData([1, 2, 9], [1, 1, C], [1, 1, 500]), "defective weibull")
    fractions = np.array([0.001, 0.01, 0.1])
    mass_by_decade = model.prior["susceptible"].pdf(fractions) * fractions
    assert mass_by_decade.max() < 1.6 * mass_by_decade.min()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: bcr.OnShares("lot", {"A": 1}), "2 or more values"),
        (lambda: bcr.OnShares("lot", {"A": 1, "B": 0}), "above 0"),
        (lambda: bcr.OnShares("lot", [1, 2]), "mapping or a list of pairs"),
        (lambda: bcr.OnShares("lot", {"A": 1, "B": 1}, shape_power=2), "between 0 and 1"),
        (lambda: bcr.OnAverage(bcr.Beta(1, 1), {}), "takes a Gamma"),
        (lambda: bcr.Model(THREE_LOTS, prior=bcr.OnShares("lot", {"A": 1, "B": 1})), "not for 'rate'"),
        (lambda: bcr.Model(THREE_LOTS, "weibull", {"shape": bcr.OnAverage(bcr.Gamma(1, 1), {})}), "not for 'shape'"),
        (
            lambda: bcr.Model(
                THREE_LOTS, prior={"effect": bcr.OnShares("volts", {"A": 1, "B": 1})}, covariates=LOT_AND_VOLTS
            ),
            "takes to be a number",
        ),
    ],
)
def test_bad_input_is_refused(build, message):
    with pytest.raises(bcr.InputError, match=message):
        build()


def test_one_bad_lot_among_many_empty_ones_is_not_drowned():
    # Lot 3 lost 12 of its 20 units, and the other 24 lots none. The first of those is the reference.
    data = bcr.LifeData(
        [0.5] + [1] * 25, [1] + [C] * 25, [12, 20, 20, 20, 8] + [20] * 21, covariates={"lot": [3, *range(25)]}
    )
    post = bcr.Model(data, covariates={"lot": "factor"}).fit(seed=1)
    lower, upper = post.at(lot=3)["rate"].interval(kind="eti").values.ravel()
    assert lower < 12 / 14 < upper
    assert len(str(post["effect"]).split("A covariate separates")) == 3  # not a note for each level


def test_a_lognormal_supplier_without_failure_gets_the_same_bound():
    post = bcr.Model(bcr.read(SUPPLIERS), "lognormal", covariates=BY_SUPPLIER, fixed={"sigma": 1}).exact()
    assert post.at(supplier="B").cdf(1000).interval(side="upper").values[1] == pytest.approx(0.019, abs=0.003)


def test_a_default_that_is_handed_on_keeps_to_its_own_covariate():
    prior = bcr.Model(THREE_LOTS, covariates={"volts": "linear"}).prior
    wider = bcr.Model(THREE_LOTS, prior=prior, covariates={"volts": "linear", "lot": "factor"})
    assert wider.prior["effect"]["volts"] == prior["effect"]
    assert wider.prior["effect"]["lot[B]"].covariate == "lot"
    with pytest.warns(bcr.BayescrWarning, match="is a prior for 'volts'.*not used"):
        bcr.Model(THREE_LOTS, prior=prior, covariates={"lot": "factor"})


def test_levels_that_a_prior_does_not_know_share_alike():
    prior = bcr.Model(bcr.read(SUPPLIERS), covariates=BY_SUPPLIER).prior
    others = bcr.read(SUPPLIERS.replace({"supplier": {"A": "C", "B": "D"}}))
    effects = bcr.Model(others, prior=prior, covariates=BY_SUPPLIER).sample_prior()["effect"].draws.values.ravel()
    assert stats.kstest(1 / (1 + np.exp(effects)), stats.beta(0.5, 0.5).cdf).pvalue > 0.001


def test_an_experiment_does_not_take_a_prior_s_terms_for_causes():
    prior = bcr.Model(THREE_LOTS, prior={"rate": bcr.Gamma(2, 10)}, covariates=LOT_AND_VOLTS).prior
    design = {"covariates": LOT_AND_VOLTS, "units": {"lot": list("ABCA"), "volts": [5, 6, 9, 8]}}
    with pytest.raises(bcr.InputError, match="does not show how many causes"):
        bcr.Experiment(schemes.TypeI(40, 5), "exponential", prior, **design)
    assert bcr.Experiment(schemes.TypeI(40, 5), "exponential", prior, causes=["a"], **design).simulate(1).n_units == 40
