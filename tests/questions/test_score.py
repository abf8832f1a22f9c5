"""The Brier score, the AUC and the calibration plot, against small cases worked by hand."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import bayescr as bcr
from tests.helpers import C

TRAINING = bcr.LifeData(
    [5, 5, 5, 5, 2, 2, 2, 2], ["a", "b", C, C, "a", "a", "a", "b"], covariates={"x": list("LLLLHHHH")}
)
RATES = {"L": np.array([1, 1]) / 20, "H": np.array([3, 1]) / 8}
"""The estimates of the two causes' rates at each level: failures over time on test."""

TIMES = [1, 2, 2, 3, 5, 6]
OUTCOMES = ["a", "b", C, "a", C, "a"]
LEVELS = list("HLHLLH")
NEW_UNITS = bcr.LifeData(TIMES, OUTCOMES, covariates={"x": LEVELS})
WEIGHTS = np.array([1, 1, 0, 4 / 3, 4 / 3, 4 / 3])
"""At time 4. The failure at 2 leaves first, so one of four units is censored there, and G is 3/4 from then on."""


@pytest.fixture(scope="module")
def fit():
    return bcr.Model(TRAINING, "exponential", covariates={"x": "factor"}).mle()


def risk_of_a(levels, time=4):
    rates = np.array([RATES[level] for level in levels])
    return rates[:, 0] / rates.sum(1) * -np.expm1(-time * rates.sum(1))


def test_scores_equal_those_worked_by_hand(fit):
    table = fit.score([4], NEW_UNITS)
    case = np.array([1, 0, 0, 1, 0, 0])
    overall = 1 / 6 + 4 / 6 * 1 / 3  # Aalen-Johansen
    # The controls weigh 7/3 at L and 4/3 at H. The case at H beats the first and ties the second; that at L ties one.
    auc = (1 * (7 / 3 + 2 / 3) + 4 / 3 * 7 / 6) / (7 / 3 * 11 / 3)
    expected = [WEIGHTS @ (case - risk_of_a(LEVELS)) ** 2 / 6, WEIGHTS @ (case - overall) ** 2 / 6, auc]
    np.testing.assert_allclose(table.loc[("a", 4), ["brier", "null_brier", "auc"]], expected, rtol=1e-5)
    assert table.index.names == ["cause", "time"]
    assert not table.attrs["notes"]


def test_counts_are_repeated_rows_and_causes_go_by_name(fit):
    count = [2, 1, 3, 1, 1, 4]
    counted = bcr.LifeData(TIMES, OUTCOMES, count, causes=["b", "a"], covariates={"x": LEVELS})
    outcomes = np.repeat(np.array(OUTCOMES, object), count)
    repeated = bcr.LifeData(np.repeat(TIMES, count), outcomes, covariates={"x": np.repeat(LEVELS, count)})
    np.testing.assert_allclose(fit.score([2, 4], counted), fit.score([2, 4], repeated))


def test_a_masked_failure_is_shared_by_the_fits_probabilities(fit):
    masked = bcr.LifeData(TIMES, [bcr.MASKED, *OUTCOMES[1:]], covariates={"x": LEVELS})
    as_b = bcr.LifeData(TIMES, ["b", *OUTCOMES[1:]], covariates={"x": LEVELS})
    table = fit.score(4, masked)
    expected = 3 / 4 * fit.score(4, NEW_UNITS)["brier"] + 1 / 4 * fit.score(4, as_b)["brier"]
    np.testing.assert_allclose(table["brier"], expected, rtol=1e-5)
    assert "1 masked failure" in repr(table)


def test_a_posterior_is_scored_by_its_mean_and_its_own_data_are_said_to_flatter():
    post = bcr.Model(bcr.LifeData([1, 2, 5], ["a", "a", C]), prior=bcr.Gamma(1, 2)).exact()
    risk = 1 - (10 / 13) ** 3  # the rate is Gamma(3, 10)
    table = post.score([0.5, 3])
    assert table.loc[("a", 3), "brier"] == pytest.approx((2 * (1 - risk) ** 2 + risk**2) / 3, abs=0.002)
    assert table.loc[("a", 3), "auc"] == 0.5
    assert "flatter" in repr(table)
    assert "no AUC for a at 0.5" in repr(table)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"entry": [0, 1, 0, 0, 0, 0]}, "late entry"),
        ({"after": [0.5, None, None, None, None, None]}, "inspection intervals"),
        ({"time": [1, 2, 2, 3, 4, 3.5]}, "follow-up ends at 4"),
        ({"cause": ["c", *OUTCOMES[1:]]}, "the cause 'c'"),
        ({"covariates": {"y": LEVELS}}, "no such covariate"),
        ({"covariates": {"x": list("HLHMLH")}}, "row 4 has 'M'"),
        ({"steps": bcr.StepStress([2])}, "same steps"),
        ({"id": [1, 2, 3, 3, 4, 5], "entry": [0, 0, 0, 2, 0, 0]}, "'x' changes within a unit"),
    ],
)
def test_data_that_cannot_be_scored_are_refused_by_name(fit, changes, message):
    data = bcr.LifeData(**({"time": TIMES, "cause": OUTCOMES, "covariates": {"x": LEVELS}} | changes))
    with pytest.raises((bcr.InputError, bcr.NotAvailableError), match=message):
        fit.score(4, data)


def test_a_view_is_refused(fit):
    with pytest.raises(bcr.InputError, match="takes each unit as it was"):
        fit.at(x="H").score(1)


def test_the_calibration_plot_has_each_groups_risk_and_incidence(fit):
    panels = bcr.plots.risk_calibration(fit, 4, NEW_UNITS).figure.axes
    assert [panel.get_title() for panel in panels] == ["a", "b"]
    predicted, observed = panels[0].lines[-1].get_data()
    np.testing.assert_allclose(predicted, risk_of_a("LH"), rtol=1e-5)
    np.testing.assert_allclose(observed, [2 / 3 * 1 / 2, 1 / 3])
    plt.close(panels[0].figure)
