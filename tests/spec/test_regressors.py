import numpy as np
import pytest

import bayescr as bcr
from tests.helpers import C

COLUMNS = {
    "celsius": [20, 20, 50, 50, 80, 80, 80, 50],
    "fahrenheit": [68, 68, 122, 122, 176, 176, 176, 122],
    "oven": list("AABBCCCB"),
    "lot": list("XYXYXYXZ"),
    "same": [3] * 8,
}
DATA = bcr.LifeData([9, 8, 3, 9, 1, 2, 4, 9], [C, "b", "b", "b", "a", "a", "b", C], covariates=COLUMNS)


@pytest.mark.parametrize(
    ("relations", "message"),
    [
        ({"celsius": "linear", "lot": "factor", "fahrenheit": "linear"}, "'celsius', 'fahrenheit' are collinear"),
        ({"celsius": "power", "oven": "factor"}, "'celsius', 'oven' are collinear"),
        ({"same": "linear"}, "throughout"),
        ({"same": "pooled"}, "throughout"),
    ],
)
def test_constant_and_collinear_terms_are_refused(relations, message):
    with pytest.raises(bcr.InputError, match=message):
        bcr.Model(DATA, covariates=relations)


def test_a_prior_or_pooling_settles_the_split():
    both = {"celsius": "linear", "fahrenheit": "linear"}
    assert "celsius" in str(bcr.Model(DATA, prior={"effect": {"celsius": bcr.Normal(0, 1)}}, covariates=both))
    assert "oven" in str(bcr.Model(DATA, covariates={"celsius": "linear", "oven": "pooled"}))


SEPARATING = {
    "an end": ({"celsius": "linear"}, "cause a failed only at celsius = 80", (0, 0)),
    "a level": ({"lot": "factor"}, "never failed at lot = 'Z'", (1, 1)),
}
"""The covariates, the note on them, and the cause and term of the effect that has no estimate."""


@pytest.mark.parametrize("effects", ["life", "hazard"])
@pytest.mark.parametrize("case", SEPARATING)
def test_separation_leaves_no_estimate(case, effects):
    relations, note, lost = SEPARATING[case]
    model = bcr.Model(DATA, covariates=relations, effects=effects)
    with pytest.warns(bcr.BayescrWarning, match=note):
        estimates = model.mle()["effect" if effects == "life" else "hazard_ratio"].value
    assert np.isnan(estimates[lost])
    assert np.isfinite(estimates[1, 0])


@pytest.mark.parametrize("effects", ["life", pytest.param("hazard", marks=pytest.mark.slow)])
@pytest.mark.parametrize("case", SEPARATING)
def test_separation_gets_a_note_in_a_posterior(case, effects):
    relations, note, _ = SEPARATING[case]
    post = bcr.Model(DATA, covariates=relations, effects=effects).fit(seed=1)
    assert note in " ".join(str(post).split())
