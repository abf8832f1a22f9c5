"""Covariates, and the terms of log life or of the log hazard that they become.

==============  ===========================================================
relations.py    the transforms of a numeric covariate, such as Arrhenius'
term.py         what a term is
building.py     from a user's ``covariates=`` to terms
design.py       the terms' values in some rows, as arrays
==============  ===========================================================
"""

from bayescr.spec.covariates.building import build_terms
from bayescr.spec.covariates.design import design_matrix, design_of, term_correlations
from bayescr.spec.covariates.term import Term, labels_of, value_in_step

__all__ = ["Term", "build_terms", "design_matrix", "design_of", "labels_of", "term_correlations", "value_in_step"]
