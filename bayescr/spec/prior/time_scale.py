"""From the parameter that sets a cause's time scale to the quantity that its prior is on, and back."""

from collections.abc import Mapping
from dataclasses import dataclass

from bayescr.families.backend import Backend, Tensor, root
from bayescr.families.family import Family, log_cumulative_hazard, log_time_at
from bayescr.families.kinds import KINDS

_DIFFERENCE = 1e-5
"""The step of a central difference: near the cube root of a double's precision, where its error is least."""


@dataclass(frozen=True)
class TimeScale:
    """The map between a family's time parameter, unconstrained, and a quantile or a cumulative hazard.

    The parameter times its `clock_direction` is the log speed of the cause's clock. In a scale family, the cumulative
    hazard is ``H(t) = H1(t * speed)``, where ``H1`` is that at unit scale.

    In each method, `others` are the values of the family's other parameters, and `stated_at` says where on the curve
    the prior is: for a quantile, the cumulative hazard reached there, and for a cumulative hazard, the log time.
    """

    family: Family
    on_quantile: bool

    @property
    def clock_direction(self) -> int:
        """Whether the clock runs faster (1) or slower (-1) as the parameter grows."""
        return KINDS[self.family.time_parameter.kind].clock_direction

    def log_quantity(
        self, xp: Backend, free: Tensor, others: Mapping[str, Tensor], stated_at: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Return the log of the quantity, and the log of the size of that log's slope in the parameter `free`."""
        log_speed = self.clock_direction * free
        if self.on_quantile:
            return self._log_quantile(xp, others, log_speed, cumulative_hazard=stated_at)
        log_cumulative, slope = self._log_cumulative_hazard(xp, others, log_speed, log_time=stated_at)
        return log_cumulative, xp.log(slope)

    def parameter(self, xp: Backend, log_quantity: Tensor, others: Mapping[str, Tensor], stated_at: Tensor) -> Tensor:
        """Return the unconstrained parameter at which the quantity has a given logarithm."""
        # Either way, the curve of the cumulative hazard must pass through one known point.
        if self.on_quantile:
            cumulative_hazard = stated_at
            log_time = log_quantity
        else:
            cumulative_hazard = xp.exp(log_quantity)
            log_time = stated_at

        if self.family.scale_family:
            log_time_at_unit_scale = log_time_at(xp, self.family, cumulative_hazard, others)
            return self.clock_direction * (log_time_at_unit_scale - log_time)

        def excess_and_slope(log_speed: Tensor) -> tuple[Tensor, Tensor]:
            log_cumulative, slope = self._log_cumulative_hazard(xp, others, log_speed, log_time)
            return log_cumulative - xp.log(cumulative_hazard), slope

        return self.clock_direction * root(xp, excess_and_slope, log_quantity)

    def _log_quantile(
        self, xp: Backend, others: Mapping[str, Tensor], log_speed: Tensor, cumulative_hazard: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Return the log time at which a cumulative hazard is reached, and the log of its fall per unit log speed."""
        if self.family.scale_family:
            log_time_at_unit_scale = log_time_at(xp, self.family, cumulative_hazard, others)
            return log_time_at_unit_scale - log_speed, xp.zeros_like(log_speed)

        arguments = self._arguments(xp, others, log_speed)
        log_time = log_time_at(xp, self.family, cumulative_hazard, arguments)
        log_cumulative, slope = self._log_cumulative_hazard(xp, others, log_speed, log_time)
        log_hazard = self.family.log_hazard(xp, log_time, **arguments)
        # With H held fixed, -d log t / d log speed = (d log H / d log speed) / (d log H / d log t).
        # The divisor is t h / H.
        return log_time, xp.log(slope) + log_cumulative - log_hazard - log_time

    def _log_cumulative_hazard(
        self, xp: Backend, others: Mapping[str, Tensor], log_speed: Tensor, log_time: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Return the log cumulative hazard at a log time, and its slope in the log speed."""
        if self.family.scale_family:
            return log_cumulative_hazard(xp, self.family, log_time + log_speed, others)

        def shifted_by(shift: float) -> Tensor:
            arguments = self._arguments(xp, others, log_speed + shift)
            return xp.log(self.family.cumulative_hazard(xp, log_time, **arguments))

        # A family declares no derivative in its parameters, and NumPy cannot take one.
        behind = shifted_by(-_DIFFERENCE)
        here = shifted_by(0.0)
        ahead = shifted_by(_DIFFERENCE)
        return here, (ahead - behind) / (2 * _DIFFERENCE)

    def _arguments(self, xp: Backend, others: Mapping[str, Tensor], log_speed: Tensor) -> dict[str, Tensor]:
        """Return the arguments of a family that is no scale family, whose functions take the time parameter too."""
        time_parameter = self.family.time_parameter
        free = self.clock_direction * log_speed
        value = xp.exp(free) if time_parameter.positive else free
        return {**others, time_parameter.name: value}


def shapes_at(xp: Backend, family: Family, free: Tensor, elements: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """Return the values of some of a family's parameters, whose `elements` in an unconstrained vector are by name."""
    values = {}
    for parameter in family.parameters:
        if parameter.name in elements:
            entries = free[..., elements[parameter.name]]
            values[parameter.name] = xp.exp(entries) if parameter.positive else entries
    return values
