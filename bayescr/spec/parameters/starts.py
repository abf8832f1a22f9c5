"""First guesses at parameters, and the crude estimates that they are made from."""

import math
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from bayescr._numerics import Array
from bayescr.data.records import Records
from bayescr.data.steps import step_of
from bayescr.spec.declaration import Declaration

_HALF_A_FAILURE = 0.5
"""Added to each count, so that a cause that never failed has a finite guess."""

_MOST_FAILED = 0.9
_EARLIEST_SHARE = 1e-3
"""In an anchor, a failure counts as no earlier than this share of the last one's time."""

_SMALLEST_TIME = 1e-50
_ANCHOR_DROP = 0.6
"""If all units failed, the anchor lies this many standard deviations of log time lower than if few did."""


class Measure(Enum):
    """What a working coordinate measures."""

    UNCONSTRAINED = auto()
    """The parameter itself; its logarithm if it is positive; or its logit if it has two ends."""

    SPREADS = auto()
    """A time scale's logarithm, in spreads of log life from the anchor."""

    CUMULATIVE_HAZARD = auto()
    """The logarithm of the cause's cumulative hazard at the anchor."""


@dataclass(frozen=True)
class Start:
    """A first guess at one element.

    Attributes
    ----------
    centre, scale : float
        A fair value and a fair step, in the `measure`.
    measure : Measure
    anchor : float
        The log time that a measure other than the unconstrained one refers to. For a rate in spreads, its negative.
    """

    centre: float = 0.0
    scale: float = 1.0
    measure: Measure = Measure.UNCONSTRAINED
    anchor: float = 0.0


class CrudeEstimates:
    """What failures and time on test say of each cause, with no fit. For a batch, they are those of the average test.

    Each method takes a cause and a `step`, which is None for the whole test.
    """

    def __init__(self, model: Declaration, records: Records) -> None:
        self.model = model
        self._records = records
        life_table = model.life_table_of(records)
        tests = records.failed.size // records.failed.shape[-1]
        time = life_table.time.reshape(tests, -1).mean(0)  # (step,)
        units = life_table.units.reshape(tests, -1).mean(0)  # (step,)
        by_set = life_table.failures.reshape(tests, len(time), -1).mean(0)  # (step, set)

        # A masked failure is shared evenly among its candidates.
        shares = life_table.sets / np.maximum(life_table.sets.sum(1, keepdims=True), 1)
        self._failures: Array = by_set @ shares  # (step, cause)

        # A step that was never reached borrows the whole test's exposure.
        reached = time > 0
        self._time = np.where(reached, time, time.sum())
        self._units = np.where(reached, units, units.max())

    def failures(self, cause: int, step: int | None) -> float:
        """Return the cause's failures, plus a half."""
        return float(self._failures[_steps(step), cause].sum() + _HALF_A_FAILURE)

    def log_life(self, cause: int, step: int | None) -> float:
        """Return the logarithm of the time on test per failure, which is the mean life under a constant hazard."""
        return math.log(self._time[_steps(step)].sum() / self.failures(cause, step))

    def fraction_failed(self, cause: int, step: int | None) -> float:
        """Return the share of the units that failed from the cause."""
        return min(self.failures(cause, step) / (self._units[_steps(step)].max() + 1), _MOST_FAILED)

    def log_time_watched(self, step: int | None) -> float:
        """Return the logarithm of the mean time that a unit spent on test."""
        return math.log(self._time[_steps(step)].sum() / self._units[_steps(step)].max())

    def best_known_log_time(self, cause: int, step: int | None) -> float:
        """Return the log time, since the step began, at which the cause's cumulative hazard is best known.

        That is above the mean log time of its failures by about their standard deviation, or less if most units failed.
        For a cause that never failed, it is the mean time on test.
        """
        if self.failures(cause, step) <= _HALF_A_FAILURE:
            return self.log_time_watched(step)
        records = self._records
        time = records.time
        weight = records.failed * records.sets[:, cause][records.pattern]
        if step is not None:
            weight = weight * (step_of(time, self.model.starts) == step)
            time = time - self.model.starts[step]
        if self.model.families[cause].dense_at_zero:
            # Such a law allows failures at time zero, or a moment after, whose logarithms would swamp the others'.
            last_failure = np.where(weight > 0, time, 0).max() or records.time.max()
            time = np.maximum(time, _EARLIEST_SHARE * last_failure)

        log_time = np.log(np.maximum(time, _SMALLEST_TIME))
        failures = weight.sum()
        mean = (weight * log_time).sum() / failures
        sd = math.sqrt((weight * (log_time - mean) ** 2).sum() / failures)
        return float(mean + sd * (1 - _ANCHOR_DROP * failures / records.count.sum()))


def _steps(step: int | None) -> slice:
    return slice(None) if step is None else slice(step, step + 1)
