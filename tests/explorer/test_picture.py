"""The panel's figure."""

import numpy as np
import pytest

import bayescr as bcr
from bayescr._facade import inner
from bayescr.bayes.results.draws import Draws
from bayescr.explorer.picture import Picture, ShownQuantity
from tests.helpers import C


def test_units_whose_load_changes_are_held_at_their_first_and_not_set_against_the_data():
    data = bcr.LifeData([1, 2, 1, 3], [C, "a", C, "a"], id=[1, 1, 2, 2], covariates={"load": ["low", "top"] * 2})
    model = bcr.Model(data, covariates={"load": "factor"}, prior={"rate": bcr.Gamma(1e8, 2e8)}, fixed={"effect": -2})
    spec = inner(model)
    picture = Picture(spec)
    picture.png(Draws.of_prior(spec, 20, seed=0), ShownQuantity("any", np.arange(20.0), None, 1, logarithmic=False))

    ax = picture._incidence_ax  # noqa: SLF001
    (curve,) = ax.lines
    assert curve.get_ydata() == pytest.approx(-np.expm1(-0.5 * curve.get_xdata()), rel=1e-3)
    assert "kept its first load" in ax.get_title()
