"""BFGS and Newton's method, on functions whose maxima are known."""

import numpy as np
import pytest

from bayescr.optimisers.bfgs import climb
from bayescr.optimisers.newton import from_gradients, from_values, maximise

PRECISION = np.array([[4.0, 1.0, 0.5], [1.0, 3.0, -1.0], [0.5, -1.0, 2.0]])
CENTRES = np.array([[1.0, -2.0, 0.5], [10.0, 0.0, -7.0]])


def quadratic(z, centre=CENTRES[0]):
    """Highest, at 0, at the centre."""
    gradient = (centre - z) @ PRECISION
    return (gradient * (z - centre)).sum(-1) / 2, gradient


def rosenbrock(z):
    """Highest, at 0, at (1, 1), on a narrow curved ridge."""
    x, y = np.moveaxis(z, -1, 0)
    gradient = np.stack([2 * (1 - x) + 400 * x * (y - x**2), -200 * (y - x**2)], -1)
    return -((1 - x) ** 2) - 100 * (y - x**2) ** 2, gradient


def two_peaks(z):
    """Highest, at 0, at (-1, 0) and (1, 0), with a saddle at the origin."""
    x, y = np.moveaxis(z, -1, 0)
    return -((x**2 - 1) ** 2) - y**2, np.stack([-4 * x * (x**2 - 1), -2 * y], -1)


def positive_only(z):
    """Highest at 0.1, and not a number below zero, where a full step from 1 lands."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return (np.log(z) - 10 * z).sum(-1), 1 / z - 10


@pytest.fixture(params=["values", "gradients"])
def expand(request):
    """Make an expansion, in either way, from a function that gives values and gradients."""
    if request.param == "gradients":
        return from_gradients
    return lambda function: from_values(lambda z, problems: function(z, problems)[0])


@pytest.fixture
def newton(expand):
    return lambda function, starts: maximise(expand(lambda z, _: function(z)), np.array(starts))


KNOWN_MAXIMA = pytest.mark.parametrize(
    ("function", "starts", "maxima"),
    [
        (quadratic, [[0.0, 0.0, 0.0], [20.0, -9.0, 4.0]], [CENTRES[0], CENTRES[0]]),
        (rosenbrock, [[-1.2, 1.0], [2.0, -1.0]], [[1, 1], [1, 1]]),
        (two_peaks, [[-0.1, 0.0], [0.1, 0.0]], [[-1, 0], [1, 0]]),
        (positive_only, [[1.0]], [[0.1]]),
    ],
    ids=["quadratic", "rosenbrock", "two peaks", "positive only"],
)


@KNOWN_MAXIMA
def test_bfgs_finds_the_maximum(function, starts, maxima):
    z, value = climb(function, np.array(starts))
    np.testing.assert_allclose(z, maxima, atol=0.01)
    np.testing.assert_allclose(value, function(np.array(maxima))[0], atol=1e-4)
    np.testing.assert_array_equal(value, function(z)[0])


def test_bfgs_searches_do_not_affect_one_another_or_their_starts():
    starts = np.random.default_rng(0).uniform(-2, 2, (5, 2))
    together, _ = climb(rosenbrock, starts)
    alone = [climb(rosenbrock, start[None])[0][0] for start in starts]
    np.testing.assert_allclose(together, alone, rtol=1e-9)
    np.testing.assert_array_equal(starts, np.random.default_rng(0).uniform(-2, 2, (5, 2)))


def test_bfgs_leaves_an_impossible_start_where_it_is():
    z, value = climb(positive_only, np.array([[-1.0], [1.0]]))
    np.testing.assert_allclose(z, [[-1], [0.1]], atol=1e-3)
    assert np.isnan(value[0])


@KNOWN_MAXIMA
def test_newton_finds_the_maximum(newton, function, starts, maxima):
    peak = newton(function, starts)
    assert peak.converged.all()
    assert not peak.flat.any()
    np.testing.assert_allclose(peak.z, maxima, atol=1e-4)


def test_newton_gives_each_problem_its_own_peak_and_curvature(expand):
    peak = maximise(expand(lambda z, problems: quadratic(z, CENTRES[problems])), np.zeros((2, 3)))
    np.testing.assert_allclose(peak.z, CENTRES, atol=1e-8)
    for axes, curvatures in zip(peak.axes, peak.curvatures, strict=True):
        np.testing.assert_allclose(axes @ np.diag(curvatures) @ axes.T, PRECISION, atol=1e-6)


def test_newton_leaves_a_saddle(newton):
    np.testing.assert_allclose(np.abs(newton(two_peaks, [[0.0, 0.0]]).z), [[1, 0]], atol=1e-6)


def test_newton_marks_the_axis_along_which_a_ridge_is_level(newton):
    def ridge(z):
        excess = z.sum(-1) - 2
        return -(excess**2), np.stack([-2 * excess, -2 * excess], -1)

    peak = newton(ridge, [[0.0, 0.0]])
    np.testing.assert_allclose(peak.z, [[1, 1]], atol=1e-5)
    (level_axis,) = peak.axes[0].T[peak.flat[0]]
    assert level_axis.sum() == pytest.approx(0, abs=1e-6)


def test_newton_does_not_converge_without_a_maximum_or_a_possible_start(newton):
    assert not newton(lambda z: (z.sum(-1), np.ones(z.shape)), [[0.0]]).converged[0]
    assert newton(positive_only, [[-1.0], [1.0]]).converged.tolist() == [False, True]
