"""Which default prior each parameter of a model gets. The numbers are in `bayescr.priors.defaults`."""

from collections.abc import Sequence

import numpy as np

from bayescr.data.life_test import LifeTest
from bayescr.families import EXPONENTIAL, SPLINE
from bayescr.families.family import TIME_KINDS
from bayescr.families.susceptible import SUSCEPTIBLE, Defective, law_of
from bayescr.priors import defaults
from bayescr.priors.on_covariates import OnAverage, OnShares
from bayescr.priors.values import Prior
from bayescr.spec.prior.effect_laws import hazard_direction, spread_of
from bayescr.spec.prior.exposure import Tested, covariates_as_tested
from bayescr.spec.structure import Structure

_FEW_FAILING = 0.25
"""If no more than this share of the units failed, covariates seldom set apart many that were all gone early."""

_NEARLY = 0.8
"""A level that has a unit of this share of some age is taken to have been watched until then."""


def default_priors(open_elements: Sequence[int], structure: Structure, data: LifeTest) -> dict[tuple[int, ...], Prior]:
    """Return priors for the elements that a user left open, each under the elements that it governs."""
    covariates = covariates_as_tested(structure, data)
    chooser = defaults.Defaults(data.distinct, data.life_table, covariates=len(covariates))
    priors: dict[tuple[int, ...], Prior] = {}
    for elements, variable in effects_by_covariate(open_elements, structure):
        priors[elements] = _for_effects(structure, elements[0], covariates[variable], chooser)

    others = [index for index in open_elements if structure.elements[index].term is None]
    hazard_was_observed = _hazard_was_observed(structure, data, covariates, chooser.observed_time)
    averaged_over = {variable: covariate.exposure for variable, covariate in covariates.items()}
    for elements, prior in _for_other_parameters(others, structure, chooser, hazard_was_observed).items():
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


def _for_effects(structure: Structure, effect: int, covariate: Tested, chooser: defaults.Defaults) -> OnShares:
    causes = structure.causes_of(effect)
    if covariate.is_continuous:
        failures = chooser.failures_for_a_slope(causes)
    else:
        failures = chooser.failures_at_each_value(causes, len(covariate.exposure))
    spread, sign = spread_of(structure, causes[0])
    if len(causes) > 1:  # it has several causes' shapes, and none has the better claim
        return OnShares(covariate.variable, covariate.exposure, failures, 1.0 if structure.on_hazard else 0.0)
    shape_is_estimated = sign and np.isnan(structure.fixed_entries[spread])
    shape_power = chooser.shape_power(causes[0]) if shape_is_estimated else 1.0
    steepness = 1.0
    if sign and not structure.on_hazard:
        law = law_of(structure.families[causes[0]])
        steepness = chooser.steepness(causes[0], law, _is_defective(structure, causes[0]))
    return OnShares(covariate.variable, covariate.exposure, failures, shape_power, steepness)


def _for_other_parameters(
    elements: list[int], structure: Structure, chooser: defaults.Defaults, hazard_was_observed: bool
) -> dict[tuple[int, ...], Prior]:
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
            priors[index,] = chooser.for_parameter(element.parameter, element.cause, element.step)
    return priors


def _hazard_was_observed(structure: Structure, data: LifeTest, covariates: dict[str, Tested], time: float) -> bool:
    """Whether the data bound the cumulative hazard at some time, under the conditions that a default holds at.

    It can be huge if the stress rose, or if covariates set apart units that were all gone long before that time. A
    prior that expects it to be moderate would then flatten the shape.
    """
    if len(structure.starts) > 1 or structure.pooled:  # no unit need be of a typical pooled level
        return False
    if not structure.terms:
        return True
    if data.n_failures > _FEW_FAILING * data.n_units:
        return False
    return all(covariate.oldest_where_failing(data.records) >= _NEARLY * time for covariate in covariates.values())


def _is_defective(structure: Structure, cause: int) -> bool:
    """Whether some units cannot fail from a cause. With its fraction fixed at 1, it gets its own law's defaults."""
    own = [i for i in structure.elements_of([cause]) if structure.elements[i].name == SUSCEPTIBLE]
    return isinstance(structure.families[cause], Defective) and bool(structure.fixed_entries[own] != 1)


def _changes_with_covariates(structure: Structure, index: int) -> bool:
    """Whether what an element's default is stated on would be another thing at another reference."""
    element = structure.elements[index]
    shared = len(structure.causes_of(index)) > 1  # it then holds at the reference, by the model's own assumption
    return not shared and (element.sets_time or hazard_direction(structure, index) != 0)
