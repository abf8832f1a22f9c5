"""Each cause's hazard on its own clock. Stress and covariates change the clock's speed, or multiply the hazard.

Arrays run over (..., cause, point), where a point is a moment in some unit's life. Whatever leads is a batch of
parameter vectors or of tests, which only NumPy uses.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from bayescr._numerics import NEVER, Array
from bayescr.families.backend import NUMPY, Backend, Tensor, log_sum
from bayescr.families.family import Family, log_time_at
from bayescr.spec.conditions import AS_TESTED, Conditions
from bayescr.spec.layout import Layout, layout_of
from bayescr.spec.structure import Structure

type Points = Mapping[str, Tensor]
"""``log_time`` is the log time since the current ``step`` began. ``design`` is the matrix of numeric terms, and
``level`` the term of each factor, which counts where ``off_reference`` is 1. ``carried`` is added to the log exposure
from earlier steps. ``basis`` and ``mean_basis`` are a spline's terms. All but the first are there only when needed."""

_ENDLESS = 1e280


@dataclass(frozen=True)
class Clock:
    """A reading of the causes' clocks: the logarithms of the exposure so far and of the speed at which it grows.

    The family's hazard there is multiplied by ``exp(log_ratio)``, and its cumulative hazard by `mean_ratio`, to which
    `carried` is then added. Each of these is None in a model that has no use for it.
    """

    log_exposure: Tensor
    log_speed: Tensor
    log_ratio: Tensor | None = None
    mean_ratio: Tensor | None = None
    carried: Tensor | None = None

    def multiplied(self, log_ratio: Tensor, mean_ratio: Tensor) -> "Clock":
        """Return the reading with its hazards times ``exp(log_ratio)``, and its cumulative ones times `mean_ratio`."""
        return replace(
            self,
            log_ratio=log_ratio if self.log_ratio is None else self.log_ratio + log_ratio,
            mean_ratio=mean_ratio if self.mean_ratio is None else self.mean_ratio * mean_ratio,
            carried=None if self.carried is None else self.carried * mean_ratio,
        )


class Hazards:
    """All causes under cumulative exposure, ``H(t) = H0(exposure(t))``, at an unconstrained parameter vector."""

    def __init__(self, xp: Backend, layout: Layout, free: Tensor) -> None:
        self.xp, self.layout, self.free = xp, layout, free
        self._arguments = [
            {p.name: self._argument(group.arguments[p.name], p.positive) for p in group.family.arguments}
            for group in layout.families
        ]
        log_speeds = free[..., layout.speed] * layout.sign
        self.log_speeds = log_speeds[..., None] if layout.earlier_steps is None else log_speeds
        self.log_ratios = self._carried = None
        if layout.step_terms is not None:
            predictor = (free[..., layout.effects][..., None] * layout.step_terms).sum(-2)
            if layout.on_hazard:
                self.log_ratios = predictor
            else:
                self.log_speeds = self.log_speeds - predictor
        if layout.earlier_steps is not None:
            self._log_exposure_before = log_sum(xp, self.log_speeds[..., None, :] + layout.earlier_steps, -1)
            if self.log_ratios is not None:
                # The cumulative hazard goes on from where it was, each time that the ratio changes.
                ratios, reached = xp.exp(self.log_ratios), self._baseline(self._log_exposure_before[..., 1:])
                drops = ((ratios[..., :-1] - ratios[..., 1:]) * reached)[..., None, :]
                self._carried = xp.where(layout.earlier_steps[:, :-1] > NEVER, drops, 0.0).sum(-1)
        self._coefficients = [multiplier.coefficients(xp, free) for multiplier in layout.multipliers]

    def clock(self, points: Points) -> Clock:
        """Read the clocks at some points."""
        xp, layout = self.xp, self.layout
        if layout.earlier_steps is None:
            clock = Clock(points["log_time"][..., None, :] + self.log_speeds, self.log_speeds)
            log_ratio, carried = self.log_ratios, None
        else:
            by_step = self.log_speeds, self._log_exposure_before, self.log_ratios, self._carried
            log_speed, before, log_ratio, carried = (x if x is None else xp.take(x, points["step"]) for x in by_step)
            if "carried" in points:
                before, carried = before + points["carried"], None
            clock = Clock(xp.logaddexp(before, points["log_time"][..., None, :] + log_speed), log_speed)
        clock = replace(self.moved(clock, log_ratio), carried=carried)
        for multiplier, coefficients in zip(layout.multipliers, self._coefficients, strict=True):
            clock = clock.multiplied(*multiplier.at(xp, coefficients, points))
        return self.moved(clock, self.predictor(points))

    def predictor(self, points: Points) -> Tensor | None:
        """Return the sum of the effects of the covariates that some points carry."""
        parts = []
        if "design" in points:
            parts.append(self.free[..., self.layout.slopes] @ points["design"])
        if "level" in points:
            effects = self.free[..., self.layout.effects]
            parts.append((effects[..., points["level"]] * points["off_reference"]).sum(-2))
        return sum(parts[1:], parts[0]) if parts else None

    def moved(self, clock: Clock, predictor: Tensor | None) -> Clock:
        """Return a reading under the effects of more covariates."""
        if predictor is None:
            return clock
        if not self.layout.on_hazard:
            return replace(clock, log_exposure=clock.log_exposure - predictor, log_speed=clock.log_speed - predictor)
        return clock.multiplied(predictor, self.xp.exp(predictor))

    def log_hazard(self, clock: Clock) -> Tensor:
        """Return each cause's own log hazard at a reading, as if it were alone."""
        own = self._by_family(lambda law, x, given: law.log_hazard(self.xp, x, **given), clock.log_exposure)
        return own + clock.log_speed if clock.log_ratio is None else own + clock.log_speed + clock.log_ratio

    def log_slope(self, clock: Clock) -> Tensor:
        """Return the log of the cumulative hazard's slope in log exposure."""
        return self.log_hazard(replace(clock, log_speed=clock.log_exposure))

    def cumulative_hazard(self, clock: Clock) -> Tensor:
        """Return each cause's own cumulative hazard."""
        reached = self._baseline(clock.log_exposure)
        reached = reached if clock.mean_ratio is None else reached * clock.mean_ratio
        return reached if clock.carried is None else reached + clock.carried

    def joined(self, reached: Tensor) -> tuple[Tensor, Tensor]:
        """Take each cause's own cumulative hazard. Return that of all, and what each log hazard gains in company.

        Under a Clayton survival copula, ``S = (sum of S_j ** -theta - (k - 1)) ** (-1 / theta)``.
        """
        xp, theta = self.xp, self.layout.clayton
        if theta is None:
            return reached.sum(-2), 0.0
        scaled = theta * xp.where(reached < _ENDLESS, reached, _ENDLESS)
        top = xp.constant(scaled).max(-2, keepdims=True)
        rest = xp.log1p(xp.expm1(-top) - (xp.exp(scaled - top) * xp.expm1(-scaled)).sum(-2, keepdims=True))
        return (top + rest).squeeze(-2) / theta, scaled - top - rest

    def rates(self, clock: Clock) -> tuple[Tensor, Tensor]:
        """Return the all-cause cumulative hazard, and each cause's log hazard while the others compete."""
        total, gain = self.joined(self.cumulative_hazard(clock))
        return total, self.log_hazard(clock) if self.layout.clayton is None else self.log_hazard(clock) + gain

    def competing_log_hazard(self, clock: Clock) -> Tensor:
        """Return the latter alone."""
        return self.log_hazard(clock) if self.layout.clayton is None else self.rates(clock)[1]

    def log_exposure_at(self, cumulative_hazard: Tensor, clock: Clock) -> Tensor:
        """Invert `cumulative_hazard`, as if the ratios stayed what they are at a reading."""
        own = cumulative_hazard if clock.carried is None else cumulative_hazard - clock.carried
        own = own if clock.mean_ratio is None else own / clock.mean_ratio
        return self._by_family(lambda law, x, given: log_time_at(self.xp, law, x, given), own)

    def own(self, by_cause: Tensor) -> Tensor:
        """Keep, of an array over all the model's causes, the rows of these."""
        return by_cause if self.layout.kept is None else by_cause[..., self.layout.kept, :]

    def _baseline(self, log_exposure: Tensor) -> Tensor:
        return self._by_family(lambda law, x, given: law.cumulative_hazard(self.xp, x, **given), log_exposure)

    def _argument(self, elements: Tensor, positive: bool) -> Tensor:
        values = self.free[..., elements]
        return (self.xp.exp(values) if positive else values)[..., None]

    def _by_family(self, function: Callable[[Family, Tensor, dict[str, Tensor]], Tensor], x: Tensor) -> Tensor:
        if self.layout.order is None:
            return function(self.layout.families[0].family, x, self._arguments[0])
        parts = []
        for group, arguments in zip(self.layout.families, self._arguments, strict=True):
            own = x[..., group.causes, :]
            parts.append(function(group.family, own, arguments) + self.xp.zeros_like(own))
        return self.xp.concatenate(parts, -2)[..., self.layout.order, :]


def hazards_at(structure: Structure, theta: Array, conditions: Conditions = AS_TESTED) -> Hazards:
    """Return the hazards in NumPy, for parameter vectors that lie along the last axis."""
    for hierarchy in structure.hierarchies:
        theta = hierarchy.under(theta, conditions.values)
    free = structure.transform.to_unconstrained(theta)
    return Hazards(NUMPY, layout_of(structure, replace(conditions, population=None, age=0.0, survived=())), free)
