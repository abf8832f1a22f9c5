"""A column that counts each row's units is noticed, and small whole covariates are not. The tables are made up."""

import numpy as np
import pandas as pd
import pytest

from tests.data.reading.helpers import advice_in, read, weibull
from tests.helpers import CASES


@pytest.mark.parametrize("header", ["n_events", "n.event", "Events", "deaths"])
def test_a_column_of_events_that_is_never_zero_may_count_units(header):
    frame = pd.read_csv(CASES / "n_events.csv").rename(columns={"n_events": header})
    as_the_count, as_nothing = advice_in(*read(frame)[1])
    data, doubts = read(frame, **as_the_count)
    assert (data.n_units, doubts) == (18, [])
    np.testing.assert_allclose(weibull(data), [3.8787, 522.14], rtol=2e-5)  # from SciPy
    data, doubts = read(frame, **as_nothing)
    assert (data.n_units, doubts) == (8, [])


def test_a_column_that_counts_only_the_failures():
    frame = {"time": [1, 2, 3, 4], "event": [1, 0, 1, 0], "n_events": [2, 0, 3, 0]}
    (doubt,) = read(frame)[1]
    assert "give the survivors their number" in doubt
    data, doubts = read(frame | {"n_events": [2, 1, 3, 1]}, **advice_in(doubt)[0])
    assert (data.n_units, data.n_failures, doubts) == (7, 5, [])


@pytest.mark.parametrize(
    ("frame", "units"),
    [
        ({"months": np.repeat(range(1, 9), 2), "event": [1, 0] * 8, "Anzahl": [2, 3, 4, 2] * 4}, 44),
        ({"hours": [100, 200, 300, 300], "event": [1, 1, 1, 0], "Anzahl": [12, 6, 4, 80]}, 102),
    ],
    ids=["one row for each month and outcome", "one row for all survivors"],
)
def test_values_alone_give_a_count_away(frame, units):
    as_the_count, _ = advice_in(*read(frame)[1])
    data, doubts = read(frame, **as_the_count)
    assert (data.n_units, doubts) == (units, [])


def test_small_whole_covariates_of_single_units_get_no_warning():
    rng = np.random.default_rng(1)
    frame = {"months": rng.integers(1, 13, 60), "event": rng.integers(0, 2, 60)}
    frame |= {"stage": rng.integers(1, 5, 60), "earlier events": rng.poisson(1, 60)}
    assert read(frame)[1] == []
