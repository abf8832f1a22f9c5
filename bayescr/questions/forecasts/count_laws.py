"""Failures that are drawn as counts, at a cost that does not depend on the number of units. None is replaced.

Chances and failures run over (vector, row, period, cause).
"""

import numpy as np

from bayescr._numerics import Array

_ROOM_FOR_ROUNDING = 1e-12
"""Chances are shrunk by this share before outcomes are drawn, so that rounding cannot take their sum above one."""


def drawn_failures(rng: np.random.Generator, counts: Array, chances: Array) -> Array:
    """Draw the failures among so many units in each row."""
    by_outcome = chances.reshape(*chances.shape[:2], -1)
    return _multinomial(rng, counts, by_outcome).reshape(chances.shape)


def failures_after_a_fix(
    rng: np.random.Generator, failures: Array, chances: Array, chances_after: Array, is_kept: Array
) -> Array:
    """Draw what the units that had some `failures` would have had with only the causes that are kept.

    A failure from a kept cause stays as it is. A unit that is spared goes on. From the next period it is like any
    other survivor, so several periods need independent causes. Within its own it takes its share of what the fix adds:

        P(spared, then k) = P(k after the fix | survived so far) - P(k | survived so far)
    """
    hazards = _given_survival(chances)
    hazards_after = _given_survival(chances_after)
    chance_of_being_spared = hazards[..., ~is_kept].sum(-1, keepdims=True)
    once_spared = _as_chances((hazards_after - hazards[..., is_kept]) / chance_of_being_spared)
    newly_spared = failures[..., ~is_kept].sum(-1)

    failures_after = failures[..., is_kept].copy()
    still_running = np.zeros(failures.shape[:2], int)  # among those that were spared
    for period in range(failures.shape[2]):
        of_earlier = _multinomial(rng, still_running, hazards_after[:, :, period])
        of_new = _multinomial(rng, newly_spared[:, :, period], once_spared[:, :, period])
        failures_after[:, :, period] += of_earlier + of_new
        still_running += newly_spared[:, :, period] - (of_earlier + of_new).sum(-1)
    return failures_after


def _multinomial(rng: np.random.Generator, counts: Array, chances: Array) -> Array:
    """Draw failures along the last axis from a multinomial law, which has one more outcome: to survive."""
    failing = chances * (1 - _ROOM_FOR_ROUNDING)
    surviving = 0 * chances[..., :1]  # NumPy gives the last outcome whatever chance is left
    return rng.multinomial(counts, np.concatenate([failing, surviving], -1))[..., :-1]


def _given_survival(chances: Array) -> Array:
    """Return the chances in each period for a unit that is still running at its start."""
    by_period = chances.sum(-1, keepdims=True)
    surviving = 1 - (by_period.cumsum(2) - by_period)
    return _as_chances(chances / surviving)


def _as_chances(ratios: Array) -> Array:
    """Keep ratios of tiny numbers, which rounding may have spoilt, from being negative or adding up to over one."""
    clipped = np.nan_to_num(ratios).clip(0, 1)
    return clipped / np.maximum(clipped.sum(-1, keepdims=True), 1)
