"""The maximum likelihood estimate of any question, and each kind of confidence interval.

`below` and `above` are the probabilities that an interval leaves outside, on each side. A one-sided bound leaves zero
on the other side. Limits are arrays of shape (element of the question, 2).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypedDict

import numpy as np
from scipy import special

from bayescr._numerics import Array
from bayescr.classical import delta
from bayescr.classical.bootstrap import Replicates
from bayescr.classical.fit import LikelihoodFit
from bayescr.classical.maximise import has_closed_form
from bayescr.classical.pivot import pivot_limits
from bayescr.classical.profile import profile_limit
from bayescr.classical.weibayes import weibayes_limits
from bayescr.errors import NotAvailableError, choice, warn
from bayescr.questions.intervals import tails
from bayescr.questions.labelled import RANGES
from bayescr.questions.notes import Note
from bayescr.questions.posed import Posed

KINDS = ("wald", "log", "profile", "pivot", "boot-p", "boot-t")
"""The kinds of confidence interval."""

REPLICATES = 2000
"""The default size of a bootstrap."""

_PREDICTIVE_DRAWS = 4000
"""The number of outcomes from which a forecast's interval is taken."""

_LOWER = 0
_UPPER = 1

_NO_ESTIMATE = Note("no estimate", "The likelihood is level, or keeps rising, along ", ", so there is no estimate.")
_NO_INTERVAL = Note(
    "no interval", "The estimate of ", " is infinite but may be finite, and has no interval. Use fit()."
)


class BootstrapDetails(TypedDict, total=False):
    """What a bootstrap interval carries in its ``attrs``: its method, its size, and the most replicates lost."""

    bootstrap: str
    replicates: int
    failed: int


class ConfidenceInterval(NamedTuple):
    """The limits of each element. The details are empty unless they come from a bootstrap."""

    limits: Array
    details: BootstrapDetails


@dataclass(frozen=True, eq=False)
class Inference(Posed[LikelihoodFit]):
    """One question, put to a maximum likelihood fit. `Estimate` is its public face."""

    @cached_property
    def values(self) -> delta.PointEstimates:
        """The estimate and its standard error."""
        return delta.assess(self._fit.optima, self.question)

    def lacks_an_estimate(self) -> bool:
        """Whether some element does not exist, or is not identified."""
        return bool(np.isnan(self._value).any())

    def undefined_share(self) -> float:
        """Return 1 if the formula of some element gives NaN at the maximum, and otherwise 0."""
        return float(np.isnan(self.question.flat(self._fit.optima.theta())).any())

    def bootstrap(self, replicates: int, seed: int) -> Replicates:
        """Return the estimates from the replicates of a bootstrap."""
        return Replicates(self._fit.refits(replicates, seed), self.question, self.values)

    def interval(
        self, prob: float, kind: str, side: str | None = None, replicates: int = REPLICATES, seed: int = 0
    ) -> ConfidenceInterval:
        """Return the limits of each element, and what there is to say of a bootstrap."""
        below, above = tails(prob, side)
        choice("kind of confidence interval", kind, KINDS)

        # Some methods can say nothing of a rate whose estimate is zero, and a bound then stands in for their limits.
        details: BootstrapDetails = {}
        if self.question.realise is not None:
            limits = self._prediction_limits(kind, below, above, seed)
            covers_zero_rates = False
        elif kind == "pivot":
            limits = self._pivot_limits(below, above)
            covers_zero_rates = True
        elif kind == "profile":
            limits = self._profile_limits(below, above)
            covers_zero_rates = True
        elif kind in ("boot-p", "boot-t"):
            limits, details = self._bootstrap_interval(self.bootstrap(replicates, seed), kind, below, above)
            covers_zero_rates = kind == "boot-p" and self._fit.refits(replicates, seed).parametric
        else:
            support = "real" if kind == "wald" else self._support
            limits = delta.normal_limits(self._value, self._se, support, below, above)
            covers_zero_rates = False

        if not covers_zero_rates and self._at_edge.any():
            limits[self._at_edge] = self._bound_on_no_failures(below, above)[self._at_edge]
        least, greatest = RANGES[self.question.support]
        if below == 0:
            limits[:, _LOWER] = least
        if above == 0:
            limits[:, _UPPER] = greatest
        limits[np.isnan(self._value)] = np.nan
        return ConfidenceInterval(limits, details)

    @property
    def _fit(self) -> LikelihoodFit:
        return self.view.fit

    @property
    def _value(self) -> Array:
        return self.values.value[0]

    @property
    def _se(self) -> Array:
        return self.values.se[0]

    @property
    def _at_edge(self) -> Array:
        return self.values.at_edge[0]

    @cached_property
    def _support(self) -> str:
        return delta.support_of(self._fit.optima, self.question)

    def _find_notes(self) -> list[list[Note]]:
        """Return what each element rests on, and why it has no estimate or no interval, if it has none."""
        notes = [self._fit.evidence.notes_on(grounds) for grounds in self.question.grounds()]
        for element in np.flatnonzero(np.isnan(self._value)):
            faults = [Note("no estimate", fault) for fault in self._fit.faults]
            notes[element] += faults or [_NO_ESTIMATE]

        if self.question.realise is not None:  # a prediction has an interval whatever its estimate
            return notes
        may_be_finite = np.isinf(self._value) & np.isnan(self._se) & ~self._at_edge
        for element in np.flatnonzero(may_be_finite):
            notes[element].append(_NO_INTERVAL)
        return notes

    def _pivot_limits(self, below: float, above: float) -> Array:
        """Return the Weibayes limits if a parameter is fixed, and otherwise those from the exact law of a rate."""
        spec = self._fit.spec
        spec.refuse_earlier_data("A pivot interval", "Use kind='profile' or 'log'")
        if spec.structure.assumptions.fixed:
            return weibayes_limits(spec, self._fit.optima, self.question, below, above)
        return pivot_limits(spec, self.question.forms(), below, above)

    def _profile_limits(self, below: float, above: float) -> Array:
        """Calibrate by the chi-square law, which fails at a rate of zero; there, by the chance of seeing no failure."""
        ends = [end for end, tail in ((_LOWER, below), (_UPPER, above)) if tail > 0]
        larger_tail = max(below, above)
        drop = special.ndtri(larger_tail) ** 2 / 2
        is_regular = ~self._at_edge & ~np.isnan(self._value)
        if larger_tail > 0.5:  # a one-sided bound of less than 50% lies on the far side of the estimate
            far_ends = [_UPPER if end == _LOWER else _LOWER for end in ends]
            limits = self._extremes(is_regular, drop, far_ends)[:, ::-1]
        else:
            limits = self._extremes(is_regular, drop, ends)

        if self._fit.optima.zero.any():
            # Whatever else an answer depends on, it must leave room for each zero rate's own bound.
            edge_drop = _drop_at_no_failures(below, above)
            room = delta.poisson_limits(self._fit.optima, self.question, edge_drop)[0]
            lower = np.minimum(limits[:, _LOWER], room[:, _LOWER])
            upper = np.maximum(limits[:, _UPPER], room[:, _UPPER])
            limits = np.column_stack([lower, upper])
            limits[self._at_edge] = self._extremes(self._at_edge, edge_drop, ends)[self._at_edge]
        return limits

    def _bound_on_no_failures(self, below: float, above: float) -> Array:
        """Let a rate of zero rise until seeing none of its failures is as unlikely as the interval's error rate."""
        spec = self._fit.spec
        drop = _drop_at_no_failures(below, above)
        if has_closed_form(spec.structure, spec.records):
            return delta.poisson_limits(self._fit.optima, self.question, drop)[0]
        return self._extremes(self._at_edge, drop, [_LOWER, _UPPER])

    def _extremes(self, wanted: Array, drop: float, ends: list[int]) -> Array:
        """Return some ends of the range of the `wanted` elements over a likelihood region. The rest are NaN."""
        if np.isnan(self._fit.loglik):
            raise NotAvailableError("The likelihood has no maximum, so there is no profile. Use kind='log', or fit().")
        limits = np.full((len(wanted), 2), np.nan)
        has_interval = self._at_edge | ~np.isnan(self._se)
        for element in np.flatnonzero(wanted & has_interval).tolist():
            value = self._value[element]
            for end in (_LOWER, _UPPER):
                if self._at_edge[element] and value == RANGES[self._support][end]:
                    limits[element, end] = value
                elif end in ends:
                    limits[element, end] = self._extreme(element, drop, end)
        return limits

    def _extreme(self, element: int, drop: float, end: int) -> float:
        """Search a likelihood region for one end of one element's range, and warn if the search fails."""
        sign = -1 if end == _LOWER else 1
        limit = profile_limit(self._fit.region(drop), self.question, element, self._support, sign)
        if np.isnan(limit):
            warn(f"The search for a profile limit of {self.question.element_names()[element]} failed.")
        return limit

    def _bootstrap_interval(self, bootstrap: Replicates, kind: str, below: float, above: float) -> ConfidenceInterval:
        """Return the percentile or bootstrap-t limits, and how many replicates they leave out."""
        studentised = kind == "boot-t"
        limits = bootstrap.limits(studentised, below, above)
        if studentised:
            is_certain = self._se == 0
            limits = np.where(is_certain[:, None], self._value[:, None], limits)
        limits[np.isnan(self._se) & ~self._at_edge] = np.nan

        failed = bootstrap.failed(studentised)[self._se > 0].max(initial=0)
        details = BootstrapDetails(bootstrap=bootstrap.method, replicates=len(bootstrap.values), failed=int(failed))
        return ConfidenceInterval(limits, details)

    def _prediction_limits(self, kind: str, below: float, above: float, seed: int) -> Array:
        """Draw parameters from the estimate's normal law, and then what happens under each."""
        optima = self._fit.optima
        rng = np.random.default_rng(seed)
        if kind != "log" or optima.zero.any() or optima.absent.any():
            raise NotAvailableError(
                "A maximum likelihood forecast has only its default interval, and only if every cause has failed. "
                "Use the posterior's forecast."
            )
        standard_normal = rng.standard_normal((_PREDICTIVE_DRAWS, optima.z.shape[1]))
        theta = optima.theta(standard_normal @ optima.root[0].T)
        outcomes = self.question.draw(theta, rng)
        return np.quantile(outcomes, [below, 1 - above], axis=0, method="inverted_cdf").T


def _drop_at_no_failures(below: float, above: float) -> float:
    """Return the fall in log-likelihood at which seeing no failure has the probability ``below + above``."""
    return -np.log(below + above)
