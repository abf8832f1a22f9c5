"""Working coordinates for free stress steps, in which a cause has a time scale for each step."""

import numpy as np

from bayescr._numerics import NEVER, Array
from bayescr.bayes.sampling.coordinates.draft import CoordinateDraft
from bayescr.likelihood.stages.time_scales import HazardAddedByStep
from bayescr.likelihood.transforms import Stage
from bayescr.spec.parts.steps import Steps


def step_stages(draft: CoordinateDraft) -> list[Stage]:
    """Return the `HazardAddedByStep` of the causes that can take one, if any can, and revise the draft to suit it."""
    guess = draft.guess
    steps = draft.spec.structure.part(Steps)
    if not steps.are_free:
        return []
    elements = _time_scales_in_spreads(draft, steps.count)  # (cause, step)
    if not len(elements):
        return []

    later_step_reached = draft.spec.life_table.time[1:] > 0  # (step - 1,)
    _anchor_at_ends_of_steps(draft, elements[:, :-1], completed=later_step_reached)

    # A time scale that its prior decides has a spread power of zero, and keeps a coordinate of its own.
    follows_on = draft.spread_power[elements] * np.append(0, later_step_reached)
    _keep_tails_in_spreads(draft, elements[follows_on > 0])

    stage = HazardAddedByStep(
        elements=elements,
        spread_element=guess.spread_element[elements],
        spread_sign=guess.spread_sign[elements],
        clock_direction=draft.clock_directions(elements),
        anchor=guess.anchor[elements],
        follows_on=follows_on,
        earlier_steps=np.where(np.tri(steps.count, k=-1, dtype=bool), 0.0, NEVER),
    )
    return [stage]


def _time_scales_in_spreads(draft: CoordinateDraft, n_steps: int) -> Array:
    """Return the time scales, over (cause, step), of the causes that are measured in spreads in every step.

    A cause whose time scale is separate has a row for each level.
    """
    structure = draft.spec.structure
    rows: dict[tuple[int, ...], list[int]] = {}
    for index in np.flatnonzero(draft.guess.in_spreads).tolist():
        element = structure.elements[index]
        rows.setdefault((element.cause, *element.levels.values()), []).append(index)
    return np.array([time_scales for time_scales in rows.values() if len(time_scales) == n_steps])


def _anchor_at_ends_of_steps(draft: CoordinateDraft, elements: Array, completed: Array) -> None:
    """Anchor each step that was run to its end at its duration, since what it hands on is its whole exposure.

    `elements` run over (cause, step) and `completed` over the steps, both without the last step.
    """
    guess = draft.guess
    log_durations = np.log(np.diff(draft.spec.structure.starts))
    anchor_at_end = -draft.clock_directions(elements) * log_durations
    shift = (anchor_at_end - guess.anchor[elements]) * completed
    guess.anchor[elements] += shift
    guess.centre[elements] -= shift


def _keep_tails_in_spreads(draft: CoordinateDraft, elements: Array) -> None:
    """Turn some elements' tails in log time into plain ones, since the tail of an added hazard is in spreads."""
    directions = draft.clock_directions(elements)
    scales = elements[directions < 0]
    rates = elements[directions > 0]
    draft.right_slope[scales] += draft.log_time_slope[scales]
    draft.left_slope[rates] += draft.log_time_slope[rates]
    draft.log_time_slope[elements] = 0
