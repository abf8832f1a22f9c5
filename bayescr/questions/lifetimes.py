"""Questions about lifetimes: for each, its formula, its grounds, and its monotone form where it has one."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bayescr._numerics import Array
from bayescr.errors import InputError, show
from bayescr.likelihood.series_system import NODES_PER_CAUSE, SeriesSystem
from bayescr.questions.evaluation import Evaluate, OfLife, evaluator, remembering
from bayescr.questions.grounds import Ages, FindAges, Ground, Grounds, known_ages, settings_at
from bayescr.questions.labelled import Index, MonotoneForm, Question
from bayescr.spec.conditions import Conditions, require_conditions
from bayescr.spec.points import Places
from bayescr.spec.structure import Structure

type OfLifeAndTimes = Callable[[SeriesSystem, Array], Array]
"""Takes the law of a unit's life and some times, and gives values over (vector, time) or (vector, cause, time)."""

_NEARLY_ALL = 0.95
"""An incidence is settled once this share of the units has failed. So is a mean life whose tail is only assumed."""

_MOST = 0.8
"""A mean life is settled once this share of the units has failed, if its family's parameters set its tail."""

_POINTS_PER_SEARCH_OR_PANEL = 8
"""How many points of a block's memory are allowed for each quantile, and for each time that an integral runs to."""


@dataclass(frozen=True)
class LifetimeQuestions:
    """Builds the questions about the life of one product under one set of conditions.

    Below, ``H(t)`` is the all-cause cumulative hazard, ``h(t)`` its derivative, and ``S(t) = exp(-H(t))``.
    """

    structure: Structure
    conditions: Conditions

    def __post_init__(self) -> None:
        require_conditions(self.structure, self.conditions)

    def cdf(self, t: object) -> Question:
        """Ask for the probability of failing by `t`: ``1 - S(t)``, which is the sum of the causes' incidences."""
        question = self._of_cumulative_hazard(
            "cdf", t, lambda cumulative: -np.expm1(-cumulative), support="unit", amount="incidence"
        )
        return replace(question, additive=True)

    def reliability(self, t: object) -> Question:
        """Ask for the probability of surviving `t`: ``S(t)``."""
        return self._of_cumulative_hazard("reliability", t, lambda cumulative: np.exp(-cumulative), support="unit")

    def hazard(self, t: object) -> Question:
        """Ask for the all-cause hazard: ``h(t)``."""
        if self.conditions.period is not None and np.isinf(checked_times(t)).any():
            raise InputError("Under a profile that repeats, the hazard need not have a limit. Ask at a finite time.")

        def total_hazard(life: SeriesSystem, times: Array) -> Array:
            return life.hazards(times).sum(1)

        def grounds_at(time: float) -> Grounds:
            age = self.conditions.age + time
            return (self._ground(known_ages(Ages.between(age, age))),)

        def form_at(time: float) -> MonotoneForm | None:
            starts = self.conditions.starts(self.structure)
            return self._total_rate(int(Places.of(np.array(time), starts, self.conditions.period).step))

        return self._over_time("hazard", t, total_hazard, support="positive", grounds_at=grounds_at, form_at=form_at)

    def pdf(self, t: object) -> Question:
        """Ask for the density of the time to failure: ``h(t) S(t)``."""

        def density(life: SeriesSystem, times: Array) -> Array:
            survival = np.exp(-life.cumulative_hazard(times))
            hazard = life.hazards(times).sum(1)
            return np.where(survival > 0, hazard * survival, 0.0)  # where none survive, the hazard may be infinite

        def grounds_at(time: float) -> Grounds:
            return (self._ground_until(time),)

        return self._over_time("pdf", t, density, support="positive", grounds_at=grounds_at)

    def incidence(self, t: object) -> Question:
        """Ask for the probability of failing from each cause by `t`: the integral of its hazard times ``S``."""
        question = self._by_cause("incidence", t, SeriesSystem.incidence, support="unit")
        return replace(question, exclusive=True)

    def time_lost(self, t: object) -> Question:
        """Ask for the mean time that is lost to each cause before `t`: the integral of its incidence."""
        return self._by_cause("time_lost", t, SeriesSystem.time_lost, support="positive")

    def life_quantile(self, fraction: object) -> Question:
        """Ask for the time by which a fraction ``p`` of the units fail: that at which ``H(t) = -log(1 - p)``."""
        axis = checked_axis("The fraction failed", fraction, 0, 1, closed=False)
        fractions = np.atleast_1d(axis)
        cumulative_hazards = -np.log1p(-fractions)
        points = _POINTS_PER_SEARCH_OR_PANEL * len(fractions)
        question = Question(
            "life_quantile",
            self._evaluator(lambda life: life.time_at(cumulative_hazards), points),
            coords={"fraction": fractions.tolist()},
            support="positive",
            form_at=lambda index: self._over_total_rate(cumulative_hazards[index]),
            grounds_at=lambda index: (self._ground_until_failed(fractions[index]),),
        )
        return along("life_quantile", "fraction", axis, question)

    def mttf(self) -> Question:
        """Ask for the mean time to failure: the integral of ``S`` over all time."""
        tail_is_fitted = self.structure.facts_for(self._causes).follows_family
        settled_at = _MOST if tail_is_fitted else _NEARLY_ALL
        return Question(
            "mttf",
            self._evaluator(lambda life: life.mean(), self._quadrature_points),
            support="positive",
            form_at=lambda index: self._over_total_rate(1.0),
            grounds_at=lambda index: (self._ground_until_failed(settled_at),),
        )

    # The shapes that a question can have.

    def _over_time(
        self,
        name: str,
        t: object,
        function: OfLifeAndTimes,
        *,
        support: str,
        grounds_at: Callable[[float], Grounds],
        form_at: Callable[[float], MonotoneForm | None] = lambda time: None,
    ) -> Question:
        """Build a question with one value at each time. `grounds_at` and `form_at` take one of those times."""
        axis = checked_times(t)
        times = np.atleast_1d(axis)
        question = Question(
            name,
            self._evaluator(lambda life: function(life, times), points=len(times)),
            coords={"time": times.tolist()},
            support=support,
            form_at=lambda index: form_at(float(times[index])),
            grounds_at=lambda index: grounds_at(float(times[index])),
        )
        return along(name, "time", axis, question)

    def _of_cumulative_hazard(
        self, name: str, t: object, function: Callable[[Array], Array], *, support: str, amount: str | None = None
    ) -> Question:
        """Build a question whose answer is a monotone function of ``H(t)``. `amount` is that of its `Ground`."""
        starts = self.conditions.starts(self.structure)

        def of_life(life: SeriesSystem, times: Array) -> Array:
            return function(life.cumulative_hazard(times))

        def grounds_at(time: float) -> Grounds:
            if time == 0:  # nothing has happened yet, whatever the parameters
                return ()
            return (self._ground_until(time, amount),)

        def form_at(time: float) -> MonotoneForm | None:
            """Under constant hazards, ``H(t)`` is the total rate times ``t`` until the stress first changes."""
            in_first_step = len(starts) == 1 or time <= starts[1]
            if not (0 < time < np.inf and in_first_step):
                return None
            total_rate = self._total_rate(0)
            if total_rate is None:
                return None
            return replace(total_rate, transform=lambda rate: function(rate * time))

        return self._over_time(name, t, of_life, support=support, grounds_at=grounds_at, form_at=form_at)

    def _by_cause(self, name: str, t: object, function: OfLifeAndTimes, *, support: str) -> Question:
        """Build a question about an amount that each cause gathers over time, and that adds up over causes."""
        axis = checked_times(t)
        times = np.atleast_1d(axis)
        causes = self._causes
        nearly_all_failed = remembering(self.life_quantile(_NEARLY_ALL).flat)

        def of_remaining_causes(life: SeriesSystem) -> Array:
            # After them come any causes that the unit has survived, and that have since been designed out.
            return function(life, times)[:, : len(causes)]

        def grounds_at(index: Index) -> Grounds:
            cause = causes[index[0]]
            time = float(times[index[1]])
            if time == 0:  # nothing has happened yet, whatever the parameters
                return ()

            def ages(typical: Array) -> Ages | None:
                settled_by = np.median(nearly_all_failed(typical))
                return self._ages_until(np.fmin(time, settled_by))

            return (replace(self._ground(ages), causes=frozenset([cause]), amount=name, until=time),)

        points = _POINTS_PER_SEARCH_OR_PANEL * len(times) + self._quadrature_points
        question = Question(
            name,
            self._evaluator(of_remaining_causes, points),
            coords={"cause": [self.structure.causes[cause] for cause in causes], "time": times.tolist()},
            support=support,
            grounds_at=grounds_at,
            additive=True,
        )
        return along(name, "time", axis, question)

    def _evaluator(self, of_life: OfLife, points: int) -> Evaluate:
        return evaluator(self.structure, self.conditions, of_life, points)

    @property
    def _causes(self) -> list[int]:
        return self.conditions.cause_list(self.structure)

    @property
    def _quadrature_points(self) -> int:
        """The number of nodes in an integral over a unit's whole life."""
        return NODES_PER_CAUSE * len(self.structure.causes)

    # Grounds.

    def _ground(self, ages: FindAges) -> Ground:
        """Return the ground of an answer about all remaining causes at some ages."""
        settings = settings_at(self.structure, self.conditions)
        return Ground(self.conditions, frozenset(self._causes), settings, ages=ages)

    def _ground_until(self, time: float, amount: str | None = None) -> Ground:
        """Return the ground of an answer about all that happens up to a time."""
        ground = self._ground(known_ages(self._ages_until(time)))
        return replace(ground, amount=amount, until=time)

    def _ground_until_failed(self, fraction: float) -> Ground:
        """Return the ground of an answer about all that happens until a fraction of the units has failed."""
        quantile = self.life_quantile(fraction)

        def ages(typical: Array) -> Ages | None:
            return self._ages_until(np.median(quantile.flat(typical)))

        return self._ground(ages)

    def _ages_until(self, time: float) -> Ages | None:
        """Return the ages that a unit goes through in some time from now; None if that is zero or NaN."""
        age = self.conditions.age
        return Ages.between(age, age + time) if time > 0 else None

    # Monotone forms.

    def _total_rate(self, position: int) -> MonotoneForm | None:
        """Return the total rate in one of the steps that a unit goes through, if the hazard is just that."""
        structure = self.structure
        conditions = self.conditions
        if not structure.facts_for(conditions.acting_causes(structure)).plain_rates:
            return None
        if (
            conditions.age and not structure.facts.constant_conditions
        ):  # an aged unit's times do not count from the test's start
            return None
        step = conditions.step_list(structure)[position]
        elements = structure.elements
        rates = [index for index in elements.of_causes(self._causes) if elements[index].step in (None, step)]
        return MonotoneForm(tuple(rates))

    def _over_total_rate(self, numerator: float) -> MonotoneForm | None:
        """Return the form ``numerator / total rate``, if the hazard is that rate throughout a unit's life."""
        if len(self.conditions.step_list(self.structure)) != 1:
            return None
        total_rate = self._total_rate(0)
        if total_rate is None:
            return None
        return replace(total_rate, power=-1, factor=float(numerator))


def checked_axis(what: str, values: object, low: float, high: float, closed: bool) -> Array:
    """Check a number, or a list of them, that a question is asked at. If `closed`, they may equal the limits."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        array = np.array(np.nan)  # which lies within no limits
    if closed:
        inside = (array >= low) & (array <= high)
        allowed = f"at least {low:g}"
    else:
        inside = (array > low) & (array < high)
        allowed = f"strictly between {low:g} and {high:g}"
    if array.ndim > 1 or not array.size or not inside.all():
        raise InputError(f"{what} must be a number or a list of numbers, {allowed}, not {show(values)}.")
    return array


def checked_times(t: object) -> Array:
    """Check the time, or the list of times, that a user asks about."""
    return checked_axis("The time", t, 0, np.inf, closed=True)


def along(name: str, dim: str, axis: Array, question: Question) -> Question:
    """Drop the dimension `dim` of a question that was asked at a single number, and put that number in its name."""
    if axis.ndim:
        return question
    number = float(axis)
    return replace(question.sel({dim: number}), name=f"{name}({number:.10g})", selected={})
