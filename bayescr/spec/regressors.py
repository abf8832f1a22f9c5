"""Covariates whose effects the data cannot give: those that move together, and those that separate the failures."""

import numpy as np

from bayescr.data.records import Records
from bayescr.data.steps import step_of
from bayescr.errors import InputError, listing
from bayescr.spec.covariates import design_matrix, term_correlations
from bayescr.spec.joint_prior import JointPrior
from bayescr.spec.structure import Structure

_NO_VARIANCE = 1e-11
_NAMED = 5


def refuse_collinear_terms(priors: JointPrior, records: Records) -> None:
    """Refuse terms of which one is a linear function of the others, unless stated priors settle the split."""
    structure = priors.structure
    effects = structure.variables[structure.effect_name].elements.T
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


def separations(structure: Structure, records: Records) -> list[str]:
    """Say of which covariates all of a cause's failures lie at one end, or in only some of the levels."""
    terms = {term.variable: term for term in structure.terms if not term.pooled}
    found, steps = [], step_of(records.time, structure.starts)
    for cause, name in enumerate(structure.causes):
        failed = records.sets[records.pattern, cause]
        for variable, first in terms.items() if failed.any() else ():
            own = [term for term in structure.terms if term.variable == variable]
            effects = structure.variables[structure.effect_name].elements[
                cause, [term.variable == variable for term in structure.terms]
            ]
            if not structure.can_vanish(cause) or any(
                not structure.estimated[i] or len(structure.causes_of(i)) > 1 for i in effects
            ):
                continue
            if first.by_step is not None and records.after is not None:
                continue  # an interval can span several steps
            seen = design_matrix(own, {} if first.by_step else {variable: records.columns[variable]}, steps)[failed]
            if first.level is None:
                values, ends = seen.toarray(), first.values(np.array(first.tested))
                at = [
                    x
                    for x, end in zip(first.tested, ends, strict=True)
                    if np.abs(values - end).max() <= 1e-9 * first.span
                ]
                found += [f"cause {name} failed only at {variable} = {x:.10g}, an end of its range" for x in at]
            else:
                counts = np.append(failed.sum() - seen.sum(), seen.sum(0))
                if empty := [level for level, count in zip(first.tested, counts, strict=True) if not count]:
                    found.append(f"cause {name} never failed at {variable} = {listing(empty, _NAMED)}")
    return found
