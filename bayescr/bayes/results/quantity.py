"""The posterior of anything that can be asked."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayescr._display import Section
from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.bayes.results.summaries import Summaries, summary_table
from bayescr.errors import warn
from bayescr.questions.arithmetic import FittedAnswer
from bayescr.questions.notes import with_footnotes
from bayescr.questions.posed import each_once, notes_on
from bayescr.spec.parameters.elements import Coords

if TYPE_CHECKING:
    import xarray as xr


class Quantity(FittedAnswer[Summaries]):
    """The posterior of a parameter, a lifetime question or a forecast, over its causes, steps or times.

    Elements whose law an exact posterior knows are summarised without sampling error, and the others from draws.
    Quantities of one fit take ``+ - * / **`` and NumPy's functions, draw by draw: with each other, and with numbers,
    mappings by cause, lists, arrays and DataArrays.
    """

    @property
    def draws(self) -> "xr.DataArray":
        """The draws, over ``chain``, ``draw`` and the quantity's own dimensions."""
        n_chains, n_draws = self._inner.view.fit.theta.shape[:2]
        sample: Coords = {"chain": range(n_chains), "draw": range(n_draws)}
        return self._question.labelled(self._inner.draws, before=sample)

    def mean(self) -> "xr.DataArray":
        """Return the posterior mean, which is infinite where it is known not to exist."""
        self._warn_if_moments_are_doubtful()
        return self._labelled_expectation(self._inner.moments.mean())

    def sd(self) -> "xr.DataArray":
        """Return the posterior standard deviation, which is infinite where it is known not to exist."""
        self._warn_if_moments_are_doubtful()
        return self._labelled_expectation(self._inner.moments.sd())

    def median(self) -> "xr.DataArray":
        """Return the posterior median."""
        return self._question.labelled(self._inner.quantile(0.5))

    def linex(self, h: float) -> "xr.DataArray":
        """Return the Bayes estimate under LINEX loss, ``-log(E exp(-h x)) / h``; positive `h` shuns overestimates."""
        return self._labelled_expectation(self._inner.linex(h))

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
        return self._bounds(self._inner.interval(prob, kind, side), prob, kind, side)

    def probability(self, *, at_least: float | None = None, at_most: float | None = None) -> "xr.DataArray":
        """Return the posterior probability that a requirement holds, as in ``probability(at_least=0.9)``."""
        probabilities = self._inner.probability(at_least, at_most)
        for sentence in self._on_undefined_draws():
            warn(f"{sentence} Those count as not meeting the requirement.")
        return self._question.labelled(probabilities)

    def summary(self, prob: float = 0.95, kind: str = "hdi", side: str | None = None) -> pd.DataFrame:
        """Return a row for each element: mean, sd, median, and the interval that `interval` would give.

        Where a mean may not exist, or another seed would change it by much, the median comes first and that mean and
        its sd are left undefined. Elements that have `notes` are marked beneath the printed table.
        """
        table = summary_table([self._inner], prob, kind, side)
        return with_footnotes(table, self._inner.notes_by_element)

    def table(self, prob: float = 0.95, kind: str = "hdi", side: str | None = None) -> pd.DataFrame:
        """Return the summary laid out for a paper, with a column for each label, the interval's name and any notes.

        Its ``to_latex`` escapes special signs, and its ``to_excel`` keeps labels as text.
        """
        return self._for_a_paper(summary_table([self._inner], prob, kind, side))

    def _labelled_expectation(self, values: Array) -> "xr.DataArray":
        """Label an expectation of each element, with a warning if any was withheld."""
        if np.isnan(values).any():
            warn(
                f"This expectation of {self._question.name} rests on the far tail, and may be infinite. It is "
                "left as NaN."
            )
        return self._question.labelled(values)

    def _on_undefined_draws(self) -> list[str]:
        share = self._inner.undefined_share()
        if not share:
            return []
        name = self._question.name
        return [f"{name} is undefined in up to {100 * share:.3g}% of the draws, as 0 / 0 or inf - inf is."]

    def _warn_if_moments_are_doubtful(self) -> None:
        warning = self._inner.moments.warning()
        if warning:
            warn(warning)

    def _sections(self) -> list[Section]:
        """Print a title, the summary table and the remarks on it. A forecast by cause comes with its total."""
        question = self._question
        title = f"{self._inner.view.fit.noun} of {question.name}"
        if question.unit:
            title += f", in {question.unit}"

        shown = [self._inner]
        has_several_causes = len(question.coords.get("cause", ())) > 1
        if question.realise and has_several_causes:
            shown.append(inner(self.sum("cause")))

        table = summary_table(shown)
        on_undefined = self._on_undefined_draws() if table["median"].isna().any() else []
        remarks = [*self._inner.context(), *on_undefined, *self._inner.moments.remarks(), *notes_on(shown)]
        return [title, each_once(table, shown), *dict.fromkeys(remarks)]
