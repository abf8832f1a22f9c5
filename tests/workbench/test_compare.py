"""Ranking models by leave-one-out cross-validation."""

import arviz as az
import numpy as np
import pytest

import bayescr as bcr
from tests.helpers import C


def test_compare_agrees_with_arviz_and_refuses_other_data(mice, mice_nuts, mice_weibull):
    table = bcr.compare({"exponential": mice_nuts, "weibull": mice_weibull})
    assert list(table.index) == ["weibull", "exponential"]
    loo = az.loo(mice_weibull.idata)
    np.testing.assert_allclose(
        table.loc["weibull", ["elpd", "se", "p"]].astype(float), [loo.elpd, loo.se, loo.p], rtol=1e-3
    )
    with pytest.raises(ValueError, match="different data"):
        bcr.compare({"all": mice_nuts, "some": bcr.Model(bcr.read(mice.to_frame()[1:])).exact()})


def test_compare_weights_rows_by_their_counts():
    times, failed, count = np.array([1, 2, 3]), np.array([1, 1, 0]), np.array([4000, 2000, 5000])
    data = bcr.LifeData(times, [1, 1, C], count)
    table = bcr.compare({shape: bcr.Model(data, prior=bcr.Gamma(shape, 1)).exact() for shape in (1, 500)})
    shape, rate = 6001 - failed, 1 + data.total_time - times  # without one unit, the predictive law is Lomax
    elpd = shape * np.log(rate / (rate + times)) + failed * np.log(shape / (rate + times))
    assert table.loc[1, "elpd"] == pytest.approx(elpd @ count, abs=0.1)


@pytest.mark.parametrize(("ids", "named"), [(None, "row 3\\."), (list("abcdefgh"), "the units with the id 'c'\\.")])
def test_a_high_pareto_k_names_its_rows_and_a_remedy(ids, named):
    # With nearly all the time on test in one unit, the rate without it is a thousand times as high.
    data = bcr.LifeData([1, 2, 9000, 1, 3, 2, 1, 2], [1] * 8, id=ids)
    fits = {shape: bcr.Model(data, prior=bcr.Gamma(shape, 1)).exact() for shape in (1, 2)}
    with pytest.warns(bcr.BayescrWarning, match=f"above 0.7 in 1: {named}.* compare again without those rows"):
        bcr.compare(fits)
