"""Units that a model leaves out, because some covariate of theirs is missing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from bayescr._display import counted
from bayescr._numerics import Array
from bayescr.data.records import Records


@dataclass(frozen=True, eq=False)
class LeftOut:
    """Which of the rows that were `given` lack a covariate.

    Attributes
    ----------
    given : Records
    by_column : mapping of str to (row,) array of bool
        For each covariate that is ever missing, whether it is in any spell of each row.
    """

    given: Records
    by_column: Mapping[str, Array]

    @classmethod
    def of(cls, given: Records, names: Sequence[str]) -> Self:
        """Find the rows that lack any of some covariates."""
        lacking = {name: _lacks(given, name) for name in names}
        return cls(given, {name: rows for name, rows in lacking.items() if rows.any()})

    @property
    def rows(self) -> Array:
        """Whether each of the given rows is left out."""
        return np.any([np.zeros(len(self.given.time), bool), *self.by_column.values()], axis=0)

    @property
    def n_running(self) -> int:
        """How many of the units that are left out had not failed."""
        return int((self.given.count - self.given.failed)[self.rows].sum())

    def describe(self) -> str:
        """Say how many units and failures are left out, and for which columns."""
        if len(self.by_column) == 1:
            reason = f"{next(iter(self.by_column))} is missing"
        else:
            counts = [f"{name} in {self._tally(rows)}" for name, rows in self.by_column.items()]
            reason = f"a covariate is missing ({'; '.join(counts)})"
        return f"Left out, of {int(self.given.count.sum()):,}: {self._tally(self.rows)}, because {reason}."

    def _tally(self, rows: Array) -> str:
        n_units = int(self.given.count[rows].sum())
        n_failures = int(self.given.failed[rows].sum())
        return f"{counted(n_units, 'unit')} with {counted(n_failures, 'failure')}"


def _lacks(records: Records, name: str) -> Array:
    """Return whether a covariate is missing in each row, or in any of its spells."""
    if records.spells is None:
        return pd.isna(records.columns[name])
    return np.logical_or.reduceat(pd.isna(records.spells.columns[name]), records.spells.first)
