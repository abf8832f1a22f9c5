"""Covariates, and the relations that turn them into terms of log life or of the log hazard."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from bayescr._display import number
from bayescr._numerics import Array
from bayescr.data.labels import NEW, label, natural_order
from bayescr.data.records import Records
from bayescr.data.steps import StepStress
from bayescr.errors import InputError, RowError, choice, real, refuse_rows, show

if TYPE_CHECKING:
    from scipy import sparse

KELVIN_PER_EV = 11604.518121550083
"""The inverse of Boltzmann's constant, exact in the SI."""
MAX_LEVELS = 1000
_ABSOLUTE_ZERO_CELSIUS = -273.15


class _Relation(NamedTuple):
    """A numeric covariate's transform, the inverse of that, and the value that the covariate must exceed."""

    transform: Callable[[Any], Any]
    inverse: Callable[[Any], Any]
    least: float


def _arrhenius(absolute_zero: float) -> _Relation:
    return _Relation(
        transform=lambda temperature: KELVIN_PER_EV / (temperature - absolute_zero),
        inverse=lambda term: KELVIN_PER_EV / term + absolute_zero,
        least=absolute_zero,
    )


_RELATIONS = {
    "linear": _Relation(lambda x: x, lambda term: term, -np.inf),
    "power": _Relation(np.log, np.exp, 0.0),
    "arrhenius": _arrhenius(0.0),
    "arrhenius_celsius": _arrhenius(_ABSOLUTE_ZERO_CELSIUS),
}


@dataclass(frozen=True)
class Term:
    """One regressor: a transformed variable less its reference value, or one level of a factor.

    Attributes
    ----------
    tested : tuple
        The least and greatest value in the test; for a factor, all its levels.
    reference : float, str or None
        The value at which the term is zero, so that the family's own parameters hold there. A pooled factor has none.
    level : str or None
        For a factor, the level that this term indicates.
    by_step : tuple of float or None
        The term's value in each step, if the variable belongs to the stress steps and not to the rows.
    """

    variable: str
    relation: str
    tested: tuple[Any, ...]
    reference: Any
    level: str | None = None
    by_step: tuple[float, ...] | None = None

    @property
    def name(self) -> str:
        """The term's label."""
        return self.variable if self.level is None else f"{self.variable}[{self.level}]"

    @property
    def pooled(self) -> bool:
        """Whether the term is one of a factor's levels whose effects come from one normal law."""
        return self.relation == "pooled"

    @property
    def span(self) -> float:
        """The width of the range that the term took in the test."""
        return 1.0 if self.level is not None else float(np.ptp(self.values(np.array(self.tested))))

    def values(self, raw: Array) -> Array:
        """Turn values of the variable into values of the term."""
        if self.level is not None:
            return (labels_of(raw) == self.level).astype(float)
        transform = _RELATIONS[self.relation].transform
        return transform(raw.astype(float)) - transform(self.reference)

    def variable_at(self, values: Array) -> Array:
        """Turn values of a numeric term back into values of the variable."""
        relation = _RELATIONS[self.relation]
        return relation.inverse(values + relation.transform(self.reference))

    def value_at(self, value: float | str | None) -> float:
        """Return the term's value at one value of the variable. The first of pooled levels stands in for a new one."""
        if self.level is None:
            return float(self.values(np.array([value]))[0])
        return float(value is not None and self.level == (self.tested[0] if self._is_new(value) else label(value)))

    def checked(self, value: object) -> Any:
        """Check one value of the variable that a user asks about."""
        if self.level is None:
            return real(self.variable, value, above=_RELATIONS[self.relation].least)
        if label(value) in self.tested or self._is_new(value):
            return label(value)
        if label(value) == NEW:
            raise InputError(f"Only a 'pooled' covariate has an answer for a new level, and {self.variable!r} is not.")
        try:
            return choice(f"level of {self.variable!r}", label(value), self.tested)
        except InputError as error:
            raise InputError(f"{error}{' For one that was not seen, use bayescr.NEW.' * self.pooled}") from None

    def extrapolation(self, value: Any) -> str | None:
        """Say so if a value of a numeric variable lies outside those tested."""
        if self.level is not None or self.tested[0] <= value <= self.tested[1]:
            return None
        return (
            f"{self.variable} = {number(value)} lies outside the range tested, {number(self.tested[0])} to "
            f"{number(self.tested[1])}: the answer rests on the {self.relation} relation holding there."
        )

    def _is_new(self, value: object) -> bool:
        return self.pooled and label(value) == NEW


def labels_of(raw: Array) -> Array:
    """Write each value of a column as the label of its level."""
    codes, distinct = pd.factorize(raw)
    return np.array([label(value) for value in distinct], dtype=object)[codes]


def design_of(terms: Sequence[Term], columns: Mapping[str, Array]) -> dict[str, Array]:
    """Return what some units' own covariates make of the terms, as `Hazards.clock` reads it.

    Numeric terms make a matrix, in which one that is the same for all units is zero. A factor is an index of its terms.
    """
    design, numeric = {}, [term for term in terms if term.level is None]
    if carried := [term.variable for term in numeric if term.variable in columns]:
        zeros = np.zeros(len(columns[carried[0]]))
        design["design"] = np.stack(
            [t.values(columns[t.variable]) if t.variable in columns else zeros for t in numeric]
        )
    levels = []
    for variable in dict.fromkeys(
        term.variable for term in terms if term.level is not None and term.variable in columns
    ):
        own = {term.level: i for i, term in enumerate(terms) if term.variable == variable}
        levels.append(pd.Series(labels_of(columns[variable])).map(own).fillna(-1).to_numpy(int))
    if levels:
        design |= {"level": np.maximum(levels, 0), "off_reference": np.greater_equal(levels, 0).astype(float)}
    return design


def design_matrix(terms: Sequence[Term], columns: Mapping[str, Array], step: Array) -> "sparse.csr_array":
    """Return every term's value in each row, whose step is given, as a sparse matrix."""
    from scipy import sparse

    design, rows, parts = design_of(terms, columns), np.arange(len(step)), []
    numeric = [i for i, term in enumerate(terms) if term.level is None]
    parts += [(values, np.full(len(rows), i)) for values, i in zip(design.get("design", ()), numeric, strict=False)]
    parts += zip(design.get("off_reference", ()), design.get("level", ()), strict=True)
    parts += [(np.take(term.by_step, step), np.full(len(rows), i)) for i, term in enumerate(terms) if term.by_step]
    values, positions = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_array((values, (np.tile(rows, len(parts)), positions)), (len(rows), len(terms)))


def value_in_step(terms: Sequence[Term], variable: str, step: int) -> float | str:
    """Return the level of a stress variable in one step."""
    in_step = {term: term.by_step[step] for term in terms if term.variable == variable and term.by_step}
    first = next(iter(in_step))
    if first.level is not None:
        return next((str(term.level) for term, indicator in in_step.items() if indicator), first.reference)
    # An end of the range is given exactly, and not back from its transform.
    ends = [end for end in first.tested if np.isclose(first.value_at(end), in_step[first], rtol=1e-12, atol=0)]
    return ends[0] if ends else float(first.variable_at(np.array(in_step[first])))


def term_correlations(terms: Sequence[Term], columns: Mapping[str, Array], weights: Array) -> Array:
    """Return the matrix of correlations between some terms: all over weighted rows, or all over weighted steps."""
    own_columns = {term.variable: columns[term.variable] for term in terms if term.by_step is None}
    steps = np.zeros(len(weights), int) if own_columns else np.arange(len(weights))
    design = design_matrix(terms, own_columns, steps)
    shares = weights / weights.sum()
    means = shares @ design
    covariance = (design.T @ design.multiply(shares[:, None])).toarray() - np.outer(means, means)
    spreads = np.sqrt(np.diag(covariance))
    return covariance / np.outer(spreads, spreads)


def build_terms(
    relations: object, steps: StepStress | None, units: Records | None, name_rows: Callable[[RowError], str] = str
) -> tuple[Term, ...]:
    """Turn ``{variable: relation}`` into terms, taking each variable from the step levels or else from the units."""
    if not relations:
        return ()
    if not isinstance(relations, Mapping):
        raise InputError(
            f"covariates must map variables to relations, as {{'kelvin': 'arrhenius'}}, not {show(relations)}."
        )
    levels = {} if steps is None else steps.levels
    terms: list[Term] = []
    for given, relation in relations.items():
        known = [*levels, *([] if units is None else units.columns)]
        any_case = next((name for name in known if name.casefold() == str(given).casefold()), given)
        variable = choice("covariate", given if given in known else any_case, known)
        choice("relation", relation, ["factor", "pooled", *_RELATIONS])
        if variable in levels or units is None:
            if relation == "pooled":
                raise InputError(f"{variable!r} belongs to the stress steps, and only a column of the rows is pooled.")
            raw = pd.Series(levels[variable]).to_numpy()
            found = _terms(variable, relation, raw, np.ones(len(raw)), lambda e: f"{e}".replace("row ", "step "))
            terms += [replace(term, by_step=tuple(term.values(raw).tolist())) for term in found]
        else:
            order = units.categories.get(variable, ())
            terms += _terms(variable, relation, units.columns[variable], units.count, name_rows, order)
    return tuple(terms)


def _terms(
    variable: str,
    relation: str,
    raw: Array,
    count: Array,
    describe: Callable[[RowError], str],
    order: Sequence[str] = (),
) -> list[Term]:
    try:
        refuse_rows(pd.isna(raw), f"The covariate {variable!r} is missing")
        if relation in _RELATIONS:
            terms = [_numeric(variable, relation, raw, count)]
        else:
            terms = _factor(variable, relation, _levels(raw, order))
    except RowError as error:
        raise InputError(describe(error)) from None
    if not terms or terms[0].tested[0] == terms[0].tested[-1]:
        raise InputError(
            f"The covariate {variable!r} is {show(raw[0])} throughout, so it can have no effect to estimate."
        )
    return terms


def _levels(raw: Array, order: Sequence[str]) -> list[str]:
    """List the levels that occur: in their stated order if they have one, and otherwise sorted."""
    distinct = pd.unique(raw)
    if order:
        present = set(map(label, distinct))
        return [level for level in order if level in present]
    return [label(x) for x in np.sort(distinct)] if raw.dtype.kind in "if" else natural_order(map(label, distinct))


def _factor(variable: str, relation: str, levels: list[str]) -> list[Term]:
    if len(levels) > MAX_LEVELS:
        raise InputError(f"The factor {variable!r} has {len(levels):,} levels, and the limit is {MAX_LEVELS}.")
    tested = tuple(levels)
    if relation == "factor":
        return [Term(variable, relation, tested, levels[0], level) for level in levels[1:]]
    if NEW in levels:
        raise InputError(f"A level of {variable!r} is {NEW!r}, which stands for one that was not seen. Rename it.")
    return [Term(variable, relation, tested, None, level) for level in levels]


def _numeric(variable: str, relation: str, raw: Array, count: Array) -> Term:
    transform, inverse, least = _RELATIONS[relation]
    values = np.asarray(pd.to_numeric(raw, errors="coerce"), dtype=float)
    refuse_rows(~np.isfinite(values), f"The covariate {variable!r} must be a finite number, or else a 'factor'", raw)
    refuse_rows(values <= least, f"For the relation {relation!r}, {variable!r} must be above {least:g}", values)
    distinct, index = np.unique(values, return_inverse=True)
    weights = np.bincount(index, count)
    reference = inverse(float(weights @ transform(distinct) / weights.sum()))  # the mean on the transformed scale
    return Term(variable, relation, (float(distinct[0]), float(distinct[-1])), float(reference))
