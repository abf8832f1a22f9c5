"""A temperature on the wrong scale gives a wrong activation energy, and must not do so in silence."""

import pandas as pd
import pytest

import bayescr as bcr
from tests.helpers import CASES

SIMULATED = pd.read_csv(CASES / "celsius_as_kelvin.csv")
ON_SCALE = {"C": SIMULATED["celsius"], "K": SIMULATED["celsius"] + 273.15, "F": 1.8 * SIMULATED["celsius"] + 32}


def model(name, values, relation):
    return bcr.Model(
        bcr.LifeData(SIMULATED["hours"], covariates={name: values}), "weibull", covariates={name: relation}
    )


@pytest.mark.parametrize(
    ("name", "scale", "relation", "advice"),
    [
        ("celsius", "C", "arrhenius", "use the relation 'arrhenius_celsius'"),
        ("oven", "C", "arrhenius", "use the relation 'arrhenius_celsius'"),
        ("oven", "F", "arrhenius", "convert it"),
        ("Temp (°F)", "F", "arrhenius", "convert it"),
        ("tempF", "F", "arrhenius_celsius", "convert it"),
        ("T_K", "K", "arrhenius_celsius", "use the relation 'arrhenius'"),
        ("oven", "K", "arrhenius_celsius", "use the relation 'arrhenius'"),
    ],
)
def test_another_scale_is_warned_of(name, scale, relation, advice):
    with pytest.warns(bcr.BayescrWarning, match=advice):
        model(name, ON_SCALE[scale], relation)


@pytest.mark.parametrize(("scale", "relation"), [("C", "arrhenius_celsius"), ("K", "arrhenius")])
def test_the_right_scale_is_quiet(scale, relation):
    # The expected value is that of the same likelihood, written out and maximised with SciPy.
    assert model("oven", ON_SCALE[scale], relation).mle()["effect"].value.item() == pytest.approx(0.697, abs=5e-4)


def test_a_name_vouches_for_a_cold_test():
    assert "kelvin = " in str(model("kelvin", ON_SCALE["C"], "arrhenius"))
