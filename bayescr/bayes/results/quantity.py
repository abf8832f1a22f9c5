"""The posterior of anything that can be asked."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayescr._display import Section
from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.bayes.results.summaries import Summaries, summary_table
from bayescr.errors import warn
from bayescr.questions.arithmetic import FittedAnswer, notes_on
from bayescr.questions.notes import with_footnotes

if TYPE_CHECKING:
    import xarray as xr

_MAY_NOT_EXIST = "The posterior mean and standard deviation of {} may not exist: use the median."
_UNSTEADY = "The mean of {} rests on a few draws far out in the tail, and would change with the seed: use the median."


class Quantity(FittedAnswer[Summaries]):
    """The posterior of a parameter, a lifetime question or a forecast, over its causes, steps or times.

    Elements whose law an exact posterior knows are summarised without sampling error, and the others from draws.
    Quantities of one fit take ``+ - * /`` with each other and with numbers, draw by draw.
    """

    @property
    def draws(self) -> "xr.DataArray":
        """The draws, over ``chain``, ``draw`` and the quantity's own dimensions."""
        chains, draws = self._inner.view.fit.theta.shape[:2]
        return self._question.labelled(self._inner.draws, before={"chain": range(chains), "draw": range(draws)})

    def mean(self) -> "xr.DataArray":
        """Return the posterior mean, which is infinite where it is known not to exist."""
        self._warn_if_heavy()
        return self._question.labelled(self._warned_if_missing(self._inner.moment(1)))

    def sd(self) -> "xr.DataArray":
        """Return the posterior standard deviation, which is infinite where it is known not to exist."""
        self._warn_if_heavy()
        return self._question.labelled(self._warned_if_missing(self._inner.moment(2)))

    def median(self) -> "xr.DataArray":
        """Return the posterior median."""
        return self._question.labelled(self._inner.quantile(0.5))

    def linex(self, h: float) -> "xr.DataArray":
        """Return the Bayes estimate under LINEX loss, ``-log(E exp(-h x)) / h``; positive `h` shuns overestimates."""
        return self._question.labelled(self._warned_if_missing(self._inner.linex(h)))

    def interval(self, prob: float = 0.95, kind: str = "hdi", side: str | None = None) -> "xr.DataArray":
        """Return a credible interval, with the last dimension ``ci_bound``.

        Parameters
        ----------
        prob : float
        kind : {"hdi", "eti"}
            The shortest interval (HPD), or the one with equal tails.
        side : {"lower", "upper"}, optional
            Give only that bound; the other end is the end of the quantity's range.
        """
        return self._bounds(self._inner.interval(prob, kind, side), kind, prob)

    def probability(self, *, at_least: float | None = None, at_most: float | None = None) -> "xr.DataArray":
        """Return the posterior probability that a requirement holds, as in ``probability(at_least=0.9)``."""
        return self._question.labelled(self._inner.probability(at_least, at_most))

    def summary(self, prob: float = 0.95, kind: str = "hdi", side: str | None = None) -> pd.DataFrame:
        """Return a row for each element: mean, sd, median, and the interval that `interval` would give.

        Where a mean may not exist, or another seed would change it by much, the median comes first and that mean and
        its sd are left undefined. Elements that have `notes` are marked beneath the printed table.
        """
        return with_footnotes(summary_table([self._inner], prob, kind, side), self._inner.notes_by_element)

    def _warned_if_missing(self, values: Array) -> Array:
        if np.isnan(values).any():
            warn(
                f"This expectation of {self._question.name} rests on the far tail, and may be infinite. It is "
                "left as NaN."
            )
        return values

    def _warn_if_heavy(self) -> None:
        if self._inner.sometimes_infinite.all():
            return
        if np.isnan(self._inner.moment_limits).any() or (
            self._question.support is None and self._inner.looks_heavy_tailed()
        ):
            warn(_MAY_NOT_EXIST.format(self._question.name) + " This figure comes from the draws and may be unstable.")
        elif self._inner.unsteady.any():
            warn(_UNSTEADY.format(self._question.name))

    def _sections(self) -> list[Section]:
        question = self._question
        parts = [self, self.sum("cause")] if question.realise and len(question.coords.get("cause", ())) > 1 else [self]
        title = f"{self._inner.view.fit.noun} of {question.name}" + (f", in {question.unit}" if question.unit else "")
        heavy = [_MAY_NOT_EXIST.format(question.name)] if np.isnan(self._inner.moment_limits).any() else []
        heavy = heavy or [_UNSTEADY.format(question.name)] * bool(self._inner.unsteady.any())
        shares = zip(question.element_names(), self._inner.infinite_share, strict=True)
        endless = [f"{name} is infinite with probability {share:.3g}." for name, share in shares if share]
        heavy = endless + heavy * (not self._inner.sometimes_infinite.all())
        shown = [inner(part) for part in parts]
        remarks = dict.fromkeys([*self._inner.context(), *heavy, *notes_on(shown)])
        return [title, summary_table(shown), *remarks]
