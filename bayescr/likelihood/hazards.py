"""The causes' hazards at a parameter vector. Stress and covariates change a clock's speed, or multiply the hazard.

`Hazards.clock` reads the causes' clocks at some points, and the other methods turn that reading into hazards. The
stress history is left to an `Exposure`, and the dependence between the causes to a `Copula`.

Arrays run over (..., cause, point), where a point is a moment in some unit's life. Whatever leads is a batch of
parameter vectors or of tests, which PyTensor does not use.
"""

import weakref
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from bayescr._numerics import Array
from bayescr.families.backend import NUMPY, Backend, Tensor
from bayescr.families.family import Family, log_time_at
from bayescr.likelihood.copulas import JointHazards, copula_of
from bayescr.likelihood.exposure import Clock, ConstantExposure, Exposure, ScheduledExposure
from bayescr.likelihood.repeated_exposure import RepeatedExposure
from bayescr.spec.conditions import AS_TESTED, Conditions
from bayescr.spec.layout import FamilyLayout, Layout, layout_of
from bayescr.spec.points import GROUP, SCHEDULE, Points
from bayescr.spec.prior.time_scale import shapes_at
from bayescr.spec.schedule import Schedule
from bayescr.spec.structure import Structure

type _Arguments = dict[str, Tensor]
"""The parameters that a family's functions are handed, by name, each over (..., cause of the family, 1 or point)."""


class Hazards:
    """The hazards of a layout's causes, at the unconstrained parameter vector `free`.

    Attributes
    ----------
    log_speeds : (..., cause, step) array
        The log speed of each clock, under the effects that all units share.
    log_ratios : (..., cause, step) array, or None for zero
        The log hazard ratios that all units share.
    """

    def __init__(self, xp: Backend, layout: Layout, free: Tensor) -> None:
        self.xp = xp
        self.layout = layout
        self.free = free
        self.copula = copula_of(xp, layout)
        self._arguments = [self._arguments_of(group) for group in layout.families]
        self._by_group = [shapes_at(xp, group.family, free, group.by_group) for group in layout.families]
        self._coefficients = [multiplier.coefficients(xp, free) for multiplier in layout.multipliers]
        step_effects = self._effects_by_step()
        self.log_ratios = step_effects if layout.on_hazard else None
        self._log_stretches = None if layout.on_hazard else step_effects
        self.log_speeds = self._speeds_by_step()
        self._shared_exposure = self._exposure_in_steps() if layout.groups is None else None
        self._last_exposure_in_spells: ScheduledExposure | None = None

    # From the parameters to the clocks under a history.

    def _effects_by_step(self) -> Tensor | None:
        """Return the sum of the effects that all units share, over (..., cause, step); None if they share none."""
        if self.layout.step_terms is None:
            return None
        effects = self.free[..., self.layout.effects]  # (..., cause, term)
        return (effects[..., None] * self.layout.step_terms).sum(-2)

    def _speeds_by_step(self) -> Tensor:
        """Take the log speeds that the causes' own parameters set, and apply the effects that all units share."""
        layout = self.layout
        log_speeds = self.free[..., layout.speed] * layout.sign
        if layout.schedule is None:
            log_speeds = log_speeds[..., None]
        return log_speeds if self._log_stretches is None else log_speeds - self._log_stretches

    def _speeds_in_groups(self, group: Tensor, step: Tensor | None) -> Tensor:
        """Return the log speeds at some points or spells, which are each in a `group`, and in a `step` if any are."""
        groups = self.layout.groups
        assert groups is not None
        log_speeds = self.xp.take(self.free[..., groups.speed] * groups.sign, group)
        if self._log_stretches is None:
            return log_speeds
        return log_speeds - (self._log_stretches if step is None else self._log_stretches[..., step])

    def _exposure_in_steps(self) -> Exposure:
        """Return the clocks of units whose own covariates never change."""
        schedule = self.layout.schedule
        if schedule is None:
            return ConstantExposure(self.xp, self.log_speeds, self.log_ratios)
        if self.layout.period is not None:
            # It keeps the baseline. A strong reference back would leave its tables waiting for the garbage collector.
            baseline = partial(Hazards._before_ratios, weakref.proxy(self))
            return RepeatedExposure(schedule, self.layout.period, self.log_speeds, self.log_ratios, baseline)
        return ScheduledExposure(self.xp, schedule, self.log_speeds, self.log_ratios, self._before_ratios)

    def _exposure_in_spells(self, schedule: Schedule) -> ScheduledExposure:
        """Return the clocks of units with spells of their own, under each spell's step of stress and covariates."""
        log_speeds = self.log_speeds
        log_ratios = self.log_ratios
        if schedule.step is not None:
            log_speeds = log_speeds[..., schedule.step]
            log_ratios = None if log_ratios is None else log_ratios[..., schedule.step]
        if self.layout.groups is not None:
            log_speeds = self._speeds_in_groups(schedule.covariates[GROUP], schedule.step)

        predictor = self.predictor(schedule.covariates)  # (..., cause, spell)
        if predictor is not None and self.layout.on_hazard:
            log_speeds = log_speeds + self.xp.zeros_like(predictor)
            log_ratios = predictor if log_ratios is None else log_ratios + predictor
        elif predictor is not None:
            log_speeds = log_speeds - predictor
        return ScheduledExposure(self.xp, schedule, log_speeds, log_ratios, self._before_ratios)

    def _exposure_of(self, points: Points) -> Exposure:
        """Return the clocks that some points are read by. Those of the last schedule are kept for further points."""
        if SCHEDULE not in points and self._shared_exposure is not None:
            return self._shared_exposure
        if SCHEDULE not in points:
            assert self.layout.schedule is None, "under steps, units of several groups have spells of their own"
            return ConstantExposure(self.xp, self._speeds_in_groups(points[GROUP], None), self.log_ratios)
        last = self._last_exposure_in_spells
        if last is None or last.schedule is not points[SCHEDULE]:
            last = self._exposure_in_spells(points[SCHEDULE])
            self._last_exposure_in_spells = last
        return last

    # From points to a reading of the clocks.

    def clock(self, points: Points) -> Clock:
        """Read the clocks at some points, under their history, the model's multipliers and the points' covariates."""
        exposure = self._exposure_of(points)
        clock = self._in_groups(exposure.read(points), points)
        if self.layout.multipliers:
            clock = self._with_multipliers(clock, exposure.by_age(points))
        clock = exposure.with_ratios(clock, points)
        return self.with_effects(clock, self.predictor(points))

    def _in_groups(self, clock: Clock, points: Points) -> Clock:
        """Let a reading say which group each of its points is in, if the groups' parameters differ."""
        if self.layout.groups is None:
            return clock
        if SCHEDULE in points:
            return replace(clock, group=points[SCHEDULE].covariates[GROUP][points["step"]])
        return replace(clock, group=points[GROUP])

    def _with_multipliers(self, clock: Clock, by_age: Points) -> Clock:
        """Multiply a reading by what the model's parts bring, at points whose times are ages."""
        for multiplier, coefficients in zip(self.layout.multipliers, self._coefficients, strict=True):
            log_ratio, mean_ratio = multiplier.at(self.xp, coefficients, by_age)
            clock = clock.multiplied(log_ratio, mean_ratio)
        return clock

    def _before_ratios(self, clock: Clock, by_age: Points) -> Tensor:
        """Return the cumulative hazards at a reading of the exposure, with the multipliers but no hazard ratios."""
        return self.cumulative_hazard(self._with_multipliers(self._in_groups(clock, by_age), by_age))

    def predictor(self, points: Points) -> Tensor | None:
        """Return the sum of the effects of the covariates that some points carry; None if they carry none."""
        predictor = None
        if "design" in points:
            slopes = self.free[..., self.layout.slopes]  # (..., cause, numeric term)
            predictor = slopes @ points["design"]
        if "level" in points:
            effects = self.free[..., self.layout.effects]  # (..., cause, term)
            by_factor = effects[..., points["level"]] * points["off_reference"]  # (..., cause, factor, point)
            of_factors = by_factor.sum(-2)
            predictor = of_factors if predictor is None else predictor + of_factors
        return predictor

    def with_effects(self, clock: Clock, predictor: Tensor | None) -> Clock:
        """Return a reading under more covariates, which multiply the hazard or else life by ``exp(predictor)``."""
        if predictor is None:
            return clock
        if self.layout.on_hazard:
            return clock.multiplied(predictor, self.xp.exp(predictor))
        return clock.slowed(predictor)

    # Each cause as if it acted alone.

    def log_hazard(self, clock: Clock) -> Tensor:
        """Return each cause's marginal log hazard at a reading."""
        log_hazard = self._baseline_log_hazard(clock) + clock.log_speed
        if clock.log_ratio is not None:
            log_hazard = log_hazard + clock.log_ratio
        return log_hazard

    def cumulative_hazard(self, clock: Clock) -> Tensor:
        """Return each cause's marginal cumulative hazard at a reading."""
        cumulative_hazard = self._baseline_cumulative_hazard(clock)
        if clock.mean_ratio is not None:
            cumulative_hazard = cumulative_hazard * clock.mean_ratio
        if clock.carried is not None:
            cumulative_hazard = cumulative_hazard + clock.carried
        return cumulative_hazard

    def log_slope(self, clock: Clock) -> Tensor:
        """Return the log of each marginal cumulative hazard's derivative with respect to log exposure."""
        # The derivative is exposure * h0(exposure) * ratio: the hazard, with the exposure in the place of the speed.
        return self.log_hazard(replace(clock, log_speed=clock.log_exposure))

    def log_exposure_at(self, cumulative_hazard: Tensor, clock: Clock) -> Tensor:
        """Return the log exposure at which each cause reaches a cumulative hazard, if a reading's ratios stay put."""
        baseline = cumulative_hazard
        if clock.carried is not None:
            baseline = baseline - clock.carried
        if clock.mean_ratio is not None:
            baseline = baseline / clock.mean_ratio
        return self._baseline_log_exposure(baseline, clock.group)

    # The causes together.

    def all_cause_cumulative_hazard(self, clock: Clock) -> Tensor:
        """Return minus the log of the unit's reliability at a reading, over (..., point)."""
        return self.copula.all_causes(self.cumulative_hazard(clock))

    def competing_log_hazard(self, clock: Clock) -> Tensor:
        """Return each cause's log hazard at a reading, among the units that have survived all causes."""
        return self.copula.competing_log_hazards(lambda: self.cumulative_hazard(clock), self.log_hazard(clock))

    def rates(self, clock: Clock) -> JointHazards:
        """Return both the all-cause cumulative hazard and the competing log hazards at a reading."""
        return self.copula.rates(self.cumulative_hazard(clock), self.log_hazard(clock))

    def of_kept_causes(self, by_cause: Tensor) -> Tensor:
        """Pick this layout's causes from an array over (..., cause, point) that has all the model's."""
        if self.layout.kept is None:
            return by_cause
        return by_cause[..., self.layout.kept, :]

    # The families' own functions, at unit speed and with no hazard ratio.

    def _baseline_log_hazard(self, clock: Clock) -> Tensor:
        def of_family(family: Family, log_t: Tensor, arguments: _Arguments) -> Tensor:
            return family.log_hazard(self.xp, log_t, **arguments)

        return self._by_family(of_family, clock.log_exposure, clock.group)

    def _baseline_cumulative_hazard(self, clock: Clock) -> Tensor:
        def of_family(family: Family, log_t: Tensor, arguments: _Arguments) -> Tensor:
            return family.cumulative_hazard(self.xp, log_t, **arguments)

        return self._by_family(of_family, clock.log_exposure, clock.group)

    def _baseline_log_exposure(self, cumulative_hazard: Tensor, group: Tensor | None) -> Tensor:
        def of_family(family: Family, level: Tensor, arguments: _Arguments) -> Tensor:
            return log_time_at(self.xp, family, level, arguments)

        return self._by_family(of_family, cumulative_hazard, group)

    def _by_family(
        self, function: Callable[[Family, Tensor, _Arguments], Tensor], by_cause: Tensor, group: Tensor | None
    ) -> Tensor:
        """Apply a function to each family's causes in an array over (..., cause, point), and gather the results."""
        families = self.layout.families
        arguments_by_family = self._arguments_in(group)
        if self.layout.order is None:
            return function(families[0].family, by_cause, arguments_by_family[0])
        results = []
        for of_family, arguments in zip(families, arguments_by_family, strict=True):
            of_causes = by_cause[..., of_family.causes, :]
            result = function(of_family.family, of_causes, arguments)
            results.append(result + self.xp.zeros_like(of_causes))  # a constant hazard comes back as a single number
        return self.xp.concatenate(results, -2)[..., self.layout.order, :]

    def _arguments_in(self, group: Tensor | None) -> list[_Arguments]:
        """Return each family's arguments at some points, of which each is in a `group` if the layout has any."""
        if self.layout.groups is None:
            return self._arguments
        assert group is not None, "a reading must say which group each point is in"
        return [
            common | {name: self.xp.take(values, group) for name, values in by_group.items()}
            for common, by_group in zip(self._arguments, self._by_group, strict=True)
        ]

    def _arguments_of(self, group: FamilyLayout) -> _Arguments:
        """Cut a family's arguments out of the unconstrained vector, which holds a positive one as its logarithm."""
        values = shapes_at(self.xp, group.family, self.free, group.arguments)
        return {name: by_cause[..., None] for name, by_cause in values.items()}


def hazards_at(structure: Structure, theta: Array, conditions: Conditions = AS_TESTED) -> Hazards:
    """Return the hazards in NumPy, for parameter vectors that lie along the last axis."""
    for hierarchy in structure.hierarchies:
        theta = hierarchy.under(theta, conditions.values)
    free = structure.transform.to_unconstrained(theta)
    # Layouts are cached by their conditions, so what does not bear on a layout is cleared first.
    of_a_new_unit = replace(conditions, population=None, age=0.0, survived=())
    return Hazards(NUMPY, layout_of(structure, of_a_new_unit), free)
