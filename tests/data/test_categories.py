"""The stated order of a column's levels stays with the data."""

import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest

import bayescr as bcr
from bayescr import schemes
from bayescr._facade import inner

ARMS = ["low", "high", "placebo", "low"]
ORDER = ("placebo", "low", "high")
"""Neither the order of the alphabet nor that of the rows."""


def trial(arm):
    return pd.DataFrame({"days": [30, 45, 80, 90], "status": [1, 1, 0, 1], "arm": arm, "site": list("YXZX")})


def categories(data):
    return inner(data).records.categories


@pytest.mark.parametrize("ordered", [True, False])
def test_the_order_passes_through_read_and_life_data_and_back(ordered):
    frame = trial(pd.Categorical(ARMS, ["unused", *ORDER], ordered=ordered))
    for data in (bcr.read(frame), bcr.LifeData(frame["days"], covariates=frame[["arm", "site"]])):
        assert categories(data) == {"arm": ORDER}
        assert list(data.to_frame()["arm"]) == ARMS
        assert categories(bcr.read(data.to_frame())) == {"arm": ORDER}


def test_categories_that_are_numbers_stay_numbers():
    frame = trial(pd.Categorical([0.5, 20, None, 3], [20, 0.5, 3]))
    for data in (bcr.read(frame), bcr.LifeData(frame["days"], covariates=frame[["arm"]])):
        assert categories(data) == {"arm": ("20", "0.5", "3")}
        np.testing.assert_array_equal(inner(data).records.columns["arm"], [0.5, 20, np.nan, 3])
        assert list(data.to_frame()["arm"].cat.categories) == [20, 0.5, 3]


def test_levels_are_spelt_as_the_tidied_cells_are():
    arm = pd.Categorical(["low", " placebo", "LOW", "low"], [" placebo", "LOW", "low"])
    assert categories(bcr.read(trial(arm))) == {"arm": ("placebo", "low")}


def test_the_order_outlasts_changes_to_the_rows():
    frame = trial(pd.Categorical(ARMS, ORDER)).rename(columns={"status": "failures"})
    assert categories(bcr.read(frame.assign(survivors=2), layout="counts")) == {"arm": ORDER}
    with_total = pd.DataFrame({"days": [1, 2, 3, 4, "Total"], "arm": pd.Categorical([*ARMS, None], ORDER)})
    data = bcr.read(with_total, cause=False)
    assert categories(data) == {"arm": ORDER}
    assert categories(schemes.TypeII(4, 2).censor(data)) == {"arm": ORDER}
    assert categories(bcr.Model(data).replace(family="weibull").data) == {"arm": ORDER}


def test_files_and_other_tables_keep_a_stated_order_and_invent_none(tmp_path):
    frame = trial(pd.Categorical(ARMS, ORDER))
    in_polars = polars.from_pandas(trial(ARMS)).cast({"arm": polars.Enum(ORDER), "site": polars.Categorical})
    frame.to_parquet(tmp_path / "pandas.parquet", row_group_size=2)
    frame.to_stata(tmp_path / "labelled.dta", write_index=False)
    in_polars.write_parquet(tmp_path / "polars.parquet", row_group_size=2)
    for source in (*tmp_path.iterdir(), in_polars, pyarrow.table(frame)):
        assert categories(bcr.read(source)) == {"arm": ORDER}, source
