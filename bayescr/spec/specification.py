"""A model's data, families and prior, checked against one another."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayescr._display import Printable, Section
from bayescr._facade import Facade, rewrapped
from bayescr.data.life_table import LifeTable
from bayescr.data.life_test import LifeTest
from bayescr.data.lifedata import LifeData
from bayescr.data.records import Records
from bayescr.errors import InputError, RowError, choice, refuse_rows
from bayescr.spec.assumptions import as_arguments, assuming, statements
from bayescr.spec.covariates import CovariateArguments
from bayescr.spec.covariates.building import spelt_as_known
from bayescr.spec.declaration import Assumptions
from bayescr.spec.history_checks import refuse_unusable_histories
from bayescr.spec.observation_blocks import Observations
from bayescr.spec.observations import gather
from bayescr.spec.parameters.elements import Element
from bayescr.spec.parts.laws import LifetimeLaws
from bayescr.spec.prior.joint_prior import JointPrior
from bayescr.spec.regressors import refuse_collinear_terms, refuse_effects_that_groups_absorb
from bayescr.spec.structure import FamilyArgument, Structure, build_structure
from bayescr.spec.temperatures import warn_of_wrong_temperature_scale

NO_COVARIATES = CovariateArguments()


@dataclass(frozen=True, eq=False)
class Likelihood:
    """A structure and the rows that its likelihood is over. No prior bears on it, so models under many can share one.

    The engines read the rows from here. What is about the units on test, such as a forecast, reads the data.
    """

    data: LifeTest
    structure: Structure

    @cached_property
    def records(self) -> Records:
        """The distinct rows, as far as this model can tell them apart."""
        variables = self.structure.row_variables
        return self.data.records.distinct(variables) if variables else self.data.distinct

    @property
    def life_table(self) -> LifeTable:
        """The failures and the time on test of those rows, by step."""
        return self.data.life_table

    def records_behind(self, element: Element) -> Records:
        """Return the rows that an element holds for: all of them, or those of its level if it is separate."""
        return self.structure.rows_at(self.records, element.levels)

    def life_table_behind(self, element: Element) -> LifeTable:
        """Return the failures and the time on test of the rows that an element holds for."""
        return self.structure.life_table_of(self.records_behind(element)) if element.levels else self.life_table

    @cached_property
    def observations(self) -> Observations:
        """The rows as the arrays that the likelihood's formulas read."""
        return gather(self.structure, self.records)


@dataclass(frozen=True, eq=False)
class Specification:
    """All that an engine needs to know: a likelihood and a prior."""

    likelihood: Likelihood
    priors: JointPrior

    @classmethod
    def build(
        cls,
        data: LifeTest,
        family: FamilyArgument,
        prior: object = None,
        covariates: CovariateArguments = NO_COVARIATES,
        **assumptions: object,
    ) -> Self:
        """Take the arguments of `Model`, and refuse those that do not go together."""
        structure = assuming(structure_for(data, family, covariates), **assumptions)
        spec = cls.of(data, structure, prior)
        if structure.terms:
            refuse_collinear_terms(spec.priors, spec.records.by_spell())
            refuse_effects_that_groups_absorb(spec.priors, spec.records.by_spell())
        for covariate in structure.covariates.values():
            warn_of_wrong_temperature_scale(covariate)
        return spec

    @classmethod
    def of(cls, data: LifeTest, structure: Structure, prior: object) -> Self:
        """Put a structure, which may have been made for other data, on these."""
        spec = cls(Likelihood(data, structure), JointPrior.resolve(prior, structure, data))
        _refuse_failures_at_zero(data, structure)
        refuse_unusable_histories(structure, data.records, data.name_rows)
        if not structure.facts.constant_hazards:
            data.records.require_ages("A model other than independent exponential causes")
            data.warn_if_labels_are_arbitrary("A fit that is not exponential")
        return spec

    def with_prior(self, prior: object) -> Self:
        """Return the same likelihood under another prior."""
        return replace(self, priors=JointPrior.resolve(prior, self.structure, self.data))

    @property
    def data(self) -> LifeTest:
        """The test that the model is of."""
        return self.likelihood.data

    @property
    def structure(self) -> Structure:
        """The model's parts and parameters."""
        return self.likelihood.structure

    @property
    def records(self) -> Records:
        """The distinct rows of the likelihood."""
        return self.likelihood.records

    @property
    def life_table(self) -> LifeTable:
        """The failures and the time on test of the likelihood's rows."""
        return self.likelihood.life_table

    @property
    def observations(self) -> Observations:
        """The likelihood's rows, as the arrays that its formulas read."""
        return self.likelihood.observations

    def arguments(self) -> dict[str, Any]:
        """Return the arguments of `Model` that give this one, all but the data."""
        structure = self.structure
        is_one_family = len(set(structure.families)) == 1
        return {
            "family": structure.families[0] if is_one_family else structure.family_argument(),
            "prior": self.priors.as_argument(with_defaults=False),
            "covariates": structure.covariate_argument(),
            "interactions": structure.interactions,
            "reference": structure.reference_argument(),
            "separate": structure.separate_argument(),
            "missing": "refuse" if self.data.left_out is None else "drop",
            "effects": "hazard" if structure.on_hazard else None,
            **as_arguments(structure),
        }

    def assumption_notes(self) -> list[str]:
        """State what the model takes as given."""
        return statements(self.structure, masked=bool(self.life_table.masked.any()))

    def departures(self) -> list[str]:
        """State only what the model takes as given beyond the usual, for a result to repeat."""
        usual = statements(replace(self.structure, assumptions=Assumptions()), masked=True)
        return [note for note in self.assumption_notes() if note not in usual]

    def description(self) -> list[str]:
        """Say what the parameters mean, such as the conditions at which they hold."""
        return [sentence for part in self.structure.parts for sentence in part.description()]

    def caveats(self) -> list[str]:
        """Say what every printed fit must say of the model's parts."""
        return [sentence for part in self.structure.parts for sentence in part.caveats()]

    def notes(self) -> list[str]:
        """Say all there is to say of the model beside its priors."""
        unit_notes = self.structure.part(LifetimeLaws).unit_notes()
        return [*self.assumption_notes(), *self.description(), *self.caveats(), *unit_notes]


class ModelDefinition(Facade[Specification], Printable):
    """All of `bayescr.Model` that results know of, which is all but the ways to run the engines."""

    _data: LifeData

    @property
    def data(self) -> LifeData:
        """The data, without any units that ``missing="drop"`` left out."""
        return self._data

    @property
    def prior(self) -> dict[str, Any]:
        """Every prior, defaults included, as plain numbers in the form that ``prior=`` takes."""
        return self._inner.priors.as_argument()

    def _sections(self) -> list[Section]:
        spec = self._inner
        return [
            f"Model, {spec.structure.describe_families()}, for the causes {', '.join(spec.structure.causes)}",
            f"Data: {spec.data.headline()}.",
            *spec.priors.describe(),
            *spec.notes(),
            *spec.data.caveats(),
        ]


def model_of[M: ModelDefinition](kind: type[M], data: LifeData, spec: Specification) -> M:
    """Put a public face on a specification that is ready made."""
    model = object.__new__(kind)
    model._data = data
    return rewrapped(model, spec)


def units_to_fit(data: LifeTest, missing: object, names: Iterable[object]) -> LifeTest:
    """Apply the argument ``missing`` to some data, for a model that names some columns."""
    data = data.on_its_own()
    if choice("value of missing", missing, ("refuse", "drop")) == "refuse":
        return data
    stresses = [] if data.steps is None else list(data.steps.levels)
    known = [*stresses, *data.records.columns]
    named = dict.fromkeys(spelt_as_known(name, known) for name in names)
    return data.complete_in([name for name in named if name not in stresses])


def structure_for(data: LifeTest, family: FamilyArgument, covariates: CovariateArguments) -> Structure:
    """Build the structure of a model of some data."""
    hint = "" if data.scheme is None else " Units that a scheme withdrew need censored rows of their own."

    def name_rows(error: RowError) -> str:
        return data.name_rows(error) + hint

    return build_structure(data.causes, family, data.steps, covariates, data.records, name_rows)


def _refuse_failures_at_zero(data: LifeTest, structure: Structure) -> None:
    """Refuse a failure at time zero that could be from a cause whose density there is zero or infinite."""
    if data.records.time.all():
        return
    records = data.records.by_spell()
    at_zero = records.time == 0
    lacks_density = np.array([not family.dense_at_zero for family in structure.families])
    could_be_such_a_cause = (records.sets @ lacks_density)[records.pattern]
    try:
        refuse_rows(
            at_zero & could_be_such_a_cause,
            f"A failure at time zero has no finite, positive density under the {structure.describe_families()} "
            "model. Use the exponential or Lindley family, or give the time by which it was found, with after=0",
        )
    except RowError as error:
        raise InputError(data.name_rows(error)) from None
