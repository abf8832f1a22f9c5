"""From the parameter that sets a cause's time scale to the quantity that its prior is on, and back."""

from collections.abc import Mapping
from dataclasses import dataclass

from bayescr.families.backend import Backend, Tensor, root
from bayescr.families.family import Family, log_cumulative_hazard, log_time_at
from bayescr.families.kinds import KINDS

_DIFFERENCE = 1e-5


@dataclass(frozen=True)
class TimeScale:
    """The tie between a family's time parameter, unconstrained, and a quantile or a cumulative hazard.

    In each method `others` are the family's other parameters, and `point` says where on the curve the prior is stated:
    at a quantile's cumulative hazard, or else at a log time.
    """

    family: Family
    on_quantile: bool

    @property
    def sign(self) -> int:
        """Whether the clock runs faster (1) or slower (-1) as the parameter grows."""
        return KINDS[self.family.time_parameter.kind].clock_direction

    def log_quantity(
        self, xp: Backend, free: Tensor, others: Mapping[str, Tensor], point: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Return the logarithm of the quantity, and the log of its slope in the parameter."""
        family, speed = self.family, self.sign * free
        if not self.on_quantile:
            log_hazard, slope = self._log_cumulative_hazard(xp, others, speed, point)
            return log_hazard, xp.log(slope)
        arguments = self._arguments(xp, others, speed)
        log_time = log_time_at(xp, family, point, arguments)
        if family.scale_family:
            return log_time - speed, xp.zeros_like(free)
        log_hazard, slope = self._log_cumulative_hazard(xp, others, speed, log_time)
        return log_time, xp.log(slope) + log_hazard - family.log_hazard(xp, log_time, **arguments) - log_time

    def parameter(self, xp: Backend, log_quantity: Tensor, others: Mapping[str, Tensor], point: Tensor) -> Tensor:
        """Return the unconstrained parameter at which the quantity has a given logarithm."""
        level, log_time = (point, log_quantity) if self.on_quantile else (xp.exp(log_quantity), point)
        if self.family.scale_family:
            return self.sign * (log_time_at(xp, self.family, level, others) - log_time)

        def excess_and_slope(speed: Tensor) -> tuple[Tensor, Tensor]:
            reached, slope = self._log_cumulative_hazard(xp, others, speed, log_time)
            return reached - xp.log(level), slope

        return self.sign * root(xp, excess_and_slope, log_quantity)

    def _arguments(self, xp: Backend, others: Mapping[str, Tensor], speed: Tensor) -> Mapping[str, Tensor]:
        if self.family.scale_family:
            return others
        own = self.family.time_parameter
        return {**others, own.name: xp.exp(self.sign * speed) if own.positive else self.sign * speed}

    def _log_cumulative_hazard(
        self, xp: Backend, others: Mapping[str, Tensor], speed: Tensor, log_time: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Return it, with its slope in the log speed."""
        if self.family.scale_family:
            return log_cumulative_hazard(xp, self.family, log_time + speed, others)
        behind, here, ahead = (
            xp.log(self.family.cumulative_hazard(xp, log_time, **self._arguments(xp, others, speed + shift)))
            for shift in (-_DIFFERENCE, 0.0, _DIFFERENCE)
        )
        return here, (ahead - behind) / (2 * _DIFFERENCE)


def shapes_at(xp: Backend, family: Family, free: Tensor, elements: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """Return the values of a family's parameters that lie at some elements of an unconstrained vector."""
    values = {p: free[..., elements[p.name]] for p in family.parameters if p.name in elements}
    return {p.name: xp.exp(value) if p.positive else value for p, value in values.items()}
