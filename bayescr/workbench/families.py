"""Fitting several families to the same data, and saying which of them the data tell apart."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import pandas as pd

from bayescr._display import Section
from bayescr._facade import inner
from bayescr.bayes.results.posterior import Posterior
from bayescr.errors import InputError, warn
from bayescr.model import Model
from bayescr.workbench.compare import compare
from bayescr.workbench.fitting import QuietFitter

PARAMETRIC = ("exponential", "weibull", "lognormal", "loglogistic", "gompertz", "lindley")

_LEAST_GAP = 2.0
"""A smaller difference in log score is within the noise of a few parameters, whatever its standard error."""


@dataclass(frozen=True)
class Ranking:
    """Families, ranked by how well they predict a unit left out.

    Attributes
    ----------
    table : DataFrame
        That of `compare`, with two more columns: whether a family is ``clearly_worse`` than the best, and whether its
        fit ``passed`` the sampler's checks.
    fits : dict of str to Posterior
    skipped : dict of str to str
        For each family that could not be fitted, the reason.
    """

    table: pd.DataFrame
    fits: dict[str, Posterior]
    skipped: dict[str, str]

    @classmethod
    def of(cls, model_for: Callable[[str], Model], families: Sequence[str], draws: int, seed: int) -> Self:
        """Fit the model that `model_for` gives for each family, and rank the fits."""
        fitter = QuietFitter("auto", draws, seed, few_fits=True)
        fits: dict[str, Posterior] = {}
        passed: dict[str, bool] = {}
        skipped: dict[str, str] = {}
        for family in families:
            try:
                model = model_for(family)
                posterior, doubt = fitter.fit(inner(model))
            except InputError as reason:
                skipped[family] = str(reason)
                continue
            fits[family] = Posterior(model, posterior)
            passed[family] = doubt is None
            if doubt:
                warn(f"For the {family} family: {doubt}")

        _require_something_to_rank(list(fits.values()), list(skipped.values()))
        table = compare(fits)
        noise = (2 * table["dse"]).clip(lower=_LEAST_GAP)
        clearly_worse = -table["elpd_diff"] > noise
        return cls(table.assign(clearly_worse=clearly_worse, passed=pd.Series(passed)), fits, skipped)

    @property
    def verdict(self) -> str:
        """Which family is best, which the data cannot tell from it, and which are clearly worse."""
        is_worse = self.table["clearly_worse"]
        best, *close = self.table.index[~is_worse]
        worse = list(self.table.index[is_worse])

        caveat = f", but the data cannot tell it apart from: {', '.join(close)}" if close else ""
        sentences = [f"The {best} family predicts best{caveat}."]
        if worse:
            sentences.append(f"Clearly worse: {', '.join(worse)}.")
        if close:
            sentences.append("Families that fit alike can still differ widely beyond the data.")
        return " ".join(sentences)

    def sections(self) -> list[Section]:
        """Describe the ranking for print or for a report: its verdict, its table, and the families left out."""
        return [
            "Families, ranked by how well they predict a unit left out",
            self.verdict,
            self.table.drop(columns=["rank", "warning"]),
            f"A clearly worse elpd falls short by over {_LEAST_GAP:g}, and by over two standard errors.",
            *(f"The {family} family was not fitted. {reason}" for family, reason in self.skipped.items()),
        ]


def _require_something_to_rank(fits: Sequence[Posterior], reasons_skipped: Sequence[str]) -> None:
    """Refuse fewer than two fits, in the words of the first that failed; and data with no failure."""
    if len(fits) < 2:
        if reasons_skipped:
            raise InputError(reasons_skipped[0])
        raise InputError("A comparison needs two or more different families.")
    if not fits[0].model.data.n_failures:
        raise InputError("No unit failed, so the data cannot rank families.")
