"""The gradient of the posterior density in NumPy, against central differences of the density."""

import numpy as np
import pytest

import bayescr as bcr
from bayescr._facade import inner
from bayescr.bayes.sampling.density import Density
from bayescr.likelihood import derivatives
from tests.helpers import C, M

TIMES = [1, 2, 2.5, 3, 4, 5, 6, 7]
CAUSES = [1, M, 2, 1, 2, M, 1, C]
COVARIATES = {"dose": [1, 2, 3, 1, 2, 5, 4, 2], "lot": list("abbbcaca")}
PLAIN = bcr.LifeData(TIMES, CAUSES, covariates=COVARIATES)
STEPPED = bcr.LifeData(TIMES, CAUSES, steps=bcr.StepStress([2.2, 4.5]))
INSPECTED = bcr.LifeData(TIMES, CAUSES, after=[0, 1, 1, np.nan, 3, 4, 4, np.nan], entry=[0, 0, 0.5, 1, 0, 2, 0, 0])
BOUNDED_HAZARD = bcr.OnCumulativeHazard(5, bcr.Beta(2, 3))

# Between them, these have every kind of stage.
MODELS = {
    "tied rates": lambda: bcr.Model(PLAIN, prior=bcr.BetaGamma(2, 9, (1, 2))),
    "free steps": lambda: bcr.Model(STEPPED, "weibull"),
    "a prior on the scale": lambda: bcr.Model(STEPPED, "weibull", {"scale": bcr.LogNormal(1, 2)}),
    "inspections": lambda: bcr.Model(INSPECTED, "lognormal", shared="sigma", dependence=0.3),
    "pooling": lambda: bcr.Model(PLAIN, "weibull", covariates={"dose": "linear", "lot": "pooled"}),
    "a spline": lambda: bcr.Model(PLAIN, {1: "spline", 2: "gompertz"}, covariates={"lot": "factor"}),
    "a defective cause": lambda: bcr.Model(PLAIN, {1: "defective weibull", 2: "lindley"}, fixed={"shape": 2}),
    "a fraction fixed at one": lambda: bcr.Model(PLAIN, "defective weibull", fixed={"susceptible": 1}),
    "a bounded prior": lambda: bcr.Model(PLAIN, {1: "lognormal", 2: "lindley"}, BOUNDED_HAZARD),
}


@pytest.fixture(autouse=True)
def exact_however_small(monkeypatch):
    monkeypatch.setattr(derivatives, "_FEW_COORDINATES", 0)


def some_points(density):
    return np.random.default_rng(0).uniform(-0.7, 0.7, (3, len(density.spec.structure.elements)))


def central_differences(density, z, step=1e-5):
    columns = [(density(z + shift) - density(z - shift)) / (2 * step) for shift in step * np.eye(z.shape[1])]
    return np.transpose(columns)


def assert_gradient_is_right(density):
    z = some_points(density)
    value, gradient = density.with_gradient(z)
    np.testing.assert_allclose(value, density(z), rtol=1e-12)
    np.testing.assert_allclose(gradient, central_differences(density, z), rtol=2e-5, atol=2e-5)


@pytest.mark.parametrize("few_coordinates", [0, 1000], ids=["exact", "differences"])
@pytest.mark.parametrize("name", MODELS)
def test_the_gradient_agrees_with_central_differences(name, few_coordinates, monkeypatch):
    monkeypatch.setattr(derivatives, "_FEW_COORDINATES", few_coordinates)
    assert_gradient_is_right(Density(inner(MODELS[name]())))


@pytest.mark.parametrize("name", MODELS)
def test_the_whole_density_is_not_differenced(name, monkeypatch):
    density = Density(inner(MODELS[name]()))
    monkeypatch.setattr(Density, "__call__", lambda self, z: pytest.fail("the likelihood was differenced"))
    _, gradient = density.with_gradient(some_points(density))
    assert np.isfinite(gradient).all()


def test_many_rows_cost_the_gradient_no_accuracy():
    # The log-likelihood is of the order of 1e9, so rounding alone would put forward differences out by about 0.1.
    failures = 10**9
    data = bcr.LifeData([1.0], [1], [failures])
    density = Density(inner(bcr.Model(data, prior=bcr.LogNormal(0, 1))))
    z = np.array([[-1e-5], [2e-5]])
    theta, _ = density.coordinates.parameters(z)
    expected = failures * (1 - theta) - np.log(theta)  # the coordinate is the log rate, less a constant
    np.testing.assert_allclose(density.with_gradient(z)[1], expected, atol=1e-4, rtol=0)


def test_a_family_that_autograd_cannot_differentiate_still_has_a_gradient():
    def through_the_normal_quantile(xp, x):  # the identity
        return xp.ndtri_exp(xp.log_ndtr(x))

    weibull = bcr.Family(
        "roundabout",
        [bcr.Parameter("shape", typical=2, spread=-1), bcr.Parameter("scale", "scale")],
        lambda xp, log_t, shape: xp.log(shape) + (shape - 1) * through_the_normal_quantile(xp, log_t),
        lambda xp, log_t, shape: xp.exp(shape * log_t),
    )
    assert_gradient_is_right(Density(inner(bcr.Model(PLAIN, weibull))))
