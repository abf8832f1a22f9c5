"""Test planning, against laws that are known."""

import numpy as np
from scipy import stats

import bayescr as bcr
from bayescr import schemes
from tests.workbench.helpers import assert_near


def test_planning_against_order_statistics():
    test = bcr.Experiment(schemes.Complete(10), "exponential", {"rate": [1, 3]})
    table = bcr.plan(
        test,
        {"short": schemes.TypeII(10, 4), "long": schemes.TypeII(10, 9)},
        quantity="total_rate",
        prior=bcr.Gamma(1, 0),
        replicates=10_000,
    )
    for (_, row), r in zip(table.iterrows(), (4, 9), strict=True):
        assert_near(row, "duration", sum(1 / (10 - i) for i in range(r)) / 4)
        assert_near(row, "unseen", 0.25**r + 0.75**r)
        assert_near(row, "width", np.ptp(stats.gamma(r + 2).interval(0.95)) * 4 / (r - 1))
        assert row["failures"] == r


def test_planning_a_change_of_stress_under_a_prior():
    test = bcr.Experiment(
        schemes.TypeI(20, 2), "exponential", [bcr.Gamma(2, 8), bcr.Gamma(2, 1)], steps=bcr.StepStress([1]), causes=["a"]
    )
    table = bcr.plan(test, change_times=[0.5, 1.5], quantity=lambda fit: fit["rate"].sel(step=1), replicates=4000)
    for (_, row), change in zip(table.iterrows(), (0.5, 1.5), strict=True):
        assert_near(row, "failures", 20 * (1 - (8 / (8 + change)) ** 2 / (3 - change) ** 2))
    assert table["width"].is_monotonic_decreasing


def test_an_observed_test_with_covariates_is_planned_under_other_schemes():
    """The rate holds at the data's mean x of 1/4, though the 6 units of the new scheme have another."""
    data = bcr.LifeData([1, 2, 3, 4], covariates={"x": [0, 0, 0, 1]})
    truth = {"rate": 0.5, "log_hazard_ratio": 2}
    test = bcr.Experiment(data, "exponential", truth, covariates={"x": "linear"}, effects="hazard")
    table = bcr.plan(test, [schemes.TypeI(6, 1)], quantity="rate", kind="wald", replicates=400)
    x = np.array([0, 0, 0, 0, 0, 1])
    assert_near(table.iloc[0], "failures", stats.expon.cdf(0.5 * np.exp(2 * (x - 1 / 4))).sum())
