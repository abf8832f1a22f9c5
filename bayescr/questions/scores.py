"""The Brier score and the AUC of predicted risks, with weights that make up for censoring.

At a time ``t``, a unit that failed at ``T <= t``, of any cause, has the weight ``1 / G(T-)``. One that is still at risk
has ``1 / G(t)``, and one that was censored by then has none. ``G`` is the Kaplan-Meier estimate of the chance of not
yet being censored, in which failures leave first at a tie.
"""

from dataclasses import dataclass

import numpy as np

from bayescr._numerics import Array
from bayescr.data.product_limit import ProductLimit
from bayescr.data.records import Records

COLUMNS = ("brier", "null_brier", "auc")


def censoring_weights(units: Records, times: Array) -> Array:
    """Return the weight of one unit of each row, over (row, time). Some unit's fate must be known at each time."""
    curve = ProductLimit.of(units)
    left_by_failures = np.maximum(curve.at_risk - curve.failures.sum(1), 1)
    uncensored = np.append(1.0, np.cumprod(1 - curve.censored / left_by_failures))  # after so many of its times
    before_leaving = uncensored[np.searchsorted(curve.time, units.time, "left")]
    at_times = uncensored[np.searchsorted(curve.time, times, "right")]
    if_gone = (units.failed > 0) / before_leaving
    return np.where(units.time[:, None] <= times, if_gone[:, None], 1 / at_times)


@dataclass(frozen=True)
class RiskScores:
    """The scores of one cause at one time. Each array runs over the rows.

    Attributes
    ----------
    risk : array
        The predicted incidence.
    case : array
        1 for a unit that had failed from the cause, 0 for any other, and in between for a masked failure.
    weight : array
        That of one unit.
    count : array
    """

    risk: Array
    case: Array
    weight: Array
    count: Array

    def row(self) -> tuple[float, float, float]:
        """Return the scores in the order of `COLUMNS`."""
        # The weighted share of cases is the Aalen-Johansen estimate.
        overall_risk = float(self.count @ (self.weight * self.case) / self.count.sum())
        return self._brier(self.risk), self._brier(overall_risk), self._auc()

    def _brier(self, risk: Array | float) -> float:
        """Return the weighted mean of ``(outcome - risk) ** 2``."""
        squared_error = self.case * (1 - risk) ** 2 + (1 - self.case) * risk**2
        return float(self.count @ (self.weight * squared_error) / self.count.sum())

    def _auc(self) -> float:
        """Return the weighted share of pairs of a case and a control in which the case has the higher risk.

        A tie counts as half. The result is NaN if there is no such pair.
        """
        _, rank = np.unique(self.risk, return_inverse=True)
        as_case = self.weight * self.case
        as_control = self.weight * (1 - self.case)
        cases = np.bincount(rank, self.count * as_case)
        controls = np.bincount(rank, self.count * as_control)

        with_itself = self.count @ (as_case * as_control)  # a masked failure is partly both, and makes no pair
        pairs = cases.sum() * controls.sum() - with_itself
        in_order = cases @ (np.cumsum(controls) - controls / 2) - with_itself / 2
        if pairs <= 0 or np.isnan(self.risk).any():
            return np.nan
        return float(in_order / pairs)
