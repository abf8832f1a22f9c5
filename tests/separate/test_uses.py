"""Separate parameters together with a model's other arguments, its questions and the workbench."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescr as bcr
from tests.helpers import answer_at, integral, loglik
from tests.separate.cases import EVERY_PARAMETER, SITES, alone, sites

DATA = bcr.read(sites())
SHAPES = np.array([[0.7, 2, 9], [1.5, 3, 1]])  # (cause, site)
SCALES = np.array([[5e4, 100, 3], [9e4, 140, 50]])
TRUTH = {"shape": SHAPES, "scale": SCALES}


def model(**options):
    return bcr.Model(DATA, "weibull", **{"separate": EVERY_PARAMETER, **options})


def with_spells(site_of_second_spell):
    """Each unit's life, cut in two at half its age, with a higher load in the second half."""
    frame = sites(10).assign(id=range(30))
    first = frame.assign(start=0.0, stop=frame["time"] / 2, cause="censored")
    second = frame.assign(start=frame["time"] / 2, stop=frame["time"], load=frame["load"] + 1)
    second["site"] = site_of_second_spell(second)
    return pd.concat([first, second]).drop(columns="time")


def test_an_average_over_groups_is_their_mixture():
    frame = sites().iloc[30:]
    mixed = bcr.Model(bcr.read(frame), "weibull", separate=EVERY_PARAMETER)
    shares = np.array([20, 50, 50]) / 120
    laws = stats.weibull_min(SHAPES, scale=SCALES)

    def reliability(t):
        return shares @ laws.sf(t).prod(0)

    def density_of_first(t):
        return shares @ (laws.pdf(t)[0] * laws.sf(t)[1])

    with np.errstate(all="ignore"):
        incidence = integral(density_of_first, 0, 150, points=[2, 3, 4, 50])
        mean = integral(reliability, 0, 1e7, points=[2, 3, 4, 100, 300, 1e4, 1e5])
    assert answer_at(mixed, TRUTH, lambda q: q.averaged().incidence(150))[0] == pytest.approx(incidence, rel=1e-5)
    assert answer_at(mixed, TRUTH, lambda q: q.averaged().mttf()) == pytest.approx(mean, rel=1e-4)
    remaining = answer_at(mixed, TRUTH, lambda q: q.averaged().aged(60).reliability(40))
    assert remaining == pytest.approx(reliability(100) / reliability(60))


def test_an_average_over_a_covariate_that_interacts_with_a_changing_stress():
    data = bcr.read(sites(), steps=bcr.StepStress([50], levels={"volts": [1.0, 2.0]}))
    covariates = {"site": "factor", "volts": "linear"}
    fit = bcr.Model(data, "exponential", None, covariates, interactions=[("site", "volts")]).mle()
    by_site = [fit.at(site=site).incidence([30, 90]).value for site in SITES]
    np.testing.assert_allclose(fit.averaged().incidence([30, 90]).value, np.mean(by_site, 0), rtol=1e-5)


@pytest.mark.parametrize("steps", [None, bcr.StepStress([50])])
@pytest.mark.parametrize("dependence", [0, 0.3])
def test_a_forecast_gives_each_unit_its_own_groups_parameters(steps, dependence):
    data = bcr.read(sites(), steps=steps)
    own = bcr.Model(data, "weibull", separate={"shape": "site"}, dependence=dependence)
    truth = {"shape": SHAPES, "scale": np.repeat([100, 140], 2 if steps else 1)}
    fleet = pd.DataFrame({"age": [20, 40, 70], "site": ["C", "A", "B"], "count": [3, 5, 7]})
    forecast = answer_at(own, truth, lambda q: q.without("seal").forecast(25, fleet, by="site"))
    for age, site, count in fleet.itertuples(index=False):
        chance = answer_at(own, truth, lambda q, s=site, a=age: q.at(site=s).aged(a).without("seal").incidence(25))
        np.testing.assert_allclose(forecast[SITES.index(site)], count * chance, rtol=1e-5)


@pytest.mark.parametrize("effects", ["life", "hazard"])
def test_histories_add_up_group_by_group(effects):
    frame = with_spells(lambda second: second["site"]).replace({"cause": {"motor": "seal"}})
    options = {"covariates": {"load": "linear"}, "reference": {"load": 2}, "effects": effects}
    together = bcr.Model(bcr.read(frame), "weibull", separate=EVERY_PARAMETER, **options)
    apart = [
        loglik(bcr.Model(alone(frame, site), "weibull", **options), {"shape": shape, "scale": scale, "effect": 0.3})
        for site, shape, scale in zip(SITES, [1, 2, 3], [80, 90, 99], strict=True)
    ]
    assert loglik(together, {"shape": [1, 2, 3], "scale": [80, 90, 99], "effect": 0.3}) == pytest.approx(sum(apart))


def test_a_unit_that_changes_its_group_is_named():
    frame = with_spells(lambda second: second["site"].mask(second["id"] == 7, "B"))
    with pytest.raises(bcr.InputError, match=r"7.* changes its 'site', which has separate parameters"):
        bcr.Model(bcr.read(frame), "weibull", separate=EVERY_PARAMETER)


def test_units_with_no_group_are_refused_or_left_out():
    frame = sites()
    frame.loc[:4, "site"] = None
    with pytest.raises(bcr.InputError, match=r"'site' is missing.*missing='drop'"):
        bcr.Model(bcr.read(frame), separate={"rate": "site"})
    assert bcr.Model(bcr.read(frame), separate={"rate": "site"}, missing="drop").data.n_units == 145


def test_one_level_can_be_fixed_or_given_a_prior():
    stated = model(fixed={"shape": {"A": 1}}, prior={"shape": {"seal": {"B": bcr.Gamma(4, 2)}}})
    assert "shape[seal, B] ~ Gamma(shape=4, rate=2)" in str(stated)
    assert str(stated.replace()) == str(stated)
    rates = bcr.Model(alone(sites(), "A")).mle()["rate"].value
    np.testing.assert_allclose(stated.mle().at(site="A")["scale"].value, 1 / rates, rtol=1e-5)


def test_levels_that_are_spelt_as_causes_need_their_dimension():
    frame = sites().replace({"cause": {"motor": "1", "seal": "2"}, "site": {"A": "1", "B": "2", "C": "3"}})
    numbered = bcr.Model(bcr.read(frame), "weibull", separate=EVERY_PARAMETER)
    with pytest.raises(bcr.InputError, match="'1' could be a cause or a level of 'site'"):
        numbered.replace(fixed={"shape": {1: 2}})
    held = numbered.replace(fixed={"shape": {"site": {1: {2: 3.0}}}})
    assert [line.strip() for line in str(held).splitlines() if "fixed" in line] == ["shape[2, 1] is fixed at 3."]
    assert str(held.replace()) == str(held)
    assert held.with_prior(held.prior).prior == held.prior


def test_another_family_keeps_the_groups():
    assert "Separate for each site: mu, sigma." in str(model().replace(family="lognormal"))
    with pytest.raises(bcr.InputError, match="parameter to separate 'shape'"):
        model().replace(family="exponential")


def test_a_shape_can_differ_by_a_stress_that_the_scale_is_regressed_on():
    data = bcr.read(sites().replace({"site": {"A": 1.0, "B": 2.0, "C": 4.0}}).astype({"site": float}))
    fit = bcr.Model(data, "weibull", covariates={"site": "power"}, separate={"shape": "site"}).mle()
    shape = fit["shape"].value.sel(site="4")
    cumulative_hazard = (50 / fit.at(site=4)["scale"].value) ** shape
    assert float(fit.at(site=4).reliability(50).value) == pytest.approx(np.exp(-float(cumulative_hazard.sum())))
    with pytest.raises(bcr.InputError, match="separate parameters for each site, so it has no answer at 3"):
        fit.at(site=3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"separate": "site"}, "must map each parameter to one column"),
        ({"separate": {"shape": ["site", "line"]}}, "must map each parameter to one column"),
        ({"separate": {"shap": "site"}}, "Did you mean 'shape'"),
        ({"separate": {"shape": "plant"}}, "column in separate 'plant'"),
        ({"separate": {"effect": "site"}}, "use interactions="),
        ({"covariates": {"site": "factor"}}, "separate 'scale' for each site already does"),
        ({"covariates": {"site": "pooled"}}, "separate 'scale' for each site already does"),
        ({"covariates": {"country": "factor"}}, "what the effects of 'country' would"),
        ({"separate": {"shape": "batch"}}, "no groups to separate"),
        ({"separate": {"shape": "site"}, "prior": {"scale": bcr.OnQuantile(0.1, bcr.Gamma(2, 1))}}, "no one life"),
        ({"separate": {"scale": "site"}, "fixed": {"shape": {"site": {"A": 1}}}}, "not separate by it"),
    ],
)
def test_what_has_no_meaning_is_refused(options, message):
    frame = sites(10)
    data = bcr.read(frame.assign(country=np.where(frame["site"] == "A", "north", "south"), batch="one"))
    with pytest.raises(bcr.InputError, match=message):
        bcr.Model(data, "weibull", **{"separate": EVERY_PARAMETER, **options})


def test_a_question_must_say_which_group_and_keep_to_it():
    prior = model().sample_prior(10)
    with pytest.raises(bcr.InputError, match=r"depends on site.*at\(site='A'\)"):
        prior.cdf(10)
    with pytest.raises(bcr.InputError, match="A profile cannot change it"):
        prior.following(bcr.StepStress([5], {"site": ["A", "B"]}))


def test_a_saved_fit_keeps_its_groups(tmp_path):
    post = bcr.Model(DATA, separate={"rate": "site"}, fixed={"rate": {"seal": {"B": 0.01}}}).exact(draws=50)
    post.save(tmp_path / "fit.nc")
    loaded = bcr.load(tmp_path / "fit.nc")
    assert str(loaded.model) == str(post.model)
    np.testing.assert_array_equal(loaded.at(site="C").incidence(40).draws, post.at(site="C").incidence(40).draws)


def test_a_model_file_takes_a_table_of_separate_parameters(tmp_path):
    sites().to_csv(tmp_path / "sites.csv", index=False)
    text = 'format = 1\nfamily = "weibull"\n[data]\nfile = "sites.csv"\n[separate]\nshape = "site"\nscale = "site"\n'
    (tmp_path / "model.toml").write_text(text)
    assert "Separate for each site: shape, scale." in str(bcr.load_model(tmp_path / "model.toml"))


@pytest.mark.parametrize("shapes", [{"A": 1, "B": 3}, {"site": {"A": 1, "B": 3}}, {"1": {"A": 1, "B": 3}}, [[1, 3]]])
def test_an_experiment_draws_each_group_from_its_own_law(shapes):
    test = bcr.Experiment(
        bcr.schemes.TypeI(2000, 1e4),
        "weibull",
        {"shape": shapes, "scale": 100},
        units={"site": ["A", "B"]},
        separate={"shape": "site"},
    )
    frame = test.simulate(1).to_frame()
    for site, shape in {"A": 1, "B": 3}.items():
        lives = frame.loc[frame["site"] == site, "time"]
        assert stats.kstest(lives, stats.weibull_min(shape, scale=100).cdf).pvalue > 1e-3


@pytest.mark.slow
def test_the_report_follows_each_groups_hazard(tmp_path):
    model().exact().report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "At site = C, the hazard of cause seal rises" in page
    assert "At site = A, the data do not say whether the hazard of cause seal" in page


@pytest.mark.slow
def test_groups_with_constant_hazards_are_not_taken_for_a_falling_one(tmp_path):
    options = {"units": {"site": ["A", "B"]}, "separate": {"rate": "site"}}
    data = bcr.Experiment(bcr.schemes.TypeI(200, 50), "exponential", {"rate": [[0.1, 3]]}, **options).simulate(1)
    bcr.Model(data, separate={"rate": "site"}).exact().report(tmp_path / "report.html")
    assert "contradict a constant hazard" not in (tmp_path / "report.html").read_text()
