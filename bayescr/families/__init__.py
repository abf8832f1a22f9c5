"""Lifetime laws, one to a file."""

from bayescr.families.exponential import EXPONENTIAL
from bayescr.families.lindley import LINDLEY
from bayescr.families.lognormal import LOGNORMAL
from bayescr.families.spline import SPLINE
from bayescr.families.weibull import WEIBULL

BUILT_IN = {family.name: family for family in (EXPONENTIAL, LINDLEY, WEIBULL, LOGNORMAL, SPLINE)}
