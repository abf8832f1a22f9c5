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
from bayescr.workbench.fitting import quiet_fit

PARAMETRIC = ("exponential", "weibull", "lognormal", "loglogistic", "gompertz", "lindley")
_LEAST_GAP = 2.0
"""A smaller difference in log score is within the noise of a few parameters, whatever its standard error."""


@dataclass(frozen=True)
class Ranking:
    """The table of `compare` with two more columns, each family's posterior, and why any could not be fitted."""

    table: pd.DataFrame
    fits: dict[str, Posterior]
    skipped: dict[str, str]

    @classmethod
    def of(cls, model_for: Callable[[str], Model], families: Sequence[str], draws: int, seed: int) -> Self:
        """Fit and rank."""
        fits, skipped, passed = {}, {}, {}
        for family in families:
            try:
                model = model_for(family)
                posterior, doubt = quiet_fit(inner(model), "auto", draws, seed, few=True)
            except InputError as reason:
                skipped[family] = str(reason)
                continue
            fits[family], passed[family] = Posterior(model, posterior), doubt is None
            if doubt:
                warn(f"For the {family} family: {doubt}")
        if len(fits) < 2:
            raise InputError(next(iter(skipped.values()), "A comparison needs two or more different families."))
        if not next(iter(fits.values())).model.data.n_failures:
            raise InputError("No unit failed, so the data cannot rank families.")
        table = compare(fits)
        worse = -table["elpd_diff"] > (2 * table["dse"]).clip(lower=_LEAST_GAP)
        return cls(table.assign(clearly_worse=worse, passed=pd.Series(passed)), fits, skipped)

    @property
    def verdict(self) -> str:
        """Which family is best, and which the data cannot tell from it."""
        best, *close = self.table.index[~self.table["clearly_worse"]]
        worse = list(self.table.index[self.table["clearly_worse"]])
        parts = [
            f"The {best} family predicts best"
            + (f", but the data cannot tell it apart from: {', '.join(close)}." if close else ".")
        ]
        parts += [f"Clearly worse: {', '.join(worse)}."] * bool(worse)
        return " ".join(parts + ["Families that fit alike can still differ widely beyond the data."] * bool(close))

    def sections(self) -> list[Section]:
        """Describe it."""
        return [
            "Families, ranked by how well they predict a unit left out",
            self.verdict,
            self.table.drop(columns=["rank", "warning"]),
            f"A clearly worse elpd falls short by over {_LEAST_GAP:g}, and by over two standard errors.",
            *(f"The {family} family was not fitted. {reason}" for family, reason in self.skipped.items()),
        ]
