"""The first category of a Categorical is a factor's reference."""

import pandas as pd
import pytest

import bayescr as bcr

ARMS = pd.Categorical(["drug", "placebo"] * 4, ["unused", "placebo", "drug"])
DOSES = pd.Categorical([5, 20] * 4, [20, 5])


@pytest.mark.parametrize(("levels", "term"), [(ARMS, "group[drug]"), (DOSES, "group[5]")])
def test_the_order_holds_in_a_fit_a_saved_fit_and_a_simulated_test(levels, term, tmp_path):
    data = bcr.LifeData([2, 1, 4, 2, 6, 3, 8, 4], covariates={"group": levels})
    settings = {"covariates": {"group": "factor"}, "effects": "hazard"}
    model = bcr.Model(data, **settings)
    assert model.mle()["hazard_ratio"].sel(term=term).value.item() == pytest.approx(10 / 20)

    model.exact(draws=10).save(tmp_path / "fit.nc")
    loaded = bcr.load(tmp_path / "fit.nc")
    assert list(loaded["hazard_ratio"].draws["term"]) == [term]

    simulated = bcr.Experiment(data, "exponential", {"rate": [1], "log_hazard_ratio": 0}, **settings).simulate(1)
    assert list(bcr.Model(simulated, **settings).mle()["hazard_ratio"].value["term"]) == [term]
