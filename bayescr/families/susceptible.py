"""A law that only some units are subject to: reliability ``1 - susceptible + susceptible * S(t)``."""

from dataclasses import dataclass, field
from functools import partial

from bayescr.families.backend import Backend, Tensor
from bayescr.families.family import Family, Parameter, log_time_at

SUSCEPTIBLE = "susceptible"
_ALL_GONE = 700.0


@dataclass(frozen=True, eq=False)
class Defective(Family):
    """The family that `defective` gives. Two are equal if the laws of their susceptible units are."""

    law: Family = field(kw_only=True)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Defective) and other.law == self.law

    def __hash__(self) -> int:
        return hash((SUSCEPTIBLE, self.law))


def made_defective(law: Family) -> Defective:
    """Add the susceptible fraction to a family."""
    functions = (partial(function, law) for function in (_log_hazard, _cumulative_hazard))
    parameters = [*law.parameters, Parameter(SUSCEPTIBLE, "fraction", 0.3)]
    return Defective(
        f"defective {law.name}",
        parameters,
        next(functions),
        next(functions),
        law.scale_family,
        law.dense_at_zero,
        log_time_at=partial(_log_time_at, law),
        law=law,
    )


def law_of(family: Family) -> Family:
    """Return the law of the units that can fail."""
    return family.law if isinstance(family, Defective) else family


def _log_hazard(law: Family, xp: Backend, log_t: Tensor, susceptible: Tensor, **given: Tensor) -> Tensor:
    own = law.cumulative_hazard(xp, log_t, **given)
    own = xp.where(own < 1e250, own, 1e250)
    still_susceptible = xp.where(susceptible < 1, xp.log(susceptible) - own + _diluted(xp, own, susceptible), 0.0)
    return law.log_hazard(xp, log_t, **given) + still_susceptible


def _cumulative_hazard(law: Family, xp: Backend, log_t: Tensor, susceptible: Tensor, **given: Tensor) -> Tensor:
    own = law.cumulative_hazard(xp, log_t, **given)
    return xp.where(susceptible < 1, _diluted(xp, own, susceptible), own)


def _diluted(xp: Backend, own: Tensor, susceptible: Tensor) -> Tensor:
    """Return all units' cumulative hazard from that of the susceptible ones, where those are not all."""
    return -xp.log1p(xp.where(susceptible < 1, susceptible, 0.5) * xp.expm1(-own))


def _log_time_at(law: Family, xp: Backend, cumulative_hazard: Tensor, susceptible: Tensor, **given: Tensor) -> Tensor:
    """For a level that is never reached, return a time by which the susceptible units are gone."""
    share = -xp.expm1(-cumulative_hazard) / susceptible
    own = xp.where(susceptible < 1, xp.where(share < 1, -xp.log1p(-share), _ALL_GONE), cumulative_hazard)
    return log_time_at(xp, law, own, given)
