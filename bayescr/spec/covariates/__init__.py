"""Covariates, and the terms of log life or of the log hazard that they become.

===============  ===========================================================
covariate.py     what a covariate is, and the values that a user may ask at
relations.py     the transforms of a numeric covariate, such as Arrhenius'
smooth.py        the basis of a smooth covariate
dates.py         dates as numbers
term.py          what a term is
building.py      from ``covariates=`` and ``reference=`` to covariates
interactions.py  from ``interactions=`` to products of terms
arguments.py     from all three to a model's terms
design.py        the terms' values in some rows, as arrays
===============  ===========================================================
"""

from bayescr.spec.covariates.arguments import CovariateArguments, build_terms
from bayescr.spec.covariates.covariate import Covariate
from bayescr.spec.covariates.design import design_matrix, design_of, term_correlations, term_covariances
from bayescr.spec.covariates.term import Term, labels_of

__all__ = [
    "Covariate",
    "CovariateArguments",
    "Term",
    "build_terms",
    "design_matrix",
    "design_of",
    "labels_of",
    "term_correlations",
    "term_covariances",
]
