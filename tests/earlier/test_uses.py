"""Earlier data inform every answer, are no units on test, and go wherever the model goes."""

import json

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bayescr as bcr
from bayescr.cli.main import main
from tests.earlier.cases import MASKED_NEW, MASKED_OLD, NEW, OLD, PAIRS, life_data, units
from tests.explorer.test_panel import control
from tests.helpers import ROOT, C

SHAPE = 2.0
TIME = 0.5
NEW_TEST = bcr.LifeData([0.5, 1.5, 2.0], ["a", "a", C], [1, 1, 4])
OLD_TEST = bcr.LifeData([1.0, 3.0, 4.0], ["a", "a", C], [3, 3, 6])


def conjugate_model(weight=0.5):
    return bcr.Model(NEW_TEST, prior=bcr.Gamma(SHAPE, TIME), earlier=OLD_TEST, earlier_weight=weight)


def law_of_rate(weight):
    return stats.gamma(SHAPE + 2 + 6 * weight, scale=1 / (TIME + 10 + 36 * weight))


@pytest.fixture(scope="module")
def posts():
    """A posterior with earlier data, and the same posterior from a prior that says what they do."""
    as_prior = bcr.Model(NEW_TEST, prior=bcr.Gamma(SHAPE + 3, TIME + 18))
    return conjugate_model().exact(draws=500), as_prior.exact(draws=500)


def test_forecasts_and_scores_are_those_of_the_same_prior_stated_outright(posts):
    for ask in (lambda post: post.forecast(1).summary(), lambda post: post.score([1]), lambda post: post.sensitivity()):
        with_earlier, as_prior = (ask(post).select_dtypes("number") for post in posts)
        np.testing.assert_allclose(with_earlier, as_prior, rtol=1e-9)
    assert posts[0].model.data.n_units == 6


def test_only_the_datas_units_are_left_out_in_turn(posts):
    assert posts[0].idata["log_likelihood"].sizes["unit"] == 6
    table = bcr.compare({"earlier": posts[0], "prior": posts[1]})
    np.testing.assert_allclose(table["elpd_diff"], 0, atol=1e-9)


def test_fits_with_and_without_a_cause_of_the_earlier_data_can_be_compared():
    old = life_data(OLD.assign(cause=["belt", *OLD["cause"][1:]]))
    model = bcr.Model(life_data(MASKED_NEW), earlier=old, earlier_weight=0.5)
    fits = {"with": model.exact(draws=200), "without": model.replace(earlier=None).exact(draws=200)}
    assert set(bcr.compare(fits).index) == set(fits)


def test_the_average_unit_is_one_of_the_data():
    fit = PAIRS["a level in each alone"].borrowing(0.5).mle()
    assert fit.averaged().reliability(0.5).value == pytest.approx(fit.at(lot="new").reliability(0.5).value)


def test_the_test_of_fit_is_of_the_data_alone():
    model = bcr.Model(life_data(NEW), "weibull", earlier=life_data(OLD), earlier_weight=0.5)
    with_earlier, alone = (each.mle().goodness_of_fit(20) for each in (model, model.replace(earlier=None)))
    assert (with_earlier.distance, with_earlier.p_value) == (alone.distance, alone.p_value)


def test_notes_know_what_the_earlier_units_showed():
    model = bcr.Model(bcr.LifeData([0.1], [C], [3]), "weibull", earlier=life_data(OLD), earlier_weight=0.5)
    fit = model.mle()
    assert fit.reliability(0.9).notes == []
    assert "No unit was watched beyond 1," in fit.reliability(3).notes[0]


def test_less_than_one_borrowed_failure_keeps_the_note_that_there_were_none():
    model = bcr.Model(bcr.LifeData([2.0], [C], [4]), earlier=OLD_TEST, earlier_weight=0.05)
    assert "but for earlier ones that count as 0.3" in model.mle()["rate"].notes[0]
    assert model.replace(earlier_weight=0.5).mle()["rate"].notes == []


def test_a_shape_can_be_borrowed_without_the_scale():
    new = life_data(units(3, 10, scales=(9, 0.4)).replace({"cause": {"seal": C}}).assign(lot="new"))
    old = life_data(OLD.replace({"cause": {"seal": C}}).assign(lot="old"))
    model = bcr.Model(new, "weibull", separate={"scale": "lot"}, earlier=old, earlier_weight=0.5)
    as_effect = model.replace(separate=None, covariates={"lot": "factor"})
    assert model.mle().loglik == pytest.approx(as_effect.mle().loglik)
    assert model.mle().goodness_of_fit(20).distance == pytest.approx(
        bcr.Model(new, "weibull").mle().goodness_of_fit(20).distance, rel=1e-4
    )


@pytest.mark.slow
def test_the_prior_of_a_level_with_no_earlier_unit_stays_as_stated():
    new, old = (life_data(table.assign(lot=lot)) for table, lot in [(NEW, "new"), (OLD, "old")])
    model = bcr.Model(new, prior=bcr.Gamma(3, 4), separate={"rate": "lot"}, earlier=old, earlier_weight=0.5)
    draws = model.sample_prior().at(lot="new")["rate"].sel(cause="seal").draws.values.ravel()
    assert stats.kstest(draws, stats.gamma(3, scale=1 / 4).cdf).pvalue > 0.001


def test_other_data_and_other_priors_keep_the_earlier_data():
    longer = bcr.LifeData([0.5, 1.5, 3.0], ["a", "a", C], [1, 1, 4])
    model = conjugate_model()
    assert model.replace(data=longer).exact()["rate"].mean() == pytest.approx(7 / (TIME + 14 + 18))
    assert model.with_prior(bcr.Gamma(1, 2)).exact()["rate"].mean() == pytest.approx(6 / 30)


def test_the_weight_can_be_swept_and_drawn():
    model = conjugate_model()
    weights = [0, 0.25, 1]
    result = bcr.sweep(model, {weight: model.replace(earlier_weight=weight) for weight in weights})
    np.testing.assert_allclose(result.table["mean"], [law_of_rate(weight).mean() for weight in weights])
    assert bcr.plots.sweep_lines(result).get_xlabel() == "earlier_weight"


@pytest.mark.parametrize("weight", [0, 0.8])
def test_the_weight_can_be_dragged(weight):
    panel = bcr.explore(conjugate_model(), "rate")
    control(panel, "earlier data (weight)").value = weight
    scope = {"bcr": bcr, "data": NEW_TEST, "earlier": OLD_TEST}
    exec(panel.code, scope)
    for post in (panel.posterior, scope["post"]):
        assert post["rate"].mean() == pytest.approx(law_of_rate(weight).mean())


@pytest.mark.parametrize("weight", [0, 0.5])
def test_a_saved_fit_keeps_the_earlier_data(tmp_path, weight):
    old = life_data(MASKED_OLD.assign(cause=["belt", *MASKED_OLD["cause"][1:]]))
    post = bcr.Model(life_data(MASKED_NEW), earlier=old, earlier_weight=weight).exact(draws=10)
    post.save(tmp_path / "fit.nc")
    loaded = bcr.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(post)
    assert repr(loaded.model.replace(earlier_weight=1)) == repr(post.model.replace(earlier_weight=1))


def test_files_of_format_6_keep_earlier_data():
    # The simulated pair of the case "earlier histories".
    path = ROOT / "tests/fixtures/earlier_format_6.nc"
    post = bcr.load(path)
    assert repr(post.model) == repr(PAIRS["earlier histories"].borrowing(0.5))
    with xr.open_datatree(path, engine="h5netcdf") as tree:
        np.testing.assert_array_equal(post["effect"].draws, tree["posterior/effect"])


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Two files whose column of times must be named: 2 failures in a time of 4, and 3 in a time of 10."""
    (tmp_path / "new.csv").write_text("load,cause\n1,a\n3,a\n")
    (tmp_path / "old.csv").write_text("load,cause\n2,a\n2.5,a\n5.5,a\n")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    "earlier", ['"old.csv"', '{ columns = { t = [2, 2.5, 5.5], cause = ["a", "a", "a"] }, time = "t" }']
)
def test_a_model_file_reads_earlier_data_with_the_datas_options_but_not_their_scheme(folder, earlier, monkeypatch):
    data = '[data]\nfile = "new.csv"\ntime = "load"\nscheme = "TypeII(n=3, r=2)"'
    (folder / "model.toml").write_text(f"format = 1\nearlier = {earlier}\nearlier_weight = 0.5\n{data}")
    monkeypatch.chdir(folder.parent)
    assert bcr.load_model(folder / "model.toml").mle()["rate"].value == pytest.approx(3.5 / (7 + 5))


def test_the_flags_give_earlier_data(folder, capsys):
    command = ["fit", "new.csv", "--time", "load", "--earlier", "old.csv", "--method", "mle", "--json"]
    assert main([*command, "--earlier-weight", "0.5"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert report["summary"]["rate[a]"]["value"] == pytest.approx(3.5 / 9)
    assert (report["data"]["n_units"], report["earlier"]["n_units"], report["earlier"]["weight"]) == (2, 3, 0.5)
    assert main(command) == 2
    assert "need an --earlier-weight" in capsys.readouterr().err


@pytest.mark.slow
def test_the_report_says_what_was_borrowed_and_that_it_conflicts(tmp_path):
    model = bcr.Model(life_data(units(3, scales=(1.5, 0.4))), earlier=life_data(OLD), earlier_weight=0.5)
    with pytest.warns(bcr.BayescrWarning, match="conflict"):
        post = model.exact(draws=200)
    post.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "At the weight 0.5 those count as" in page
    assert '<p class="alert">The data conflict with the earlier data.' in page


def test_there_are_no_masked_causes_to_list_under_late_entry_without_masking():
    assert PAIRS["late entry"].borrowing(0.5).replace(family="exponential").exact(draws=10).masked_causes().empty


def test_proportional_hazards_cannot_be_checked_on_a_term_that_only_earlier_data_vary():
    fit = PAIRS["a level in each alone"].borrowing(0.5).replace(effects="hazard").mle()
    with pytest.raises(bcr.NotAvailableError, match="leaves out earlier data"):
        bcr.plots.proportionality(fit)


def test_earlier_failures_give_a_life_its_mean():
    # Two failures alone leave a Lindley life without a variance, and the six earlier ones supply it.
    alone = bcr.Model(NEW_TEST, "lindley")
    assert np.isnan(alone.exact(100).mttf().summary()["mean"].item())
    assert alone.replace(earlier=OLD_TEST, earlier_weight=1).exact(100).mttf().summary()["mean"].item() > 0


def test_a_sliver_of_an_earlier_failure_leaves_the_default_prior_of_no_failure():
    none_failed = bcr.LifeData([4.0], [C], [10], causes=["a"])
    alone = bcr.Model(none_failed, "defective weibull")
    assert alone.replace(earlier=OLD_TEST, earlier_weight=1e-6).prior["susceptible"] == alone.prior["susceptible"]
