"""What a source of notes must do, and what it has to go on."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from bayescr._numerics import Array
from bayescr.questions.grounds import Ages, Ground
from bayescr.questions.notes import Note
from bayescr.questions.watched import Watch
from bayescr.spec.regressors import Separation, separations
from bayescr.spec.specification import Specification

_DRAWS_FOR_AN_AGE = 64
"""The age of a quantile need only be roughly known, and is costly for a population."""


@dataclass(frozen=True, eq=False)
class FittedModel:
    """A model with its data and its fit, and the findings about them that are needed in more than one place.

    Attributes
    ----------
    typical : (vector, element) array
        Some draws from the posterior, or the maximum likelihood estimate alone.
    has_prior : bool
        False for maximum likelihood.
    """

    spec: Specification
    typical: Array
    has_prior: bool

    @cached_property
    def few_typical(self) -> Array:
        """The typical vectors, evenly thinned to not many more than `_DRAWS_FOR_AN_AGE`."""
        stride = max(len(self.typical) // _DRAWS_FOR_AN_AGE, 1)
        return self.typical[::stride]

    @cached_property
    def watch(self) -> Watch:
        """When any unit at all was under observation."""
        return Watch.of(self.spec.records)

    @cached_property
    def separations(self) -> list[Separation]:
        """The covariates that have all of a cause's failures at one end, or in only some of their levels."""
        if not self.spec.structure.covariates:
            return []
        return separations(self.spec.structure, self.spec.records)


class NoteSource(ABC):
    """One reason why the data may not decide an answer. Every fit has each source, and most have nothing to say."""

    is_about_extrapolation: ClassVar[bool] = False
    """Whether its notes say that an answer reaches beyond the ages or the conditions that the data saw."""

    def __init__(self, fit: FittedModel) -> None:
        self.fit = fit
        self.spec = fit.spec
        self.structure = fit.spec.structure

    @abstractmethod
    def notes_on(self, ground: Ground, ages: Ages | None) -> Iterator[Note]:
        """Yield the notes on a number that has this ground. `ages` are those that the ground finds for this fit."""
