"""The maximum likelihood answer to a question, with its intervals."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayescr._display import Section
from bayescr.classical.bootstrap import TOLERABLE_LOSS, Bootstrap
from bayescr.classical.inference import REPLICATES, BootstrapDetails, Inference
from bayescr.errors import warn
from bayescr.questions.arithmetic import FittedAnswer
from bayescr.questions.intervals import interval_title
from bayescr.questions.notes import with_footnotes
from bayescr.questions.posed import each_once

if TYPE_CHECKING:
    import xarray as xr


class Estimate(FittedAnswer[Inference]):
    """An estimate over its causes, steps or times. What does not exist or is not identified is NaN.

    Estimates of one fit take arithmetic and functions as a `Quantity` does; errors follow by the delta method.
    """

    @property
    def value(self) -> "xr.DataArray":
        """The maximum likelihood estimate; for a forecast, the expected number of failures."""
        return self._question.labelled(self._inner.values.value)

    @property
    def se(self) -> "xr.DataArray":
        """The standard error, from the observed information. An estimate of zero has none."""
        return self._question.labelled(self._inner.values.se)

    def interval(
        self,
        prob: float = 0.95,
        kind: str = "log",
        side: str | None = None,
        *,
        replicates: int = REPLICATES,
        seed: int = 0,
    ) -> "xr.DataArray":
        """Return a confidence interval, with the last dimension ``ci_bound``.

        Parameters
        ----------
        prob : float
        kind : {"log", "wald", "profile", "pivot", "boot-p", "boot-t"}
            ``"log"`` is Wald on a log or logit scale, and stays in range. ``"pivot"`` is the papers' "exact" interval;
            it holds the other rates at their estimates. Under a fixed Weibull shape it is the Weibayes interval.
        side : {"lower", "upper"}, optional
            Give only that bound; the other end is the end of the quantity's range.
        replicates, seed : int
            For the bootstrap, whose method and number of failed replicates are among the result's ``attrs``.
        """
        limits, details = self._inner.interval(prob, kind, side, replicates, seed)
        self._warn_if_many_failed(details)
        return self._bounds(limits, prob, kind, side, **details)

    def bootstrap(self, replicates: int = REPLICATES, seed: int = 0) -> Bootstrap:
        """Return the bootstrap distribution: its mean, its method, and how many replicates had no estimate."""
        return Bootstrap(self._inner.bootstrap(replicates, seed))

    def summary(self, prob: float = 0.95, kind: str = "log", side: str | None = None, **bootstrap: int) -> pd.DataFrame:
        """Return a row for each element: value, se, and the interval that `interval` would give.

        Elements that have `notes` are marked beneath the printed table.
        """
        return with_footnotes(self._table(prob, kind, side, **bootstrap), self._inner.notes_by_element)

    def table(self, prob: float = 0.95, kind: str = "log", side: str | None = None, **bootstrap: int) -> pd.DataFrame:
        """Return the summary laid out for a paper, with a column for each label, the interval's name and any notes.

        Its ``to_latex`` escapes special signs, and its ``to_excel`` keeps labels as text.
        """
        return self._for_a_paper(self._table(prob, kind, side, **bootstrap))

    def _table(self, prob: float, kind: str, side: str | None, **bootstrap: int) -> pd.DataFrame:
        """Return the summary without its footnotes."""
        limits, details = self._inner.interval(prob, kind, side, **bootstrap)
        self._warn_if_many_failed(details)
        estimates = self._inner.values
        title = self._interval_title(prob, kind, side)
        table = pd.DataFrame(
            np.column_stack([estimates.value[0], estimates.se[0], limits]),
            index=self._question.element_names(),
            columns=pd.Index(["value", "se", "lower", "upper"], name=title),
        )
        table.attrs.update(details)
        return table

    def _interval_title(self, prob: float, kind: str, side: str | None) -> str:
        return interval_title(prob, "prediction" if self._question.realise else kind, side)

    def _warn_if_many_failed(self, details: BootstrapDetails) -> None:
        if details and details["failed"] > TOLERABLE_LOSS * details["replicates"]:
            warn(
                f"{details['failed']:,} of {details['replicates']:,} bootstrap replicates had no estimate of "
                f"{self._question.name} and are left out, so the interval is too narrow. Prefer kind='profile'."
            )

    def _sections(self) -> list[Section]:
        title = f"Maximum likelihood estimate of {self._question.name}"
        if self._question.unit:
            title += f", in {self._question.unit}"
        table = each_once(self._table(prob=0.95, kind="log", side=None), [self._inner])
        remarks = [*self._inner.context(), *self.notes]
        return [title, table, *dict.fromkeys(remarks)]
