"""A profile: the conditions that a unit goes through from new, step by step, once or over and over."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from bayescr._display import brief, number

STEP = "step"
"""The variable whose levels name the test's own steps, counted from 1, unless a covariate has that name."""

_MOST_STEPS_LISTED = 6
"""A longer profile is described by its range."""


@dataclass(frozen=True)
class Profile:
    """The steps that a question's unit goes through, in the place of the test's own.

    Attributes
    ----------
    starts : tuple of float
        The age at which each step begins. The first is zero.
    levels : mapping
        The value of some covariates in each step, by name.
    test_steps : tuple of int, or None
        For each step, that of the test whose stress it has, counted from 0.
    every : float or None
        The length of a *cycle*, after which the steps begin again. If None, the last step goes on.
    """

    starts: tuple[float, ...]
    levels: Mapping[str, tuple[float | str, ...]]
    test_steps: tuple[int, ...] | None = None
    every: float | None = None

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """The hash, which takes a pass over the steps and is asked for with each block of parameter vectors."""
        return hash((self.starts, tuple(sorted(self.levels.items())), self.test_steps, self.every))

    @cached_property
    def distinct_levels(self) -> dict[str, list[float | str]]:
        """The values that each covariate takes, each once and in the order in which they come."""
        return {variable: list(dict.fromkeys(values)) for variable, values in self.levels.items()}

    def brief(self) -> str:
        """Say the profile in a few words, as ``following kelvin=(350, 300) changing at 8 every 24``."""
        words = ["following"]
        for variable, values in self._as_given().items():
            words.append(f"{variable}={brief(values) if self._is_short else _range_of(values)}")
        if self._is_short:
            words.append(f"changing at {', '.join(map(brief, self.starts[1:]))}")
        else:
            words.append(f"in {len(self.starts)} steps")
        if self.every is not None:
            words.append(f"every {brief(self.every)}")
        return " ".join(words)

    def describe(self) -> str:
        """Say the profile in a sentence."""
        steps = self._step_by_step() if self._is_short else self._in_outline()
        if self.every is None:
            return f"Following a profile from new: {steps}."
        return f"Following a profile from new, repeated every {number(self.every)}: {steps}."

    def _step_by_step(self) -> str:
        levels = self._as_given()
        endings = [f" until {number(start)}" for start in self.starts[1:]] + [""]
        phrases = []
        for step, ending in enumerate(endings):
            settings = [f"{variable} = {brief(values[step])}" for variable, values in levels.items()]
            phrases.append((" and ".join(settings) or "the same conditions") + ending)
        return ", then ".join(phrases)

    def _in_outline(self) -> str:
        ranges = [f"{variable} = {_range_of(values)}" for variable, values in self._as_given().items()]
        steps = f"{len(self.starts):,} steps, the last from {number(self.starts[-1])} on"
        return ", with ".join([steps, *ranges])

    @property
    def _is_short(self) -> bool:
        return len(self.starts) <= _MOST_STEPS_LISTED

    def _as_given(self) -> dict[str, Sequence[float | str]]:
        """Return the levels, with the test's steps among them as a user numbers them."""
        levels: dict[str, Sequence[float | str]] = dict(self.levels)
        if self.test_steps is not None:
            levels[STEP] = [step + 1 for step in self.test_steps]
        return levels


def _range_of(values: Sequence[float | str]) -> str:
    """Write the least and the greatest of some numbers, or else the distinct levels of a factor."""
    if isinstance(values[0], str):
        return " or ".join(map(str, dict.fromkeys(values)))
    return f"{brief(min(values))} to {brief(max(values))}"
