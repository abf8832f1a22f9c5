"""How far answers rest on the prior, measured by how their limits move as the prior is given more weight.

Raise the prior to a power ``a``. At ``a = 1``, the slope in ``a`` of any posterior expectation is a covariance::

    d E[f] / da = Cov(f, log prior)

So the draws in hand show the movement, with no further fit.
"""

import numpy as np
from scipy import special

from bayescr._numerics import Array, blocks
from bayescr.priors.values import support_of
from bayescr.questions.notes import RESTS_ON_THE_PRIOR, Note
from bayescr.spec.prior.component import PriorComponent
from bayescr.spec.prior.joint_prior import JointPrior

_LARGE_MOVEMENT = 0.7
"""In posterior standard deviations for each unit of power. A limit that the prior alone sets moves by 1 or more."""

_NOISE_LIMIT = 3.5
"""A covariance within this many Monte Carlo errors of zero is taken to be zero."""

_MUCH_OF_THE_VARIANCE = 0.25
"""An answer gets a note if more than this share of its ranks' variance is that of an element that the prior sets."""

_ABOVE_ZERO = 1e-300

_VERDICTS = {
    (False, False): [],
    (True, False): [Note(f"its lower limit {RESTS_ON_THE_PRIOR}", "The lower limit of ", " rests on the prior.")],
    (False, True): [Note(f"its upper limit {RESTS_ON_THE_PRIOR}", "The upper limit of ", " rests on the prior.")],
    (True, True): [Note(RESTS_ON_THE_PRIOR, "The whole interval of ", " rests on the prior.")],
}
"""By whether the lower and the upper limit move. That a limit moves does not show that the data give no such limit."""


def log_priors(priors: JointPrior, theta: Array) -> Array:
    """Return each component's log density, over (..., component), on the scale where its quantity has no bounds.

    That is the logarithm of a positive quantity, where a wide prior is a flat one and a flat one pulls upwards.
    """
    with np.errstate(all="ignore"):
        columns = [_unbounded_log_density(component, theta) for component in priors.components]
    return np.stack(columns, -1)


def _unbounded_log_density(component: PriorComponent, theta: Array) -> Array:
    """Return the log density of the log or the logit of what a prior is stated on, up to a constant.

    For either, the Jacobian is the product of the distances to the finite ends of the range.
    """
    stated = component.stated(theta)
    log_jacobian = np.zeros(theta.shape[:-1])
    for end in support_of(component.prior):
        if np.isfinite(end):
            log_distances = np.log(np.abs(stated - end).clip(_ABOVE_ZERO))
            log_jacobian += log_distances.reshape(*theta.shape[:-1], -1).sum(-1)  # a joint prior has several
    return component.prior.logpdf(np.where(stated == 0, _ABOVE_ZERO, stated)) + log_jacobian


def normal_scores(draws: Array) -> Array:
    """Replace each column's draws by their normal quantiles, so that neither a unit nor a long tail matters.

    Tied draws share the middle of their ranks.
    """
    n_draws, n_columns = draws.shape
    scores = np.empty(draws.shape)
    for column in range(n_columns):
        _, distinct_of_draw, counts = np.unique(draws[:, column], return_inverse=True, return_counts=True)
        middle_ranks = np.cumsum(counts) - counts / 2
        scores[:, column] = special.ndtri(middle_ranks / n_draws)[distinct_of_draw]
    return scores


def limit_movements(log_prior: Array, draws: Array) -> Array:
    """Return how far each answer's lower and upper 95% limit move for a unit rise in the prior's power.

    As normal scores, the limits are about ``mean -+ 2 sd``, with an sd of one. Twice the slope of that sd is the slope
    of the variance, so the limits move by ``slope of the mean -+ slope of the variance``.

    Parameters
    ----------
    log_prior : (draw, component) array
    draws : (draw, answer) array

    Returns
    -------
    (answer, 2) array
        In posterior standard deviations.
    """
    n_draws, n_answers = draws.shape
    centred_log_prior = log_prior - log_prior.mean(0)
    movements = np.zeros((n_answers, 2))
    for block in blocks(n_answers, n_draws // 4):
        scores = normal_scores(draws[:, block])
        squares = scores**2
        slope_of_mean = _slope_in_power(scores, centred_log_prior)
        slope_of_variance = _slope_in_power(squares - squares.mean(0), centred_log_prior)
        movements[block, 0] = slope_of_mean - slope_of_variance
        movements[block, 1] = slope_of_mean + slope_of_variance
    return movements


def _slope_in_power(statistic: Array, log_prior: Array) -> Array:
    """Return the covariance of each column of a statistic with the whole log prior. Both arguments are centred."""
    n_draws = len(statistic)
    covariances = statistic.T @ log_prior / n_draws  # (answer, component)
    errors = np.sqrt((statistic**2).T @ log_prior**2) / n_draws
    # Among many components, those that have nothing to do with an answer would add up to much noise.
    stands_out = np.abs(covariances) > _NOISE_LIMIT * errors
    return (covariances * stands_out).sum(1)


class PriorInfluence:
    """Judges the answers of one posterior, given its parameter vectors over (draw, element)."""

    def __init__(self, priors: JointPrior, theta: Array) -> None:
        structure = priors.structure
        self._log_prior = log_priors(priors, theta)
        estimated = np.flatnonzero(structure.constraints.estimated)
        both_limits_move = self._limits_move(theta[:, estimated]).all(1)
        set_by_prior = estimated[both_limits_move]
        self._names_set_by_prior = [structure.names.element(index) for index in set_by_prior.tolist()]
        self._scores_set_by_prior = normal_scores(theta[:, set_by_prior])

    def notes_on(self, draws: Array) -> list[list[Note]]:
        """Say of each answer, in draws over (draw, answer), which of its limits rest on the prior; nothing if none."""
        notes = [_VERDICTS[lower, upper] for lower, upper in self._limits_move(draws).tolist()]
        if not self._names_set_by_prior:
            return notes

        # An answer that is partly the data's moves too little to be noticed, though the rest is all the prior's.
        correlations = normal_scores(draws).T @ self._scores_set_by_prior / len(draws)  # (answer, element)
        for answer, explained in enumerate(np.square(correlations)):
            if not notes[answer] and explained.max() > _MUCH_OF_THE_VARIANCE:
                source = self._names_set_by_prior[explained.argmax()]
                ending = f" comes from {source}, which rests on the prior."
                notes[answer] = [Note(f"much of it {RESTS_ON_THE_PRIOR}", "Much of the uncertainty of ", ending)]
        return notes

    def _limits_move(self, draws: Array) -> Array:
        """Return, over (answer, 2), whether the lower and the upper limit move so much that they rest on the prior."""
        return np.abs(limit_movements(self._log_prior, draws)) > _LARGE_MOVEMENT
