"""Covariates whose effects the data cannot give: those that move together, and those that separate the failures."""

import itertools
from dataclasses import dataclass

import numpy as np

from bayescr._display import counted
from bayescr.data.records import Records
from bayescr.data.steps import step_of
from bayescr.errors import InputError, listing
from bayescr.spec.covariates import design_matrix, term_correlations
from bayescr.spec.prior.joint_prior import JointPrior
from bayescr.spec.structure import Structure

_NO_VARIANCE = 1e-11
_SAME_VALUE = 1e-9
_NAMED = 5


def refuse_collinear_terms(priors: JointPrior, records: Records) -> None:
    """Refuse terms of which one is a linear function of the others, unless stated priors settle the split."""
    structure = priors.structure
    effects = structure.effects.T
    left_open = [
        term
        for term, elements in zip(structure.terms, effects, strict=True)
        if not term.pooled and any(i in priors.of_element and priors.of_element[i].by_default for i in elements)
    ]
    for terms, rows in (
        ([term for term in left_open if term.by_step is None], len(records.time)),
        ([term for term in left_open if term.by_step is not None], len(structure.starts)),
    ):
        if len({term.variable for term in terms}) < 2:
            continue
        variances, directions = np.linalg.eigh(term_correlations(terms, records.columns, np.ones(rows)))
        if variances[0] < _NO_VARIANCE:
            involved = dict.fromkeys(t.variable for t, x in zip(terms, directions[:, 0], strict=True) if abs(x) > 1e-5)
            raise InputError(
                f"The covariates {listing(involved)} are collinear: one follows from the others, so the data cannot "
                f"tell their effects apart. Leave one out, or state a prior for its {structure.effect_name!r}."
            )


@dataclass(frozen=True)
class Separation:
    """A covariate that separates a cause's failures: none lie in its `empty_levels`, or all lie at one `end`."""

    cause: int
    variable: str
    empty_levels: tuple[str, ...] = ()
    end: float | None = None

    def describe(self, structure: Structure) -> str:
        """Say where the failures lie."""
        name = structure.causes[self.cause]
        if self.end is None:
            named, others = self.empty_levels[:_NAMED], self.empty_levels[_NAMED:]
            more = f" and {counted(len(others), 'other level')}" if others else ""
            return f"cause {name} never failed at {self.variable} = {listing(named)}{more}"
        return f"cause {name} failed only at {self.variable} = {self.end:.10g}, an end of its range"

    def bound_on(self, structure: Structure, index: int) -> str | None:
        """Say which bounds the data leave an element, if it is an effect that this separation lets run off."""
        element = structure.elements[index]
        term = None if element.term is None else structure.terms[element.term]
        if term is None or term.variable != self.variable or element.cause != self.cause:
            return None
        if self.end is not None:
            subject = "its"
            hazard_ratio_can_grow = term.value_at(self.end) > 0
        elif term.reference in self.empty_levels and term.level in self.empty_levels:
            return f"The data give no bound on the {element.name} between two such levels."
        elif term.reference in self.empty_levels:
            subject = "another level's"
            hazard_ratio_can_grow = True
        elif term.level in self.empty_levels:
            subject = "such a level's"
            hazard_ratio_can_grow = False
        else:
            return None
        side = "a lower" if hazard_ratio_can_grow == structure.on_hazard else "an upper"
        return f"For {subject} {element.name}, the data give only {side} bound."


def separations(structure: Structure, records: Records) -> list[Separation]:
    """Find the covariates of which all of a cause's failures lie at one end, or in only some of the levels."""
    variables = dict.fromkeys(term.variable for term in structure.terms if not term.pooled)
    found = []
    for cause in range(len(structure.causes)):
        if not structure.constraints.can_vanish(cause) or not records.sets[records.pattern, cause].any():
            continue
        for variable in variables:
            if separation := _separation(structure, records, cause, variable):
                found.append(separation)
    return found


def _separation(structure: Structure, records: Records, cause: int, variable: str) -> Separation | None:
    is_own = [term.variable == variable for term in structure.terms]
    terms = list(itertools.compress(structure.terms, is_own))
    effects = structure.effects[cause, is_own]
    if any(not structure.constraints.estimated[i] or len(structure.constraints.causes_of(i)) > 1 for i in effects):
        return None
    first = terms[0]
    if first.by_step is not None and not records.facts.exact_times:
        return None  # an interval can span several steps
    columns = {} if first.by_step else {variable: records.columns[variable]}
    failed = records.sets[records.pattern, cause]
    at_failures = design_matrix(terms, columns, step_of(records.time, structure.starts))[failed]
    if first.level is None:
        for end in first.tested:
            if np.abs(at_failures.toarray() - first.value_at(end)).max() <= _SAME_VALUE * first.span:
                return Separation(cause, variable, end=end)
        return None
    rows_by_level = np.append(failed.sum() - at_failures.sum(), at_failures.sum(0))
    empty_levels = tuple(itertools.compress(first.tested, rows_by_level == 0))
    return Separation(cause, variable, empty_levels) if empty_levels else None
