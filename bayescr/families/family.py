"""What a lifetime law has to declare."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from bayescr.errors import InputError, choice, instance, real, sequence
from bayescr.families.backend import Backend, Tensor, root
from bayescr.families.kinds import KINDS, TIME_KINDS

_RESERVED = ("acceleration", "effect", "total_rate", "share", "mean_life", "cause", "step", "term", "chain", "draw")
"""The names that results already use for other quantities and for dimensions."""


@dataclass(frozen=True)
class Parameter:
    """One parameter of a `Family`.

    Parameters
    ----------
    name : str
    kind : {"shape", "real", "fraction", "scale", "rate", "log_scale"}
        A number without a unit that is positive, unrestricted or up to 1; or a time, its inverse or its logarithm.
    typical : float
        For a parameter without a unit, the centre of its default prior.
    spread : {0, 1, -1}
        Whether the spread of log life is proportional (1) or inversely proportional (-1) to this parameter.
        It changes no result, but lets the sampler and the optimiser work in straighter coordinates.
    log_sd : float
        For a shape, the standard deviation of its logarithm under the default prior.
    """

    name: str
    kind: str = "shape"
    typical: float = 1.0
    spread: int = 0
    log_sd: float = field(default=1.75, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        is_identifier = isinstance(self.name, str) and self.name.isidentifier()
        if not is_identifier or self.name in _RESERVED:
            raise InputError(f"A parameter's name must be an identifier other than {_RESERVED}, not {self.name!r}.")
        choice("kind of parameter", self.kind, KINDS)
        real("log_sd", self.log_sd, above=0)
        is_shape = self.kind == "shape"
        choice("spread", self.spread, (0, 1, -1) if is_shape else (0,))
        real("typical", self.typical, above=0 if is_shape else -math.inf)

    @property
    def positive(self) -> bool:
        """Whether the parameter must be above zero."""
        return KINDS[self.kind].support.positive


@dataclass(frozen=True)
class Family:
    """A lifetime law, written once for NumPy and PyTensor alike.

    Parameters
    ----------
    name : str
    parameters : sequence of Parameter
    log_hazard, cumulative_hazard : callable
        Functions of ``(xp, log_t, **parameters)``. `xp` offers ``exp``, ``log``, ``log1p``, ``expm1``, ``sqrt``,
        ``where``, ``softplus``, ``gammaln`` and ``log_ndtr``. In a scale family they describe the law at unit
        scale, and are not handed the parameter that sets the scale.
    scale_family : bool
        Whether one parameter does nothing but stretch time.
    dense_at_zero : bool
        Whether the density is always finite and positive at time zero, so that a unit may fail there.
    log_time_at : callable, optional
        The inverse of `cumulative_hazard`, as a function of ``(xp, cumulative_hazard, **parameters)``. Without it,
        the inverse is found numerically.
    """

    name: str
    parameters: Sequence[Parameter]
    log_hazard: Callable[..., Tensor]
    cumulative_hazard: Callable[..., Tensor]
    scale_family: bool = True
    dense_at_zero: bool = False
    log_time_at: Callable[..., Tensor] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        parameters = tuple(
            instance("Each parameter", parameter, Parameter, "a bayescr.Parameter")
            for parameter in sequence("parameters", self.parameters)
        )
        object.__setattr__(self, "parameters", parameters)

        names = {parameter.name for parameter in parameters}
        if not parameters or len(names) < len(parameters):
            raise InputError(f"The family {self.name!r} needs one or more parameters with different names.")
        time_parameters = [parameter for parameter in parameters if _has_unit_of_time(parameter)]
        if self.scale_family and len(time_parameters) != 1:
            raise InputError(
                f"The scale family {self.name!r} needs exactly one parameter of a kind in {TIME_KINDS}. "
                "If it has no such parameter, pass scale_family=False."
            )

    @property
    def time_parameter(self) -> Parameter:
        """The parameter that sets the time scale."""
        return next(parameter for parameter in self.parameters if _has_unit_of_time(parameter))

    @property
    def arguments(self) -> list[Parameter]:
        """The parameters that the family's functions are handed: all but the one that sets a scale family's scale."""
        if not self.scale_family:
            return list(self.parameters)
        return [parameter for parameter in self.parameters if not _has_unit_of_time(parameter)]


def _has_unit_of_time(parameter: Parameter) -> bool:
    return parameter.kind in TIME_KINDS


def log_cumulative_hazard(
    xp: Backend, family: Family, log_t: Tensor, given: Mapping[str, Tensor]
) -> tuple[Tensor, Tensor]:
    """Return a family's ``log H`` at the `given` arguments, and its derivative in log time, ``t * h / H``."""
    log_cumulative = xp.log(family.cumulative_hazard(xp, log_t, **given))
    log_hazard = family.log_hazard(xp, log_t, **given)
    return log_cumulative, xp.exp(log_hazard + log_t - log_cumulative)


def log_time_at(xp: Backend, family: Family, cumulative_hazard: Tensor, given: Mapping[str, Tensor]) -> Tensor:
    """Return the log time at which a family, with the `given` arguments, reaches a cumulative hazard."""
    if family.log_time_at is not None:
        return family.log_time_at(xp, cumulative_hazard, **given)

    def excess_and_slope(log_t: Tensor) -> tuple[Tensor, Tensor]:
        log_cumulative, slope = log_cumulative_hazard(xp, family, log_t, given)
        return log_cumulative - xp.log(cumulative_hazard), slope

    broadcast = sum(given.values(), cumulative_hazard)  # only its shape is used
    return root(xp, excess_and_slope, like=broadcast)
