"""What all answers have in common, whichever engine gives them."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

from bayescr._display import Printable, Section
from bayescr._facade import Facade
from bayescr._numerics import Array
from bayescr.questions.intervals import interval_title
from bayescr.questions.labelled import Question

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False)
class Asked:
    """A question that has been put. Each engine's subclass works out the answer, in plain arrays."""

    question: Question

    def context(self) -> list[str]:
        """Say which units, horizon and conditions the answer is about."""
        return []


class Answer[T: Asked](Facade[T], Printable):
    """What a posterior quantity and a classical estimate have in common."""

    def __init__(self, asked: T) -> None:
        self._wrap(asked)

    def sel(self, **labels: object) -> Self:
        """Select by label, as in ``sel(cause="seal")``; a list keeps the dimension."""
        return self._to_another(self._question.sel(labels))

    def sum(self, dim: str | None = None) -> Self:
        """Add up along a dimension, such as ``"cause"``; by default, along all."""
        if dim is not None:
            return self._to_another(self._question.sum(dim))
        total = self._question
        for own_dim in self._question.coords:
            total = replace(total.sum(own_dim), name=f"total {self._question.name}")
        return self._to_another(total)

    def _to_another(self, question: Question) -> Self:
        """Return the same fit's answer to another question."""
        return type(self)(replace(self._inner, question=question))

    @property
    def _question(self) -> Question:
        return self._inner.question

    def _bounds(self, limits: Array, prob: float, kind: str, side: str | None, **details: object) -> "xr.DataArray":
        """Label an interval's limits, given over (element, lower and upper), and record which interval it is."""
        from bayescr.questions.printed_interval import worded

        bounds = self._question.labelled(limits, after={"ci_bound": ["lower", "upper"]})
        bounds = bounds.assign_attrs(kind=kind, prob=prob, **details)
        return worded(bounds, self._question, self._interval_title(prob, kind, side), side, self._inner.context())

    def _interval_title(self, prob: float, kind: str, side: str | None) -> str:
        return interval_title(prob, kind, side)

    def _sections(self) -> list[Section]:
        return [self._question.name]
