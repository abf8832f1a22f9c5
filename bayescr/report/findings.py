"""What a fit comes to, in plain sentences."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayescr._display import number, with_unit
from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.bayes.results.posterior import Posterior
from bayescr.classical.goodness import LEVEL, kolmogorov_smirnov, predictive_p_value
from bayescr.classical.mle import MaximumLikelihood
from bayescr.classical.optimum import optimise
from bayescr.errors import InputError
from bayescr.families import EXPONENTIAL, GOMPERTZ, LINDLEY, WEIBULL
from bayescr.likelihood.hazards import hazards_at
from bayescr.plots.bands import answerable, band_of
from bayescr.questions.grounds import Ages, Ground
from bayescr.questions.labelled import Question
from bayescr.questions.notes import sentences
from bayescr.questions.result import ask, put, under
from bayescr.spec.conditions import Conditions
from bayescr.spec.observations import points_at
from bayescr.spec.structure import Structure

_TRENDS = {1: "rises", 0: "is constant", -1: "falls"}
_LIKE = {1: "wear-out", -1: "early failure"}
_REPLICATES = 200
_MOST_UNITS_TO_TEST, _MOST_UNITS_TO_REFIT = 20_000, 1000


@dataclass
class Findings:
    """A result, seen under the conditions that its findings are about, and where the data deny a constant hazard."""

    result: Posterior | MaximumLikelihood
    prob: float
    doubts: list[str]

    def __post_init__(self) -> None:
        self.result = answerable(self.result)
        self._view: Any = inner(self.result)
        self._spec = self._view.fit.spec
        self._end = float(self._spec.data.records.time.max())

    def by_topic(self) -> dict[str, str]:
        """Return each finding under its heading."""
        found = {
            "B10 life": self._life(),
            "Leading cause": self._leader(),
            "Hazards": self._trends(),
            "Fit": self._fit(),
        }
        return found | {"Prior": self._prior(), "Assumptions": " ".join(self._spec.assumption_notes())}

    @cached_property
    def _b10(self) -> Any:
        return self.result.life_quantile(0.1)

    def _time(self, value: float) -> str:
        return with_unit(value, self._spec.data.unit)

    def _span_after(self, age: float) -> float:
        """Return the time from an age to the end of the data; for an age beyond them, their whole length."""
        return self._end - age if age < self._end else self._end

    def _life(self) -> str:
        centre, bound = band_of(self._b10, self.prob).centre[0], float(self._b10.interval(self.prob, side="lower")[0])
        if np.isnan(centre):
            return "These data give no estimate of the time by which one unit in ten fails."
        sure = "probability" if isinstance(self.result, Posterior) else "confidence"
        structure, age = self._spec.structure, self._view.conditions.age
        if np.isfinite(centre):
            when = "within a further" if age else "by"
            parts = [f"One unit in ten is expected to have failed {when} {self._time(centre)}."]
        elif self._spec.data.n_failures and not structure.facts.every_unit_fails:
            parts = ["Fewer than one unit in ten is expected ever to fail."]
        else:
            parts = ["With no failure to go by, the B10 life has no estimate."]
        if np.isfinite(bound):
            parts.append(
                f"With {100 * self.prob:g}% {sure} the B10 life is at least {self._time(bound)}, a one-sided bound."
            )
        notes = _sentences(self._b10, "the B10 life", on_the_prior=False)
        return " ".join(dict.fromkeys([*parts, *self._view.describe(), *notes]))

    def _leader(self) -> str:
        age = self._view.conditions.age
        span = self._span_after(age)
        incidence: Any = self.result.incidence(span)
        causes = inner(incidence).question.coords["cause"]
        if not self._spec.data.n_failures:
            return "No unit failed, so the data single out no cause."
        if len(causes) == 1:
            return (
                f"Only cause {causes[0]} remains."
                if self._view.conditions.causes
                else f"There is only one cause, {causes[0]}."
            )
        share = incidence / incidence.sum("cause")
        band = band_of(share, self.prob)
        shares = np.array([band.centre, band.lower, band.upper])
        if np.isnan(shares[0]).any():
            return "The data do not say how the failures are shared among the causes."
        first = int(shares[0].argmax())
        text = (
            f"Cause {causes[first]} leads, with {shares[0, first]:.0%} of the failures "
            f"{f'from age {number(age)} to' if age else 'by'} {self._time(age + span)} "
            f"({shares[1, first]:.0%} to {shares[2, first]:.0%})."
        )
        if isinstance(self.result, Posterior):
            chance = np.mean(inner(incidence).draws.argmax(1) == first)
            text += f" The probability that it truly leads is {'over 99%' if chance > 0.99 else f'{chance:.0%}'}."
        notes = _sentences(share.sel(cause=causes[first]), "that share")
        return " ".join([text, *(note for note in notes if note not in self._b10.notes)])

    def _ages_to_compare(self) -> Array:
        """Return an early failure's age, the median one's and the end of the data, all after the view's own age."""
        records = self._spec.data.records
        age = max(self._view.conditions.age, self._view.fit.evidence.watched.overall.first_entry)
        span = self._span_after(age)
        failed = records.time[(records.failed > 0) & (records.time > age)] - age
        early, middle = np.quantile(failed, [0.1, 0.5]) if len(failed) else (span, span)
        return age + np.array([min(early, 0.5 * span), min(middle, 0.75 * span), span])

    def _trends(self) -> str:
        structure, conditions = self._spec.structure, self._view.conditions
        ages = self._ages_to_compare()
        held = Conditions(step=conditions.step or 0, values=conditions.values)

        def log_ratios(theta: Array) -> Array:
            hazards = hazards_at(structure, theta, held)
            clock = hazards.clock(points_at(ages, (0.0,)))
            log_hazard = np.broadcast_to(hazards.log_hazard(clock), clock.log_exposure.shape)
            return log_hazard[..., [1, 2, 2]] - log_hazard[..., [0, 1, 0]]

        coords = {"cause": structure.causes, "stretch": ["first", "second", "both"]}
        trend: Any = put(self.result, Question("trend", log_ratios, coords, "real"))
        band = band_of(trend, self.prob).reshape(-1, 3)
        signs = (band.lower > 0).astype(int) - (band.upper < 0)
        parts = [_trend(structure, j, *signs[j]) for j in self._view.conditions.cause_list(structure)]
        stress = ", at constant stress" * (len(structure.starts) > 1)
        left_open = conditions.open_variables(structure)
        reference = f", for a unit with the reference {', '.join(left_open)}" if left_open else ""
        compared = f"Ages from {number(ages[0])} to {self._time(ages[-1])} are compared{stress}{reference}."
        if all("by assumption" in part for part in parts):
            return " ".join(parts)
        ground = Ground(held, frozenset(conditions.cause_list(structure)))
        unwatched = self._view.fit.evidence.watched.notes_on(ground, Ages.between(ages[0], ages[-1]))
        return " ".join([*parts, compared, *sentences(["that comparison"], [unwatched])])

    def _fit(self) -> str:
        spec, rng = self._spec, np.random.default_rng(0)
        name, doubts = spec.structure.describe_families(), " ".join(self.doubts)
        if (
            not spec.data.records.facts.rows_are_units
            or spec.data.n_failures < 3
            or spec.data.n_units > _MOST_UNITS_TO_TEST
        ):
            why = "too many units" if spec.data.n_units > _MOST_UNITS_TO_TEST else "too few failure times"
            return f"The fit of the {name} model was not tested, as there are {why}. {doubts}".strip()
        quick = (
            spec.structure.facts.has_maximum_likelihood
            and spec.records.facts.exact_times
            and spec.data.n_units <= _MOST_UNITS_TO_REFIT
        )
        try:
            fit = (
                self._view.fit.optima
                if isinstance(self.result, MaximumLikelihood)
                else optimise(spec.structure, spec.records)
                if quick
                else None
            )
            if fit is None or (np.isnan(fit.loglik[0]) and isinstance(self.result, Posterior)):
                p_value, method = (
                    predictive_p_value(spec, rng.choice(self._view.fit.flat, _REPLICATES), rng),
                    "posterior predictive",
                )
            else:
                p_value, method = kolmogorov_smirnov(spec, fit, _REPLICATES, rng).p_value, "bootstrap"
        except InputError as reason:
            return f"The fit of the {name} model was not tested. {reason} {doubts}".strip()
        verdict = "contradict" if p_value < LEVEL else "give no reason to doubt"
        return (
            f"{doubts} Taken over all causes, the data {verdict} the {name} model ({method} p = {p_value:.2g}).".strip()
        )

    def _prior(self) -> str:
        if not isinstance(self.result, Posterior):
            return "Maximum likelihood uses no prior."
        draws = self._view.fit
        if draws.prior_influence is None:
            return "The prior's density is not known here, so its part in the answers was not measured."
        # A population has no parameters of its own.
        conditions = self._view.conditions
        for_parameters = Conditions(conditions.causes) if conditions.population else conditions
        notes = _sentences(self._b10, "the B10 life", on_the_prior=True)
        for parameter in ask(under(self.result, for_parameters), None):
            notes += _sentences(parameter, on_the_prior=True)
        if notes:
            return " ".join(dict.fromkeys(notes))
        if self._b10.notes:
            return "No limit moves much with the weight of the prior, but the B10 life rests on more than the data."
        return "The data, and not the prior, decide the B10 life and every parameter."


def _sentences(answer: Any, name: str | None = None, on_the_prior: bool | None = None) -> list[str]:
    """Put an answer's notes into words, perhaps under another name, and perhaps only those that are on the prior."""
    asked = inner(answer)
    kept = [
        [note for note in notes if on_the_prior is None or ("prior" in note.mark) == on_the_prior]
        for notes in asked.notes_by_element
    ]
    return sentences([name] if name else asked.question.element_names(), kept)


def _trend(structure: Structure, cause: int, first: int, second: int, overall: int) -> str:
    """Describe a hazard from the signs of its changes over two stretches of age, which are 0 where in doubt."""
    family, subject = structure.families[cause], f"hazard of cause {structure.causes[cause]}"
    shape = dict(structure.assumptions.fixed).get(f"shape[{structure.causes[cause]}]")
    assumed = {
        EXPONENTIAL: 0,
        LINDLEY: 1,
        GOMPERTZ: 1,
        WEIBULL: None if shape is None else int(np.sign(shape - 1)),
    }.get(family)
    if assumed is not None:
        return f"The {subject} {_TRENDS[assumed]} by assumption."
    if first * second < 0:
        return f"The {subject} {_TRENDS[first]} and then {_TRENDS[second]}."
    if not overall:
        return f"The data do not say whether the {subject} rises or falls."
    if family != WEIBULL:  # the others can turn
        return f"The {subject} {_TRENDS[overall]} on the whole."
    return f"The {subject} {_TRENDS[overall]} with age, as in {_LIKE[overall]}."
