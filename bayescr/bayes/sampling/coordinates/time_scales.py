"""Working coordinates for time scales. Each measures what is best known, whether the data or the prior knows it."""

import math

import numpy as np

from bayescr.bayes.sampling.coordinates.draft import TIGHT_PRIOR, CoordinateDraft, tail_slope, unconstrained_sd
from bayescr.data.records import Records
from bayescr.families.backend import NUMPY
from bayescr.families.family import log_time_at
from bayescr.families.susceptible import law_of
from bayescr.likelihood.stages.time_scales import LogTimeTail
from bayescr.likelihood.transforms import Stage
from bayescr.spec.identification import failures_within, tail_index
from bayescr.spec.prior.component import PriorComponent
from bayescr.spec.specification import Specification

_FEW_FAILURES = 3
"""With fewer, a cumulative hazard is measured where the prior or the survivors bound it, and not at the failures."""

_HALF_A_FAILURE = 0.5
"""Added to the count, so that a cause that never failed has a typical cumulative hazard above zero."""

_WIDEST_PRIOR = 3
"""In the slope of a tail in log time, a prior's standard deviation counts as no more than this."""

_SMALLEST_TAIL_INDEX = 0.01
"""A tail is taken to be at most a hundred times as long as that of a tail index of one."""

_TAIL_DEPTH = 2
"""A tail's length is measured to where its probability has fallen by a factor of ``exp(_TAIL_DEPTH)``."""


def adapt_time_scales(draft: CoordinateDraft) -> None:
    """Revise, in the light of its prior, each time scale that is measured as a cumulative hazard or in spreads."""
    for index in np.flatnonzero(draft.guess.as_cumulative_hazard).tolist():
        _adapt_cumulative_hazard(draft, index)
    for index in np.flatnonzero(draft.guess.in_spreads).tolist():
        if _is_on_cumulative_hazard(draft.spec.priors.of_element[index]):
            _adapt_to_prior_on_hazard(draft, index)
        else:
            _adapt_to_prior_on_life(draft, index)


def log_time_tail_stages(draft: CoordinateDraft) -> list[Stage]:
    """Return the `LogTimeTail` of the time scales in spreads whose prior is on a scale or a quantile, if any is.

    The stage is there whenever the prior could need it, so that the failures seen do not decide what is compiled.
    """
    guess = draft.guess
    components = draft.spec.priors.of_element
    in_spreads = np.flatnonzero(guess.in_spreads).tolist()
    elements = np.array([index for index in in_spreads if not _is_on_cumulative_hazard(components[index])])
    if not len(elements):
        return []
    stage = LogTimeTail(
        elements=elements,
        spread_element=guess.spread_element[elements],
        spread_sign=guess.spread_sign[elements],
        start=guess.centre[elements],
        longer_life=-draft.clock_directions(elements),
        slope=draft.log_time_slope[elements],
    )
    return [stage]


def _is_on_cumulative_hazard(component: PriorComponent) -> bool:
    return component.time_scale is not None and not component.time_scale.on_quantile


def _adapt_cumulative_hazard(draft: CoordinateDraft, index: int) -> None:
    """Keep measuring a cumulative hazard, unless the prior bounds or decides the time scale itself."""
    spec = draft.spec
    guess = draft.guess
    component = spec.priors.of_element[index]
    is_tight = unconstrained_sd(component.prior) < TIGHT_PRIOR
    if draft.bounded[index]:
        guess.as_cumulative_hazard[index] = False
        guess.centre[index] = 0
    elif _is_on_cumulative_hazard(component):
        if is_tight or failures_within(spec, [index]) < _FEW_FAILURES:
            guess.anchor[index] = component.stated_at
            draft.left_slope[index] = tail_slope(spec, [index])
    elif is_tight:
        guess.as_cumulative_hazard[index] = False
        guess.centre[index] = guess.anchor[index]


def _adapt_to_prior_on_life(draft: CoordinateDraft, index: int) -> None:
    """Measure a time scale in spreads only if the data, and not its prior on a scale or a quantile, decide it."""
    spec = draft.spec
    component = spec.priors.of_element[index]
    prior_sd = unconstrained_sd(component.prior)
    if prior_sd < TIGHT_PRIOR or _is_in_step_never_reached(spec, index):
        # The coordinate is then the logarithm of the scale or the quantile that the prior is stated on.
        draft.spread_power[index] = 0
        if component.time_scale is not None:
            draft.offset[index] = _coordinate_at(spec, index, cumulative_hazard=component.stated_at)
    elif failures_within(spec, [index]) == 0:
        draft.log_time_slope[index] = min(prior_sd, _WIDEST_PRIOR) / 2


def _adapt_to_prior_on_hazard(draft: CoordinateDraft, index: int) -> None:
    """Measure from where the prior or the oldest survivor pins the cumulative hazard, if the failures hardly do."""
    spec = draft.spec
    failures = failures_within(spec, [index])
    log_time = _log_time_of_pinned_hazard(spec, index, failures)
    if log_time is None:
        return
    longer_life = -spec.structure.elements[index].role.clock_direction
    draft.guess.anchor[index] = longer_life * log_time

    # Towards small hazards, P(H < x) vanishes as x ** power. A step of one suits a power of one, and the extra slope is
    # how much further the coordinate must go under the true power. For a Weibull it is 1 / power - 1.
    n_units = _rows_of(spec, index).count.sum()
    typical_hazard = min((failures + _HALF_A_FAILURE) / n_units, 1)
    power = np.clip(tail_index(spec, [index]), _SMALLEST_TAIL_INDEX, 1)
    centre = _coordinate_at(spec, index, typical_hazard)
    usual_tail = _coordinate_at(spec, index, typical_hazard * math.exp(-_TAIL_DEPTH))
    true_tail = _coordinate_at(spec, index, typical_hazard * math.exp(-_TAIL_DEPTH / power))

    draft.guess.centre[index] = centre
    slopes = draft.right_slope if longer_life > 0 else draft.left_slope
    slopes[index] = (true_tail - usual_tail) / (usual_tail - centre)


def _log_time_of_pinned_hazard(spec: Specification, index: int, failures: float) -> float | None:
    """Return the log time at which the prior or a survivor pins a cumulative hazard; None if the failures do better."""
    component = spec.priors.of_element[index]
    sd_from_failures = 1 / math.sqrt(failures + 1)
    prior_decides = unconstrained_sd(component.prior) < min(TIGHT_PRIOR, sd_from_failures)
    if prior_decides or _is_in_step_never_reached(spec, index):
        return component.stated_at
    if failures < _FEW_FAILURES and spec.structure.facts.constant_conditions:
        # However large the shape, the oldest survivor bounds the cumulative hazard at its own age.
        return math.log(_rows_of(spec, index).last_seen.max())
    return None


def _rows_of(spec: Specification, index: int) -> Records:
    return spec.structure.rows_to_start_from(spec.records, spec.structure.elements[index].levels)


def _is_in_step_never_reached(spec: Specification, index: int) -> bool:
    element = spec.structure.elements[index]
    return element.step is not None and spec.likelihood.life_table_behind(element).time[element.step] == 0


def _coordinate_at(spec: Specification, index: int, cumulative_hazard: float) -> float:
    """Return how many spreads a time parameter lies from its anchor, if the cumulative hazard there has some value."""
    element = spec.structure.elements[index]
    law = law_of(spec.structure.families[element.cause])
    unit_spread = {parameter.name: 1.0 if parameter.spread else parameter.typical for parameter in law.arguments}
    with np.errstate(all="ignore"):
        log_time = float(log_time_at(NUMPY, law, np.array(cumulative_hazard), unit_spread))
    return element.role.clock_direction * log_time
