"""An interval's limits, as a DataArray that prints as a sentence or a small table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
import xarray as xr

from bayescr._display import Section, as_html, as_text, number, with_unit
from bayescr.questions.labelled import Question

_BOUNDS = ["lower", "upper"]

_MOST_ROWS = 40
"""An interval of more elements prints as any DataArray does."""


@dataclass(frozen=True)
class _Wording:
    """What an interval's limits do not say of themselves. It holds text only, and so keeps no fit alive.

    Attributes
    ----------
    name, unit
        Those of the answer.
    rows : sequence of str
        The name of each element.
    title, side
        Which interval it is.
    context : sequence of str
        Sentences on the units, the horizon and the conditions that the answer is about.
    """

    name: str
    unit: str | None
    rows: Sequence[str]
    title: str
    side: str | None
    context: Sequence[str]

    def sections(self, limits: xr.DataArray) -> list[Section]:
        """Describe the limits: in a sentence for a single element, and otherwise in a table."""
        is_one_sided = self.side in _BOUNDS
        title = self.title if is_one_sided else f"{self.title} interval"
        table = pd.DataFrame(limits.values.reshape(-1, 2), index=self.rows, columns=_BOUNDS)
        if is_one_sided:
            table = table[[self.side]]
        if len(table) > 1:
            in_unit = f", in {self.unit}" if self.unit else ""
            return [f"The {title} for {self.name}{in_unit}", table, *self.context]

        last = with_unit(table.iloc[0, -1], self.unit)
        figures = last if is_one_sided else f"{number(table.iloc[0, 0])} to {last}"
        return [f"The {title} for {self.rows[0]} is {figures}.", *self.context]


class IntervalArray(xr.DataArray):
    """A DataArray with the last dimension ``ci_bound``. What is made from it has no wording, and prints as usual."""

    __slots__ = ("wording",)

    def __repr__(self) -> str:
        sections = self._sections()
        return as_text(sections) if sections else repr(xr.DataArray(self))

    def _repr_html_(self) -> str:
        sections = self._sections()
        return as_html(sections) if sections else xr.DataArray(self)._repr_html_()

    def __reduce__(self) -> tuple[object, ...]:
        """Be pickled as a plain DataArray, which opens without this package."""
        return xr.DataArray, (xr.DataArray(self),)

    def _sections(self) -> list[Section]:
        wording = getattr(self, "wording", None)
        return wording.sections(self) if isinstance(wording, _Wording) else []


def worded(
    limits: xr.DataArray, question: Question, title: str, side: str | None, context: Sequence[str]
) -> xr.DataArray:
    """Return the limits of an interval for a question, so that they print in words."""
    interval = IntervalArray(limits)
    if math.prod(question.shape) <= _MOST_ROWS:
        interval.wording = _Wording(question.name, question.unit, question.element_names(), title, side, context)
    return interval
