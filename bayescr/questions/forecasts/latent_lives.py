"""When each cause would end a unit's life, given the unit's own strength against it.

A unit has a random *threshold* for each cause, and fails when the first cause's gain (`RunningUnits.log_gains`) reaches
its threshold. For independent causes the thresholds are standard exponential variables ``E_j``. Under the Clayton
copula with the parameter ``c`` they are ``E_j / V``, where the unit's frailty ``V`` is gamma with the shape ``1 / c``.

Their law does not depend on the parameters, the age or the conditions. So a unit can keep its thresholds from one
scenario to another, and that is what it means for two forecasts to be of the same units.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayescr._numerics import Array
from bayescr.questions.forecasts.running_units import RunningUnits

_TIMES_IN_AN_OCTAVE = 8
"""The log gain is straight in log time between those of the table. For a steep law that is off by 0.3% of a time."""

_MOST_ROWS_OF_A_FINER_TABLE = 12
_FINER = 4
"""A table of so few rows, as that of the successors mostly is, is made so many times finer, at little cost."""

_FINE_OCTAVES = np.array([1, 2, 3, 4, 6, 8, 11, 16, 23, 32])
_HAZARD_BEFORE_FINE_OCTAVES = 0.1
"""The table has the fewest of those octaves, below the first horizon, that leave no more hazard before them."""

_SPARSE_OCTAVES = np.array([32, 16, 8, 5, 3.5, 2.5, 1.75, 1.25, 0.8, 0.5, 0.2])
"""Further times lie so many octaves below the fine ones. Few units fail there."""

NO_GAIN = -1e4
"""The log of a gain of zero. It is finite, so that it can be interpolated, and lies below every log threshold."""

USUAL_TABLE_LENGTH = 50
"""About how many times a table has, for the size of a block."""


class Failures(NamedTuple):
    """The further time at which each of some units fails, which is infinite after the last horizon, and the cause."""

    time: Array
    cause: Array


class GainTable:
    """The causes' gains from now up to the last of some horizons, for some rows of units and parameter vectors.

    Attributes
    ----------
    log_gains : (vector, remaining cause, row, time) array
    lives : (vector, row) array
        The last horizon over the mean time that a unit runs within it. For new units that is about one more than the
        expected failures in their place.
    """

    def __init__(self, units: RunningUnits, theta: Array, horizons: Array) -> None:
        times = _times_of_table(units, theta, horizons)
        ahead = units.hazards_ahead(theta, units.points_after(np.append(0.0, times)))
        hazard_now = ahead.all_causes[..., :1]
        log_gains = units.log_gains(ahead.marginal[..., :1], ahead.marginal[..., 1:], hazard_now[:, None])
        self.log_gains = np.maximum(log_gains, NO_GAIN)
        self._causes = np.array(units.causes)
        self._log_times = np.log(times)

        surviving = np.exp(hazard_now - ahead.all_causes[..., :-1])  # to the start of each stretch between two times
        self.lives = times[-1] / (surviving @ np.diff(times, prepend=0))

    def failures(self, vector: Array, row: Array, log_thresholds: Array) -> Failures:
        """Find when and how some units fail. Their thresholds run over (cause of the model, unit)."""
        _, n_causes, n_rows, n_times = self.log_gains.shape
        flat_gains = self.log_gains.ravel()
        log_time = np.full(len(vector), np.inf)
        failed_from = np.zeros(len(vector), int)
        for position, cause in enumerate(self._causes):
            starts = ((vector * n_causes + position) * n_rows + row) * n_times
            struck = np.flatnonzero(log_thresholds[cause] < flat_gains[starts + n_times - 1])
            own_log_time = self._log_time_to_reach(flat_gains, starts[struck], log_thresholds[cause, struck])
            is_first = own_log_time < log_time[struck]
            log_time[struck[is_first]] = own_log_time[is_first]
            failed_from[struck[is_first]] = cause
        return Failures(np.exp(log_time), failed_from)

    def _log_time_to_reach(self, flat_gains: Array, starts: Array, levels: Array) -> Array:
        """Invert the runs of the table that begin at `starts`, by bisection. Below the first time, extrapolate."""
        below = starts.copy()
        n_candidates = len(self._log_times) - 1
        while n_candidates > 1:
            half = n_candidates // 2
            below += half * (flat_gains[below + half] <= levels)
            n_candidates -= half
        lower_gain = flat_gains[below]
        share = (levels - lower_gain) / (flat_gains[below + 1] - lower_gain)
        share = np.fmax(share, NO_GAIN)  # a level below a flat start gives minus infinity
        place = below - starts
        return self._log_times[place] + share * np.diff(self._log_times)[place]


def _times_of_table(units: RunningUnits, theta: Array, horizons: Array) -> Array:
    """Choose further times, among which are the horizons, so that the chance of failing by each of those is exact."""
    fineness = _FINER if len(units.ages) <= _MOST_ROWS_OF_A_FINER_TABLE else 1
    times_in_an_octave = fineness * _TIMES_IN_AN_OCTAVE

    probes = np.append(0.0, horizons[0] / 2.0**_FINE_OCTAVES)
    hazard = units.hazards_ahead(theta, units.points_after(probes)).all_causes
    gained = (hazard[..., 1:] - hazard[..., :1]).max((0, 1))
    n_too_few = np.count_nonzero(gained[:-1] > _HAZARD_BEFORE_FINE_OCTAVES / fineness)

    first_fine = probes[1 + n_too_few]
    n_fine = np.ceil(times_in_an_octave * np.log2(horizons[-1] / first_fine))
    fine = first_fine * 2 ** (np.arange(n_fine) / times_in_an_octave)
    return np.unique(np.concatenate([first_fine / 2**_SPARSE_OCTAVES, fine[fine < horizons[-1]], horizons]))


def hazard_of_gains(log_gains: Array, clayton: float) -> Array:
    """Return minus the log of the chance that no threshold lies below its gain. The causes are the first axis."""
    log_total = special.logsumexp(log_gains, axis=0)
    return np.logaddexp(0, log_total) / clayton if clayton else np.exp(log_total)


def new_thresholds(rng: np.random.Generator, n_causes: int, n_units: int, clayton: float) -> Array:
    """Draw log thresholds over (cause, unit)."""
    log_thresholds = np.log(rng.standard_exponential((n_causes, n_units)))
    if not clayton:
        return log_thresholds
    # A gamma variable of a small shape underflows, so it is drawn as one of shape + 1, times U ** (1 / shape).
    log_frailty = np.log(rng.gamma(1 / clayton + 1, size=n_units)) - clayton * rng.standard_exponential(n_units)
    return log_thresholds - log_frailty


def thresholds_within(rng: np.random.Generator, log_shares: Array, chance: Array, clayton: float) -> Array:
    """Draw log thresholds over (cause, unit), given that at least one of each unit's lies below its cause's gain.

    `log_shares` has each gain's share of their sum, and `chance` the chance of that event. Let all gains grow in
    proportion from zero. Their sum when the first threshold is met has a known law, and that threshold is a cause's
    with the chance of its share. Given the frailty, what the others have left is again exponential.
    """
    n_causes, n_units = log_shares.shape
    hazard = -np.log1p(-rng.random(n_units) * chance)
    log_left = np.log(rng.standard_exponential((n_causes, n_units)))
    if clayton:
        log_total_gain = clayton * hazard + np.log(-np.expm1(-clayton * hazard))
        log_left -= np.log(rng.gamma(1 / clayton + 1, size=n_units)) - clayton * hazard  # the frailty, given the above
    else:
        log_total_gain = np.log(hazard)
    first_met = (np.exp(log_shares[:-1]).cumsum(0) < rng.random(n_units)).sum(0)
    log_left[first_met, np.arange(n_units)] = -np.inf
    return np.logaddexp(log_shares + log_total_gain, log_left)
