"""A model's data, families and prior, checked against one another."""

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
from bayescr.errors import InputError, NotAvailableError, RowError, refuse_rows
from bayescr.spec.assumptions import as_arguments, assuming, statements
from bayescr.spec.covariates import CovariateArguments
from bayescr.spec.declaration import Assumptions
from bayescr.spec.earlier import EarlierData, in_earlier_data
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

    The engines read the rows from here, with any earlier data among them. What is about the units on test, such as a
    forecast, reads the data.
    """

    data: LifeTest
    structure: Structure
    earlier: EarlierData | None = None

    @property
    def borrowed(self) -> EarlierData | None:
        """The earlier data, if there are any and they have any weight."""
        return _if_weighted(self.earlier)

    @cached_property
    def all_data(self) -> LifeTest:
        """The data, followed by any earlier data at their weight. Default priors are read from these."""
        return self.data if self.borrowed is None else self.borrowed.joined_to(self.data)

    @cached_property
    def records(self) -> Records:
        """The distinct rows, as far as this model can tell them apart."""
        variables = self.structure.row_variables
        return self.all_data.records.distinct(variables) if variables else self.all_data.distinct

    @property
    def life_table(self) -> LifeTable:
        """The failures and the time on test of those rows, by step."""
        return self.all_data.life_table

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
        earlier: EarlierData | None = None,
        **assumptions: object,
    ) -> Self:
        """Take the arguments of `Model`, and refuse those that do not go together."""
        structure = assuming(structure_for(data, family, covariates, earlier), **assumptions)
        spec = cls.of(data, structure, prior, earlier)
        if structure.terms:
            refuse_collinear_terms(spec.priors, spec.records.by_spell())
            refuse_effects_that_groups_absorb(spec.priors, spec.records.by_spell())
        for covariate in structure.covariates.values():
            warn_of_wrong_temperature_scale(covariate)
        return spec

    @classmethod
    def of(cls, data: LifeTest, structure: Structure, prior: object, earlier: EarlierData | None = None) -> Self:
        """Put a structure, which may have been made for other data, on these."""
        likelihood = Likelihood(data, structure, earlier)
        spec = cls(likelihood, JointPrior.resolve(prior, structure, likelihood.all_data))
        _refuse_unusable_rows(data, structure)
        if likelihood.borrowed is not None:
            try:
                _refuse_unusable_rows(likelihood.borrowed.test.with_causes(data.causes), structure)
            except InputError as error:
                raise type(error)(in_earlier_data(error)) from None
        if not structure.facts.constant_hazards:
            likelihood.all_data.warn_if_labels_are_arbitrary("A fit that is not exponential")
        return spec

    @cached_property
    def without_earlier(self) -> Self:
        """The same structure and priors over the data's own rows, which are the only ones that are scored."""
        if self.likelihood.borrowed is None:
            return self
        return replace(self, likelihood=Likelihood(self.data, self.structure))

    @cached_property
    def before_the_data(self) -> Self:
        """The same structure and priors over the earlier data alone. Its posterior is the power prior."""
        earlier = self.likelihood.borrowed
        assert earlier is not None, "only a model with earlier data has rows that came before its data"
        return replace(self, likelihood=Likelihood(earlier.alone(self.data), self.structure))

    def refuse_earlier_data(self, use: str, remedy: str) -> None:
        """Refuse a `use` that rests on the law of a test run again, which weighted earlier data do not have."""
        if self.likelihood.borrowed is not None:
            raise NotAvailableError(
                f"{use} is not available with earlier data: it rests on running one test again, and knows of no "
                f"weight. {remedy}."
            )

    def with_prior(self, prior: object) -> Self:
        """Return the same likelihood under another prior."""
        return replace(self, priors=JointPrior.resolve(prior, self.structure, self.likelihood.all_data))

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
        earlier = self.likelihood.earlier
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
            "earlier": None if earlier is None else earlier.given,
            "earlier_weight": None if earlier is None else earlier.weight,
        }

    def assumption_notes(self) -> list[str]:
        """State what the model takes as given."""
        return statements(self.structure, masked=bool(self.life_table.masked.any()))

    def departures(self) -> list[str]:
        """State only what the model takes as given beyond the usual, for a result to repeat."""
        usual = statements(replace(self.structure, assumptions=Assumptions()), masked=True)
        return [note for note in self.assumption_notes() if note not in usual]

    def on_earlier_data(self) -> list[str]:
        """Say what any earlier data are, and what they do to the causes."""
        earlier = self.likelihood.earlier
        return [] if earlier is None else earlier.statements(self.data)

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
        """The data, without any units that ``missing="drop"`` left out, and with the causes of any earlier data."""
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
            *spec.on_earlier_data(),
            *spec.priors.describe(),
            *spec.notes(),
            *spec.data.caveats(),
        ]


def model_of[M: ModelDefinition](kind: type[M], data: LifeData, spec: Specification) -> M:
    """Put a public face on a specification that is ready made."""
    model = object.__new__(kind)
    model._data = data
    return rewrapped(model, spec)


def structure_for(
    data: LifeTest, family: FamilyArgument, covariates: CovariateArguments, earlier: EarlierData | None = None
) -> Structure:
    """Build the structure of a model of some data. Its levels, references and knots take in any earlier data."""
    borrowed = _if_weighted(earlier)
    units = data.records if borrowed is None else borrowed.after(data.records, data.causes)
    hint = "" if data.scheme is None else " Units that a scheme withdrew need censored rows of their own."

    def name_rows(error: RowError) -> str:
        fault = data.name_rows(error) if borrowed is None else borrowed.name_rows(error, data)
        return fault + hint

    return build_structure(data.causes, family, data.steps, covariates, units, name_rows)


def _if_weighted(earlier: EarlierData | None) -> EarlierData | None:
    return earlier if earlier is not None and earlier.weight else None


def _refuse_unusable_rows(data: LifeTest, structure: Structure) -> None:
    """Refuse rows that are sound data, but that this model cannot take."""
    _refuse_failures_at_zero(data, structure)
    refuse_unusable_histories(structure, data.records, data.name_rows)
    if not structure.facts.constant_hazards:
        data.records.require_ages("A model other than independent exponential causes")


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
