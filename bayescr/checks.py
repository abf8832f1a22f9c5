"""The record that every check returns."""

from dataclasses import dataclass, field

import pandas as pd

from bayescr._display import Printable, Section


@dataclass(frozen=True, repr=False)
class Check(Printable):
    """The outcome of a check.

    Attributes
    ----------
    passed : bool
    table : DataFrame
        The figures behind the verdict.
    verdict : str
        What was checked and what came of it, in plain words.
    against : str or None
        For a posterior, its second engine: ``"exact"``, ``"importance sampling"``, or None if none could be trusted.
    """

    passed: bool
    table: pd.DataFrame
    verdict: str
    against: str | None = field(default=None, kw_only=True)

    def __bool__(self) -> bool:
        return self.passed

    def _sections(self) -> list[Section]:
        title = "Check passed" if self.passed else "Check FAILED"
        sections: list[Section] = [title, self.verdict]
        if not self.table.empty:
            sections.append(self.table)
        return sections
