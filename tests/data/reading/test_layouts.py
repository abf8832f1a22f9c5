"""Tables whose rows count units."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayescr as bcr
from bayescr.cli.main import main
from tests.helpers import CASES, C, M

NAN = np.nan
FLEET = {
    "site": ["north", "south", "east"],
    "running hours": [52_000, 31_000, 17_000],
    "seal": [3, 1, 0],
    "motor": [0, 2, 0],
}


def rows(data):
    """Return the number of units by (after, time, cause), with -1 for no `after`."""
    frame = data.to_frame().reindex(columns=["after", "time", "cause", "count"]).fillna(-1)
    return frame.groupby(["after", "time", "cause"])["count"].sum().to_dict()


def test_counts_by_cause_with_masked_failures_and_survivors():
    table = {"hours": [10, 20], "seal": [2, NAN], "motor": [0, 1], "?": [1, 0], "withdrawn": [3, 9]}
    data = bcr.read(table, layout="counts", failures=["seal", "motor", "?"])
    assert data.causes == ("seal", "motor")
    assert rows(data) == rows(bcr.LifeData([10, 10, 10, 20, 20], ["seal", M, C, "motor", C], [2, 1, 3, 1, 9]))


def test_inspections_run_from_the_row_before_within_each_group():
    table = {"volt": [5, 5, 9, 9], "hours": [100, 300, 50, 200], "failed": [0, 2, 1, 4], "survivors": [1, 7, 0, 5]}
    data = bcr.read(table, layout="inspections")
    expected = bcr.LifeData(
        [100, 300, 300, 50, 200, 200], [C, 1, C, 1, 1, C], [1, 2, 7, 1, 4, 5], after=[NAN, 100, NAN, 0, 50, NAN]
    )
    assert rows(data) == rows(expected)
    assert list(data.to_frame()["volt"]) == [5, 5, 5, 9, 9, 9]
    by_mode = bcr.read({"hours": [100, 100, 200], "mode": list("aba"), "failures": [1, 2, 3]}, layout="inspections")
    assert rows(by_mode) == {(0, 100, "a"): 1, (0, 100, "b"): 2, (100, 200, "a"): 3}


def test_current_status_against_a_binomial_likelihood():
    table = {
        "hours": np.array([400, 1000, 1400, 2200]),
        "inspected": np.array([39, 53, 33, 30]),
        "cracked": [0, 4, 7, 12],
    }

    def misfit(logs):
        failed = stats.weibull_min.cdf(table["hours"], np.exp(logs[0]), 0, np.exp(logs[1]))
        return -stats.binom.logpmf(table["cracked"], table["inspected"], failed).sum()

    optimum = optimize.minimize(misfit, [0, 8], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-12})
    best = np.exp(optimum.x)
    data = bcr.read(table, layout="current-status", time="hours", count="inspected", failures="cracked")
    np.testing.assert_allclose(bcr.Model(data, "weibull").mle().summary()["value"], best, rtol=1e-5)
    assert rows(bcr.read(table, layout="current-status")) == rows(data)
    with pytest.warns(bcr.BayescrWarning, match="count='inspected', with layout=.current-status"):
        bcr.read(table)


def test_exposure_gives_poisson_rates_and_refuses_what_needs_lives(tmp_path):
    data = bcr.read(FLEET, layout="exposure", time="running hours", failures=["seal", "motor"])
    model = bcr.Model(data, prior=bcr.Gamma(1, 1000))
    np.testing.assert_allclose(model.mle()["rate"].value, [4e-5, 2e-5])
    model.exact().save(tmp_path / "fit.nc")
    post = bcr.load(tmp_path / "fit.nc")
    np.testing.assert_allclose(post["rate"].mean(), np.array([5, 3]) / 101_000)
    assert "6 failures in a running time of 100,000 hours" in str(post.model.data)
    for ask in (
        lambda: bcr.Model(post.model.data, "weibull"),
        lambda: bcr.kaplan_meier(data),
        lambda: model.mle().goodness_of_fit(),
        lambda: model.mle()["rate"].interval(kind="boot-p"),
        lambda: post.forecast(10),
        lambda: bcr.compare({"a": post, "b": post}),
        lambda: bcr.plots.timeline(data),
        lambda: bcr.plots.probability(data),
        lambda: bcr.schemes.TypeI(7, 100).censor(data),
    ):
        with pytest.raises(bcr.NotAvailableError, match="running time"):
            ask()
    assert set(model.mle().intervals().index.unique("kind")) == {"wald", "log", "profile"}
    assert "log_likelihood" not in post.idata.children


RETURNS = {
    (0, 1, "1"): 13,
    (1, 2, "1"): 13,
    (2, 3, "1"): 7,
    (-1, 3, "censored"): 184,
    (-1, 2, "censored"): 249,
    (-1, 1, "censored"): 304,
}


@pytest.mark.parametrize(
    "text",
    [
        "Shipped,Quantity,Jul,Aug,Sep\nJun,200,4,5,7\nJul,260,0,3,8\nAug,310,0,0,6",
        "Shipped,Quantity,Jun,Jul,Aug,Sep,Oct\nJun,200,,4,5,7,\nJul,260,,,3,8,\nAug,310,,,,6,",
        "Returns,,,,\nlot,n,1,2,3\n1,200,4,5,7\n2,260,3,8,\n3,310,6,,",
        "Month,Sold,2024-07-01,2024-08-01,2024-09-01,Total\n2024-06-01,200,4,5,7,16\n2024-07-01,260,,3,8,11\n2024-08-01,310,,,6,6\nTotal,770,4,8,21,33",
    ],
    ids=["zeros", "empty periods", "by age", "dates and totals"],
)
def test_a_nevada_chart_however_it_is_drawn(tmp_path, text):
    (tmp_path / "chart.csv").write_text(text)
    assert rows(bcr.read(tmp_path / "chart.csv", layout="nevada")) == RETURNS


def test_a_gap_in_a_nevada_chart_is_settled_by_its_labels_or_doubted():
    chart = pd.DataFrame({"shipped": ["Jun", "Aug"], "n": [50, 60], "Jul": [1, NAN], "Aug": [2, NAN], "Sep": [0, 3]})
    assert rows(bcr.read(chart, layout="nevada"))[-1, 1, "censored"] == 57
    assert rows(bcr.read(chart.assign(shipped=["Jun", "Jul"]), layout="nevada"))[1, 2, "1"] == 2 + 3
    with pytest.warns(bcr.BayescrWarning, match="no even staircase"):
        bcr.read(chart.assign(shipped=["A", "B"]), layout="nevada")
    with pytest.warns(bcr.BayescrWarning, match="empty cells are taken for no returns"):
        data = bcr.read(chart.assign(shipped=["A", "B"], Aug=NAN), layout="nevada")
    assert rows(data)[1, 2, "1"] == 3  # the second shipment's first period is August


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ({"t": [1, 2], "failed": [1, -1]}, {"layout": "counts", "failures": "failed"}, "whole numbers.*row 2"),
        ({"t": [1, NAN], "failed": [1, 0]}, {"layout": "counts"}, "finite number.*row 2"),
        ({"t": [1, 2], "x": [1, 1]}, {"layout": "counts"}, "failures="),
        ({"t": [2, 1], "failed": [1, 1]}, {"layout": "inspections"}, "order of time.*row 2"),
        ({"t": [1], "n": [3], "failed": [4]}, {"layout": "current-status"}, "More units failed.*row 1"),
        ({"t": [0, 5], "failed": [4, 0]}, {"layout": "exposure"}, "running time.*row 1"),
        ({"t": [1], "failed": [4]}, {"failures": "failed"}, 'belongs to layout="counts"'),
        ({"t": [1], "failed": [4]}, {"layout": "count"}, "Did you mean 'counts'"),
        ({"lot": ["a"], "n": [3], "Jul": [4]}, {"layout": "nevada"}, "More units were returned.*row 1"),
        ({"lot": ["a"], "n": [3]}, {"layout": "nevada"}, "one for each period of returns"),
        ({"lot": ["a"], "n": [3], "Jul": [NAN]}, {"layout": "nevada"}, "no figure under any period"),
        ({"lot": ["a"], "n": [3], "Jul": [1]}, {"layout": "nevada", "causes": ["a", "b"]}, "has one cause"),
        (FLEET, {}, 'layout="exposure"'),
        (FLEET, {"layout": "exposure", "scheme": bcr.schemes.TypeI(7, 100)}, "Running time has no scheme"),
        (FLEET, {"layout": "counts", "failures": ["seal", "motor"], "cause": "site"}, "no cause= as well"),
        (
            {"t": [1], "failed": [1], "n": [9], "lost": [8]},
            {"layout": "counts", "count": "n", "survivors": "lost"},
            "but not both",
        ),
    ],
)
def test_bad_counts_are_refused_by_row(table, options, message):
    with pytest.raises(bcr.InputError, match=message):
        bcr.read(table, **options)


def test_units_at_risk_that_no_survivor_accounts_for_are_a_doubt():
    with pytest.warns(bcr.BayescrWarning, match="count='at risk'"):
        bcr.read({"hours": [1, 2], "at risk": [90, 88], "failed": [2, 3]}, layout="counts")


@pytest.mark.parametrize(
    ("spare", "advice"),
    [({"x": [0, 7]}, "pass survivors='x'"), ({"x": [1, 7]}, "If 'x' does too, list both in failures=")],
)
def test_an_unused_column_of_small_counts_is_a_doubt(spare, advice):
    with pytest.warns(bcr.BayescrWarning, match=advice):
        bcr.read({"hours": [1, 2], "failed": [2, 3]} | spare, layout="counts")


def test_failures_of_no_stated_cause_are_masked_among_several_declared_ones():
    data = bcr.read({"hours": [10], "failed": [2]}, layout="counts", causes=["seal", "motor"])
    assert rows(data) == {(-1, 10, "masked"): 2}


def test_a_layout_from_the_command_line_and_in_its_report(tmp_path, capsys):
    pd.DataFrame(FLEET).to_csv(tmp_path / "fleet.csv", index=False)
    command = ["fit", str(tmp_path / "fleet.csv"), "--layout", "exposure", "--failures", "seal,motor"]
    report = tmp_path / "report.html"
    assert main([*command, "--method", "exact", "--report", str(report)]) == 0
    assert "6 failures in a running time of 100,000" in capsys.readouterr().out
    assert "6 failures in a running time of 100,000" in report.read_text()


def test_a_layout_from_a_model_file(tmp_path):
    chart = (CASES / "warranty_chart.csv").as_posix()
    (tmp_path / "model.toml").write_text(f'format = 1\n[data]\nfile = "{chart}"\nlayout = "nevada"')
    assert rows(bcr.load_model(tmp_path / "model.toml").data) == RETURNS
