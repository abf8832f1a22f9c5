import html
import re

import numpy as np
import pytest
from scipy import special, stats

import bayescr as bcr
from bayescr import schemes
from bayescr.cli.main import main
from bayescr.plots.bands import answerable
from bayescr.report.findings import FINDINGS, findings_by_topic
from bayescr.report.findings.context import FindingContext
from tests.helpers import C


def findings(result):
    return findings_by_topic(result, 0.95, doubts=[])


def finding(topic, result):
    """Make one finding alone, since that on the fit costs a bootstrap."""
    return FINDINGS[topic](FindingContext(answerable(result), 0.95, doubts=[]))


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
    assert "contradict" in finding("Fit", bcr.Model(data).exact())
    assert "constant by assumption" in finding("Hazards", bcr.Model(data).exact())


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
    found = finding("Fit", bcr.Model(test.simulate(1), family).exact())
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


@pytest.mark.parametrize("settings", [{}, {"family": "weibull", "fixed": {"shape": 2}}])
def test_no_failure_is_not_immortality(settings):
    found = finding("B10 life", bcr.Model(bcr.LifeData([100], [C], [20], causes=["a"]), **settings).mle())
    assert "has no estimate" in found
    assert "ever" not in found


def test_hazards_that_turn_are_not_called_constant_or_early_failure():
    truth = {"shape": 3, "scale": 1, "susceptible": 0.4}
    data = bcr.Experiment(schemes.TypeI(200, 3), bcr.defective("weibull"), truth).simulate(1)
    model = bcr.Model(data, bcr.defective("weibull"), fixed={"shape": 3})
    assert "rises and then falls" in finding("Hazards", model.mle())
    assert "assumption" not in finding("Hazards", bcr.Model(data, "lognormal", fixed={"sigma": 1}).mle())
    assert "rises by assumption" in finding("Hazards", bcr.Model(data, "weibull", fixed={"shape": 3}).mle())


def test_a_share_has_its_logit_interval_and_an_aged_unit_its_own_span():
    mle = bcr.Model(bcr.LifeData([1, 2, 3, 4, 5], [*"aaaab"])).mle()
    low, high = special.expit(np.log(4) + np.array([-1.96, 1.96]) * np.sqrt(1 / 4 + 1))
    assert f"80% of the failures from age 2 to 5 ({low:.0%} to {high:.0%})" in finding("Leading cause", mle.aged(2))


def test_the_commands_findings_follow_what_was_asked(tmp_path, mice):
    page = tmp_path / "report.html"
    main(["fit", "--example", "hoel_mice", "--method", "mle", "--without", "2", "--ask", "mttf", "--report", str(page)])
    assert f"failed by {-np.log(0.9) * mice.total_time / 7:.4g}" in page.read_text(encoding="utf-8")


def test_a_turning_hazard_is_described_at_the_conditions_and_the_age_asked():
    # A lognormal's hazard, at sigma 1, peaks at 0.62 of its median. That is near 1.2 at 5 volts, and 25 at 2 volts.
    truth, relations = {"mu": 2.2, "sigma": 1, "effect": -1}, {"volts": "linear"}
    test = bcr.Experiment(schemes.TypeI(2000, 15), "lognormal", truth, covariates=relations, units={"volts": [2, 5]})
    fit = bcr.Model(test.simulate(1), "lognormal", covariates=relations).mle()
    assert "rises on the whole" in finding("Hazards", fit.at(volts=2))
    assert "rises and then falls" in finding("Hazards", fit.at(volts=5))
    assert "falls on the whole" in finding("Hazards", fit.at(volts=2).aged(40))
    assert "No unit was watched beyond 15, so that comparison" in finding("Hazards", fit.at(volts=2).aged(40))
    assert "for a unit with the reference volts" in finding("Hazards", fit)


def test_the_finding_on_the_prior_leaves_out_a_cause_that_was_removed():
    post = bcr.Model(bcr.LifeData(np.arange(1, 41), ["a"] * 40, causes=["a", "b"])).exact()
    assert "No failure from cause b" in finding("Prior", post)
    assert finding("Prior", post.without("b")).startswith("The data, and not the prior, decide")


def test_a_report_is_not_written_under_another_kind_of_name(tmp_path, mice, capsys):
    with pytest.raises(bcr.InputError, match=r"must end in '\.html'"):
        bcr.Model(mice).exact().report(tmp_path / "report.pdf")
    assert main(["fit", "--example", "hoel_mice", "--report", str(tmp_path / "report.pdf")]) == 2
    assert "must end in '.html'" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
