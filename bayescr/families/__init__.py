"""Lifetime laws, one to a file, and how users name them."""

from bayescr.errors import InputError, NotAvailableError, choice, listing, show
from bayescr.families.exponential import EXPONENTIAL
from bayescr.families.family import Family
from bayescr.families.gompertz import GOMPERTZ
from bayescr.families.lindley import LINDLEY
from bayescr.families.loglogistic import LOGLOGISTIC
from bayescr.families.lognormal import LOGNORMAL
from bayescr.families.spline import SPLINE
from bayescr.families.susceptible import SUSCEPTIBLE, law_of, made_defective
from bayescr.families.weibull import WEIBULL

BUILT_IN = {family.name: family for family in (EXPONENTIAL, LINDLEY, WEIBULL, LOGNORMAL, LOGLOGISTIC, GOMPERTZ, SPLINE)}

_DEFECTIVE_PREFIX = "defective "


def defective(family: str | Family) -> Family:
    """Return a family from which only a fraction of the units can fail, as when they have a flaw.

    Parameters
    ----------
    family : str or Family
        The law of the units that can. Its parameters, and any prior on a quantile, describe those units.

    Returns
    -------
    Family
        With one more parameter, ``susceptible``. Files and commands name it as ``"defective weibull"``.
    """
    law = family_from(family)
    if law == SPLINE:
        raise NotAvailableError("A defective spline has no meaning: a spline's own hazard can fall as low as it needs.")
    if any(parameter.name == SUSCEPTIBLE for parameter in law.parameters):
        raise InputError(f"The family {law.name!r} has a susceptible fraction already.")
    return made_defective(law)


def family_from(family: object) -> Family:
    """Return the family that a user gives, or names in any case of letters."""
    if isinstance(family, Family):
        return family
    if not isinstance(family, str):
        raise InputError(f"family must be one of {listing(BUILT_IN)} or a bayescr.Family, not {show(family)}.")
    if family.lower().startswith(_DEFECTIVE_PREFIX):
        name_of_law = family[len(_DEFECTIVE_PREFIX) :].strip()
        return defective(name_of_law)
    return BUILT_IN[choice("family", family.lower(), BUILT_IN)]


def is_built_in(family: Family) -> bool:
    """Whether a family is built in, or a defective form of one that is. A user's own may have a built-in name."""
    return law_of(family) in BUILT_IN.values()


def has_constant_baseline(family: Family) -> bool:
    """Whether a family's only time parameter is a rate that multiplies its hazard, as a spline's does too."""
    return law_of(family) in (EXPONENTIAL, SPLINE)
