import html
import re

import numpy as np
import pytest
from scipy import stats

import bayescr as bcr
from bayescr import schemes
from bayescr.report.findings import Findings
from tests.helpers import C


def findings(result):
    return Findings(result, 0.95, []).by_topic()


def test_each_finding_on_a_test_that_leaves_no_doubt():
    truth = {"shape": [0.5, 4, 1], "scale": [30_000, 900, 20_000]}
    data = bcr.Experiment(
        schemes.TypeI(300, 1000), "weibull", truth, causes=["early", "wear", "luck"], unit="hours"
    ).simulate(1)
    for result in (bcr.Model(data, "weibull").fit(seed=1), bcr.Model(data, "weibull").mle()):
        found = findings(result)
        assert found["Leading cause"].startswith("Cause wear leads")
        assert re.search("early falls.*wear rises.*do not say whether the hazard of cause luck", found["Hazards"])
        assert "no reason to doubt" in found["Fit"]
    assert "contradict" in findings(bcr.Model(data).exact())["Fit"]
    assert "constant by assumption" in findings(bcr.Model(data).exact())["Hazards"]


def test_the_bound_is_one_sided_and_no_failure_rests_on_the_prior():
    found = findings(bcr.Model(bcr.LifeData([100], [C], [10], causes=["a"]), prior=bcr.Gamma(0.5, 20)).exact())
    bound = -np.log(0.9) / stats.gamma(0.5, 0, 1 / 1020).ppf(0.95)
    assert f"at least {bound:.4g}, a one-sided bound" in found["B10 life"]
    assert "rests on the model holding beyond" in found["B10 life"]
    assert "No failure from cause a" in found["Prior"]
    assert "not tested" in found["Fit"]


@pytest.mark.parametrize(("family", "verdict"), [("weibull", "no reason to doubt"), ("exponential", "contradict")])
def test_inspections_are_checked_without_refitting(family, verdict):
    test = bcr.Experiment(schemes.TypeI(200, 2), "weibull", {"shape": 3, "scale": 1.5}, inspections=[0.5, 1, 1.5])
    found = findings(bcr.Model(test.simulate(1), family).exact())["Fit"]
    assert verdict in found
    assert "posterior predictive" in found


def test_the_page_leads_with_findings_and_every_warning(tmp_path):
    table = {"time": [1, 2, 3, 4, 5, 6], "cause": ["<i>a</i>", "b"] * 3, "x": [1, 3, 2, 5, 4, 6]}
    with pytest.warns(bcr.BayescrWarning, match="effective sample size"):
        post = bcr.Model(bcr.read(table), covariates={"x": "linear"}, effects="hazard").fit(20, seed=1)
    post.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    lead = html.unescape(page[: page.index("<h2>")])
    assert re.findall("<dt>(.*?)</dt>", lead) == [
        "B10 life",
        "Leading cause",
        "Hazards",
        "Fit",
        "Prior",
        "Assumptions",
        "Warnings",
    ]
    assert "effective sample size" in lead
    assert "Averaged over the x" in lead
    assert "<i>a" not in page
    assert "95% equal-tailed" in page
    assert "HPD" not in re.sub("<img .*?>", "", page)
