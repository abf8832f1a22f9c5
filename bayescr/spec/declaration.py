"""A model as it was declared: plain values, from which its parts and its parameters follow."""

import itertools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from bayescr._numerics import Array
from bayescr.data.labels import Label, label
from bayescr.data.life_table import LifeTable
from bayescr.data.records import Records
from bayescr.data.steps import step_of
from bayescr.errors import choice
from bayescr.families.family import Family
from bayescr.spec.covariates import Covariate, Term, design_matrix
from bayescr.spec.covariates.groups import Separate, level_index, level_indices

if TYPE_CHECKING:
    from scipy import sparse


@dataclass(frozen=True)
class Assumptions:
    """What a model takes as given. Causes and elements go by name, so the same holds for a model of only some causes.

    Attributes
    ----------
    fixed : tuple of (element, value)
    shared : tuple of (parameter, causes)
    settings : tuple of (argument, setting)
        What each part that takes an argument of `Model` has made of it. A part that is asked nothing is not here.
    """

    fixed: tuple[tuple[str, float], ...] = ()
    shared: tuple[tuple[str, tuple[str, ...]], ...] = ()
    settings: tuple[tuple[str, Hashable], ...] = ()

    def statements(self) -> list[str]:
        """State each fixed value and each shared parameter in a sentence."""
        fixed = [f"{name} is fixed at {value:.7g}." for name, value in self.fixed]
        shared = [f"The causes {', '.join(causes)} share one {name}." for name, causes in self.shared]
        return fixed + shared

    def without(self, argument: str | None) -> Self:
        """Return the assumptions with one part's setting left out."""
        return replace(self, settings=tuple(entry for entry in self.settings if entry[0] != argument))


@dataclass(frozen=True)
class Declaration:
    """The causes, their families, the stress steps, the covariates and the assumptions.

    Attributes
    ----------
    causes, families : tuple
        The name and the lifetime law of each cause.
    starts : tuple of float
        When each stress step begins. A test at constant stress has one step.
    terms : tuple of Term
        The regressors that the covariates make.
    on_hazard : bool
        Whether covariates multiply the hazards, in place of stretching time.
    knots : tuple of float
        Those of the causes whose family is the spline.
    changing : tuple of str
        The covariates that change from one spell of a unit to the next.
    separate : tuple of (parameter, Covariate)
        The parameters that have a value for each level of a column.
    """

    causes: tuple[str, ...]
    families: tuple[Family, ...]
    starts: tuple[float, ...] = (0.0,)
    terms: tuple[Term, ...] = ()
    on_hazard: bool = False
    knots: tuple[float, ...] = ()
    assumptions: Assumptions = field(default_factory=Assumptions)
    changing: tuple[str, ...] = ()
    separate: Separate = ()

    def __hash__(self) -> int:
        # Layouts are cached by model, and hashing a thousand levels would cost more than the cache saves.
        return hash((self.causes, self.starts, self.terms[:1], len(self.terms)))

    @cached_property
    def covariates(self) -> dict[str, Covariate]:
        """All that a question can set, by name."""
        without_terms = {name: factor for name, factor in self.groupings.items() if name not in self.regressed_on}
        return self.regressed_on | without_terms

    @cached_property
    def regressed_on(self) -> dict[str, Covariate]:
        """The covariates that have terms, by name."""
        return {term.covariate.name: term.covariate for term in self.terms}

    @cached_property
    def groupings(self) -> dict[str, Covariate]:
        """The columns that some parameter is separate by, each as a factor, whatever relation its terms may have."""
        return {factor.name: factor for _, factor in self.separate}

    def levels_in(self, values: Mapping[str, object]) -> dict[str, int]:
        """Return the index of the level of each of the `groupings` that has one of some values, or refuse the value."""
        return {name: level_index(factor, values[name]) for name, factor in self.groupings.items() if name in values}

    def combinations_of_levels(self, values: Mapping[str, object]) -> list[dict[str, int]]:
        """List the levels of each group, in the order of `group_indices`, with those that `values` set held there.

        If they set every one of the `groupings`, there is just one.
        """
        held = self.levels_in(values)
        if len(held) == len(self.groupings):
            return [held]
        ranges = [range(len(factor.tested)) for factor in self.groupings.values()]
        return [dict(zip(self.groupings, levels, strict=True)) | held for levels in itertools.product(*ranges)]

    def labels_at(self, levels: Mapping[str, int]) -> dict[str, str]:
        """Return the label of each of some levels of the `groupings`."""
        return {name: self.groupings[name].tested[level] for name, level in levels.items()}

    def rows_at(self, records: Records, levels: Mapping[str, int]) -> Records:
        """Return those of some rows that are at some levels of the `groupings`."""
        for name, level in levels.items():
            indices = level_indices(self.groupings[name], records.columns[name])
            records = records.rows(np.flatnonzero(indices == level))
        return records

    def rows_to_start_from(self, records: Records, levels: Mapping[str, int]) -> Records:
        """Return the rows at some levels, or all if none is there, as in just one of a model's two data sets."""
        at_levels = self.rows_at(records, levels)
        return at_levels if at_levels.time.size else records

    @cached_property
    def stresses(self) -> list[str]:
        """The covariates that belong to the steps."""
        return [name for name, covariate in self.covariates.items() if covariate.by_step is not None]

    @cached_property
    def interactions(self) -> list[tuple[str, ...]]:
        """The pairs of covariates that interact."""
        return list(dict.fromkeys(term.variables for term in self.terms if term.times is not None))

    def acts_alone(self, variable: str) -> bool:
        """Whether a `Term.variable` is a covariate that is neither smooth nor part of an interaction."""
        covariate = self.covariates.get(variable)
        interacts = any(variable in pair for pair in self.interactions)
        return covariate is not None and not covariate.knots and not interacts

    @cached_property
    def row_terms(self) -> tuple[Term, ...]:
        """The terms that differ from unit to unit. An interaction with a stress differs from step to step too."""
        return tuple(term for term in self.terms if term.by_step is None)

    @cached_property
    def row_variables(self) -> list[str]:
        """The covariates that differ from unit to unit."""
        return [name for name, covariate in self.covariates.items() if covariate.by_step is None]

    @cached_property
    def unpooled_terms(self) -> tuple[Term, ...]:
        """The terms whose effects each have a prior, a test and a figure of their own."""
        return tuple(term for term in self.terms if not term.pooled)

    @property
    def effect_name(self) -> str:
        """What the terms' coefficients are called."""
        return "log_hazard_ratio" if self.on_hazard else "effect"

    def life_table_of(self, records: Records) -> LifeTable:
        """Count the failures and the time on test of some rows, in each of the model's steps."""
        return records.life_table(self.starts)

    def design_at(self, time: Array, columns: Mapping[str, Array], terms: Sequence[Term]) -> "sparse.csr_array":
        """Return the (row, term) values of some terms, for units that have some covariates, at one age each."""
        return design_matrix(terms, columns, step_of(time, self.starts))

    def cause_index(self, cause: Label) -> int:
        """Look up a cause that a user names."""
        return self.causes.index(choice("cause", label(cause), self.causes))

    def family_argument(self) -> dict[str, Family]:
        """Write the families as ``Model`` takes them."""
        return dict(zip(self.causes, self.families, strict=True))

    def covariate_argument(self) -> dict[str, str]:
        """Write the covariates as ``Model`` takes them."""
        return {term.covariate.name: term.covariate.relation for term in self.terms}

    def separate_argument(self) -> dict[str, str]:
        """Write the separate parameters as ``Model`` takes them."""
        return {name: factor.name for name, factor in self.separate}

    def reference_argument(self) -> dict[str, float | str]:
        """Write the references that the user stated as ``Model`` takes them."""
        covariates = self.covariates.values()
        return {covariate.name: covariate.reference for covariate in covariates if covariate.reference_is_stated}

    def describe_families(self) -> str:
        """Name the family, or each cause's."""
        names = [family.name for family in self.families]
        if len(set(names)) == 1:
            return names[0]
        return ", ".join(f"{name} ({cause})" for cause, name in zip(self.causes, names, strict=True))
