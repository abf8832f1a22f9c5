"""What the data can and cannot say, read off the counts of failures before any fit."""

import itertools
from collections.abc import Sequence

import numpy as np

from bayescr._numerics import Array
from bayescr.data.records import LifeTable, sole_causes
from bayescr.errors import ImproperPosteriorError
from bayescr.priors.betagamma import BetaGamma
from bayescr.priors.values import Gamma
from bayescr.spec.parameters.roles import RATE, SHAPE
from bayescr.spec.specification import Specification
from bayescr.spec.structure import Structure


def failures_within(spec: Specification, elements: Sequence[int]) -> float:
    """Count the failures, in the elements' step, that must have come from one of the elements' causes."""
    structure, life_table = spec.structure, spec.life_table
    outside = np.ones(len(structure.causes), bool)
    outside[[cause for i in elements for cause in structure.constraints.causes_of(i)]] = False
    step = structure.elements[elements[0]].step
    failures = life_table.failures.sum(0) if step is None else life_table.failures[step]
    return float(failures[~life_table.sets[:, outside].any(1)].sum())


def tail_index(spec: Specification, elements: Sequence[int], with_data: bool = True) -> float:
    """Return the power ``a`` with which the posterior of a sum of rates vanishes: ``P(sum < x) ~ x ** a``.

    The moment of order ``-k`` exists just when ``k < a``. Priors other than gamma ones give infinity. For a time
    scale with its prior on a cumulative hazard, the power is that hazard's.
    """
    index = with_data * failures_within(spec, elements)
    for component in dict.fromkeys(spec.priors.of_element[element] for element in elements):
        prior = component.prior
        if isinstance(prior, BetaGamma):
            weight = sum(
                share for element, share in zip(component.elements, prior.shares, strict=True) if element in elements
            )
            of_total = prior.shape + with_data * failures_within(spec, component.elements)
            return of_total if set(component.elements) <= set(elements) else min(of_total, index + weight)
        on_quantile = component.time_scale is not None and component.time_scale.on_quantile
        index += prior.shape if isinstance(prior, Gamma) and not on_quantile else np.inf
    return index


def require_proper_posterior(spec: Specification) -> None:
    """Refuse improper priors that the data do not make up for."""
    structure, life_table = spec.structure, spec.life_table
    for component in spec.priors.components:
        prior = component.prior
        if prior.proper or not isinstance(prior, Gamma | BetaGamma):
            continue
        for index in component.elements:
            element = structure.elements[index]
            place = ("all causes" if element.is_common else f"cause {structure.causes[element.cause]!r}") + (
                "" if element.step is None else f" in step {element.step + 1}"
            )
            if element.step is not None and life_table.time[element.step] == 0:
                reason = f"the test never reached step {element.step + 1}, where the posterior of {place} is the prior"
            elif (
                element.role == RATE
                and len(structure.families[element.cause].parameters) == 1
                and not component.time_scale
            ):
                if tail_index(spec, [index]) > 0:
                    continue
                reason = f"{place} has no failure that is known to be its own"
            elif _enough_for_any_parameter(spec, index, prior):
                continue
            else:
                reason = f"the failures of {place} do not make up for it"
            raise ImproperPosteriorError(
                f"The posterior of {structure.names.element(index)} is improper: its prior {component.given} is "
                f"improper, and {reason}. "
                "Give it a prior whose hyperparameters are all positive, or leave the prior out to use the default."
            )


def _enough_for_any_parameter(spec: Specification, index: int, prior: Gamma | BetaGamma) -> bool:
    """Apply a sufficient condition for a shape or a scale. It refuses a few proper posteriors and accepts no other."""
    element, records = spec.structure.elements[index], spec.records
    if (
        element.is_common
        or not element.role.in_likelihood
        or not spec.structure.facts_for([element.cause]).every_unit_fails
    ):
        return False
    if not (element.positive or spec.priors.of_element[index].time_scale) or (
        element.role != SHAPE and prior.shape > 0
    ):
        return False
    own = sole_causes(records.sets)[records.pattern, element.cause] & ~records.inspected
    return len(np.unique(records.time[own])) > prior.shape + 1 and failures_within(spec, [index]) > prior.shape + 1


def interchangeable(structure: Structure, life_table: LifeTable) -> list[tuple[int, int, Array]]:
    """List the pairs of causes of one family, each with whether no failure tells them apart (by test, in a batch)."""
    failures, pairs = life_table.failures.sum(-2), []
    if life_table.masked.any():
        for first, second in itertools.combinations(range(len(structure.causes)), 2):
            entries = (
                structure.constraints.fixed_entries[structure.elements.of_causes([cause])] for cause in (first, second)
            )
            if structure.families[first] == structure.families[second] and np.array_equal(
                next(entries), next(entries), equal_nan=True
            ):
                one, other = life_table.sets[:, first], life_table.sets[:, second]
                alike = (failures @ (one != other) == 0) & (failures @ (one & other) > 0)
                if alike.any():
                    pairs.append((first, second, alike))
    return pairs
