"""The bootstrap."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayescr._display import Printable, Section
from bayescr._facade import Facade, inner
from bayescr._numerics import Array
from bayescr.classical import pivot
from bayescr.classical.delta import PointEstimates, assess
from bayescr.classical.optimum import Optima, has_closed_form, optimise
from bayescr.classical.replication import rerun, resample
from bayescr.errors import NotAvailableError
from bayescr.questions.labelled import Question
from bayescr.spec.specification import Specification

if TYPE_CHECKING:
    import xarray as xr

TOLERABLE_LOSS = 0.05
"""The share of replicates that may have no estimate without a warning."""


@dataclass(frozen=True)
class Refits:
    """The fits to all replicates of a test, and how those were made."""

    batches: list[Optima]
    method: str
    parametric: bool


def refit(spec: Specification, fit: Optima, replicates: int, rng: np.random.Generator) -> Refits:
    """Rerun the test under its scheme if it has one, or else resample its units; then fit each replicate."""
    scheme, structure = spec.data.scheme, spec.structure
    parametric = scheme is not None and not structure.row_terms and bool(np.isfinite(fit.loglik[0]))
    tests: Iterator
    if parametric:
        tests = rerun(spec, _rates_to_draw_from(spec, fit).repeat(replicates, 0), rng)
        method = f"reran the test under {scheme}, with its own masking rate and stress"
    else:
        tests = resample(spec.records, replicates, rng)
        reason = "no scheme is known" if scheme is None else "the test cannot be simulated from this fit"
        method = f"resampled units, because {reason}"
    return Refits([optimise(structure, batch, near=fit) for batch in tests], method, parametric)


def _rates_to_draw_from(spec: Specification, fit: Optima) -> Array:
    """Replace a rate of zero by the one at which seeing no failure has probability one half."""
    estimate, structure, scheme = fit.theta(), spec.structure, spec.data.scheme
    theta = fit.theta(expected=np.log(2))
    for element in np.flatnonzero(fit.zero[0]).tolist():
        if scheme is not None and has_closed_form(structure, spec.records) and len(structure.starts) == 1:
            design = pivot.setting_for(structure, inner(scheme), estimate[0], (element,))
            try:
                theta[0, element] = pivot.solve(design, 0, fit.exposure[0, element], 0.5)
            except NotAvailableError:
                continue  # at such a size the time on test hardly varies, and the Poisson value stands
    return theta


class Replicates:
    """One question's estimates and standard errors in every replicate."""

    def __init__(self, refits: Refits, question: Question, observed: PointEstimates) -> None:
        parts = [assess(batch, question) for batch in refits.batches]
        self.values, self._errors = (np.vstack([getattr(part, name) for part in parts]) for name in ("value", "se"))
        self.question, self.observed, self.method = question, observed, refits.method

    def mean(self) -> Array:
        """Return the mean over the replicates that had an estimate."""
        used = np.isfinite(self.values)
        with np.errstate(invalid="ignore"):
            return np.where(used, self.values, 0).sum(0) / used.sum(0)

    def _statistic(self, studentised: bool) -> Array:
        with np.errstate(all="ignore"):
            return (self.values - self.observed.value) / self._errors if studentised else self.values

    def failed(self, studentised: bool) -> Array:
        """Count the replicates that have no such statistic."""
        return np.isnan(self._statistic(studentised)).sum(0)

    def limits(self, studentised: bool, below: float, above: float) -> Array:
        """Take order statistics, among which the infinite life of a cause that did not fail keeps its place."""
        levels = [1 - below, above] if studentised else [below, 1 - above]
        columns = (column[~np.isnan(column)] for column in self._statistic(studentised).T)
        ends = np.array([np.quantile(x, levels, method="inverted_cdf") if len(x) else [np.nan] * 2 for x in columns])
        return self.observed.value.T - ends * self.observed.se.T if studentised else ends


class Bootstrap(Facade[Replicates], Printable):
    """The bootstrap distribution of an estimate.

    Attributes
    ----------
    method : str
        Whether the test was rerun or its units resampled.
    replicates : int
    """

    def __init__(self, replicates: Replicates) -> None:
        self.method, self.replicates = replicates.method, len(replicates.values)
        self._wrap(replicates)

    @property
    def mean(self) -> "xr.DataArray":
        """The mean over the replicates that had an estimate."""
        return self._inner.question.labelled(self._inner.mean())

    @property
    def failed(self) -> "xr.DataArray":
        """How many replicates had no finite estimate, and are left out of the mean."""
        return self._inner.question.labelled((~np.isfinite(self._inner.values)).sum(0))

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
