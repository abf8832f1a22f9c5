"""How far answers rest on the prior, measured by how their limits move as the prior is given more weight."""

import numpy as np
from scipy import special

from bayescr._numerics import Array, blocks
from bayescr.priors.values import support_of
from bayescr.questions.evidence import RESTS_ON_THE_PRIOR
from bayescr.questions.notes import Note
from bayescr.spec.prior.joint_prior import JointPrior

_RESTS = 0.7
"""In posterior standard deviations for each unit of power. A limit that the prior alone sets moves by 1 or more."""

_NOISE = 3.5
_MUCH_OF_THE_VARIANCE = 0.25
_VERDICTS = {
    (False, False): [],
    (True, False): [Note(f"its lower limit {RESTS_ON_THE_PRIOR}", "The lower limit of ", " rests on the prior.")],
    (False, True): [Note(f"its upper limit {RESTS_ON_THE_PRIOR}", "The upper limit of ", " rests on the prior.")],
    (True, True): [Note(RESTS_ON_THE_PRIOR, "The whole interval of ", " rests on the prior.")],
}
"""By whether the lower and the upper limit move. That a limit moves does not show that the data give no such limit."""


def log_priors(priors: JointPrior, theta: Array) -> Array:
    """Return each component's log density along a last axis, on the scale where what it is stated on has no bounds.

    That is the logarithm of a positive quantity, where a wide prior is a flat one and a flat one pulls upwards.
    """
    columns = []
    with np.errstate(all="ignore"):
        for component in priors.components:
            stated = component.stated(theta)
            gaps = [np.abs(stated - end).clip(1e-300) for end in support_of(component.prior) if np.isfinite(end)]
            jacobian = sum(np.log(gap).reshape(*theta.shape[:-1], -1).sum(-1) for gap in gaps)
            columns.append(component.prior.logpdf(np.where(stated == 0, 1e-300, stated)) + jacobian)
    return np.stack(columns, -1)


def normal_scores(draws: Array) -> Array:
    """Replace each column's draws by their normal quantiles, so that neither a unit nor a long tail matters."""
    scores = np.empty(draws.shape)
    for column, result in zip(draws.T, scores.T, strict=True):
        _, which, count = np.unique(column, return_inverse=True, return_counts=True)
        result[:] = special.ndtri((np.cumsum(count) - count / 2) / len(column))[which]
    return scores


def limit_movements(log_prior: Array, draws: Array) -> Array:
    """Return how far each column's lower and upper 95% limit move for a unit rise in the prior's power.

    The slope of an expectation in that power is its covariance with the log prior.
    """
    log_prior = log_prior - log_prior.mean(0)
    movements = np.zeros((2, draws.shape[1]))
    for part in blocks(draws.shape[1], len(draws) // 4):
        scores = normal_scores(draws[:, part])
        slopes = []
        for statistic in (scores, scores**2 - (scores**2).mean(0)):
            by_factor = statistic.T @ log_prior / len(draws)
            # Among many components, those that have nothing to do with an answer would add up to much noise.
            noise = np.sqrt((statistic**2).T @ log_prior**2) / len(draws)
            slopes.append((by_factor * (np.abs(by_factor) > _NOISE * noise)).sum(1))
        shift, widening = slopes
        movements[:, part] = shift - widening, shift + widening
    return movements.T


class PriorInfluence:
    """Judges the answers of one posterior, given its parameter vectors as rows."""

    def __init__(self, priors: JointPrior, theta: Array) -> None:
        self._log_prior = log_priors(priors, theta)
        elements = np.flatnonzero(priors.structure.constraints.estimated)
        led = elements[self._moves(theta[:, elements]).all(1)]
        self._led_names = [priors.structure.names.element(index) for index in led.tolist()]
        self._led_scores = normal_scores(theta[:, led])

    def notes_on(self, draws: Array) -> list[list[Note]]:
        """Say of each column of draws which of its limits rest on the prior; nothing if the data decide both."""
        notes = [_VERDICTS[lower, upper] for lower, upper in self._moves(draws).tolist()]
        if not self._led_names:
            return notes
        # An answer that is partly the data's moves too little to be noticed, though the other part is all the prior's.
        correlations = normal_scores(draws).T @ self._led_scores / len(draws)
        for column, explained in enumerate(np.square(correlations)):
            if not notes[column] and explained.max() > _MUCH_OF_THE_VARIANCE:
                through = f" comes from {self._led_names[explained.argmax()]}, which rests on the prior."
                notes[column] = [Note(f"much of it {RESTS_ON_THE_PRIOR}", "Much of the uncertainty of ", through)]
        return notes

    def _moves(self, draws: Array) -> Array:
        return np.abs(limit_movements(self._log_prior, draws)) > _RESTS
