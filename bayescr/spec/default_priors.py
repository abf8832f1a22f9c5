"""Which default prior each parameter of a model gets. The numbers are in `bayescr.priors.defaults`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.data.labels import label
from bayescr.data.life_test import LifeTest
from bayescr.families import EXPONENTIAL, SPLINE
from bayescr.families.family import TIME_KINDS
from bayescr.families.susceptible import SUSCEPTIBLE, Defective, law_of
from bayescr.priors import defaults
from bayescr.priors.on_covariates import Exposure, OnAverage, OnShares
from bayescr.priors.values import Prior
from bayescr.spec.covariates import Term, term_correlations
from bayescr.spec.effect_laws import hazard_direction, spread_of
from bayescr.spec.structure import Structure

_FEW_FAILING = 0.25
"""If no more than this share of the units failed, those at the covariates' mean were not all gone early."""

_LEAST_OWN_VARIANCE = 1e-6
"""Terms may be wholly collinear, if one of them has a stated prior."""

_NEARLY = 0.8
"""A level that has a unit of this share of some age is taken to have been watched until then."""


def default_priors(open_elements: Sequence[int], structure: Structure, data: LifeTest) -> dict[tuple[int, ...], Prior]:
    """Return priors for the elements that a user left open, each under the elements that it governs."""
    covariates = {term.variable: term for term in structure.terms if not term.pooled}
    exposures = {variable: _exposure_shares(term, data) for variable, term in covariates.items()}
    own_variances = _own_variances(structure, data)
    priors: dict[tuple[int, ...], Prior] = {}
    for elements, variable in effects_by_covariate(open_elements, structure):
        term, shares = covariates[variable], exposures[variable]
        values = _two_values(term, shares, own_variances[variable]) if term.level is None else tuple(shares.items())
        failures_seen = float(data.life_table.possible[:, structure.causes_of(elements[0])].sum())
        if term.level is None and len(shares) > 2:
            failures = defaults.failures_for_a_slope(len(covariates), failures_seen)
        else:
            failures = defaults.failures_at_each_value(len(values), len(covariates), failures_seen)
        priors[elements] = OnShares(values, failures, _shape_power(structure, data, elements[0]))
    others = [index for index in open_elements if structure.elements[index].term is None]
    averaged_over = {variable: _for_averaging(term, exposures[variable]) for variable, term in covariates.items()}
    for elements, prior in _for_other_parameters(others, structure, data).items():
        is_averaged = averaged_over and _changes_with_covariates(structure, elements[0])
        priors[elements] = OnAverage(prior, averaged_over) if is_averaged else prior
    return priors


def effects_by_covariate(elements: Sequence[int], structure: Structure) -> list[tuple[tuple[int, ...], str]]:
    """Group the effects among some elements by cause and covariate, and name each group's covariate."""
    groups: dict[tuple[int, str], list[int]] = {}
    for index in sorted(elements):
        element = structure.elements[index]
        if element.term is not None:
            groups.setdefault((element.cause, structure.terms[element.term].variable), []).append(index)
    return [(tuple(group), variable) for (_, variable), group in groups.items()]


def _for_other_parameters(elements: list[int], structure: Structure, data: LifeTest) -> dict[tuple[int, ...], Prior]:
    chooser = defaults.Defaults(data.distinct, data.life_table)
    hazard_was_observed = _hazard_was_observed(structure, data, chooser.observed_time)
    priors: dict[tuple[int, ...], Prior] = {}
    rates = [index for index in elements if structure.elements[index].kind == "rate"]
    for index in elements:
        element = structure.elements[index]
        rates_of_step = tuple(rate for rate in rates if structure.elements[rate].step == element.step)
        if element.kind == "sd":
            priors[index,] = defaults.FOR_EFFECT_SD if element.covariate else defaults.FOR_INCREMENT_SD
        elif element.parameter is None:
            priors[index,] = defaults.for_acceleration()
        elif structure.exponential and len(rates_of_step) == len(structure.causes) > 2:
            priors[rates_of_step] = chooser.for_all_rates(element.step)
        elif element.kind == "fraction":
            priors[index,] = chooser.for_fraction(element.cause)
        elif element.kind in TIME_KINDS and _is_defective(structure, element.cause):
            priors[index,] = chooser.for_susceptible_life(element.cause)
        elif element.sets_time and law_of(structure.families[element.cause]) not in (EXPONENTIAL, SPLINE):
            priors[index,] = chooser.for_time_scale(element.cause, element.step, hazard_was_observed)
        else:
            priors[index,] = chooser.for_parameter(element.parameter, element.step)
    return priors


def _hazard_was_observed(structure: Structure, data: LifeTest, time: float) -> bool:
    """Whether the data bound the cumulative hazard at some time, under the conditions that a default holds at.

    It can be huge if the stress rose, or if covariates set apart units that were all gone long before that time. A
    prior that expects it to be moderate would then flatten the shape.
    """
    if len(structure.starts) > 1:
        return False
    if not structure.terms:
        return True
    if data.n_failures > _FEW_FAILING * data.n_units:
        return False
    records = data.records
    rows = pd.DataFrame({"age": records.time, "failed": records.failed})
    for variable in structure.without_pooling().row_variables:
        values = records.columns[variable]
        is_factor = structure.covariate_argument()[variable] == "factor"
        if is_factor or len(pd.unique(values)) == 2:
            levels = rows.groupby(values, sort=False).agg({"age": "max", "failed": "sum"})
            if ((levels["failed"] > 0) & (levels["age"] < _NEARLY * time)).any():
                return False
    return True


def _is_defective(structure: Structure, cause: int) -> bool:
    """Whether some units cannot fail from a cause. With its fraction fixed at 1, it gets its own law's defaults."""
    own = [i for i in structure.elements_of([cause]) if structure.elements[i].name == SUSCEPTIBLE]
    return isinstance(structure.families[cause], Defective) and bool(structure.fixed_entries[own] != 1)


def _changes_with_covariates(structure: Structure, index: int) -> bool:
    """Whether what an element's default is stated on would be another thing at another reference."""
    element = structure.elements[index]
    shared = len(structure.causes_of(index)) > 1  # it then holds at the reference, by the model's own assumption
    return not shared and (element.sets_time or hazard_direction(structure, index) != 0)


def _exposure_shares(term: Term, data: LifeTest) -> pd.Series:
    """Return the share of the time on test that was spent at each value of a term's covariate."""
    records = data.records
    if term.by_step is not None and data.steps is not None:
        values = pd.Series(data.steps.levels[term.variable]).to_numpy()
        time = pd.Series(data.life_table.time)
    else:
        values = records.columns[term.variable]
        watched = records.time if records.entry is None else records.time - records.entry
        time = pd.Series(records.count * watched)
    if term.level is None:
        by_value = time.groupby(values.astype(float)).sum()
    else:
        by_cell = time.groupby(values, sort=False).sum()
        by_value = by_cell.groupby(label).sum().loc[list(term.tested)]
    # A step that was never reached has no exposure at all.
    by_value = by_value.clip(lower=defaults.least_exposure(data.life_table) / len(by_value))
    return by_value / by_value.sum()


def _shape_power(structure: Structure, data: LifeTest, effect: int) -> float:
    cause = structure.elements[effect].cause
    spread, sign = spread_of(structure, cause)
    if not sign:
        return 1.0
    if len(structure.causes_of(effect)) > 1:  # it has several causes' shapes, and none has the better claim
        return 1.0 if structure.on_hazard else 0.0
    if not np.isnan(structure.fixed_entries[spread]):
        return 1.0
    return defaults.Defaults(data.distinct, data.life_table).shape_power(cause)


def _own_variances(structure: Structure, data: LifeTest) -> dict[str, float]:
    """Return the share of each numeric term's variance that a regression on the other terms leaves unexplained."""
    terms = structure.without_pooling().terms
    own_variances = {term.variable: 1.0 for term in terms if term.level is None}
    for group, weights in (
        ([term for term in terms if term.by_step is None], data.records.count),
        ([term for term in terms if term.by_step is not None], np.ones(len(structure.starts))),
    ):
        if len(group) > 1 and any(term.level is None for term in group):
            correlations = term_correlations(group, data.records.columns, weights)
            inflation = np.diag(np.linalg.inv(correlations + _LEAST_OWN_VARIANCE * np.eye(len(group))))
            for term, factor in zip(group, inflation, strict=True):
                own_variances[term.variable] = min(1 / factor, 1.0)
    return own_variances


def _two_values(term: Term, shares: pd.Series, own_variance: float) -> Exposure:
    """Stand for a numeric covariate by two values with the same mean, variance and skewness of its term.

    This is two-point Gaussian quadrature: a covariate that took only two values gets those, with their own shares.
    The values are then drawn together, to keep only the variance that is the term's own. Otherwise the prior would
    outweigh the data on collinear terms, such as an age and its square, whose effects are large and opposed.
    """
    x, weights = term.values(shares.index.to_numpy()), shares.to_numpy()
    mean = weights @ x
    sd = np.sqrt(weights @ (x - mean) ** 2)
    half_skewness = weights @ ((x - mean) / sd) ** 3 / 2
    reach = np.sqrt(1 + half_skewness**2)
    standardised: Array = np.array([half_skewness - reach, half_skewness + reach])
    two_weights = np.abs(standardised[::-1]) / (2 * reach)
    two_values = term.variable_at(mean + sd * np.sqrt(own_variance) * standardised)
    return tuple(zip(two_values.tolist(), two_weights.tolist(), strict=True))


def _for_averaging(term: Term, shares: pd.Series) -> Exposure:
    """Average over a factor's levels, or a covariate's two values. Take any other covariate at its mean.

    An average over many values, covariate by covariate, would be far too high for collinear ones with opposed effects.
    """
    if term.level is not None or len(shares) == 2:
        return tuple(shares.items())
    mean = shares.to_numpy() @ term.values(shares.index.to_numpy())
    return ((float(term.variable_at(np.array(mean))), 1.0),)
