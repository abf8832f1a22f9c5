"""From the arguments of `Model` that are about covariates to its terms."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from bayescr.data.records import Records
from bayescr.data.steps import StepStress
from bayescr.errors import InputError, RowError, show
from bayescr.spec.covariates.building import columns_of, covariate_of, spelt_as_known, with_reference
from bayescr.spec.covariates.covariate import Covariate
from bayescr.spec.covariates.interactions import interaction_terms
from bayescr.spec.covariates.term import Term


@dataclass(frozen=True)
class CovariateArguments:
    """The arguments of `Model` of these names, as they were given."""

    covariates: object = None
    interactions: object = None
    reference: object = None
    effects: str | None = None
    separate: object = None


def build_terms(
    given: CovariateArguments,
    steps: StepStress | None,
    units: Records | None,
    name_rows: Callable[[RowError], str] = str,
) -> tuple[Term, ...]:
    """Return each covariate's own terms, and then the interactions'.

    `name_rows` words a fault in some rows of ``units.by_spell()``.
    """
    columns = columns_of(given.covariates, steps, units)
    covariates = {column.name: covariate_of(column, name_rows) for column in columns}
    covariates |= _with_references(given.reference, covariates)

    main_terms = [term for covariate in covariates.values() for term in _terms_of(covariate)]
    values = {column.name: column.values for column in columns}
    return (*main_terms, *interaction_terms(given.interactions, main_terms, values))


def _with_references(given: object, covariates: Mapping[str, Covariate]) -> dict[str, Covariate]:
    """Return the covariates whose reference a user states."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f"reference must map covariates to values, as {{'arm': 'placebo'}} does, not {show(given)}.")
    names = (spelt_as_known(name, list(covariates), "covariate in reference") for name in given)
    return {name: with_reference(covariates[name], value) for name, value in zip(names, given.values(), strict=True)}


def _terms_of(covariate: Covariate) -> list[Term]:
    """Return a term for each level but the reference, or each knot but the first; or else the one term of a number."""
    if covariate.knots:
        return [Term(covariate, knot=knot) for knot in range(1, len(covariate.knots))]
    if covariate.is_numeric:
        return [Term(covariate)]
    return [Term(covariate, level=level) for level in covariate.tested if level != covariate.reference]
