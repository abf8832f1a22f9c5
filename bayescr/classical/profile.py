"""Profile-likelihood limits: the extremes of a quantity over the parameters that the data do not reject."""

from collections.abc import Callable

import numpy as np

from bayescr._numerics import Array
from bayescr.classical.delta import LINKS
from bayescr.classical.optimum import Optima
from bayescr.core.evidence import Evidence
from bayescr.core.likelihood import log_likelihood
from bayescr.core.question import Question

_STEP = 1e-5
_REACH = 45.0
"""How far the search may go in the working coordinates."""
_UNBOUNDED = 25.0
"""A limit this far from the estimate, on a log or logit scale, is taken not to exist."""


def profile_limit(
    optima: Optima, evidence: Evidence, question: Question, element: int, support: str, drop: float, sign: int
) -> float:
    """Return the least (`sign` -1) or greatest value of one element where the log-likelihood is within `drop`.

    The result is NaN if the search fails.
    """
    from scipy.optimize import minimize

    root, flat = optima.root[0], optima.flat[0]
    directions = np.hstack([root[:, root.any(0)], flat[:, np.linalg.norm(flat, axis=0) > 0.1]])
    # A rate of zero has no logarithm, so it moves in a straight line, in expected failures.
    rises = (np.eye(len(directions)) / np.maximum(optima.exposure[0], 1e-300))[optima.zero[0]]
    free = directions.shape[1]

    def theta(u: Array) -> Array:
        return optima.theta(u[:, :free] @ directions.T) + np.abs(u[:, free:]) @ rises

    start = np.append(np.zeros(free), np.full(len(rises), 0.1))
    link, cap = LINKS[support], 1e300 if support == "real" else 700

    def height(u: Array) -> Array:
        with np.errstate(all="ignore"):
            return sign * np.clip(link.forward(question.flat(theta(u))[:, element]), -cap, cap)

    def slack(u: Array) -> Array:
        return np.maximum(log_likelihood(optima.structure, theta(u), evidence) - optima.loglik[0] + drop, -1e12)

    base, slope = float(height(start[None])[0]), _gradient(height, start)
    scale = float(np.linalg.norm(slope))
    if not scale > 0:
        return float(link.backward(np.array(sign * base)))
    bounds = [(-_REACH / length, _REACH / length) for length in np.linalg.norm(directions, axis=0)]
    for boldness in (0.7, 0.2):
        result = minimize(
            lambda u: (base - height(u[None])[0]) / scale,
            np.clip(start + boldness * np.sqrt(2 * drop) * slope / scale, [-np.inf] * free + [1e-3] * len(rises), None),
            jac=lambda u: -_gradient(height, u) / scale,
            bounds=bounds + [(2 * _STEP, None)] * len(rises),
            constraints={"type": "ineq", "fun": lambda u: slack(u[None])[0], "jac": lambda u: _gradient(slack, u)},
            method="SLSQP",
            options={"maxiter": 300, "ftol": 1e-11},
        )
        reached, spare = float(height(result.x[None])[0]), slack(result.x[None])[0]
        at_the_wall = any(abs(u) > 0.999 * high for u, (_, high) in zip(result.x, bounds, strict=False))
        if spare > -1e-4 and (reached - base > _UNBOUNDED if support != "real" else at_the_wall and spare > 1e-4):
            return float(link.backward(np.array(sign * np.inf)))
        if spare > -1e-6 and result.status in (0, 8):
            return float(link.backward(np.array(sign * reached)))
    return np.nan


def _gradient(function: Callable[[Array], Array], u: Array) -> Array:
    steps = _STEP * np.eye(len(u))
    ahead, behind = function(np.vstack([u + steps, u - steps])).reshape(2, -1)
    return (ahead - behind) / (2 * _STEP)
