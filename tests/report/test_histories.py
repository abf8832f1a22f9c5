"""The report on units whose covariates change from spell to spell."""

import re

import pytest
from matplotlib.figure import Figure

import bayescr as bcr
from bayescr.files.models import Analysis
from bayescr.report.contents import Report
from bayescr.report.drawings import drawings_by_heading
from bayescr.report.page import write_report
from tests.plots.test_histories import fleet_table, histories
from tests.report.test_findings import finding


@pytest.fixture(scope="module")
def mle():
    table = fleet_table(60, n_causes=2)
    table["noise"] = table["load"] % 0.1
    data = histories(table, ["noise", "load", "size"])
    return bcr.Model(data, "weibull", covariates={"load": "power", "size": "linear"}).mle()


def report_of(mle):
    return Report(Analysis("Pumps", mle.model, fit={"method": "mle"}, questions=[]), mle, prob=0.95, kind="log")


def test_the_timeline_shows_the_covariate_that_the_model_has(mle):
    (timeline,) = drawings_by_heading(report_of(mle), mle)["Data"]
    assert timeline.caption.endswith("each unit's load")


def test_the_leading_cause_says_at_which_conditions_it_leads(mle):
    assert "if each unit kept its first load" in finding("Leading cause", mle)
    assert "first load" not in finding("Leading cause", mle.at(load=2))


def test_under_a_profile_hazards_are_compared_at_a_constant_load_and_the_other_covariate_is_drawn(mle):
    duty = mle.following(bcr.StepStress([0.1], {"load": [2.5, 1.5]}), every=0.3)
    assert "at constant stress, for a unit with the reference load." in finding("Hazards", duty.at(size=1.5))

    drawings = drawings_by_heading(report_of(mle), duty)["Estimates"]
    *_, against_size = (drawing for drawing in drawings if drawing.caption == "Life against stress")
    ax = against_size.draw(ax=Figure().add_subplot())
    sizes, b10_lives = ax.lines[0].get_data()
    assert b10_lives[0] == pytest.approx(float(duty.at(size=sizes[0]).life_quantile(0.1).value))


@pytest.mark.slow
def test_the_page_counts_units_and_spells_and_has_the_timeline(mle, tmp_path):
    write_report(report_of(mle), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert re.search(f"(?s)60 units.*{len(fleet_table(60))} spells.*<figcaption>The course of the test", page)
