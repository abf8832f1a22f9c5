"""What the data can and cannot say, read off the counts of failures before any fit."""

import itertools
from collections.abc import Sequence

import numpy as np

from bayescr._numerics import Array
from bayescr.data.life_table import LifeTable, sole_causes
from bayescr.errors import ImproperPosteriorError
from bayescr.priors.betagamma import BetaGamma
from bayescr.priors.values import Gamma
from bayescr.spec.parameters.elements import Element
from bayescr.spec.parameters.roles import RATE, SHAPE
from bayescr.spec.prior.component import PriorComponent
from bayescr.spec.specification import Specification
from bayescr.spec.structure import Structure


def failures_within(spec: Specification, elements: Sequence[int]) -> float:
    """Count the failures, in the elements' step and level, that must have come from one of the elements' causes."""
    structure = spec.structure
    life_table = spec.likelihood.life_table_behind(structure.elements[elements[0]])
    is_other_cause = np.ones(len(structure.causes), bool)
    for index in elements:
        is_other_cause[structure.constraints.causes_of(index)] = False
    has_other_candidate = life_table.sets[:, is_other_cause].any(1)

    step = structure.elements[elements[0]].step
    by_candidate_set = life_table.failures.sum(0) if step is None else life_table.failures[step]
    return float(by_candidate_set[~has_other_candidate].sum())


def tail_index(spec: Specification, elements: Sequence[int], with_data: bool = True) -> float:
    """Return the power ``a`` with which the posterior of a sum of rates vanishes: ``P(sum < x) ~ x ** a``.

    The moment of order ``-k`` exists just when ``k < a``. Each failure that must be one of those rates' adds one to
    the power, and each gamma prior adds its shape. Other priors give infinity. For a time scale with its prior on a
    cumulative hazard, the power is that hazard's. Without the data, it is the prior's.
    """

    def failures(rates: Sequence[int]) -> float:
        return failures_within(spec, rates) if with_data else 0.0

    power = failures(elements)
    for component in dict.fromkeys(spec.priors.of_element[element] for element in elements):
        prior = component.prior
        if isinstance(prior, BetaGamma):
            of_total = prior.shape + failures(component.elements)
            if set(component.elements) <= set(elements):
                return of_total
            # The sum is the total times its share, and vanishes if either does.
            weight_of_rate = zip(component.elements, prior.shares, strict=True)
            of_share = power + sum(weight for element, weight in weight_of_rate if element in elements)
            return min(of_total, of_share)
        is_on_quantile = component.time_scale is not None and component.time_scale.on_quantile
        power += prior.shape if isinstance(prior, Gamma) and not is_on_quantile else np.inf
    return power


# Improper priors.


def require_proper_posterior(spec: Specification) -> None:
    """Refuse improper priors that the data do not make up for."""
    for component in spec.priors.components:
        prior = component.prior
        if prior.proper or not isinstance(prior, Gamma | BetaGamma):
            continue
        for index in component.elements:
            if reason := _why_improper(spec, index, component, prior.shape):
                raise ImproperPosteriorError(
                    f"The posterior of {spec.structure.names.element(index)} is improper: its prior {component.given} "
                    f"is improper, and {reason}. "
                    "Give it a prior whose hyperparameters are all positive, or leave the prior out to use the default."
                )


def _why_improper(spec: Specification, index: int, component: PriorComponent, prior_shape: float) -> str | None:
    """Say why the data do not make up for an element's improper gamma prior; None if they do."""
    structure = spec.structure
    element = structure.elements[index]
    place = _place_of(element, structure)
    if element.step is not None and spec.likelihood.life_table_behind(element).time[element.step] == 0:
        return f"the test never reached step {element.step + 1}, where the posterior of {place} is the prior"

    is_on_life = component.time_scale is not None
    is_lone_rate = element.role == RATE and len(structure.families[element.cause].parameters) == 1
    if is_lone_rate and not is_on_life:  # here the condition is exact
        if tail_index(spec, [index]) > 0:
            return None
        return f"{place} has no failure that is known to be its own"

    is_on_positive_number = element.positive or is_on_life
    if is_on_positive_number and _enough_for_any_parameter(spec, index, prior_shape):
        return None
    return f"the failures of {place} do not make up for it"


def _place_of(element: Element, structure: Structure) -> str:
    """Name an element's cause and step, as in "cause 'seal' in step 2"."""
    place = "all causes" if element.is_common else f"cause {structure.causes[element.cause]!r}"
    if element.step is not None:
        place += f" in step {element.step + 1}"
    for column, level in structure.labels_at(element.levels).items():
        place += f" at {column} = {level}"
    return place


def _enough_for_any_parameter(spec: Specification, index: int, prior_shape: float) -> bool:
    """Apply a sufficient condition for a shape or a scale. It refuses a few proper posteriors and accepts no other.

    The cause must have more than ``prior_shape + 1`` failures that are surely its own, at distinct, known times.
    """
    element = spec.structure.elements[index]
    if element.is_common or not element.role.in_likelihood:
        return False
    if not spec.structure.facts_for([element.cause]).every_unit_fails:
        return False
    if element.role != SHAPE and prior_shape > 0:
        return False

    if element.spans_shapes:
        return False
    records = spec.likelihood.records_behind(element)
    is_sole_cause = sole_causes(records.sets)[records.pattern, element.cause]
    n_distinct_times = len(np.unique(records.time[is_sole_cause & ~records.inspected]))
    return min(n_distinct_times, failures_within(spec, [index])) > prior_shape + 1


# Causes that the data do not tell apart.


def interchangeable(structure: Structure, life_table: LifeTable) -> list[tuple[int, int, Array]]:
    """List the pairs of causes with the same model that fail only masked together, in the test or in any of a batch.

    Each entry is the two causes, and then whether no failure tells them apart: a flag, or one for each test of a batch.
    """
    if not life_table.masked.any():
        return []
    failures = life_table.failures.sum(-2)  # (..., candidate set)
    pairs = []
    for first, second in itertools.combinations(range(len(structure.causes)), 2):
        if not _have_the_same_model(structure, first, second):
            continue
        has_first = life_table.sets[:, first]
        has_second = life_table.sets[:, second]
        with_just_one = failures @ (has_first != has_second)
        with_both = failures @ (has_first & has_second)
        alike = (with_just_one == 0) & (with_both > 0)
        if alike.any():
            pairs.append((first, second, alike))
    return pairs


def _have_the_same_model(structure: Structure, first: int, second: int) -> bool:
    """Whether two causes have the same family, with the same parameters fixed at the same values."""
    if structure.families[first] != structure.families[second]:
        return False
    fixed_entries = structure.constraints.fixed_entries  # NaN where not fixed
    of_first = fixed_entries[structure.elements.of_causes([first])]
    of_second = fixed_entries[structure.elements.of_causes([second])]
    return np.array_equal(of_first, of_second, equal_nan=True)
