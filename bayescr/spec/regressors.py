"""Covariates whose effects the data cannot give: those that move together, and those that separate the failures."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bayescr._display import counted
from bayescr._numerics import Array
from bayescr.data.records import Records
from bayescr.errors import InputError, listing
from bayescr.families import GOMPERTZ, WEIBULL, has_constant_baseline
from bayescr.spec.covariates import Term, term_correlations
from bayescr.spec.covariates.groups import level_indices
from bayescr.spec.prior.effect_laws import hazard_direction
from bayescr.spec.prior.joint_prior import JointPrior
from bayescr.spec.structure import Structure

if TYPE_CHECKING:
    from scipy import sparse

_NO_VARIANCE = 1e-11
"""A combination of standardised terms whose variance is below this is taken to be constant."""

_NO_WEIGHT = 1e-5
"""A term whose weight in such a combination is below this is taken to be no part of it."""

_SAME_VALUE = 1e-9
"""A value of a term that is within this share of its span from an end of its range is taken to be at that end."""

_MOST_LEVELS_NAMED = 5
"""A note names so many levels without failures, and counts the rest."""


def refuse_collinear_terms(priors: JointPrior, records: Records) -> None:
    """Refuse terms of which one is a linear function of the others, unless stated priors settle the split."""
    structure = priors.structure
    left_open = _terms_with_a_default_prior(priors)
    row_terms = [term for term in left_open if term.by_step is None]
    step_terms = [term for term in left_open if term.by_step is not None]

    collinear = _collinear_variables(row_terms, records, size=len(records.time))
    if not collinear:
        collinear = _collinear_variables(step_terms, records, size=len(structure.starts))
    if collinear:
        raise InputError(
            f"The covariates {listing(collinear)} are collinear: one follows from the others, so the data cannot "
            f"tell their effects apart. Leave one out, or state a prior for its {structure.effect_name!r}."
        )


def refuse_effects_that_groups_absorb(priors: JointPrior, records: Records) -> None:
    """Refuse effects that would do just what a separate parameter does, so that the data could not tell them apart."""
    structure = priors.structure
    row_terms = [term for term in _terms_with_a_default_prior(priors) if term.by_step is None]
    for name, factor in structure.separate:
        causes = _causes_that_absorb_effects(structure, name)
        if not causes:
            continue
        own = [position for position, term in enumerate(structure.terms) if term.variable == factor.name]
        confounded = [factor.name] if structure.constraints.estimated[structure.effects[causes][:, own]].any() else []
        if not confounded:
            of_groups = [Term(factor, level=level) for level in factor.tested[1:]]
            others = [term for term in row_terms if term.variable != factor.name]
            collinear = _collinear_variables([*others, *of_groups], records, size=len(records.time))
            confounded = [variable for variable in collinear if variable != factor.name]
        if confounded:
            raise InputError(
                f"A separate {name!r} for each {factor.name} already does what the effects of {listing(confounded)} "
                "would, so the data cannot tell them apart. Leave out the covariate, or the separate parameter."
            )


def _causes_that_absorb_effects(structure: Structure, name: str) -> list[int]:
    """Return the causes for which an estimated parameter can make up for any effect that is the same for all units."""
    causes = []
    for index in structure.variables[name].elements.ravel().tolist():
        cause = structure.elements[index].cause
        family = structure.families[cause]
        keeps_its_family = not structure.on_hazard or family in (WEIBULL, GOMPERTZ) or has_constant_baseline(family)
        if keeps_its_family and hazard_direction(structure, index) and not structure.constraints.fixed[index]:
            causes.append(cause)
    return sorted(set(causes))


def _terms_with_a_default_prior(priors: JointPrior) -> list[Term]:
    """Return the terms, not pooled, whose effect on some cause has the default prior."""
    structure = priors.structure
    by_default = {index for index, component in priors.of_element.items() if component.by_default}
    effects_by_term = zip(structure.terms, structure.effects.T, strict=True)
    return [term for term, effects in effects_by_term if not term.pooled and not by_default.isdisjoint(effects)]


def _collinear_variables(terms: Sequence[Term], records: Records, size: int) -> list[str]:
    """Return the variables in a combination of some terms that is constant over `size` rows or steps, if one is."""
    if len({term.variable for term in terms}) < 2 and not any(term.times for term in terms):
        return []
    correlations = term_correlations(terms, records.columns, np.ones(size))
    variances, combinations = np.linalg.eigh(correlations)  # the least variance comes first
    if variances[0] < _NO_VARIANCE:
        weight_of_term = zip(terms, combinations[:, 0], strict=True)
        return list(dict.fromkeys(term.variable for term, weight in weight_of_term if abs(weight) > _NO_WEIGHT))
    return []


@dataclass(frozen=True)
class Separation:
    """A covariate that separates a cause's failures: none lie in its `empty_levels`, or all lie at one `end`.

    The likelihood then keeps rising as the hazard falls to zero wherever no unit failed.
    """

    cause: int
    variable: str
    empty_levels: tuple[str, ...] = ()
    end: float | None = None

    def describe(self, structure: Structure) -> str:
        """Say where the cause's failures lie, as a clause."""
        cause = structure.causes[self.cause]
        if self.end is not None:
            covariate = structure.covariates[self.variable]
            end = covariate.written(self.end) if covariate.holds_dates else f"{self.end:.10g}"
            return f"cause {cause} failed only at {self.variable} = {end}, an end of its range"
        levels = listing(self.empty_levels[:_MOST_LEVELS_NAMED])
        n_others = len(self.empty_levels) - _MOST_LEVELS_NAMED
        if n_others > 0:
            levels += f" and {counted(n_others, 'other level')}"
        return f"cause {cause} never failed at {self.variable} = {levels}"

    def note_on_bounds(self, structure: Structure, index: int) -> str | None:
        """Say which bounds the data leave an element, if it is an effect that this separation lets run off."""
        element = structure.elements[index]
        if element.term is None:
            return None
        term = structure.terms[element.term]
        if term.variable != self.variable or element.cause != self.cause:
            return None
        if self.end is None and term.is_numeric:  # a group with no failure leaves a slope in its column as it is
            return None

        reference_is_empty = term.covariate.reference in self.empty_levels
        level_is_empty = term.level in self.empty_levels
        if self.end is not None:
            subject = "its"
            hazard_ratio_can_grow = term.value_at(self.end) > 0
        elif reference_is_empty and level_is_empty:
            return f"The data give no bound on the {element.name} between two such levels."
        elif reference_is_empty:
            subject = "another level's"
            hazard_ratio_can_grow = True
        elif level_is_empty:
            subject = "such a level's"
            hazard_ratio_can_grow = False
        else:
            return None

        # An effect on life falls as the hazard ratio grows.
        effect_can_grow = hazard_ratio_can_grow if structure.on_hazard else not hazard_ratio_can_grow
        side = "a lower" if effect_can_grow else "an upper"
        return f"For {subject} {element.name}, the data give only {side} bound."


def separations(structure: Structure, records: Records) -> list[Separation]:
    """Find the covariates of which all of a cause's failures lie at one end, or in only some of the levels."""
    own_terms = (term for term in structure.unpooled_terms if term.times is None and term.knot is None)
    variables = dict.fromkeys(term.variable for term in own_terms)
    found = []
    for cause in range(len(structure.causes)):
        if not structure.constraints.can_vanish(cause) or not records.may_be_failures_of(cause).any():
            continue
        for variable in variables:
            if separation := _separation(structure, records, cause, variable):
                found.append(separation)
    return found + [
        separation for separation in _groups_without_failures(structure, records) if separation not in found
    ]


def _groups_without_failures(structure: Structure, records: Records) -> list[Separation]:
    """Find the levels in which a cause never failed, though they have an estimated parameter of that cause alone."""
    found = []
    for cause in range(len(structure.causes)):
        may_have_failed = records.may_be_failures_of(cause)
        if not may_have_failed.any() and structure.constraints.can_vanish(cause):
            continue  # which has a note of its own
        own = [
            structure.elements[i] for i in structure.elements.of_causes([cause]) if _is_free_for_its_cause(structure, i)
        ]
        for column, factor in structure.groupings.items():
            failed_at = set(level_indices(factor, records.columns[column])[may_have_failed].tolist())
            with_own = {element.levels[column] for element in own if element.separate_by == column}
            empty_levels = tuple(factor.tested[level] for level in sorted(with_own - failed_at))
            if empty_levels:
                found.append(Separation(cause, column, empty_levels))
    return found


def _separation(structure: Structure, records: Records, cause: int, variable: str) -> Separation | None:
    """Return how one covariate separates one cause's failures; None if it does not."""
    positions = [position for position, term in enumerate(structure.terms) if term.variable == variable]
    if not all(_is_free_for_its_cause(structure, index) for index in structure.effects[cause, positions]):
        return None
    terms = [structure.terms[position] for position in positions]
    first = terms[0]
    is_stress = first.by_step is not None
    if is_stress and not records.facts.exact_times:
        return None  # an interval can span several steps

    columns = {} if is_stress else {variable: records.columns[variable]}
    design = structure.design_at(records.time, columns, terms)
    at_failures = design[records.may_be_failures_of(cause)]  # (row, term)
    if first.is_numeric:
        end = _end_with_all_failures(first, at_failures.toarray())
        return None if end is None else Separation(cause, variable, end=end)
    levels = [first.covariate.reference, *(str(term.level) for term in terms)]
    empty_levels = _levels_without_failures(levels, at_failures)
    return Separation(cause, variable, empty_levels) if empty_levels else None


def _is_free_for_its_cause(structure: Structure, index: int) -> bool:
    """Whether an element is estimated, and from one cause's failures alone."""
    constraints = structure.constraints
    return bool(constraints.estimated[index]) and len(constraints.causes_of(index)) == 1


def _end_with_all_failures(term: Term, at_failures: Array) -> float | None:
    """Return the end of a numeric covariate's range at which its term has all the values `at_failures`, if any."""
    for end in term.covariate.tested:
        farthest = np.abs(at_failures - term.value_at(end)).max()
        if farthest <= _SAME_VALUE * term.span:
            return end
    return None


def _levels_without_failures(levels: Sequence[str], at_failures: "sparse.csr_array") -> tuple[str, ...]:
    """Return a factor's empty levels, given its indicators in the rows with failures. Its reference comes first."""
    rows_at_reference = at_failures.shape[0] - at_failures.sum()
    rows_by_level = np.append(rows_at_reference, at_failures.sum(0))
    return tuple(level for level, n_rows in zip(levels, rows_by_level, strict=True) if n_rows == 0)
