"""Failures found at inspections, where lifetimes are far narrower or far wider than the intervals."""

import numpy as np
import pytest
from scipy import special

import bayescr as bcr
from bayescr._facade import inner
from bayescr.likelihood.evaluation import log_likelihood
from bayescr.likelihood.formulas import contributions
from bayescr.likelihood.gradient import log_likelihood_and_gradient
from bayescr.likelihood.hazards import Hazards
from bayescr.spec.layout import layout_of
from tests.helpers import ROOT, C, M, loglik

SHAPES = [0.01, 0.3, 5, 100, 1000]
INTERVALS = [(0, 0.3), (0, 5), (0.1, 0.3), (0.5, 4), (1, 1.001), (0.9, 0.9 + 1e-11)]


def log_weibull_chance(shape, low, high, factor=1.0):
    """Of failing in an interval, given survival to its start, if the cumulative hazard is factor * t ** shape."""
    with np.errstate(all="ignore"):
        width = np.log1p((high - low) / np.float64(low))
        log_gain = np.log(factor) + shape * np.log(high) + np.log(-np.expm1(-shape * width))
        return log_gain if log_gain < -40 else np.log(-np.expm1(-np.exp(log_gain)))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("low", "high"), INTERVALS)
def test_an_interval_has_its_exact_probability_at_any_shape(shape, low, high):
    one = bcr.Model(bcr.LifeData([high], after=[low]), "weibull")
    expected = log_weibull_chance(shape, low, high) - low**shape
    assert loglik(one, {"shape": shape, "scale": 1}) == pytest.approx(expected, abs=1e-8)
    # Causes of one shape have proportional hazards, and share every interval in that proportion.
    factor = 1 + 1.002**-shape
    for cause, share in (("a", 1 / factor), ("b", 1 - 1 / factor), (M, 1)):
        two = bcr.Model(bcr.LifeData([high], [cause], after=[low], causes=["a", "b"]), "weibull")
        expected = log_weibull_chance(shape, low, high, factor) - factor * low**shape + np.log(share)
        assert loglik(two, {"shape": [shape] * 2, "scale": [1, 1.002]}) == pytest.approx(expected, abs=1e-8)


def test_a_tiny_shape_keeps_the_failures_that_come_before_any_double():
    # With x = t ** 0.01, the first cause's chance is the integral of exp(-x - x ** 2) from 0 to 1.
    chance = np.sqrt(np.pi) / 2 * np.exp(0.25) * (special.erf(1.5) - special.erf(0.5))
    model = bcr.Model(bcr.LifeData([1], ["a"], after=[0], causes=["a", "b"]), "weibull")
    assert loglik(model, {"shape": [0.01, 0.02], "scale": [1, 1]}) == pytest.approx(np.log(chance), abs=1e-7)
    new = bcr.Model(bcr.LifeData([0, 1], [C, C], causes=["a"]), "weibull")
    assert loglik(new, {"shape": 0.01, "scale": 1}) == pytest.approx(-1)


def test_a_lognormal_interval_far_into_the_lower_tail():
    model = bcr.Model(bcr.LifeData([0.5], after=[0.2]), "lognormal")
    assert loglik(model, {"mu": 0, "sigma": 0.01}) == pytest.approx(special.log_ndtr(np.log(0.5) / 0.01), abs=1e-3)


@pytest.mark.parametrize("shape", [5, 100, 1000])
def test_late_entry_at_a_large_cumulative_hazard(shape):
    data = bcr.LifeData([4], ["a"], after=[3], entry=[3], causes=["a", "b"])
    assert loglik(bcr.Model(data, "weibull"), {"shape": [shape] * 2, "scale": [1, 1]}) == pytest.approx(np.log(0.5))


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_pytensor_and_autograd_agree_and_have_finite_gradients(family):
    import pytensor
    import pytensor.tensor as pt

    from bayescr.bayes.pymc_model.tensors import PYTENSOR

    low, high = np.array([*INTERVALS, (3, 4)]).T
    data = bcr.LifeData(high, ["a", "b", M, "a", "b", "a", "b"], after=low, entry=low * (low > 2))
    model, z = bcr.Model(data, family), pt.dvector()
    structure = inner(model).structure
    spreads = [i for i, element in enumerate(structure.elements) if element.parameter.spread]
    feed = {
        name: {key: pt.as_tensor(x) for key, x in block.items()} for name, block in inner(model).observations.items()
    }
    total = sum(part.sum() for _, part in contributions(Hazards(PYTENSOR, layout_of(structure), z), feed))
    function = pytensor.function([z], [total, pt.grad(total, z)], mode=pytensor.Mode("py", None))

    def in_numpy(points):
        return log_likelihood(
            structure, np.where(structure.transform.positive, np.exp(points), points), inner(model).observations
        )

    for pair in [(0.01, 0.01), (0.01, 1000), (100, 2), (1000, 2), (1000, 1000), (0.7, 2)]:
        point, steps = np.zeros(4), 1e-6 * np.eye(4)
        point[spreads] = np.log(pair)
        with np.errstate(all="ignore"):
            value, gradient = function(point)
        assert value == pytest.approx(in_numpy(point), rel=1e-7)
        differences = (in_numpy(point + steps) - in_numpy(point - steps)) / 2e-6
        np.testing.assert_allclose(gradient, differences, rtol=1e-3, atol=1e-3, equal_nan=False)
        by_autograd = log_likelihood_and_gradient(layout_of(structure), point, inner(model).observations)[1]
        np.testing.assert_allclose(by_autograd, differences, rtol=1e-3, atol=1e-3, equal_nan=False)


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_intervals_that_all_overlap_have_no_estimate(family):
    """Every interval of this simulated sample holds 70 to 150, so the likelihood nears 1 as the spread vanishes."""
    with pytest.warns(bcr.BayescrWarning, match="does not exist"):
        fit = bcr.Model(bcr.read(ROOT / "tests/cases/overlapping_intervals.csv"), family).mle()
    assert fit.summary().isna().all(axis=None)
    assert np.isnan([fit.loglik, float(fit.cdf(100).value), float(fit.mttf().value)]).all()
