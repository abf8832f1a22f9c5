"""The bootstrap: replicates of a test, the fit to each, and the spread of their estimates."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayescr._display import Printable, Section
from bayescr._facade import Facade, inner
from bayescr._numerics import Array
from bayescr.classical import pivot
from bayescr.classical.delta import PointEstimates, assess
from bayescr.classical.maximise import has_closed_form, optimise
from bayescr.classical.optima import Optima
from bayescr.classical.replication import rerun, resample
from bayescr.errors import NotAvailableError
from bayescr.questions.labelled import Question
from bayescr.spec.specification import Specification

if TYPE_CHECKING:
    import xarray as xr

TOLERABLE_LOSS = 0.05
"""The share of replicates that may have no estimate without a warning."""

MOST_REPLICATES = 10**7
FEWEST_REPLICATES = 10


@dataclass(frozen=True)
class Refits:
    """The fits to all replicates of a test.

    Attributes
    ----------
    batches : list of Optima
    method : str
        How the replicates were made, as a clause that follows "It".
    parametric : bool
        Whether they were simulated from the fit, and not resampled from the units.
    """

    batches: list[Optima]
    method: str
    parametric: bool


def refit(spec: Specification, fit: Optima, replicates: int, rng: np.random.Generator) -> Refits:
    """Rerun the test under its scheme if it has one, or else resample its units; then fit each replicate."""
    spec.refuse_earlier_data("The bootstrap", "Use kind='profile' or 'log'")
    scheme = spec.data.scheme
    has_maximum = bool(np.isfinite(fit.loglik[0]))
    parametric = scheme is not None and not spec.structure.row_variables and has_maximum
    if parametric:
        theta = _parameters_to_simulate(spec, fit)
        batches = rerun(spec, theta.repeat(replicates, 0), rng)
        method = f"reran the test under {scheme}, with its own masking rate and stress"
    else:
        batches = resample(spec.records, replicates, rng)
        reason = "no scheme is known" if scheme is None else "the test cannot be simulated from this fit"
        method = f"resampled units, because {reason}"
    fits = [optimise(spec.structure, batch, near=fit) for batch in batches]
    return Refits(fits, method, parametric)


def _parameters_to_simulate(spec: Specification, fit: Optima) -> Array:
    """Return the estimate, with each rate of zero raised until seeing no failure has probability one half."""
    structure = spec.structure
    scheme = spec.data.scheme
    theta = fit.theta(expected=np.log(2))  # a Poisson count of this mean is zero with probability one half
    has_exact_law = has_closed_form(structure, spec.records) and structure.facts.constant_conditions
    if scheme is None or not has_exact_law:
        return theta

    estimate = fit.theta()[0]
    for element in np.flatnonzero(fit.zero[0]).tolist():
        setting = pivot.setting_for(structure, inner(scheme), estimate, (element,))
        try:
            theta[0, element] = pivot.solve(setting, failures=0, time=fit.exposure[0, element], target=0.5)
        except NotAvailableError:
            continue  # at such a size the time on test hardly varies, and the Poisson value stands
    return theta


class Replicates:
    """One question's estimates and standard errors in every replicate.

    Attributes
    ----------
    values : array of shape (replicate, element)
    observed : PointEstimates
        The answer from the test itself.
    """

    def __init__(self, refits: Refits, question: Question, observed: PointEstimates) -> None:
        batches = [assess(batch, question) for batch in refits.batches]
        self.values = np.vstack([batch.value for batch in batches])
        self._standard_errors = np.vstack([batch.se for batch in batches])
        self.question = question
        self.observed = observed
        self.method = refits.method

    def mean(self) -> Array:
        """Return the mean over the replicates that had an estimate."""
        has_estimate = np.isfinite(self.values)
        with np.errstate(invalid="ignore"):
            return np.where(has_estimate, self.values, 0).sum(0) / has_estimate.sum(0)

    def failed(self, studentised: bool) -> Array:
        """Count, for each element, the replicates that have no estimate, or no studentised one."""
        statistics = self._studentised() if studentised else self.values
        return np.isnan(statistics).sum(0)

    def limits(self, studentised: bool, below: float, above: float) -> Array:
        """Return the percentile or the bootstrap-t limits, with the shape (element, 2)."""
        if not studentised:
            return _order_statistics(self.values, [below, 1 - above])
        # The upper quantile of the studentised estimate gives the lower limit.
        quantiles = _order_statistics(self._studentised(), [1 - below, above])
        return self.observed.value.T - quantiles * self.observed.se.T

    def _studentised(self) -> Array:
        """Return how many of its own standard errors each replicate's estimate lies above the observed one."""
        with np.errstate(all="ignore"):
            return (self.values - self.observed.value) / self._standard_errors


def _order_statistics(statistics: Array, levels: list[float]) -> Array:
    """Return the quantiles of each column without its NaNs, with the shape (column, level).

    Nothing is interpolated, so the infinite life of a cause that did not fail keeps its place.
    """
    quantiles = np.full((statistics.shape[1], len(levels)), np.nan)
    for index, column in enumerate(statistics.T):
        defined = column[~np.isnan(column)]
        if len(defined):
            quantiles[index] = np.quantile(defined, levels, method="inverted_cdf")
    return quantiles


class Bootstrap(Facade[Replicates], Printable):
    """The bootstrap distribution of an estimate.

    Attributes
    ----------
    method : str
        Whether the test was rerun or its units resampled.
    replicates : int
    """

    def __init__(self, replicates: Replicates) -> None:
        self.method = replicates.method
        self.replicates = len(replicates.values)
        self._wrap(replicates)

    @property
    def mean(self) -> "xr.DataArray":
        """The mean over the replicates that had an estimate."""
        return self._inner.question.labelled(self._inner.mean())

    @property
    def failed(self) -> "xr.DataArray":
        """How many replicates had no finite estimate, and are left out of the mean."""
        lacks_estimate = ~np.isfinite(self._inner.values)
        return self._inner.question.labelled(lacks_estimate.sum(0))

    def _sections(self) -> list[Section]:
        columns = {
            "value": self._inner.observed.value[0],
            "mean": self._inner.mean(),
            "no estimate": self.failed.values.ravel(),
        }
        return [
            f"Bootstrap of {self.replicates:,} replicates",
            f"It {self.method}.",
            pd.DataFrame(columns, self._inner.question.element_names()),
        ]
