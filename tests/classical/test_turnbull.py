import numpy as np
import pytest
from scipy import optimize, stats

import bayescr as bcr
from bayescr import plots
from tests.helpers import C

NONE = np.nan


def test_shared_inspections_give_the_life_table_and_greenwoods_errors():
    data = bcr.LifeData([1, 1, 2, 2, 3, 3], [1, C] * 3, [10, 5, 17, 8, 6, 54], after=[0, NONE, 1, NONE, 2, NONE])
    failed, at_risk = np.array([10, 17, 6]), np.array([100, 85, 60])
    survival, curve = np.cumprod(1 - failed / at_risk), bcr.turnbull(data).reliability([1, 2, 3])
    np.testing.assert_allclose(curve.value, survival)
    np.testing.assert_allclose(
        curve.se, survival * np.sqrt(np.cumsum(failed / at_risk / (at_risk - failed))), rtol=1e-6
    )
    assert bcr.turnbull(data).cdf([0, 0.5]).value.values == pytest.approx([0, 0.05])
    assert "Turnbull" in str(bcr.turnbull(data))
    points = plots.probability(data).lines[0].get_xydata()
    np.testing.assert_allclose(points, np.column_stack([[1, 2, 3], np.log(-np.log(survival))]))


def test_current_status_is_isotonic_regression():
    rng = np.random.default_rng(0)
    time = np.sort(rng.uniform(0, 3, 400))
    failed = rng.exponential(size=400) < time
    data = bcr.LifeData(time, [1 if x else C for x in failed], after=np.where(failed, 0, NONE))
    np.testing.assert_allclose(
        bcr.turnbull(data).cdf(time).value, optimize.isotonic_regression(failed * 1.0).x, atol=1e-6
    )


def test_overlapping_intervals_exact_times_and_late_entry_against_a_general_optimiser():
    rng = np.random.default_rng(1)
    entry = rng.choice([0, 0, 1, 2], 150)
    life = entry + rng.exponential(3, 150)
    after = np.maximum(np.floor(life) - rng.integers(0, 2, 150), entry)
    time, failed = np.minimum(np.ceil(life) + rng.integers(0, 2, 150), 6), life < 6
    exact = failed & (rng.random(150) < 0.2)
    time, after = np.where(exact, np.ceil(life), time), np.where(failed & ~exact, after, NONE)
    # Probability may lie within each unit of time, at its end, or beyond 6.
    places = np.arange(1, 14) / 2
    within = np.where(exact[:, None], places == time[:, None], (places > after[:, None]) & (places <= time[:, None]))
    within[~failed] = places > 6

    def loss(logs):
        return -np.log(within @ np.exp(logs) / ((places > entry[:, None]) @ np.exp(logs))).sum()

    masses = np.exp(optimize.minimize(loss, np.zeros(13), method="BFGS", options={"gtol": 1e-8}).x)
    data = bcr.LifeData(time, [1 if x else C for x in failed], after=after, entry=entry)
    np.testing.assert_allclose(
        bcr.turnbull(data).cdf(places[:-1]).value, np.cumsum(masses)[:-1] / masses.sum(), atol=1e-4
    )


def test_with_exact_times_alone_it_is_kaplan_meier(mice):
    frame = mice.to_frame()
    nearly = bcr.read(frame.assign(after=np.where(frame.index == 0, frame["time"] * 0.99, NONE)))
    for data in (mice, nearly):
        np.testing.assert_allclose(
            bcr.turnbull(data).cdf([1, 3, 5]).summary(), bcr.kaplan_meier(mice).cdf([1, 3, 5]).summary(), 1e-6
        )


def test_all_fail_and_the_curve_ends_at_one():
    curve = bcr.turnbull(bcr.LifeData([2, 3, 4], after=[0, 1, 2.5])).cdf([2, 3, 9])
    assert curve.value.values == pytest.approx([0.5, 1, 1])
    assert curve.se.values == pytest.approx([stats.bernoulli(0.5).std() / np.sqrt(2), 0, 0])


def test_it_warns_if_late_entry_leaves_nobody():
    with pytest.warns(bcr.BayescrWarning, match="falls to zero"):
        bcr.turnbull(bcr.LifeData([1, 4, 5], [1, 1, C], after=[0, 3, NONE], entry=[0, 2, 2])).cdf(4)
