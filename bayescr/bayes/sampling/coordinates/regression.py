"""The linear regression that stands in for a model with covariates. Each failure counts as one observation of it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from bayescr._numerics import Array
from bayescr.bayes.sampling.coordinates.draft import failures_by_cause
from bayescr.spec.specification import Specification

if TYPE_CHECKING:
    from scipy import sparse

_HALF_A_FAILURE = 0.5
"""Shared among the rows by their time on test, so that a cause that never failed has weights too."""


@dataclass(frozen=True)
class FailureRegression:
    """The terms of each row, and how much the row counts for each cause.

    Attributes
    ----------
    design : (row, term) sparse array
    time_shares : (row,) array
        Each row's share of the time on test.
    weights : (cause, row) array
        The failures, with half of one added for each cause.
    """

    design: "sparse.csr_array"
    time_shares: Array
    weights: Array

    @classmethod
    def of(cls, spec: Specification) -> Self:
        """Take each row's terms in the stress step in which it ended."""
        structure = spec.structure
        records = spec.records.by_spell()
        design = structure.design_at(records.time, records.columns, structure.terms)
        time_shares = records.count * records.time / (records.count @ records.time)
        weights = failures_by_cause(records) + _HALF_A_FAILURE * time_shares
        return cls(design, time_shares, weights)

    @property
    def total_weights(self) -> Array:
        """Each cause's failures, as a column."""
        return self.weights.sum(1, keepdims=True)

    @property
    def term_sums(self) -> Array:
        """The sum of each term over each cause's failures, over (cause, term). For a level, that counts them."""
        return self.weights @ self.design
