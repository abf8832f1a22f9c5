"""Stages for the effects of covariates, and for the members of a hierarchy."""

from dataclasses import dataclass

from bayescr.families.backend import Backend, Tensor
from bayescr.likelihood.stages import Mapped


@dataclass(frozen=True)
class CovariateCentring:
    """Measure each cause's time scale at its failures' mean conditions, where it is best known.

    The stage moves it from there to the reference conditions. The determinant of its Jacobian is 1::

        y'[time scale] = y[time scale] + sign * sum over terms of effect * mean

    Attributes
    ----------
    effects : (cause, term) array of int
    means : (cause, term) array
    time_elements, time_causes : (time scale,) array of int
    time_signs : (time scale,) array
        1 or -1; or 0 for a time scale that is measured at the reference conditions already.
    """

    effects: Tensor
    means: Tensor
    time_elements: Tensor
    time_causes: Tensor
    time_signs: Tensor

    def __call__(self, xp: Backend, y: Tensor) -> Mapped:
        """Return the new vectors, and the log Jacobian."""
        effect_at_mean = (y[..., self.effects] * self.means).sum(-1)  # (..., cause)
        shift = self.time_signs * effect_at_mean[..., self.time_causes]
        return xp.put(y, self.time_elements, y[..., self.time_elements] + shift), 0.0


@dataclass(frozen=True)
class PartialNonCentring:
    """Standardise a hierarchy's members by their mean and standard deviation, given the data and the hierarchy's `sd`.

    That is the non-centred form where the data say little, and the centred one where they say much, so neither funnel
    arises. With the cause's spread ``s``, and taking each member's likelihood to be normal::

        r  = information (sd / s) ** 2                the data's precision over the prior's
        y' = s estimate r / (1 + r) + sd (m + (y - m) / sqrt(1 + r))

    Where the data say nothing of the members' mean, ``m`` is the mean of ``y``, which so keeps the scale ``sd``.
    Elsewhere ``m`` is zero. Write ``m`` as the sum of ``w y``; then the Jacobian is a diagonal matrix plus one of rank
    one, and its determinant is::

        product of (sd / sqrt(1 + r)), times (1 + sum of w (sqrt(1 + r) - 1))

    Attributes
    ----------
    elements : (cause, member) array of int
    estimate, information : (cause, member) array
        What each member's data alone say of it, and their precision, in units of the spread.
    sd_element, spread_element : (cause,) array of int
    spread_sign : (cause,) array
        Zero makes the spread 1.
    mean_is_unseen : (cause,) array
        1 where the data say nothing of the members' mean.
    """

    elements: Tensor
    estimate: Tensor
    information: Tensor
    sd_element: Tensor
    spread_element: Tensor
    spread_sign: Tensor
    mean_is_unseen: Tensor

    def __call__(self, xp: Backend, y: Tensor) -> Mapped:
        """Return the new vectors, and the log Jacobian."""
        standardised = y[..., self.elements]  # (..., cause, member)
        sd = xp.exp(y[..., self.sd_element][..., None])
        spread = xp.exp(self.spread_sign * y[..., self.spread_element])[..., None]

        precision_ratio = (sd / spread) ** 2 * self.information
        narrowing = xp.sqrt(1 + precision_ratio)
        shrunk_estimate = spread * self.estimate * precision_ratio / (1 + precision_ratio)

        weights = self.mean_is_unseen[..., None] / standardised.shape[-1]
        mean = (weights * standardised).sum(-1, keepdims=True)
        members = shrunk_estimate + sd * (mean + (standardised - mean) / narrowing)

        log_diagonal = xp.log(sd / narrowing).sum(-1)
        log_jacobian = log_diagonal + xp.log1p((weights * (narrowing - 1)).sum(-1))
        return xp.put(y, self.elements, members), log_jacobian.sum(-1)
