"""Matching earlier data to the data, and refusing what does not match."""

import numpy as np
import pandas as pd
import pytest

import bayescr as bcr
from bayescr import schemes
from bayescr._facade import inner
from tests.earlier.cases import NEW, OLD, ON_LOAD, STEPS, life_data, with_histories
from tests.helpers import C, M, loglik

WITHOUT_BELT = bcr.LifeData([1, 2, 3, 4], ["seal", "motor", M, C])
WITH_BELT = bcr.LifeData([1.5, 2.5, 3.5], ["belt", "seal", M])


def test_each_set_is_at_risk_from_every_cause_and_a_wholly_masked_failure_may_be_from_any():
    model = bcr.Model(WITHOUT_BELT, earlier=WITH_BELT, earlier_weight=0.5)
    assert model.data.causes == ("motor", "seal", "belt")
    motor, seal, belt = rates = [0.1, 0.2, 0.4]
    total = sum(rates)
    expected = np.log(seal * motor * total) - 10 * total + 0.5 * (np.log(belt * seal * total) - 7.5 * total)
    assert loglik(model, {"rate": rates}) == pytest.approx(expected)
    assert "at risk from belt too" in repr(model)
    assert model.exact().masked_causes().shape == (1, 3)


def test_declaring_the_causes_keeps_a_masked_failure_to_its_candidates():
    new = bcr.LifeData([1], [{"seal", "motor"}], causes=["motor", "seal", "belt"])
    post = bcr.Model(new, earlier=WITH_BELT, earlier_weight=1).exact()
    assert post.masked_causes()["belt"].item() == 0


def test_data_with_no_failure_take_the_earlier_datas_causes():
    model = bcr.Model(bcr.LifeData([0.2], [C], [3]), earlier=life_data(OLD), earlier_weight=0.5)
    assert model.data.causes == ("motor", "seal")
    assert model.replace(earlier=None).data.causes == ("1",)


def test_assumptions_follow_the_causes_that_earlier_data_bring_and_take_away():
    stated = {"fixed": {"shape": 2}, "shared": "scale"}
    alone = bcr.Model(WITHOUT_BELT, "weibull", **stated)
    both = bcr.Model(WITHOUT_BELT, "weibull", earlier=WITH_BELT, earlier_weight=0.5, **stated)
    assert repr(alone.replace(earlier=WITH_BELT, earlier_weight=0.5)) == repr(both)
    assert repr(both.replace(earlier=None)) == repr(alone)
    of_belt = both.replace(shared=None, masking_weights={"belt": 3}, prior={"scale": {"belt": bcr.LogNormal(0, 1)}})
    assert of_belt.replace(earlier_weight=0).prior == alone.replace(shared=None).prior


def test_covariates_match_in_any_case_as_numbers_or_text_and_keep_their_order():
    new = bcr.LifeData([1, 2], covariates={"lot": pd.Categorical(["x", "2"], categories=["x", "2"])}, unit="hours")
    old = bcr.LifeData([3, 4], covariates={"Lot": [2, 1], "unused": [0, 1]}, unit="h")
    model = bcr.Model(new, covariates={"lot": "factor"}, earlier=old, earlier_weight=1)
    assert inner(model).structure.covariates["lot"].tested == ("x", "2", "1")


def test_units_that_lack_a_covariate_are_left_out_of_both():
    old = OLD.assign(load=OLD["load"].where(OLD.index != 2))
    model = bcr.Model(life_data(NEW), missing="drop", earlier=life_data(old), earlier_weight=0.5, **ON_LOAD)
    assert model.prior == model.replace(earlier=life_data(old.dropna())).prior
    assert "In the earlier data: Left out, of 50: 1 unit" in repr(model)


def test_the_schemes_may_differ_and_running_time_will_do_for_constant_rates():
    new = bcr.LifeData([1, 2], scheme=schemes.TypeII(10, 2))
    old = bcr.read(pd.DataFrame({"hours": [60], "failures": [6]}), layout="exposure")
    model = bcr.Model(new, earlier=old, earlier_weight=0.5)
    assert model.mle()["rate"].value == pytest.approx((2 + 3) / (19 + 30))
    with pytest.raises(bcr.NotAvailableError, match=r"In the earlier data.*running time"):
        model.replace(family="weibull")


def test_two_tests_with_no_failure_may_have_the_same_rows():
    first, second = (bcr.LifeData([100], [C], [5]) for _ in range(2))
    post = bcr.Model(first, prior=bcr.Gamma(1, 0), earlier=second, earlier_weight=1).exact()
    assert post["rate"].mean() == pytest.approx(1 / 1000)


BAD_INPUT = {
    "no weight": ({"earlier_weight": None}, "need an earlier_weight"),
    "too much weight": ({"earlier_weight": 1.5}, "from 0.*to 1.*1.5"),
    "negative weight": ({"earlier_weight": -0.1}, "from 0.*to 1"),
    "no number": ({"earlier_weight": np.nan}, "earlier_weight must be a finite number"),
    "no earlier data": ({"earlier": None}, "there are no earlier data"),
    "a table": ({"earlier": OLD}, "earlier must be a LifeData"),
    "another unit": ({"earlier": life_data(OLD, unit="days")}, "in days, and the data's in hours"),
    "no covariate": ({"earlier": life_data(OLD.drop(columns="load")), **ON_LOAD}, "lack the covariate 'load'"),
    "a bad covariate": (
        {"earlier": life_data(OLD.assign(load=OLD["load"].where(OLD.index != 2))), **ON_LOAD},
        "In the earlier data: .*'load' is missing.*row 3",
    ),
    "a gap": ({"earlier": life_data(with_histories(OLD, "P", 0.1)), **ON_LOAD}, "In the earlier data: .*P.*gap"),
    "the same units": ({"earlier": life_data(NEW[::-1])}, "count twice"),
    "other causes": ({"earlier": bcr.LifeData([1, 2])}, "none is in common"),
    "another spelling": ({"earlier": bcr.LifeData([1, 2], ["Seal", "motor"])}, "'seal', and the earlier data 'Seal'"),
    "other steps": ({"earlier": life_data(OLD, steps=STEPS)}, "other stress steps"),
    "a failure at zero": (
        {"earlier": bcr.LifeData([0, 2], ["seal", C])},
        "In the earlier data: A failure at time zero",
    ),
}


@pytest.mark.parametrize(("changes", "message"), BAD_INPUT.values(), ids=BAD_INPUT)
def test_bad_input_is_refused(changes, message):
    arguments = {"earlier": life_data(OLD), "earlier_weight": 0.5} | changes
    with pytest.raises(bcr.InputError, match=message):
        bcr.Model(life_data(NEW, unit="hours"), "weibull", **arguments)


def test_steps_at_the_same_times_need_the_same_stress():
    hotter = life_data(OLD, steps=bcr.StepStress([0.4], {"kelvin": [300, 380]}))
    with pytest.raises(bcr.NotAvailableError, match="380"):
        bcr.Model(life_data(NEW, steps=STEPS), earlier=hotter, earlier_weight=0.5)
