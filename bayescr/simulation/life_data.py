"""Turning a simulated test into the life data that a user would have had of it."""

from typing import Protocol

import numpy as np

from bayescr._facade import Facade, inner
from bayescr.data.censoring import Scheme
from bayescr.data.histories import ids_by_spell
from bayescr.data.labels import CENSORED, outcome_of
from bayescr.data.lifedata import LifeData
from bayescr.data.records import Records
from bayescr.data.steps import StepStress
from bayescr.data.stopping_rule import Rule


class DescribesTest(Protocol):
    """An observed or a planned test, as far as it tells what life data hold besides their rows."""

    @property
    def scheme(self) -> Facade[Rule] | None:
        """How the test is stopped."""

    @property
    def steps(self) -> StepStress | None:
        """When the stress changes."""

    @property
    def unit(self) -> str | None:
        """The unit of time."""


def as_life_data(test: Records, causes: tuple[str, ...], like: DescribesTest) -> LifeData:
    """Turn one simulated test into life data with the scheme, steps and unit of `like`."""
    planned = like.scheme
    assert planned is None or isinstance(planned, Scheme)
    # A test that waited in vain for its failures, as under a defective cause, did not follow its scheme.
    fell_short = planned is not None and test.failed.sum() < inner(planned).k
    scheme = None if fell_short else planned

    ended = test.with_histories_ended()
    rows = ended.by_spell()
    if scheme is not None and not test.columns:
        rows = test.rows(test.failed > 0)  # the scheme adds the units that it withdrew

    outcome_by_set = np.fromiter((outcome_of(candidates, causes) for candidates in test.sets), dtype=object)
    time = rows.time
    outcome = outcome_by_set[rows.pattern]
    count = None
    if fell_short and not test.columns:
        # With no scheme to add them, the units that were withdrawn at each failure need rows.
        count = np.concatenate([rows.failed, rows.count - rows.failed])
        has_units = count > 0
        time = np.tile(rows.time, 2)[has_units]
        outcome = np.append(outcome, [CENSORED] * len(rows.time))[has_units]
        count = count[has_units]

    return LifeData(
        time,
        outcome,
        count,
        causes=causes,
        scheme=scheme,
        steps=like.steps,
        after=rows.after,
        entry=rows.entry,
        id=ids_by_spell(ended),
        covariates=rows.columns_as_given(),
        unit=like.unit,
    )
