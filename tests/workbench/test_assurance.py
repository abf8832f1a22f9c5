"""The chance that a planned test passes, and the risks of its verdict."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import bayescr as bcr
from bayescr import schemes
from bayescr.workbench.assurance import PassRule, Verdicts
from studies.assurance import cases, closed_forms, grid
from tests.workbench.helpers import assert_near

RATE_AT_MOST = {"quantity": "rate", "at_most": 0.1, "prob": 0.9}


def test_a_plan_agrees_with_the_closed_form():
    assert cases.exponential_plan(20_000)["z"].abs().max() < 4


def test_tests_with_no_failure_are_counted():
    """Under Gamma(2, 10) and 20 units, no failure leaves a rate below 0.14 with probability 0.92, and one with 0.79."""
    test = bcr.Experiment(schemes.TypeI(20, 1), "exponential", bcr.Gamma(2, 10), causes=["a"])
    requirement = {"quantity": lambda fit: fit.reliability(1), "at_least": np.exp(-0.14), "prob": 0.86}
    table = bcr.plan(test, replicates=5000, **requirement)
    assert table.columns.name == "86% eti, experiment's prior"
    for name, expected in closed_forms.only_without_failure((2, 10), 20, 0.14).items():
        assert_near(table.iloc[0], name, expected)


def test_a_fixed_truth_gives_the_operating_curve():
    """With masked causes whose total rate has the prior Gamma(2, 0), a pass needs so much time on test."""
    test = bcr.Experiment(schemes.TypeII(10, 4), "exponential", {"rate": [0.02, 0.03]}, masking=0.5)
    row = bcr.plan(test, quantity="total_rate", at_most=0.1, prob=0.9, prior=bcr.Gamma(1, 0), replicates=4000).iloc[0]
    assert_near(row, "assurance", stats.gamma(4, scale=1 / 0.05).sf(stats.gamma(6).ppf(0.9) / 0.1))
    assert list(row[["consumer_risk", "consumer_risk_mcse", "producer_risk"]]) == [0, 0, 1]


def test_tests_with_no_posterior_do_not_pass_and_are_told_of():
    """An improper prior gives no posterior without a failure, and after one the rate is surely below 100."""
    test = bcr.Experiment(schemes.TypeI(5, 1), "exponential", {"rate": 0.2})
    with pytest.warns(bcr.BayescrWarning, match="gave no posterior, and count as not passing"):
        row = bcr.plan(test, quantity="rate", at_most=100, prior=bcr.Gamma(0, 0)).iloc[0]
    assert_near(row, "assurance", 1 - np.exp(-1))
    assert row["no_fit"] == pytest.approx(1 - row["assurance"])


def test_a_risk_with_no_test_to_condition_on_is_explained():
    test = bcr.Experiment(schemes.TypeI(2, 1), "exponential", {"rate": 0.05})
    with pytest.warns(bcr.BayescrWarning, match="None of 1,000 simulated tests passed, so the consumer's risk"):
        row = bcr.plan(test, **RATE_AT_MOST).iloc[0]
    assert row["assurance"] == 0
    assert np.isnan(row["consumer_risk"])


def test_a_pass_that_the_default_prior_supplies_is_warned_of():
    """The classical test of 95% at 90% confidence needs 45 units with no failure. The default prior passes 27."""
    test = bcr.Experiment(schemes.TypeI(27, 2000), "exponential", {"rate": 1e-5})
    requirement = {"quantity": lambda fit: fit.reliability(2000), "at_least": 0.95, "prob": 0.9}
    with pytest.warns(bcr.BayescrWarning, match=r"n=27.*default prior may supply"):
        table = bcr.plan(test, **requirement)
    assert "default prior" in repr(table)
    assert_near(table.iloc[0], "assurance", np.exp(-27 * 2000 * 1e-5))
    bcr.plan(test, [schemes.TypeI(45, 2000)], **requirement)  # this one is sound, and warnings are errors


def test_doubtful_fits_count_and_are_told_of_if_they_are_many():
    rule = PassRule.from_arguments("rate", None, 1.0, 0.9)
    probability = np.tile([0.95, 0.5], 50)
    few, many = (Verdicts(rule, probability, 2 - 2 * probability, np.arange(100) < n) for n in (2, 20))
    assert many.measures()["assurance"] == 0.5
    assert many.measures()["doubtful_fit"] == 0.2
    assert not few.doubts(None)
    assert "20 of 100 simulated tests failed their checks" in many.doubts(None)[0]


def test_a_risk_that_was_never_seen_still_has_an_error():
    rule = PassRule.from_arguments("rate", None, 1.0, 0.9)
    passes = np.arange(100) < 20
    measures = Verdicts(rule, 1.0 * passes, np.where(passes, 0.5, 2), np.zeros(100, bool)).measures()
    assert (measures["consumer_risk"], measures["consumer_risk_mcse"]) == (0, 1 / 20)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"at_least": 0.9}, "Say which quantity"),
        ({"quantity": lambda fit: fit.reliability(1), "at_least": 1}, "No test can show"),
        ({"quantity": lambda fit: fit.reliability(1), "at_least": 90}, "lies between 0 and 1"),
        ({"quantity": "rate", "at_most": 0}, "No test can show"),
        ({"quantity": "rate", "at_least": 2, "at_most": 1}, "at_least must be below at_most"),
        ({"quantity": "rate", "at_most": 1, "prob": 1}, "prob"),
        ({"quantity": "rate", "at_most": 1, "kind": "probability"}, "Unknown kind"),
    ],
)
def test_bad_requirements_are_refused(arguments, message):
    with pytest.raises(bcr.InputError, match=message):
        bcr.plan(bcr.Experiment(schemes.TypeI(5, 1), "exponential", {"rate": 1}), **arguments)


def test_a_design_that_cannot_tell_effects_apart_is_refused():
    arguments = {"covariates": {"x": "linear", "y": "linear"}, "units": {"x": [0, 1], "y": [2, 4]}}
    test = bcr.Experiment(schemes.TypeI(20, 1), "exponential", {"rate": 1, "effect": 0}, **arguments)
    with pytest.raises(bcr.InputError, match="collinear"):
        bcr.plan(test, **RATE_AT_MOST)


def test_the_figure_shows_assurance_and_both_risks():
    test = bcr.Experiment(schemes.TypeI(20, 1), "exponential", bcr.Gamma(2, 20), causes=["a"])
    table = bcr.plan(test, [schemes.TypeI(40, 1), schemes.TypeI(80, 1)], **RATE_AT_MOST)
    figure = bcr.plots.plan(table).figure
    for panel, measure in zip(figure.axes, cases.MEASURES, strict=True):
        points = [bars.lines[0].get_xydata()[0] for bars in panel.containers]
        np.testing.assert_allclose(points, table[["units", measure]])
    assert "experiment's prior" in figure.axes[0].get_title()
    plt.close(figure)


@pytest.mark.slow
def test_two_masked_weibull_causes_agree_with_another_simulation():
    post = cases.weibull_posterior(draws=1000)
    assert cases.weibull_plan(post, 50)["z"].abs().max() < 4
    assert cases.weibull_outlook(post, 200)["z"].abs().max() < 4


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayescr.errors.BayescrWarning")
@pytest.mark.parametrize(("scheme", "family"), [(7, "weibull"), (9, "exponential")])
def test_a_sample_of_schemes_and_families(scheme, family):
    for row in grid.plan_and_outlook(grid.SCHEMES[scheme], family, 10).values():
        assert row.get("no_fit", 0) == 0
        assert abs(grid.share_meeting(row) - grid.PROB) < 3 * np.sqrt(grid.PROB * (1 - grid.PROB) / 10)
