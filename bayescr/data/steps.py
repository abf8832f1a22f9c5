"""A stress that changes at set times during a test."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from bayescr._numerics import Array
from bayescr.errors import InputError, instance, real, sequence


@dataclass(frozen=True)
class StepStress:
    """The times at which the stress on every unit changes.

    Steps are numbered from 1. A failure at the very time of a change belongs to the step that ends there.

    Parameters
    ----------
    times : sequence of float
        Increasing times of change; ``k`` of them make ``k + 1`` steps.
    levels : mapping of str to sequence, optional
        The value of each stress variable in each step. A model that names one in ``covariates`` ties the
        steps together through that relation.
    """

    times: Sequence[float]
    levels: Mapping[str, Sequence[float | str]] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        times = tuple(real("A time of stress change", time, above=0) for time in sequence("times", self.times))
        if not times or any(np.diff(times) <= 0):
            raise InputError(f"times must hold one or more increasing times of change, not {list(times)}.")
        levels = {}
        for name, values in instance("levels", dict(self.levels or {}), dict, "a mapping").items():
            levels[name] = tuple(_checked_level(name, value) for value in sequence(f"levels[{name!r}]", values))
            if len(levels[name]) != len(times) + 1:
                raise InputError(f"{name!r} needs a level for each of the {len(times) + 1} steps, not {values}.")
        object.__setattr__(self, "times", times)
        object.__setattr__(self, "levels", levels)


def _checked_level(name: str, value: object) -> float | str:
    """Return a level as a number or a label. True and False are labels, as they are in a column of the rows."""
    if isinstance(value, str | bool | np.bool_):
        return str(value)
    return real(f"A level of {name!r}", value)


def step_starts(steps: StepStress | None) -> tuple[float, ...]:
    """Return the time at which each step begins; a test at constant stress has one step."""
    return (0.0,) if steps is None else (0.0, *steps.times)


def step_of(time: Array, starts: Sequence[float]) -> Array:
    """Return the step, counted from 0, in which each time falls."""
    return np.searchsorted(starts[1:], time, side="left")


def time_in_steps(time: Array, starts: Sequence[float]) -> Array:
    """Split times into the part spent in each step, along a new first axis."""
    if len(starts) == 1:
        return time[None]
    ends = [*starts[1:], np.inf]
    return np.stack([np.clip(time, start, end) - start for start, end in zip(starts, ends, strict=True)])
