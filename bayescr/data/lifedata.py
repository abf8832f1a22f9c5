"""The record of a life test, as users build and see it."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayescr._display import Printable, Section
from bayescr._facade import Facade
from bayescr.data.censoring import Scheme
from bayescr.data.histories import ids_by_spell
from bayescr.data.labels import describe_set
from bayescr.data.life_test import LifeTest, Origin
from bayescr.data.steps import StepStress
from bayescr.data.validation import checked_records
from bayescr.errors import InputError, instance


class LifeData(Facade[LifeTest], Printable):
    """Rows of (time, candidate causes, count), with the scheme and stress under which they were seen.

    Parameters
    ----------
    time : sequence of float
        When each row's units failed, or were last seen working.
    cause : sequence, optional
        For each row a label, a set of candidate labels, `MASKED` or `CENSORED`. Without it, every row is a
        failure from one cause.
    count : sequence of int, optional
        How many units each row stands for.
    causes : sequence, optional
        Fixes the order of the causes, and keeps those that never failed.
    scheme : a scheme from `bayescr.schemes`, optional
        Adds the withdrawn units, or checks them if they are given, and refuses an impossible record.
    steps : StepStress, optional
        When the stress changed.
    after : sequence of float, optional
        For a failure found at an inspection, when the unit was last seen working; NaN in other rows.
    entry : sequence of float, optional
        The age at which each unit came under observation.
    id : sequence, optional
        The unit that each row is about. The rows of one unit, in any order, are its spells from `entry` to `time`,
        each with its own covariates, and only the last can fail. Without `entry`, each starts where the last ended.
    covariates : mapping of str to sequence, optional
        Further columns that a model may name. A pandas Categorical keeps the order of its categories.
    unit : str, optional
        The unit of time, for tables and axes.

    Attributes
    ----------
    causes : tuple of str
    scheme, steps, unit
        As given. Only `unit` can be set afterwards.
    """

    causes: tuple[str, ...]
    scheme: Scheme | None
    steps: StepStress | None
    unit: str | None

    def __init__(
        self,
        time: ArrayLike,
        cause: object = None,
        count: ArrayLike | None = None,
        *,
        causes: Sequence[object] | None = None,
        scheme: Scheme | None = None,
        steps: StepStress | None = None,
        after: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        id: ArrayLike | None = None,
        covariates: Mapping[str, ArrayLike] | None = None,
        unit: str | None = None,
    ) -> None:
        labels, records = checked_records(time, cause, count, causes, after, entry, covariates, ids=id)
        if steps is not None:
            instance("steps", steps, StepStress, "a StepStress(times=[...])")
        if scheme is not None:
            instance("scheme", scheme, Scheme, "one of bayescr.schemes")
        origin = Origin()
        if count is not None and not np.asarray(count, float).all():
            # Rows with a count of zero were dropped, and messages must still number the others as they were given.
            origin = Origin(row_names=(np.flatnonzero(np.asarray(count, float)) + 1).tolist())
        test = LifeTest(labels, records, steps, None if unit is None else str(unit), origin)
        self._wrap(test.under(scheme))

    def _wrap(self, value: LifeTest) -> Self:
        # These go past our own __setattr__, which refuses them from users.
        super().__setattr__("causes", value.causes)
        super().__setattr__("scheme", value.scheme)
        super().__setattr__("steps", value.steps)
        super().__setattr__("unit", value.unit)
        return super()._wrap(value)

    def __setattr__(self, name: str, value: object) -> None:
        # The rows are checked and completed under the other arguments, so a new value could not simply replace one.
        if name != "unit" and name in _ARGUMENTS:
            makers = "LifeData" if name == "covariates" else "LifeData or bayescr.read"
            raise InputError(
                f"The {name} of life data cannot be set once the data are made. Make them again, and pass {name}= to "
                f"{makers}; to_frame() gives the rows."
            )
        if name == "unit":
            self._wrap(replace(self._inner, unit=None if value is None else str(value)))
        else:
            super().__setattr__(name, value)

    @property
    def n_units(self) -> int:
        """The number of units, failed or not."""
        return self._inner.n_units

    @property
    def n_failures(self) -> int:
        """The number of failures, masked ones included."""
        return self._inner.n_failures

    @property
    def total_time(self) -> float:
        """The total time on test. A failure found at an inspection counts to the middle of its interval."""
        return self._inner.total_time

    @property
    def source(self) -> str | None:
        """Where the data came from."""
        return self._inner.origin.source

    @property
    def stopped(self) -> str | None:
        """When the scheme ended the test, and by which case of its rule."""
        return self._inner.stopped

    def to_frame(self) -> pd.DataFrame:
        """Return the rows or spells, withdrawn units included, in a form that `bayescr.read` understands."""
        records = self._inner.records.by_spell()
        outcomes = np.array([describe_set(candidates, self.causes) for candidates in records.sets], dtype=object)
        columns = {"time": records.time, "cause": outcomes[records.pattern], "count": records.count}
        columns |= records.optional_arrays()
        ids = ids_by_spell(self._inner.records)
        if ids is not None:
            columns = {"id": ids, **columns, "entry": records.entry_ages}
        covariates = records.columns_as_given()
        extra = {f"{name} (covariate)" if name in columns else name: values for name, values in covariates.items()}
        if self._inner.origin.arbitrary_labels:
            extra["note"] = np.full(len(records.time), "cause label is arbitrary", dtype=object)
        if records.running_time:
            extra["note"] = np.full(len(records.time), "a share of running time, not a life", dtype=object)
        return pd.DataFrame(columns | extra)

    def _sections(self) -> list[Section]:
        return self._inner.describe()


_ARGUMENTS = frozenset(inspect.signature(LifeData).parameters)
