"""From a user's ``covariates={variable: relation}``, and the data, to covariates."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.data.labels import NEW, label, natural_order, place_of_name
from bayescr.data.records import Records
from bayescr.data.steps import StepStress
from bayescr.errors import InputError, RowError, choice, refuse_rows, show, warn
from bayescr.spec.covariates.covariate import Covariate
from bayescr.spec.covariates.dates import as_years, is_date
from bayescr.spec.covariates.relations import NUMERIC_RELATIONS
from bayescr.spec.covariates.smooth import FEWEST_VALUES, knots_among

MAX_LEVELS = 1000
"""The most levels that a factor may have. Each is a parameter of every cause."""

_FAR_REFERENCE = 5
"""So many widths of the range tested. At about twenty, the likelihood's ridge is too narrow for its search."""

_RELATIONS_OF_DATES = ("linear", "smooth")
"""The calendar has no true zero, which the other relations need."""


class _Weighed(NamedTuple):
    """Values of a covariate, and the weight of each in its reference and its knots."""

    values: Array
    weights: Array


@dataclass(frozen=True)
class CovariateColumn:
    """One covariate as the data hold it.

    Attributes
    ----------
    name, relation : str
    values : array
        Its value in each row, spell or step.
    weighed : _Weighed
    order : sequence of str
        The order of its levels, if the data state one.
    is_stress : bool
        Whether it belongs to the steps.
    """

    name: str
    relation: str
    values: Array
    weighed: _Weighed
    order: Sequence[str] = ()
    is_stress: bool = False


def columns_of(relations: object, steps: StepStress | None, units: Records | None) -> list[CovariateColumn]:
    """Find each variable of ``{variable: relation}`` among the step levels, or else in the units."""
    if not relations:
        return []
    if not isinstance(relations, Mapping):
        raise InputError(
            f"covariates must map variables to relations, as {{'kelvin': 'arrhenius'}}, not {show(relations)}."
        )
    stresses = {} if steps is None else steps.levels
    known = [*stresses, *([] if units is None else units.columns)]
    columns = []
    for given, relation in relations.items():
        name = spelt_as_known(given, known)
        choice("relation", relation, ["factor", "pooled", *NUMERIC_RELATIONS])
        if name in stresses or units is None:
            columns.append(_column_of_steps(name, relation, pd.Series(stresses[name]).to_numpy()))
        else:
            columns.append(column_of_rows(name, relation, units))
    return columns


def spelt_as_known(given: object, known: Sequence[str], what: str = "covariate") -> str:
    """Return the covariate that a user means, in whatever case they wrote its name, or refuse the name."""
    place = place_of_name(given, known, "the data")
    return str(choice(what, given, known)) if place is None else known[place]


def column_of_rows(name: str, relation: str, units: Records) -> CovariateColumn:
    """Return a covariate's value in each row, or in each spell. A unit counts once, however many spells it has."""
    order = units.categories.get(name, ())
    if units.spells is None:
        values = units.columns[name]
        return CovariateColumn(name, relation, values, _Weighed(values, units.count), order)
    # How the lives were split into spells must leave no trace in the reference, even in its last digit.
    merged = units.distinct([name])
    weighed = _Weighed(merged.by_spell().columns[name], merged.units_by_spell())
    return CovariateColumn(name, relation, units.spells.columns[name][units.spells.watched], weighed, order)


def _column_of_steps(name: str, relation: str, by_step: Array) -> CovariateColumn:
    """Return a variable that has a value in each step. All steps count alike in its reference."""
    if relation == "pooled":
        raise InputError(f"{name!r} belongs to the stress steps, and only a column of the rows is pooled.")
    return CovariateColumn(name, relation, by_step, _Weighed(by_step, np.ones(len(by_step))), is_stress=True)


def covariate_of(column: CovariateColumn, name_rows: Callable[[RowError], str]) -> Covariate:
    """Return the covariate that a column holds, or refuse its values. `name_rows` words a fault in some rows."""
    is_missing = pd.isna(column.values)
    try:
        refuse_rows(is_missing, f"The covariate {column.name!r} is missing")
        covariate = _numeric(column) if column.relation in NUMERIC_RELATIONS else _factor(column)
    except RowError as error:
        if column.is_stress:
            raise InputError(str(error).replace("row ", "step ")) from None
        remedy = " To leave such units out, use missing='drop'." if is_missing.any() else ""
        raise InputError(name_rows(error) + remedy) from None

    if covariate.tested[0] == covariate.tested[-1]:
        raise InputError(
            f"The covariate {column.name!r} is {show(column.values[0])} throughout, so it can have no effect to "
            "estimate."
        )
    if column.is_stress:
        by_step = covariate.numbers(column.values).tolist() if covariate.is_numeric else map(label, column.values)
        return replace(covariate, by_step=tuple(by_step))
    return covariate


def with_reference(covariate: Covariate, value: object) -> Covariate:
    """Give a covariate the reference that a user states."""
    if covariate.pooled:
        raise InputError(f"{covariate.name!r} is pooled, and has no reference: the parameters are a typical level's.")
    try:
        restated = replace(covariate, reference=covariate.checked(value), reference_is_stated=True)
    except InputError as error:
        raise InputError(f"In reference: {error}") from None
    if restated.is_numeric:
        _warn_if_reference_is_far(restated)
    return restated


def _warn_if_reference_is_far(covariate: Covariate) -> None:
    ends = covariate.centred(np.array(covariate.tested))
    if np.abs(ends).min() > _FAR_REFERENCE * np.ptp(ends):
        least, greatest = map(covariate.written, covariate.tested)
        warn(
            f"The reference {covariate.name} = {covariate.written(covariate.reference)} lies far outside the range "
            f"tested, {least} to {greatest}. The parameters there are so poorly known that mle() may find no estimate, "
            "even of an answer that the data decide. Choose a reference within the range."
        )


def _numeric(column: CovariateColumn) -> Covariate:
    """Return a numeric covariate, whose reference is the units' mean on the transformed scale."""
    name = column.name
    relation = NUMERIC_RELATIONS[column.relation]
    holds_dates = is_date(column.values[0])
    if holds_dates:
        choice(f"relation for the dates of {name!r}", column.relation, _RELATIONS_OF_DATES)

    def as_numbers(raw: Array) -> Array:
        return as_years(raw) if holds_dates else np.asarray(pd.to_numeric(raw, errors="coerce"), dtype=float)

    values = as_numbers(column.values)
    wanted = "a date such as 2024-03-31" if holds_dates else "a finite number, or else a 'factor'"
    refuse_rows(~np.isfinite(values), f"The covariate {name!r} must be {wanted}", column.values)
    too_low = f"For the relation {column.relation!r}, {name!r} must be above {relation.least:g}"
    refuse_rows(values <= relation.least, too_low, values)

    # A sum over the distinct values does not depend on the order of the rows, even in its last digit.
    distinct, index = np.unique(as_numbers(column.weighed.values), return_inverse=True)
    weights = np.bincount(index, column.weighed.weights)
    mean = weights @ relation.transform(distinct) / weights.sum()
    return Covariate(
        name,
        column.relation,
        tested=(float(values.min()), float(values.max())),
        reference=float(relation.inverse(mean)),
        knots=_knots(name, distinct, weights) if column.relation == "smooth" else (),
        holds_dates=holds_dates,
    )


def _knots(name: str, distinct: Array, weights: Array) -> tuple[float, ...]:
    if len(distinct) < FEWEST_VALUES:
        raise InputError(
            f"A smooth covariate needs at least {FEWEST_VALUES} distinct values, and {name!r} has {len(distinct)}. "
            "Make it 'linear' or a 'factor'."
        )
    return knots_among(distinct, weights)


def _factor(column: CovariateColumn) -> Covariate:
    """Return a factor whose first level is the reference, unless the levels are pooled."""
    name = column.name
    levels = tuple(_levels(column))
    if len(levels) > MAX_LEVELS:
        raise InputError(f"The factor {name!r} has {len(levels):,} levels, and the limit is {MAX_LEVELS}.")
    if column.relation != "pooled":
        return Covariate(name, column.relation, levels, reference=levels[0])
    if NEW in levels:
        raise InputError(f"A level of {name!r} is {NEW!r}, which stands for one that was not seen. Rename it.")
    return Covariate(name, column.relation, levels, reference=None)


def _levels(column: CovariateColumn) -> list[str]:
    """List the levels that occur: in their stated order if they have one, and otherwise sorted."""
    distinct = pd.unique(column.values)
    if column.order:
        present = {label(value) for value in distinct}
        return [level for level in column.order if level in present]
    holds_numbers = column.values.dtype.kind in "if"
    if holds_numbers:
        return [label(value) for value in np.sort(distinct)]
    return natural_order(label(value) for value in distinct)
