"""The law of each element of an answer: an exact marginal where one is known, and otherwise draws."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayescr._display import with_progress
from bayescr._numerics import Array, blocks
from bayescr.bayes.exact.marginal import Marginal
from bayescr.bayes.exact.solve import Exact
from bayescr.bayes.results.draws import Draws
from bayescr.questions.by_element import ByElement, large_blocks
from bayescr.questions.labelled import Question

_OUTCOME_STREAM = 1
"""With the fit's seed, this picks the random stream of a forecast's outcomes, apart from that of the draws."""

_BLOCK_ENLARGEMENT = 8
"""Draws are summarised in blocks of elements that are so many times the size that `blocks` would give them."""

_MOST_NUMBERS_KEPT = 50_000_000
"""As doubles, 400 MB. The draws of a larger answer are not kept, but worked out for a block of elements at a time."""


@dataclass(frozen=True, eq=False)
class ElementLaws:
    """The laws of a question's elements under one prior or posterior. No draw is made until one is needed.

    Attributes
    ----------
    question : Question
    fit : Draws
    marginals : list
        The exact law of each element, or None where it has only draws.
    """

    question: Question
    fit: Draws
    marginals: list[Marginal | None]

    @cached_property
    def expected_draws(self) -> Array:
        """The question at each parameter vector, by draw and element. For a forecast, the expected failures."""
        return self.question.flat(self.fit.flat)

    @cached_property
    def draws(self) -> Array:
        """The draws of the answer, by draw and element. For a forecast, an outcome at each parameter vector."""
        if self.question.realise is None:
            return self.expected_draws
        return self.question.draw(self.fit.flat, np.random.default_rng([self.fit.seed, _OUTCOME_STREAM]))

    @property
    def is_too_large(self) -> bool:
        """Whether its draws are too many to keep, and can be worked out in `parts`."""
        if not isinstance(self.question.evaluate, ByElement):
            return False
        return len(self.marginals) * len(self.fit.flat) > _MOST_NUMBERS_KEPT

    def parts(self) -> Iterator["ElementLaws"]:
        """Yield the laws of runs of the elements, each small enough to keep the draws of."""
        runs = large_blocks(len(self.marginals), len(self.fit.flat))
        for run in with_progress(runs, len(runs), "rows", None):
            yield ElementLaws(self.question.part(run), self.fit, self.marginals[run])

    def summarise(
        self, of_marginal: Callable[[Marginal], Array], of_draws: Callable[[Array], Array], width: int = 1
    ) -> Array:
        """Take one statistic of every element: from its marginal if it has one, and otherwise from its draws.

        Parameters
        ----------
        of_marginal : callable
            Gives the statistic of a `Marginal`, with a first axis of length one.
        of_draws : callable
            Gives it for each column of a (draw, element) array.
        width : int
            How many numbers the statistic has.

        Returns
        -------
        (element,) array, or (element, width) if the width is above one
        """
        if self.is_too_large:
            return np.concatenate([laws.summarise(of_marginal, of_draws, width) for laws in self.parts()])
        result = np.empty((len(self.marginals), width))
        with np.errstate(all="ignore"):
            for element, marginal in enumerate(self.marginals):
                if marginal is not None:
                    result[element] = of_marginal(marginal)[0]
            for elements in self._blocks_without_marginals():
                result[elements] = np.reshape(of_draws(self.draws[:, elements]), (-1, width))
        return result[:, 0] if width == 1 else result

    def summarise_draws(self, of_draws: Callable[[Array], Array]) -> Array:
        """Take one statistic of the elements that have only draws, and give zero for those that have a marginal."""
        return self.summarise(lambda marginal: np.zeros(1), of_draws)

    def _blocks_without_marginals(self) -> Sequence[Array | slice]:
        """Divide the elements that have only draws into blocks. If that is all of them, slices save the copies."""
        elements = np.flatnonzero([marginal is None for marginal in self.marginals])
        if not len(elements):
            return []
        slices = list(blocks(len(elements), len(self.draws) // _BLOCK_ENLARGEMENT))
        return slices if len(elements) == len(self.marginals) else [elements[block] for block in slices]


def marginals_of(question: Question, exact: Exact | None) -> list[Marginal | None]:
    """Return the law of each element, where an exact posterior knows it."""
    return [exact.marginal(form) if exact and form else None for form in question.forms()]
