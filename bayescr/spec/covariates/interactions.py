"""From a user's ``interactions=[(first, second), ...]`` to the products of the covariates' terms."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace

from bayescr._numerics import Array
from bayescr.errors import InputError, show
from bayescr.spec.covariates.building import spelt_as_known
from bayescr.spec.covariates.covariate import Covariate
from bayescr.spec.covariates.term import Term, labels_of

MAX_TERMS = 1000
"""The most terms that one interaction may have. Each is a parameter of every cause."""


def interaction_terms(given: object, main_terms: Sequence[Term], columns: Mapping[str, Array]) -> list[Term]:
    """Return the product of each term of one covariate with each of the other, for every pair that a user names.

    `columns` has each covariate's values, in the rows or spells or else in the steps.
    """
    covariates = {term.covariate.name: term.covariate for term in main_terms}
    terms = []
    for first, second in _pairs(given, covariates):
        _refuse_empty_cells(first, second, columns)
        of_first = [term for term in main_terms if term.covariate == first]
        of_second = [term for term in main_terms if term.covariate == second]
        if len(of_first) * len(of_second) > MAX_TERMS:
            raise InputError(f"The interaction of {first.name!r} and {second.name!r} has over {MAX_TERMS:,} terms.")
        terms += [replace(one, times=other) for one, other in itertools.product(of_first, of_second)]
    return terms


def _pairs(given: object, covariates: Mapping[str, Covariate]) -> list[tuple[Covariate, Covariate]]:
    """Check the pairs of covariates that are to interact."""
    if given is None:
        return []
    if not isinstance(given, list | tuple) or not all(_is_pair(pair) for pair in given):
        raise InputError(f"interactions must be a list of pairs, as [('arm', 'age')] is, not {show(given)}.")
    pairs = []
    for names in given:
        what = "covariate in interactions (name it in covariates= too)"
        first, second = (covariates[spelt_as_known(name, list(covariates), what)] for name in names)
        if first == second:
            raise InputError(f"{first.name!r} cannot interact with itself. For a curved effect, make it 'smooth'.")
        for covariate in (first, second):
            if covariate.pooled:
                raise InputError(f"{covariate.name!r} is pooled, and so takes no interaction. Make it a 'factor'.")
        if (first, second) in pairs or (second, first) in pairs:
            raise InputError(f"The interaction of {first.name!r} and {second.name!r} is given twice.")
        pairs.append((first, second))
    return pairs


def _is_pair(names: object) -> bool:
    return isinstance(names, list | tuple) and len(names) == 2


def _refuse_empty_cells(first: Covariate, second: Covariate, columns: Mapping[str, Array]) -> None:
    """Refuse two factors of which some pair of levels never occurs, since nothing then tells of its effect."""
    both_of_rows_or_of_steps = (first.by_step is None) == (second.by_step is None)
    if first.is_numeric or second.is_numeric or not both_of_rows_or_of_steps:
        return
    seen = set(zip(labels_of(columns[first.name]), labels_of(columns[second.name]), strict=True))
    for first_level, second_level in itertools.product(first.tested, second.tested):
        if (first_level, second_level) not in seen:
            raise InputError(
                f"The interaction of {first.name!r} and {second.name!r} has an empty cell: nothing was tested at "
                f"{first.name} = {first_level} with {second.name} = {second_level}. Merge some levels, or make one "
                "factor of the pairs that occur."
            )
