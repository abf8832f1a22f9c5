"""Questions about lifetimes."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bayescr._display import with_progress
from bayescr._numerics import Array, blocks, snap_to_limits
from bayescr.data.steps import step_of
from bayescr.errors import InputError, show
from bayescr.families import EXPONENTIAL
from bayescr.likelihood.aged import Aged
from bayescr.likelihood.mixture import Mixture
from bayescr.likelihood.series_system import NODES_PER_CAUSE, SeriesSystem
from bayescr.questions.labelled import MonotoneForm, Question
from bayescr.questions.parameters import require_conditions
from bayescr.spec.conditions import Conditions
from bayescr.spec.elements import Coords
from bayescr.spec.structure import Structure


def checked_axis(what: str, values: object, low: float, high: float, closed: bool) -> Array:
    """Check a number, or a list of them, that a question is asked at."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    inside = (array >= low) & (array <= high) if closed else (array > low) & (array < high)
    if array.ndim > 1 or not array.size or not inside.all():
        allowed = f"at least {low:g}" if closed else f"strictly between {low:g} and {high:g}"
        raise InputError(f"{what} must be a number or a list of numbers, {allowed}, not {show(values)}.")
    return array


def along(name: str, dim: str, axis: Array, question: Question) -> Question:
    """Drop the last dimension of a question that was asked at a single number, and put that number in its name."""
    if axis.ndim:
        return question
    return replace(question.sel({dim: float(axis)}), name=f"{name}({float(axis):.10g})", selected={})


@dataclass(frozen=True)
class LifetimeQuestions:
    """Builds them for one product under one set of conditions."""

    structure: Structure
    conditions: Conditions

    def __post_init__(self) -> None:
        require_conditions(self.structure, self.conditions)

    def cdf(self, t: object) -> Question:
        """Ask for the probability of failing by `t`."""
        return self._of_cumulative_hazard("cdf", t, lambda cumulative: -np.expm1(-cumulative))

    def reliability(self, t: object) -> Question:
        """Ask for the probability of surviving `t`."""
        return self._of_cumulative_hazard("reliability", t, lambda cumulative: np.exp(-cumulative))

    def hazard(self, t: object) -> Question:
        """Ask for the all-cause hazard."""

        def form_at(time: float) -> MonotoneForm | None:
            return self._total_rate(int(step_of(np.array(time), self.conditions.starts(self.structure))))

        return self._over_time("hazard", t, lambda life, time: life.hazards(time).sum(1), "positive", form_at)

    def pdf(self, t: object) -> Question:
        """Ask for the density of the time to failure."""

        def density(life: SeriesSystem, time: Array) -> Array:
            survival = np.exp(-life.cumulative_hazard(time))
            return np.where(survival > 0, life.hazards(time).sum(1) * survival, 0.0)

        return self._over_time("pdf", t, density, "positive")

    def incidence(self, t: object) -> Question:
        """Ask for the probability of failing from each cause by `t`."""
        return replace(self._over_time("incidence", t, SeriesSystem.incidence, "unit", by=self._causes), exclusive=True)

    def time_lost(self, t: object) -> Question:
        """Ask for the mean time that is lost to each cause before `t`."""
        return self._over_time("time_lost", t, SeriesSystem.time_lost, "positive", by=self._causes)

    def life_quantile(self, fraction: object) -> Question:
        """Ask for the time by which a fraction of the units fail."""
        axis = checked_axis("The fraction failed", fraction, 0, 1, closed=False)
        levels = -np.log1p(-np.atleast_1d(axis))
        question = Question(
            "life_quantile",
            self._in_blocks(lambda life: life.time_at(levels), 8 * len(levels)),
            {"fraction": np.atleast_1d(axis).tolist()},
            "positive",
            lambda index: self._inverse_of_total_rate(levels[index]),
        )
        return along("life_quantile", "fraction", axis, question)

    def mttf(self) -> Question:
        """Ask for the mean time to failure."""
        evaluate = self._in_blocks(lambda life: life.mean(), NODES_PER_CAUSE * len(self.structure.causes))
        return Question("mttf", evaluate, {}, "positive", lambda _: self._inverse_of_total_rate(1.0))

    @property
    def _causes(self) -> Coords:
        return {"cause": [self.structure.causes[cause] for cause in self.conditions.cause_list(self.structure)]}

    def _of_cumulative_hazard(self, name: str, t: object, function: Callable[[Array], Array]) -> Question:
        starts = self.conditions.starts(self.structure)

        def form_at(time: float) -> MonotoneForm | None:
            total = self._total_rate(0) if 0 < time < np.inf and (len(starts) == 1 or time <= starts[1]) else None
            return total and replace(total, transform=lambda rate: function(rate * time))

        return self._over_time(name, t, lambda life, time: function(life.cumulative_hazard(time)), "unit", form_at)

    def _over_time(
        self,
        name: str,
        t: object,
        function: Callable[[SeriesSystem, Array], Array],
        support: str,
        form_at: Callable[[float], MonotoneForm | None] = lambda time: None,
        by: Coords | None = None,
    ) -> Question:
        axis = checked_axis("The time", t, 0, np.inf, closed=True)
        times = np.atleast_1d(axis)
        cost = len(times) if by is None else 8 * len(times) + NODES_PER_CAUSE * len(self.structure.causes)
        question = Question(
            name,
            self._in_blocks(lambda life: function(life, times), cost),
            (by or {}) | {"time": times.tolist()},
            support,
            lambda index: form_at(float(times[index[-1]])),
        )
        return along(name, "time", axis, question)

    def _in_blocks(self, function: Callable[[SeriesSystem], Array], cost: int) -> Callable[[Array], Array]:
        structure, conditions = self.structure, self.conditions
        units = Mixture.arguments(structure, conditions) if conditions.open_variables(structure) else None
        cost = len(structure.causes) * (cost * (1 + len(structure.knots)) + (0 if units is None else 4 * len(units[1])))

        def evaluate(theta: Array) -> Array:
            result, parts = np.empty(0), list(blocks(len(theta), cost + theta.shape[1]))
            for part in parts if units is None else with_progress(parts, len(parts), "averaging", None):
                given = structure, theta[part], conditions
                life = SeriesSystem(*given) if units is None else Mixture(*given, *units)
                values = function(Aged(life, conditions.age) if conditions.age else life)
                if not part.start:
                    result = np.empty((len(theta), *values.shape[1:]))
                result[part] = snap_to_limits(values)
            return result

        return evaluate if units is None else _remembering(evaluate)

    def _total_rate(self, position: int) -> MonotoneForm | None:
        """Return the total rate in one of the steps that a unit goes through, if the hazard is just that."""
        structure, causes = self.structure, self.conditions.cause_list(self.structure)
        joined = structure.assumptions.tau and len(causes) > 1
        if structure.terms or joined or any(structure.families[cause] != EXPONENTIAL for cause in causes):
            return None
        if not structure.estimated[structure.elements_of(causes)].all() or (
            self.conditions.age and len(structure.starts) > 1
        ):
            return None
        step = self.conditions.step_list(structure)[position]
        return MonotoneForm(
            tuple(i for i in structure.elements_of(causes) if structure.elements[i].step in (None, step))
        )

    def _inverse_of_total_rate(self, factor: float) -> MonotoneForm | None:
        total = self._total_rate(0) if len(self.conditions.step_list(self.structure)) == 1 else None
        return total and replace(total, power=-1, factor=float(factor))


def _remembering(evaluate: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """Keep the last answer, so that a selection or a difference of slow ones does not work them out again."""
    last: dict[bytes, Array] = {}

    def remembered(theta: Array) -> Array:
        if (values := last.get(key := hashlib.blake2b(theta.tobytes()).digest())) is None:
            last.clear()
            values = last[key] = evaluate(theta)
        return values.copy()

    return remembered
