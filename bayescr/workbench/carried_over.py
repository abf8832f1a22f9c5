"""Carrying a model over to another test, so that its parameters keep their meaning.

A structure that is built afresh takes its references, levels and knots from the new units, and the same numbers would
then be another product.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayescr._display import counted
from bayescr._numerics import Array
from bayescr.data.records import Records
from bayescr.data.steps import StepStress, step_starts
from bayescr.errors import InputError, NotAvailableError, listing, show, warn
from bayescr.spec.assumptions import as_arguments, assuming
from bayescr.spec.covariates.covariate import Covariate
from bayescr.spec.covariates.term import Term
from bayescr.spec.declaration import Assumptions
from bayescr.spec.parts.spline import Spline
from bayescr.spec.parts.steps import Steps
from bayescr.spec.structure import Structure


def carried_over(structure: Structure, steps: StepStress | None, units: Records | None) -> Structure:
    """Return a structure for a test with other steps and units, or refuse one that its parameters do not describe."""
    covariates = {name: _in_new_test(covariate, steps, units) for name, covariate in structure.regressed_on.items()}
    for factor in structure.groupings.values():
        _require_usable(factor, _column_of(factor, units))

    terms = tuple(_term_of(term, covariates) for term in structure.terms)
    moved = replace(structure, starts=step_starts(steps), terms=terms, assumptions=Assumptions())
    changing = [] if units is None else units.changing_columns(moved.row_variables)
    moved = replace(moved, changing=tuple(changing))

    _refuse_other_free_steps(structure, moved)
    moved.part(Spline).refuse_what_it_cannot_take(moved.on_hazard or not terms)
    return assuming(moved, **as_arguments(structure))


def warn_of_untested_conditions(structure: Structure, units: Records | None) -> None:
    """Warn if a test's steps or units lie outside the conditions that a structure was fitted under."""
    for covariate in structure.covariates.values():
        values = _column_of(covariate, units) if covariate.by_step is None else np.array(covariate.by_step)
        for sentence in covariate.extrapolations(values):
            warn(sentence)


def _in_new_test(covariate: Covariate, steps: StepStress | None, units: Records | None) -> Covariate:
    """Return a covariate as a stress of some steps, if they have it, and otherwise as a column of some units."""
    if steps is None or covariate.name not in steps.levels:
        _require_usable(covariate, _column_of(covariate, units))
        return replace(covariate, by_step=None)
    if covariate.pooled:
        raise InputError(f"{covariate.name!r} is pooled, so it must be a column of units=, and no level of the steps.")
    by_step = steps.levels[covariate.name]
    _require_usable(covariate, np.array(by_step, object))
    return replace(covariate, by_step=tuple(map(covariate.checked, by_step)))


def _column_of(covariate: Covariate, units: Records | None) -> Array:
    """Return a covariate's value in each spell of some units, which must have it."""
    name = covariate.name
    if units is None or name not in units.columns:
        example = covariate.as_given(covariate.tested[0])
        raise InputError(
            f"The truth depends on {name!r}, which this test lacks. Give the units a column of that name, as in "
            f"units={{{name!r}: [...]}}; or test all at one value, as in post.at({name}={example!r})."
        )
    return units.by_spell().columns[name]


def _require_usable(covariate: Covariate, values: Array) -> None:
    """Refuse values that a covariate cannot take, and those from which a test could not estimate all its effects."""
    name = covariate.name
    distinct = pd.unique(values).tolist()
    if any(map(covariate.is_new_level, distinct)):
        raise NotAvailableError(f"To test a new level of {name!r}, give post.at({name}=bayescr.NEW) as the truth.")
    checked = {covariate.checked(value) for value in distinct}
    if len(checked) == 1:
        raise InputError(
            f"The covariate {name!r} is {show(distinct[0])} throughout this test, so it has no effect to estimate. "
            "Vary it; or set it with .at(...) on a posterior that supplies the truth."
        )
    if covariate.is_numeric or covariate.pooled:
        return
    absent = [level for level in covariate.tested if level not in checked]
    if absent:
        raise InputError(
            f"The model has parameters for each level of {name!r}, and this test has no unit at {listing(absent)}. "
            "Test every level; or set one with .at(...) on a posterior that supplies the truth."
        )


def _term_of(term: Term, covariates: Mapping[str, Covariate]) -> Term:
    """Return the same term of some other covariates of the same names."""
    times = None if term.times is None else _term_of(term.times, covariates)
    return replace(term, covariate=covariates[term.covariate.name], times=times)


def _refuse_other_free_steps(structure: Structure, moved: Structure) -> None:
    """Refuse steps that need other time scales than the parameters have."""
    available = structure.part(Steps).time_scales
    needed = moved.part(Steps).time_scales
    if needed == available:
        return
    stresses = f", and its levels name none of {listing(structure.covariates)}" if structure.covariates else ""
    raise InputError(
        f"The truth has parameters for {counted(available, 'level')} of stress, but this test has "
        f"{counted(needed, 'step')}{stresses}. Give as many steps, or hold one with .at(step=1) and give none."
    )
