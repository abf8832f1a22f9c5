"""Tables for a paper, shared parameters shown once, powers, and hazard ratios between conditions."""

import matplotlib.pyplot as plt
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import bayescr as bcr
from tests.helpers import C

LEVELS = ["50%_a", "=A1"]


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    columns = {"arm": LEVELS * 60, "age": rng.uniform(40, 80, 120), "dose": rng.uniform(1, 9, 120)}
    return bcr.LifeData(rng.weibull(1.5, 120), rng.choice(["a", "b", "c"], 120), covariates=columns)


@pytest.fixture(scope="module")
def fit(data):
    relations = {"arm": "factor", "age": "smooth", "dose": "power"}
    return bcr.Model(data, "weibull", None, relations, interactions=[("arm", "dose")], effects="hazard").mle()


def test_a_table_has_a_column_for_each_label(fit):
    table = fit.table(0.9)
    assert list(table) == ["quantity", "cause", "term", "level", "against", "value", "se", "lower", "upper", "interval"]
    ratios = table.query("quantity == 'hazard ratio' and cause == 'b'")
    assert ratios["term"].tolist() == ["arm", "age", "age", "age", "log dose", "arm by log dose"]
    assert ratios.iloc[0][["level", "against", "interval"]].tolist() == ["=A1", "50%_a", "90% log"]
    np.testing.assert_array_equal(ratios[["lower", "upper"]], fit["hazard_ratio"].sel(cause="b").interval(0.9))
    by_time = fit.averaged().incidence([1, 2]).table()
    assert by_time[["cause", "time"]].to_numpy().tolist()[:3] == [["a", 1], ["a", 2], ["b", 1]]


@pytest.mark.parametrize("engine", [None, "openpyxl", "xlsxwriter"])
def test_a_table_goes_to_latex_and_excel_with_its_labels_as_text(fit, tmp_path, engine):
    table = fit.table().query("term == 'arm'").round(2)
    assert r"hazard ratio & a & arm & =A1 & 50\%\_a" in table.to_latex()
    assert r"95\% log" in table.to_latex()
    path = tmp_path / "table.xlsx"
    if engine is None:
        table.to_excel(path)
    else:
        with pd.ExcelWriter(path, engine=engine) as writer:
            table.to_excel(writer, sheet_name="ratios")
    level = openpyxl.load_workbook(path).active["D2"]
    assert (level.value, level.data_type) == ("=A1", "s")


def test_a_shared_parameter_is_shown_once_and_can_still_be_looked_up(data):
    mle = bcr.Model(data, "weibull", shared="shape").mle()
    assert str(mle).count("shape[") == str(mle["shape"]).count("shape[shared]") == 1
    assert mle.table().query("quantity == 'shape'")["cause"].tolist() == ["shared"]
    assert mle.summary().loc["shape[c]", "value"] == mle["shape"].sel(cause="a").value

    post = bcr.Model(data, shared={"rate": ["a", "c"]}).exact(100)
    assert post.table()["cause"].tolist() == ["a and c", "b"]
    assert str(post).count("rate[") == 2
    for draw in (bcr.plots.posterior, bcr.plots.prior_posterior):
        assert draw(post).get_legend_handles_labels()[1] == ["rate[a and c]", "rate[b]"]
    plt.close("all")


def test_a_power_carries_the_interval_with_it(fit):
    ratio = fit["hazard_ratio"].sel(term="dose")
    np.testing.assert_allclose((ratio**10).interval(), ratio.interval() ** 10, rtol=1e-4)
    assert (ratio**10).table()["term"].tolist() == ["log dose"] * 3
    assert ((fit["log_hazard_ratio"] ** 2).interval() >= 0).all()
    with pytest.raises(bcr.InputError, match="can be negative"):
        (fit["log_hazard_ratio"] - 100) ** 0.5

    # The posterior of the rate is Gamma(3 + 4, 2 + 10).
    rate = bcr.Model(bcr.LifeData([1, 2, 3, 4]), prior=bcr.Gamma(3, 2)).exact()["rate"]
    law = stats.gamma(7, scale=1 / 12)
    np.testing.assert_allclose((rate**-2).interval(kind="eti"), [law.ppf([0.975, 0.025]) ** -2], rtol=1e-6)
    assert (rate**2).mean().item() == pytest.approx(law.moment(2), rel=1e-4)


def test_a_hazard_ratio_between_conditions_is_that_of_the_hazards(fit):
    one = {"arm": "=A1", "age": 70, "dose": 2}
    other = {"arm": "50%_a", "age": 45, "dose": 8}
    alone = fit.without("b", "c")
    expected = alone.at(**one).hazard(0.7) / alone.at(**other).hazard(0.7)
    np.testing.assert_allclose(fit.hazard_ratio(one, other).sel(cause="a").interval(), expected.interval(), rtol=1e-5)

    by_age = fit.hazard_ratio({"age": [45, 70]}, {"age": 45})
    assert by_age.value.dims == ("cause", "age")
    np.testing.assert_allclose(by_age.value.sel(age=45), 1)
    of_arm = fit.at(dose=2).hazard_ratio({"arm": "=A1"})
    np.testing.assert_allclose(of_arm.value, fit.hazard_ratio(one, one | {"arm": "50%_a"}).value)
    with pytest.warns(bcr.BayescrWarning, match="age = 99 lies outside"):
        assert "straight on" in fit.hazard_ratio({"age": 99}).notes[0]


def test_a_hazard_ratio_that_has_no_one_value_is_refused(fit, data):
    with pytest.raises(bcr.InputError, match="depends on dose"):
        fit.hazard_ratio({"arm": "=A1"})
    with pytest.raises(bcr.InputError, match="Only one list"):
        fit.hazard_ratio({"age": [50, 60]}, {"age": [50, 70]})
    with pytest.raises(bcr.NotAvailableError, match="single units"):
        fit.averaged().hazard_ratio({"age": 50})
    with pytest.raises(bcr.NotAvailableError, match="effects='hazard'"):
        bcr.Model(data, covariates={"age": "linear"}).mle().hazard_ratio({"age": 50})
    by_arm = bcr.Model(data, "weibull", None, {"age": "linear"}, effects="hazard", separate={"shape": "arm"}).mle()
    with pytest.raises(bcr.NotAvailableError, match="changes with age"):
        by_arm.hazard_ratio({"arm": "=A1"}, {"arm": "50%_a"})


def test_units_that_were_left_out_put_no_note_on_an_answer():
    data = bcr.LifeData([1, 2, 3, 4, 5, 6], [1, 1, 1, 1, C, 1], covariates={"x": [1, 2, 1, 2, 1, np.nan]})
    fit = bcr.Model(data, "weibull", covariates={"x": "linear"}, missing="drop").mle()
    assert fit["shape"].notes == []
    assert not bcr.plots.timeline(fit.model.data).get_title()
    plt.close("all")


@pytest.mark.slow
def test_a_report_shows_a_shared_parameter_once(data, tmp_path):
    bcr.Model(data, shared="rate").exact(500).report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<th>rate[shared]</th>" in page
    assert "<th>rate[b]</th>" not in page
