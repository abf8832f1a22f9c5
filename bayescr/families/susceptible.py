"""A law that only some units are subject to: reliability ``1 - susceptible + susceptible * S(t)``.

With ``p`` the susceptible fraction, and ``h_s`` and ``H_s`` the hazard and cumulative hazard of those units,

    H = -log(1 - p + p * exp(-H_s))
    h = h_s * p * exp(H - H_s)

where the factor on ``h_s`` is the share of the survivors that are susceptible. At ``p = 1`` the law's own functions are
used, since ``H`` would overflow as soon as ``1 - exp(-H_s)`` rounds to one.
"""

from dataclasses import dataclass, field
from functools import partial

from bayescr.families.backend import Backend, Tensor
from bayescr.families.family import Family, Parameter, log_time_at

SUSCEPTIBLE = "susceptible"

_ALL_GONE = 700.0
"""A cumulative hazard that leaves 1e-304 of the susceptible units, near the smallest double."""

_LARGEST_CUMULATIVE_HAZARD = 1e250
"""Stands in for one that has overflowed, so that the log of the susceptible share stays finite."""

_HARMLESS_FRACTION = 0.5
"""Stands in for a fraction of one in a branch that is not taken, where an infinity would still spoil the gradient."""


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
    return Defective(
        name=f"defective {law.name}",
        parameters=[*law.parameters, Parameter(SUSCEPTIBLE, "fraction", typical=0.3)],
        log_hazard=partial(_log_hazard, law),
        cumulative_hazard=partial(_cumulative_hazard, law),
        scale_family=law.scale_family,
        dense_at_zero=law.dense_at_zero,
        log_time_at=partial(_log_time_at, law),
        law=law,
    )


def law_of(family: Family) -> Family:
    """Return the law of the units that can fail: the family itself, unless it is defective."""
    return family.law if isinstance(family, Defective) else family


def _log_hazard(law: Family, xp: Backend, log_t: Tensor, susceptible: Tensor, **given: Tensor) -> Tensor:
    of_susceptible = law.cumulative_hazard(xp, log_t, **given)
    of_susceptible = xp.where(of_susceptible < _LARGEST_CUMULATIVE_HAZARD, of_susceptible, _LARGEST_CUMULATIVE_HAZARD)
    log_share = xp.log(susceptible) - of_susceptible + _of_all_units(xp, of_susceptible, susceptible)
    return law.log_hazard(xp, log_t, **given) + xp.where(susceptible < 1, log_share, 0.0)


def _cumulative_hazard(law: Family, xp: Backend, log_t: Tensor, susceptible: Tensor, **given: Tensor) -> Tensor:
    of_susceptible = law.cumulative_hazard(xp, log_t, **given)
    return xp.where(susceptible < 1, _of_all_units(xp, of_susceptible, susceptible), of_susceptible)


def _of_all_units(xp: Backend, of_susceptible: Tensor, susceptible: Tensor) -> Tensor:
    """Return all units' cumulative hazard from that of the susceptible ones, where the fraction is below one."""
    fraction = xp.where(susceptible < 1, susceptible, _HARMLESS_FRACTION)
    return -xp.log1p(fraction * xp.expm1(-of_susceptible))


def _log_time_at(law: Family, xp: Backend, cumulative_hazard: Tensor, susceptible: Tensor, **given: Tensor) -> Tensor:
    """Invert the cumulative hazard. For a level that is never reached, return when the susceptible units are gone."""
    share_failed = -xp.expm1(-cumulative_hazard) / susceptible
    of_susceptible = xp.where(share_failed < 1, -xp.log1p(-share_failed), _ALL_GONE)
    of_susceptible = xp.where(susceptible < 1, of_susceptible, cumulative_hazard)
    return log_time_at(xp, law, of_susceptible, given)
