"""What maximum likelihood gives: the maximum, and the work that several intervals share."""

from functools import cached_property

import numpy as np

from bayescr._display import number
from bayescr.classical.bootstrap import Refits, refit
from bayescr.classical.delta import assess
from bayescr.classical.optimum import optimise
from bayescr.classical.region import Region
from bayescr.errors import warn, whole
from bayescr.likelihood.terms import warn_if_quadrature_is_coarse
from bayescr.questions.evidence import Evidence
from bayescr.questions.result import questions_in
from bayescr.questions.view import View
from bayescr.spec.identification import interchangeable
from bayescr.spec.specification import Specification


class LikelihoodFit:
    """The maximum of one model's likelihood."""

    def __init__(self, spec: Specification) -> None:
        self.spec, self.optima = spec, optimise(spec.structure, spec.records)
        self.loglik = float(self.optima.loglik[0])
        self._bootstraps: dict[tuple[int, int], Refits] = {}
        self._regions: dict[float, Region] = {}

    def as_tested(self) -> View["LikelihoodFit"]:
        """Return the view from which questions start."""
        return View(self, self.spec.structure, self.spec.data, has_prior=False)

    @cached_property
    def evidence(self) -> Evidence:
        """What the data can and cannot say."""
        return Evidence(self.spec, self.optima.theta(), has_prior=False)

    def refits(self, replicates: int, seed: int) -> Refits:
        """Return the fits to the replicates of a bootstrap."""
        key = whole("replicates", replicates, 10, 10**7), whole("seed", seed)
        if key not in self._bootstraps:
            self._bootstraps[key] = refit(self.spec, self.optima, key[0], np.random.default_rng(key[1]))
        return self._bootstraps[key]

    def region(self, drop: float) -> Region:
        """Return where the log-likelihood lies within `drop` of its maximum."""
        if drop not in self._regions:
            structure, records = self.spec.structure, self.spec.records
            # Exponential likelihoods are concave, and so are the usual families' on plain censored data.
            plain = records.facts.watched_throughout and not records.masked.any()
            irregular = not structure.facts.constant_hazards and not (plain and structure.facts.concave)
            self._regions[drop] = Region(self.optima, self.spec.observations, drop, irregular)
        return self._regions[drop]

    @cached_property
    def faults(self) -> list[str]:
        """Say which estimates are missing, and why."""
        optima, structure = self.optima, self.spec.structure
        alike = interchangeable(structure, optima.life_table)
        if not (alike or optima.flat.any() or optima.absent.any()):
            return []
        # A spline's coefficient may well be zero, which makes its increments infinite and harms no answer. It does
        # harm where that coefficient is of ages that nobody was watched at.
        misses_early_ages = bool(structure.knots) and self.evidence.watched.misses_the_start_of(structure.knots[-1])
        harmless = ["increment"] if structure.knots and not misses_early_ages else []
        names = [name for name in self.as_tested().parameter_names() if name not in harmless]
        missing = [
            name
            for question in questions_in(names, structure, self.spec.data)
            for name, value in zip(question.element_names(), assess(optima, question).value[0], strict=True)
            if np.isnan(value)
        ]
        absent = [structure.elements[index] for index in np.flatnonzero(optima.absent[0])]
        unseen = dict.fromkeys(structure.causes[element.cause] for element in absent if not element.is_common)
        reasons = [
            f"no failure tells cause {structure.causes[i]} from cause {structure.causes[j]}" for i, j, _ in alike
        ]
        reasons += [f"cause {name} never failed, and is given no hazard" for name in unseen]
        reasons += [separation.describe(structure) for separation in self.evidence.separations]
        if misses_early_ages:
            first_entry = number(self.evidence.watched.overall.first_entry)
            reasons.append(f"no unit was watched before {first_entry}, and there a spline's hazard is free")
        if np.isnan(self.loglik):
            example = "a cause's only failure is at the last time"
            if self.spec.records.has_inspections:
                example = "one age lies within all of a cause's inspection intervals"
            elif self.spec.records.has_late_entry:
                example += ", or the hazard after late entry falls too steeply for the family"
            reasons.append(f"the likelihood has no maximum, as when {example}")
        reason = "; ".join(reasons) or "the likelihood is level, or keeps rising, along some direction"
        text = f"The maximum likelihood estimate of {', '.join(missing)} does not exist or is not identified: {reason}."
        return (
            [f"{text} What is identified is still given, and fit() gives a posterior for the rest."] if missing else []
        )

    def warn_if_doubtful(self) -> None:
        """Warn of missing estimates, and of an inaccurate likelihood."""
        for fault in self.faults:
            warn(fault)
        if np.isfinite(self.loglik):
            warn_if_quadrature_is_coarse(self.spec, self.optima.theta()[0])
