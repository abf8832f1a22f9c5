"""Questions about lifetimes."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bayescr._display import with_progress
from bayescr._numerics import Array, blocks, snap_to_limits
from bayescr.data.steps import step_of
from bayescr.errors import InputError, show
from bayescr.likelihood.aged import Aged
from bayescr.likelihood.population import PopulationLife
from bayescr.likelihood.series_system import NODES_PER_CAUSE, SeriesSystem
from bayescr.questions.grounds import Ages, Ground, Grounds, settings_at
from bayescr.questions.labelled import MonotoneForm, Question
from bayescr.spec.conditions import Conditions, require_conditions
from bayescr.spec.parameters.elements import Coords
from bayescr.spec.structure import Structure

_NEARLY_ALL, _MOST = 0.95, 0.8
"""An incidence is settled once nearly all units have failed, and a mean life once most have. A spline's mean waits for
nearly all, since its tail is an assumption and not a fit."""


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
        question = self._of_cumulative_hazard("cdf", t, lambda cumulative: -np.expm1(-cumulative), "incidence")
        return replace(question, additive=True)

    def reliability(self, t: object) -> Question:
        """Ask for the probability of surviving `t`."""
        return self._of_cumulative_hazard("reliability", t, lambda cumulative: np.exp(-cumulative))

    def hazard(self, t: object) -> Question:
        """Ask for the all-cause hazard."""

        def form_at(time: float) -> MonotoneForm | None:
            return self._total_rate(int(step_of(np.array(time), self.conditions.starts(self.structure))))

        def ground_at(time: float) -> Ground:
            moment = Ages.between(self.conditions.age + time, self.conditions.age + time)
            return self._ground(lambda typical: moment)

        return self._over_time(
            "hazard", t, lambda life, time: life.hazards(time).sum(1), "positive", ground_at, form_at
        )

    def pdf(self, t: object) -> Question:
        """Ask for the density of the time to failure."""

        def density(life: SeriesSystem, time: Array) -> Array:
            survival = np.exp(-life.cumulative_hazard(time))
            return np.where(survival > 0, life.hazards(time).sum(1) * survival, 0.0)

        return self._over_time("pdf", t, density, "positive", self._ground_until)

    def incidence(self, t: object) -> Question:
        """Ask for the probability of failing from each cause by `t`."""
        return replace(self._by_cause("incidence", t, SeriesSystem.incidence, "unit"), exclusive=True)

    def time_lost(self, t: object) -> Question:
        """Ask for the mean time that is lost to each cause before `t`."""
        return self._by_cause("time_lost", t, SeriesSystem.time_lost, "positive")

    def life_quantile(self, fraction: object) -> Question:
        """Ask for the time by which a fraction of the units fail."""
        axis = checked_axis("The fraction failed", fraction, 0, 1, closed=False)
        fractions = np.atleast_1d(axis)
        levels = -np.log1p(-fractions)
        question = Question(
            "life_quantile",
            self._in_blocks(lambda life: life.time_at(levels), 8 * len(levels)),
            {"fraction": fractions.tolist()},
            "positive",
            lambda index: self._inverse_of_total_rate(levels[index]),
            grounds_at=lambda index: (self._ground_until_failed(fractions[index]),),
        )
        return along("life_quantile", "fraction", axis, question)

    def mttf(self) -> Question:
        """Ask for the mean time to failure."""
        evaluate = self._in_blocks(lambda life: life.mean(), NODES_PER_CAUSE * len(self.structure.causes))
        tail_is_assumed = not self.structure.facts_for(self.conditions.cause_list(self.structure)).family_sets_shape
        return Question(
            "mttf",
            evaluate,
            {},
            "positive",
            lambda _: self._inverse_of_total_rate(1.0),
            grounds_at=lambda _: (self._ground_until_failed(_NEARLY_ALL if tail_is_assumed else _MOST),),
        )

    def _ground(self, ages: Callable[[Array], Ages | None]) -> Ground:
        causes = frozenset(self.conditions.cause_list(self.structure))
        return Ground(self.conditions, causes, settings_at(self.structure, self.conditions), ages=ages)

    def _ages_until(self, time: float) -> Ages | None:
        age = self.conditions.age
        return Ages.between(age, age + time) if time > 0 else None  # nor if it is NaN

    def _ground_until(self, time: float, amount: str | None = None) -> Ground:
        return replace(self._ground(lambda typical: self._ages_until(time)), amount=amount, until=time)

    def _ground_until_failed(self, fraction: float) -> Ground:
        quantile = self.life_quantile(fraction)
        return self._ground(lambda typical: self._ages_until(np.median(quantile.flat(typical))))

    def _by_cause(
        self, name: str, t: object, function: Callable[[SeriesSystem, Array], Array], support: str
    ) -> Question:
        nearly_all_failed = _remembering(self.life_quantile(_NEARLY_ALL).flat)

        def ground_at(time: float) -> Ground:
            def ages(typical: Array) -> Ages | None:
                return self._ages_until(np.fmin(time, np.median(nearly_all_failed(typical))))

            return replace(self._ground_until(time, name), ages=ages)

        def of_remaining_causes(life: SeriesSystem, time: Array) -> Array:
            return function(life, time)[:, : len(self._causes["cause"])]

        question = self._over_time(name, t, of_remaining_causes, support, ground_at, by=self._causes)
        return replace(question, additive=True)

    @property
    def _causes(self) -> Coords:
        return {"cause": [self.structure.causes[cause] for cause in self.conditions.cause_list(self.structure)]}

    def _of_cumulative_hazard(
        self, name: str, t: object, function: Callable[[Array], Array], amount: str | None = None
    ) -> Question:
        starts = self.conditions.starts(self.structure)

        def form_at(time: float) -> MonotoneForm | None:
            total = self._total_rate(0) if 0 < time < np.inf and (len(starts) == 1 or time <= starts[1]) else None
            return total and replace(total, transform=lambda rate: function(rate * time))

        def evaluate(life: SeriesSystem, time: Array) -> Array:
            return function(life.cumulative_hazard(time))

        return self._over_time(name, t, evaluate, "unit", lambda time: self._ground_until(time, amount), form_at)

    def _over_time(
        self,
        name: str,
        t: object,
        function: Callable[[SeriesSystem, Array], Array],
        support: str,
        ground_at: Callable[[float], Ground],
        form_at: Callable[[float], MonotoneForm | None] = lambda time: None,
        by: Coords | None = None,
    ) -> Question:
        axis = checked_axis("The time", t, 0, np.inf, closed=True)
        times = np.atleast_1d(axis)
        cost = len(times) if by is None else 8 * len(times) + NODES_PER_CAUSE * len(self.structure.causes)
        causes = self.conditions.cause_list(self.structure)

        def grounds_at(index: tuple[int, ...]) -> Grounds:
            time = float(times[index[-1]])
            if time == 0 and name not in ("hazard", "pdf"):  # nothing has happened yet, whatever the parameters
                return ()
            ground = ground_at(time)
            return (ground if by is None else replace(ground, causes=frozenset([causes[index[0]]])),)

        question = Question(
            name,
            self._in_blocks(lambda life: function(life, times), cost),
            (by or {}) | {"time": times.tolist()},
            support,
            lambda index: form_at(float(times[index[-1]])),
            grounds_at=grounds_at,
        )
        return along(name, "time", axis, question)

    def _in_blocks(self, function: Callable[[SeriesSystem], Array], cost: int) -> Callable[[Array], Array]:
        structure, conditions = self.structure, self.conditions
        units = PopulationLife.arguments(structure, conditions) if conditions.open_variables(structure) else None
        cost = len(structure.causes) * (
            cost * (1 + sum(part.extra_cost for part in structure.parts)) + (0 if units is None else 4 * len(units[1]))
        )

        def evaluate(theta: Array) -> Array:
            result, parts = np.empty(0), list(blocks(len(theta), cost + theta.shape[1]))
            for part in parts if units is None else with_progress(parts, len(parts), "averaging", None):
                given = structure, theta[part], conditions
                life = SeriesSystem(*given) if units is None else PopulationLife(*given, *units)
                values = function(Aged(life, conditions.age) if conditions.age else life)
                if not part.start:
                    result = np.empty((len(theta), *values.shape[1:]))
                result[part] = snap_to_limits(values)
            return result

        return evaluate if units is None else _remembering(evaluate)

    def _total_rate(self, position: int) -> MonotoneForm | None:
        """Return the total rate in one of the steps that a unit goes through, if the hazard is just that."""
        structure, causes = self.structure, self.conditions.cause_list(self.structure)
        if not structure.facts_for(self.conditions.acting_causes(structure)).plain_rates:
            return None
        if self.conditions.age and len(structure.starts) > 1:
            return None
        step = self.conditions.step_list(structure)[position]
        return MonotoneForm(
            tuple(i for i in structure.elements.of_causes(causes) if structure.elements[i].step in (None, step))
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
