"""From a user's ``covariates={variable: relation}`` to terms."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.data.labels import NEW, label, natural_order
from bayescr.data.records import Records
from bayescr.data.steps import StepStress
from bayescr.errors import InputError, RowError, choice, refuse_rows, show
from bayescr.spec.covariates.relations import NUMERIC_RELATIONS
from bayescr.spec.covariates.term import Term

MAX_LEVELS = 1000
"""The most levels that a factor may have. Each is a parameter of every cause."""


class _Weighed(NamedTuple):
    """Values of a covariate, and the weight of each in its reference."""

    values: Array
    weights: Array


@dataclass(frozen=True)
class _CovariateColumn:
    """One covariate as the data hold it.

    Attributes
    ----------
    variable : str
    values : array
        Its value in each row, spell or step.
    weighed : _Weighed
    order : sequence of str
        The order of its levels, if the data state one.
    """

    variable: str
    values: Array
    weighed: _Weighed
    order: Sequence[str] = ()


def build_terms(
    relations: object, steps: StepStress | None, units: Records | None, name_rows: Callable[[RowError], str] = str
) -> tuple[Term, ...]:
    """Turn ``{variable: relation}`` into terms, taking each variable from the step levels or else from the units.

    `name_rows` words a fault in some rows of ``units.by_spell()``.
    """
    if not relations:
        return ()
    if not isinstance(relations, Mapping):
        raise InputError(
            f"covariates must map variables to relations, as {{'kelvin': 'arrhenius'}}, not {show(relations)}."
        )
    stresses = {} if steps is None else steps.levels
    columns = {} if units is None else units.columns
    terms: list[Term] = []
    for given, relation in relations.items():
        variable = _known_variable(given, [*stresses, *columns])
        choice("relation", relation, ["factor", "pooled", *NUMERIC_RELATIONS])
        if variable in stresses or units is None:
            terms += _terms_of_stress(variable, relation, pd.Series(stresses[variable]).to_numpy())
        else:
            terms += _terms(_column_of_rows(variable, units), relation, name_rows)
    return tuple(terms)


def _column_of_rows(variable: str, units: Records) -> _CovariateColumn:
    """Return a covariate's value in each row, or in each spell. A unit counts once, however many spells it has."""
    order = units.categories.get(variable, ())
    if units.spells is None:
        values = units.columns[variable]
        return _CovariateColumn(variable, values, _Weighed(values, units.count), order)
    # How the lives were split into spells must leave no trace in the reference, even in its last digit.
    merged = units.distinct([variable])
    weighed = _Weighed(merged.by_spell().columns[variable], merged.units_by_spell())
    return _CovariateColumn(variable, units.spells.columns[variable][units.spells.watched], weighed, order)


def _known_variable(given: str, known: Sequence[str]) -> str:
    """Return the covariate that a user means, in whatever case they wrote its name, or refuse the name."""
    if given not in known:
        for name in known:
            if name.casefold() == str(given).casefold():
                return name
    return choice("covariate", given, known)


def _terms_of_stress(variable: str, relation: str, by_step: Array) -> list[Term]:
    """Return the terms of a variable that has a value in each step. All steps count alike in its reference."""
    if relation == "pooled":
        raise InputError(f"{variable!r} belongs to the stress steps, and only a column of the rows is pooled.")
    column = _CovariateColumn(variable, by_step, _Weighed(by_step, np.ones(len(by_step))))
    terms = _terms(column, relation, _name_steps)
    return [replace(term, by_step=tuple(term.values(by_step).tolist())) for term in terms]


def _name_steps(error: RowError) -> str:
    return str(error).replace("row ", "step ")


def _terms(column: _CovariateColumn, relation: str, name_rows: Callable[[RowError], str]) -> list[Term]:
    """Return one covariate's terms, or refuse its values."""
    try:
        refuse_rows(pd.isna(column.values), f"The covariate {column.variable!r} is missing")
        is_numeric = relation in NUMERIC_RELATIONS
        terms = [_numeric_term(column, relation)] if is_numeric else _factor_terms(column, relation)
    except RowError as error:
        raise InputError(name_rows(error)) from None

    is_constant = not terms or terms[0].tested[0] == terms[0].tested[-1]
    if is_constant:
        raise InputError(
            f"The covariate {column.variable!r} is {show(column.values[0])} throughout, so it can have no effect to "
            "estimate."
        )
    return terms


def _numeric_term(column: _CovariateColumn, relation_name: str) -> Term:
    """Return a numeric covariate's term, whose reference is the units' mean on the transformed scale."""
    variable = column.variable
    relation = NUMERIC_RELATIONS[relation_name]
    values = np.asarray(pd.to_numeric(column.values, errors="coerce"), dtype=float)
    not_a_number = f"The covariate {variable!r} must be a finite number, or else a 'factor'"
    refuse_rows(~np.isfinite(values), not_a_number, column.values)
    too_low = f"For the relation {relation_name!r}, {variable!r} must be above {relation.least:g}"
    refuse_rows(values <= relation.least, too_low, values)

    # A sum over the distinct values does not depend on the order of the rows, even in its last digit.
    distinct, index = np.unique(pd.to_numeric(column.weighed.values).astype(float), return_inverse=True)
    weights = np.bincount(index, column.weighed.weights)
    mean = weights @ relation.transform(distinct) / weights.sum()
    tested = (float(values.min()), float(values.max()))
    return Term(variable, relation_name, tested, reference=float(relation.inverse(mean)))


def _factor_terms(column: _CovariateColumn, relation: str) -> list[Term]:
    """Return a term for each level but the first, which is the reference; or for every level, if they are pooled."""
    variable = column.variable
    levels = tuple(_levels(column))
    if len(levels) > MAX_LEVELS:
        raise InputError(f"The factor {variable!r} has {len(levels):,} levels, and the limit is {MAX_LEVELS}.")
    if relation == "factor":
        return [Term(variable, relation, levels, reference=levels[0], level=level) for level in levels[1:]]
    if NEW in levels:
        raise InputError(f"A level of {variable!r} is {NEW!r}, which stands for one that was not seen. Rename it.")
    return [Term(variable, relation, levels, reference=None, level=level) for level in levels]


def _levels(column: _CovariateColumn) -> list[str]:
    """List the levels that occur: in their stated order if they have one, and otherwise sorted."""
    distinct = pd.unique(column.values)
    if column.order:
        present = {label(value) for value in distinct}
        return [level for level in column.order if level in present]
    holds_numbers = column.values.dtype.kind in "if"
    if holds_numbers:
        return [label(value) for value in np.sort(distinct)]
    return natural_order(label(value) for value in distinct)
