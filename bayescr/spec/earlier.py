"""Earlier data as a power prior (Ibrahim and Chen): their likelihood, raised to a weight from 0 to 1.

    posterior  ~  prior * L(earlier data) ** weight * L(data)

The log-likelihood is linear in the rows' counts, so the power is the one likelihood over rows whose counts are
multiplied by the weight. At a weight of 0 the earlier data are checked, and then take no part in the model at all.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayescr.data.joining import joined, weighted
from bayescr.data.life_test import LifeTest, Origin
from bayescr.data.lifedata import LifeData
from bayescr.data.records import Records
from bayescr.errors import RowError


@dataclass(frozen=True, eq=False)
class EarlierData:
    """The record of an earlier test, and how much it counts.

    Attributes
    ----------
    given : LifeData
        As the user gave it.
    test : LifeTest
        The units that the model keeps, with just the covariates that it names, spelt as the data spell them.
    weight : float
    """

    given: LifeData
    test: LifeTest
    weight: float

    def rows_for(self, causes: Sequence[str]) -> Records:
        """Return the earlier rows at their full weight, as a model of some causes reads them."""
        return self.test.with_causes(causes).records

    def after(self, records: Records, causes: Sequence[str]) -> Records:
        """Return some rows of the data, followed by the earlier rows at their weight."""
        return joined(records, weighted(self.rows_for(causes), self.weight))

    def joined_to(self, data: LifeTest) -> LifeTest:
        """Return all that the likelihood is over as one test, which followed no scheme."""
        origin = Origin(arbitrary_labels=data.origin.arbitrary_labels or self.test.origin.arbitrary_labels)
        return LifeTest(data.causes, self.after(data.records, data.causes), data.steps, data.unit, origin)

    def alone(self, data: LifeTest) -> LifeTest:
        """Return the earlier rows at their weight as a test of their own, with the causes and steps of the data."""
        return LifeTest(data.causes, weighted(self.rows_for(data.causes), self.weight), data.steps, data.unit, Origin())

    def name_rows(self, error: RowError, data: LifeTest) -> str:
        """State a fault in some spells of ``joined_to(data)``: in the data's own if it is in any, or else in these."""
        n_own = len(data.records.by_spell().time)
        positions = np.asarray(error.positions)
        own = positions[positions < n_own]
        if len(own):
            return data.name_rows(RowError(error.fault, own, error.values[: len(own)]))
        return in_earlier_data(self.test.name_rows(RowError(error.fault, positions - n_own, error.values)))

    def statements(self, data: LifeTest) -> list[str]:
        """Say what the earlier data are, and what follows for the causes, as every printed model and fit must."""
        headline = f"Earlier data, at the weight {self.weight:g}: {self.test.headline()}."
        if not self.weight:
            return [f"{headline} They take no part."]
        return [
            headline,
            *_on_causes_lacking_from("the data", data.as_given or data, data.causes),
            *_on_causes_lacking_from("the earlier data", self.test, data.causes),
            *map(in_earlier_data, self.test.caveats()),
        ]


def _on_causes_lacking_from(subject: str, test: LifeTest, causes: Sequence[str]) -> list[str]:
    """Say what is assumed of those of a model's causes that a test does not name, if there are any."""
    lacking = [cause for cause in causes if cause not in test.causes]
    if not lacking or not test.n_failures:
        return []
    sentence = f"The units of {subject} are taken to have been at risk from {', '.join(lacking)} too"
    records = test.records
    is_wholly_masked = records.masked & records.sets.all(1)[records.pattern]
    if is_wholly_masked.any():
        sentence += ", and their wholly masked failures may be from any of the causes"
    return [f"{sentence}."]


def in_earlier_data(sentence: object) -> str:
    """Say that a sentence, or an error, is about the earlier data."""
    return f"In the earlier data: {sentence}"
