"""What maximum likelihood gives: the maximum, and the work that several intervals share."""

from functools import cached_property

import numpy as np

from bayescr._display import number
from bayescr.classical.bootstrap import FEWEST_REPLICATES, MOST_REPLICATES, Refits, refit
from bayescr.classical.conflict.verdict import warn_of_conflict
from bayescr.classical.delta import assess
from bayescr.classical.maximise import optimise
from bayescr.classical.region import Region
from bayescr.errors import warn, whole
from bayescr.likelihood.evaluation import warn_if_quadrature_is_coarse
from bayescr.questions.evidence import Evidence
from bayescr.questions.result import questions_in
from bayescr.questions.view import View
from bayescr.spec.identification import interchangeable
from bayescr.spec.specification import Specification


class LikelihoodFit:
    """The maximum of one model's likelihood. It keeps each bootstrap and likelihood region for the next question."""

    def __init__(self, spec: Specification) -> None:
        self.spec = spec
        self.optima = optimise(spec.structure, spec.records)
        self.loglik = float(self.optima.loglik[0])
        self._bootstraps: dict[tuple[int, int], Refits] = {}
        self._regions: dict[float, Region] = {}

    def as_tested(self) -> View["LikelihoodFit"]:
        """Return the view from which questions start."""
        return View(self, self.spec.structure, self.spec.data, has_prior=False, all_data=self.spec.likelihood.all_data)

    @cached_property
    def evidence(self) -> Evidence:
        """What the data can and cannot say."""
        return Evidence(self.spec, self.optima.theta(), has_prior=False)

    def refits(self, replicates: int, seed: int) -> Refits:
        """Return the fits to the replicates of a bootstrap."""
        replicates = whole("replicates", replicates, FEWEST_REPLICATES, MOST_REPLICATES)
        seed = whole("seed", seed)
        if (replicates, seed) not in self._bootstraps:
            rng = np.random.default_rng(seed)
            self._bootstraps[replicates, seed] = refit(self.spec, self.optima, replicates, rng)
        return self._bootstraps[replicates, seed]

    def region(self, drop: float) -> Region:
        """Return where the log-likelihood lies within `drop` of its maximum."""
        if drop not in self._regions:
            self._regions[drop] = Region(self.optima, self.spec.observations, drop, irregular=not self._is_concave())
        return self._regions[drop]

    @cached_property
    def faults(self) -> list[str]:
        """A sentence on which estimates are missing, and why; or none, if all are there."""
        optima = self.optima
        has_alike_causes = bool(interchangeable(self.spec.structure, optima.life_table))
        if not (has_alike_causes or optima.flat.any() or optima.absent.any()):
            return []
        missing = self._missing_estimates()
        if not missing:
            return []
        reasons = "; ".join(self._reasons_for_missing_estimates())
        reasons = reasons or "the likelihood is level, or keeps rising, along some direction"
        return [
            f"The maximum likelihood estimate of {', '.join(missing)} does not exist or is not identified: {reasons}. "
            "What is identified is still given, and fit() gives a posterior for the rest."
        ]

    def warn_if_doubtful(self) -> None:
        """Warn of missing estimates, of an inaccurate likelihood, and of earlier data that conflict with the data."""
        warn_of_conflict(self.spec.likelihood)
        for fault in self.faults:
            warn(fault)
        if np.isfinite(self.loglik):
            warn_if_quadrature_is_coarse(self.spec, self.optima.theta()[0])

    def _is_concave(self) -> bool:
        """Whether the log-likelihood is concave: for exponential causes, or the usual families on plain data."""
        model_facts = self.spec.structure.facts
        records = self.spec.records
        has_plain_rows = records.facts.watched_throughout and not records.masked.any()
        return model_facts.constant_hazards or (has_plain_rows and model_facts.concave)

    def _missing_estimates(self) -> list[str]:
        """Name the elements of the parameters that have no estimate."""
        harmless = self._harmless_spline_parameters()
        names = [name for name in self.as_tested().parameter_names() if name not in harmless]
        missing = []
        for question in questions_in(names, self.spec.structure, self.spec.data):
            values = assess(self.optima, question).value[0]
            missing += [name for name, value in zip(question.element_names(), values, strict=True) if np.isnan(value)]
        return missing

    def _harmless_spline_parameters(self) -> list[str]:
        """Name the parameters of a spline that may have no estimate without harm to any answer.

        A coefficient may well be zero, which makes the increments infinite. That does harm only where the coefficient
        is of ages at which nobody was watched.
        """
        if self.spec.structure.knots and not self._spline_misses_early_ages():
            return ["increment"]
        return []

    def _spline_misses_early_ages(self) -> bool:
        """Whether the model has a spline, with a coefficient for ages at which nobody was watched."""
        knots = self.spec.structure.knots
        return bool(knots) and self.evidence.watched.misses_the_start_of(knots[-1])

    def _reasons_for_missing_estimates(self) -> list[str]:
        """Return a clause for each thing about the data that is known to leave a parameter with no estimate."""
        structure = self.spec.structure
        causes = structure.causes
        reasons = []
        for first, second, _ in interchangeable(structure, self.optima.life_table):
            reasons.append(f"no failure tells cause {causes[first]} from cause {causes[second]}")

        absent = [structure.elements[index] for index in np.flatnonzero(self.optima.absent[0])]
        never_failed = dict.fromkeys(causes[element.cause] for element in absent if not element.is_common)
        reasons += [f"cause {name} never failed, and is given no hazard" for name in never_failed]
        reasons += [separation.describe(structure) for separation in self.evidence.separations]

        if self._spline_misses_early_ages():
            first_entry = number(self.evidence.watched.overall.first_entry)
            reasons.append(f"no unit was watched before {first_entry}, and there a spline's hazard is free")
        if np.isnan(self.loglik):
            reasons.append(f"the likelihood has no maximum, as when {self._example_of_no_maximum()}")
        return reasons

    def _example_of_no_maximum(self) -> str:
        """Return a clause on how data with these kinds of row can have a likelihood with no maximum."""
        records = self.spec.records
        if records.has_inspections:
            return "one age lies within all of a cause's inspection intervals"
        example = "a cause's only failure is at the last time"
        if records.has_late_entry:
            example += ", or the hazard after late entry falls too steeply for the family"
        return example
