"""The maximum likelihood estimate of any question, and each kind of confidence interval."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from bayescr._numerics import Array
from bayescr.classical import delta
from bayescr.classical.bootstrap import Replicates
from bayescr.classical.fit import LikelihoodFit
from bayescr.classical.optimum import has_closed_form
from bayescr.classical.pivot import pivot_limits
from bayescr.classical.profile import profile_limit
from bayescr.classical.weibayes import weibayes_limits
from bayescr.errors import NotAvailableError, choice, warn
from bayescr.questions.arithmetic import Posed
from bayescr.questions.labelled import RANGES, tails
from bayescr.questions.notes import Note

KINDS = ("wald", "log", "profile", "pivot", "boot-p", "boot-t")
REPLICATES = 2000
_PREDICTIVE_DRAWS = 4000
_NO_ESTIMATE = Note("no estimate", "The likelihood is level, or keeps rising, along ", ", so there is no estimate.")
_NO_INTERVAL = Note(
    "no interval", "The estimate of ", " is infinite but may be finite, and has no interval. Use fit()."
)


@dataclass(frozen=True, eq=False)
class Inference(Posed[LikelihoodFit]):
    """One question, put to a maximum likelihood fit. `Estimate` is its public face."""

    def bootstrap(self, replicates: int, seed: int) -> Replicates:
        """Return the estimates from the replicates of a bootstrap."""
        return Replicates(self.view.fit.refits(replicates, seed), self.question, self.values)

    @cached_property
    def values(self) -> delta.PointEstimates:
        """The estimate and its standard error."""
        return delta.assess(self.view.fit.optima, self.question)

    def _find_notes(self) -> list[list[Note]]:
        """Return what each element rests on, and why it has no estimate or no interval, if it has none."""
        values = self.values
        notes = [self.view.fit.evidence.notes_on(grounds) for grounds in self.question.grounds()]
        for element in np.flatnonzero(np.isnan(values.value[0])):
            notes[element] += [Note("no estimate", fault) for fault in self.view.fit.faults] or [_NO_ESTIMATE]
        for element in np.flatnonzero(np.isinf(values.value[0]) & np.isnan(values.se[0]) & ~values.at_edge[0]):
            notes[element].append(_NO_INTERVAL)
        return notes

    @cached_property
    def _support(self) -> str:
        return delta.support_of(self.view.fit.optima, self.question)

    def interval(
        self, prob: float, kind: str, side: str | None = None, replicates: int = REPLICATES, seed: int = 0
    ) -> tuple[Array, dict[str, Any]]:
        """Return the limits of each element, and what there is to say of a bootstrap."""
        below, above = tails(prob, side)
        choice("kind of confidence interval", kind, KINDS)
        model, values = self.view.fit.spec, self.values
        details: dict[str, Any] = {}
        on_the_edge = values.at_edge[0]
        if self.question.realise is not None:
            limits = self._prediction(kind, below, above, seed)
        elif kind == "pivot" and model.structure.assumptions.fixed:
            limits, on_the_edge = weibayes_limits(model, self.view.fit.optima, self.question, below, above), []
        elif kind == "pivot":
            forms = self.question.forms()
            limits, on_the_edge = (
                pivot_limits(model.structure, model.data.rule, model.data.life_table, forms, below, above),
                [],
            )
        elif kind == "profile":
            limits, on_the_edge = self._profile_interval(below, above), []
        elif kind.startswith("boot"):
            limits, details = self._from_bootstrap(kind == "boot-t", below, above, replicates, seed)
            if kind == "boot-p" and self.view.fit.refits(replicates, seed).parametric:
                on_the_edge = []
        else:
            limits = delta.normal_limits(
                values.value[0], values.se[0], "real" if kind == "wald" else self._support, below, above
            )
        if np.any(on_the_edge):
            limits[on_the_edge] = self._bound_on_no_failures(-np.log(below + above))[on_the_edge]
        for end, tail in enumerate((below, above)):
            if tail == 0:
                limits[:, end] = RANGES[self.question.support][end]
        limits[np.isnan(values.value[0])] = np.nan
        return limits, details

    def _profile_interval(self, below: float, above: float) -> Array:
        """Calibrate by the chi-square law, which fails at a rate of zero; there, by the chance of seeing no failure."""
        optima, edge, edge_drop = self.view.fit.optima, self.values.at_edge[0], -np.log(below + above)
        drop = special.ndtri(max(below, above)) ** 2 / 2
        regular = ~edge & ~np.isnan(self.values.value[0])
        if max(below, above) > 0.5:  # a one-sided bound of less than 50% lies on the far side of the estimate
            limits = self._profile(regular, drop, above > 0, below > 0)[:, ::-1]
        else:
            limits = self._profile(regular, drop, below > 0, above > 0)
        if optima.zero.any():
            # Whatever else an answer depends on, it must leave room for each zero rate's own bound.
            room = delta.poisson_limits(optima, self.question, edge_drop)[0]
            limits = np.column_stack([np.minimum(limits, room)[:, 0], np.maximum(limits, room)[:, 1]])
            limits[edge] = self._profile(edge, edge_drop, below > 0, above > 0)[edge]
        return limits

    def _bound_on_no_failures(self, drop: float) -> Array:
        """Let a rate of zero rise until seeing none of its failures is as unlikely as the interval's error rate."""
        model = self.view.fit.spec
        if has_closed_form(model.structure, model.records):
            return delta.poisson_limits(self.view.fit.optima, self.question, drop)[0]
        return self._profile(self.values.at_edge[0], drop, True, True)

    def _profile(self, wanted: Array, drop: float, lower: bool, upper: bool) -> Array:
        fit, values = self.view.fit, self.values
        limits = np.full((len(wanted), 2), np.nan)
        if np.isnan(fit.loglik):
            raise NotAvailableError("The likelihood has no maximum, so there is no profile. Use kind='log', or fit().")
        for element in np.flatnonzero(wanted & (values.at_edge[0] | ~np.isnan(values.se[0]))).tolist():
            for end, asked in enumerate((lower, upper)):
                if values.at_edge[0, element] and values.value[0, element] == RANGES[self._support][end]:
                    limits[element, end] = values.value[0, element]
                elif asked:
                    limits[element, end] = profile_limit(
                        fit.region(drop), self.question, element, self._support, 2 * end - 1
                    )
                    if np.isnan(limits[element, end]):
                        warn(f"The search for a profile limit of {self.question.element_names()[element]} failed.")
        return limits

    def _from_bootstrap(
        self, studentised: bool, below: float, above: float, replicates: int, seed: int
    ) -> tuple[Array, dict[str, Any]]:
        bootstrap = self.bootstrap(replicates, seed)
        failed = int(bootstrap.failed(studentised)[self.values.se[0] > 0].max(initial=0))
        details = {"bootstrap": bootstrap.method, "replicates": replicates, "failed": failed}
        limits = bootstrap.limits(studentised, below, above)
        if studentised:
            limits = np.where(self.values.se.T == 0, self.values.value.T, limits)
        limits[np.isnan(self.values.se[0]) & ~self.values.at_edge[0]] = np.nan
        return limits, details

    def _prediction(self, kind: str, below: float, above: float, seed: int) -> Array:
        """Draw parameters from the estimate's normal law, and then what happens under each."""
        optima, rng = self.view.fit.optima, np.random.default_rng(seed)
        if kind != "log" or optima.zero.any() or optima.absent.any():
            raise NotAvailableError(
                "A maximum likelihood forecast has only its default interval, and only if every cause has failed. "
                "Use the posterior's forecast."
            )
        theta = optima.theta(rng.standard_normal((_PREDICTIVE_DRAWS, optima.z.shape[1])) @ optima.root[0].T)
        with np.errstate(all="ignore"):
            outcomes = self.question.realise(theta, rng).reshape(len(theta), -1)  # type: ignore[misc]
        return np.quantile(outcomes, [below, 1 - above], axis=0, method="inverted_cdf").T
