"""NumPy, autograd, the PyMC graph and the compiled kernel read histories alike."""

import numpy as np
import pytest

import bayescr as bcr
from bayescr._facade import inner
from bayescr.bayes.sampling.density import Density
from bayescr.likelihood.evaluation import log_likelihood
from bayescr.likelihood.gradient import log_likelihood_and_gradient
from bayescr.spec.layout import layout_of
from tests.helpers import kernel_of
from tests.histories import oracle
from tests.histories.tables import RELATIONS, fleet, life_data, parameters_of, truth_of

STEPS = bcr.StepStress([0.25, 0.6], {"volt": [1, 2, 6]})


def on_life():
    data = life_data(fleet(1, inspected=True, most_spells=9), steps=STEPS)
    return bcr.Model(data, "weibull", covariates={"volt": "linear", **RELATIONS}, dependence=0.3)


def on_the_hazard():
    data = life_data(fleet(2, 20, gaps=True, most_spells=9))
    return bcr.Model(data, {1: "spline", 2: "weibull"}, covariates={"load": "linear", "lot": "pooled"})


def working_points(spec):
    return np.random.default_rng(0).uniform(-0.5, 0.5, (3, len(spec.structure.elements)))


@pytest.mark.parametrize("build", [on_life, on_the_hazard])
def test_the_gradient_is_that_of_differences(build):
    spec = inner(build())
    structure = spec.structure
    theta = Density(spec).coordinates.parameters(working_points(spec))[0]
    free = structure.transform.to_unconstrained(theta)
    value, gradient = log_likelihood_and_gradient(layout_of(structure), free, spec.observations)
    np.testing.assert_allclose(value, log_likelihood(structure, theta, spec.observations))

    steps = 1e-6 * np.eye(free.shape[1])
    above = log_likelihood_and_gradient(layout_of(structure), free[:, None] + steps, spec.observations)[0]
    below = log_likelihood_and_gradient(layout_of(structure), free[:, None] - steps, spec.observations)[0]
    np.testing.assert_allclose(gradient, (above - below) / 2e-6, rtol=1e-5, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("build", [on_life, on_the_hazard])
def test_the_compiled_density_is_the_same(build):
    model = build()
    z = working_points(inner(model))
    kernel = kernel_of(model)
    assert not kernel.density.owners[1].callbacks  # which would be slow, and could not be stored
    compiled, gradient = kernel(z)
    expected, expected_gradient = Density(inner(model)).with_gradient(z)
    np.testing.assert_allclose(compiled - compiled[0], expected - expected[0], atol=1e-8)
    np.testing.assert_allclose(gradient, expected_gradient, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("effects", ["life", "hazard"])
def test_the_pymc_graph_has_an_entry_for_each_unit(effects):
    import pymc as pm

    table = fleet(3, gaps=effects == "hazard", inspected=True)
    parameters = parameters_of(effects=effects)
    priors = {name: bcr.LogNormal(0, 1) if name in ("shape", "scale") else bcr.Normal(0, 1) for name in parameters}
    model = bcr.Model(life_data(table), "weibull", priors, RELATIONS, effects=effects)
    values = {name: np.array(value, float) for name, value in parameters.items()}
    units = oracle.units_of(truth_of(table, effects=effects), table).values()
    expected = np.repeat([unit.log_likelihood() for unit in units], [unit.last["count"] for unit in units])

    (by_unit,) = pm.do(model.to_pymc(pointwise=True), values).logp(sum=False)
    np.testing.assert_allclose(np.sort(by_unit.eval(mode="FAST_COMPILE")), np.sort(expected), rtol=1e-7)
    total = sum(pm.do(model.to_pymc(), values).potentials)
    assert total.eval(mode="FAST_COMPILE") == pytest.approx(expected.sum())
