"""Working coordinates for rates: a long lower tail for each, and a total with shares for those that are tied."""

import numpy as np

from bayescr.bayes.sampling.coordinates.draft import CoordinateDraft, tail_slope
from bayescr.likelihood.stages.standardising import StickBreaking
from bayescr.likelihood.transforms import Stage
from bayescr.spec.independence import connected
from bayescr.spec.parameters.roles import RATE


def adapt_rates(draft: CoordinateDraft) -> None:
    """Lengthen the steps into each log rate's lower tail, which is long under a vague prior and few failures."""
    for index in _log_rates(draft):
        draft.left_slope[index] = tail_slope(draft.spec, [index])


def stick_breaking_stages(draft: CoordinateDraft) -> list[Stage]:
    """Return the `StickBreaking` of the rates that are tied together, if any are, and revise the draft to suit it."""
    groups = _tied_rates(draft)
    if not groups:
        return []
    elements = np.concatenate(groups)
    linear_terms = np.zeros((len(elements), len(elements)))
    softplus_terms = np.zeros((len(elements), len(elements)))
    first = 0
    for group in groups:
        size = len(group)
        block = slice(first, first + size)
        is_total = np.arange(size) == 0
        linear_terms[block, block] = np.eye(size, k=1) + is_total  # the rate's logit, and the log total
        softplus_terms[block, block] = np.tri(size, k=1) * ~is_total  # every logit up to the rate's
        _start_at_total_and_logits(draft, group)
        first += size
    return [StickBreaking(elements, linear_terms, softplus_terms)]


def _log_rates(draft: CoordinateDraft) -> list[int]:
    """Return the estimated rates that are neither bounded nor measured in spreads."""
    structure = draft.spec.structure
    is_rate = np.array([element.role == RATE for element in structure.elements])
    plain = structure.constraints.estimated & ~draft.bounded & ~draft.guess.in_spreads
    return np.flatnonzero(is_rate & plain).tolist()


def _tied_rates(draft: CoordinateDraft) -> list[list[int]]:
    """Return the groups of rates, each of one step and level, that a joint prior or masked failures tie together."""
    spec = draft.spec
    elements = spec.structure.elements
    life_table = spec.life_table
    rates = _log_rates(draft)
    places = {elements[index].place for index in rates}

    ties = [set(component.elements) & set(rates) for component in spec.priors.components]
    for is_candidate in life_table.masked_sets:
        of_candidates = [index for index in rates if is_candidate[elements[index].cause]]
        for place in places:
            ties.append({index for index in of_candidates if elements[index].place == place})
    return [group for group in connected(ties) if len(group) > 1]


def _start_at_total_and_logits(draft: CoordinateDraft, group: list[int]) -> None:
    """Turn the centres and tails of a group's log rates into those of its log total and its logits."""
    spec = draft.spec
    centre = draft.guess.centre
    log_rates = centre[group]
    total, *logits = group
    centre[total] = np.logaddexp.reduce(log_rates)
    draft.left_slope[total] = tail_slope(spec, group)

    # A logit is the log of one rate over the sum of the later ones, so it has the lower tail of each, one on each side.
    for position, logit in enumerate(logits):
        later = slice(position + 1, None)
        centre[logit] = log_rates[position] - np.logaddexp.reduce(log_rates[later])
        draft.left_slope[logit] = tail_slope(spec, [group[position]])
        draft.right_slope[logit] = tail_slope(spec, group[later])
