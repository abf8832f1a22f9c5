"""A model's data, families and prior, checked against one another."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayescr._display import Printable, Section, number
from bayescr._facade import Facade, rewrapped
from bayescr.data.life_test import LifeTest
from bayescr.data.lifedata import LifeData
from bayescr.data.records import Records
from bayescr.errors import InputError, RowError, refuse_rows
from bayescr.spec.assumptions import as_arguments, assuming, statements
from bayescr.spec.observations import Observations, gather
from bayescr.spec.parameters.elements import Assumptions
from bayescr.spec.prior.joint_prior import JointPrior
from bayescr.spec.regressors import refuse_collinear_terms
from bayescr.spec.structure import FamilyArgument, Structure
from bayescr.spec.temperatures import warn_of_wrong_temperature_scale


@dataclass(frozen=True, eq=False)
class Specification:
    """All that an engine needs to know."""

    data: LifeTest
    structure: Structure
    priors: JointPrior

    @classmethod
    def build(
        cls,
        data: LifeTest,
        family: FamilyArgument,
        prior: object = None,
        covariates: Mapping[str, str] | None = None,
        effects: str | None = None,
        **assumptions: object,
    ) -> Self:
        """Take the arguments of `Model`, and refuse those that do not go together."""
        spec = cls.of(data, assuming(structure_for(data, family, covariates, effects), **assumptions), prior)
        if spec.structure.terms:
            refuse_collinear_terms(spec.priors, spec.records)
        for term in spec.structure.terms:
            warn_of_wrong_temperature_scale(term)
        return spec

    @classmethod
    def of(cls, data: LifeTest, structure: Structure, prior: object) -> Self:
        """Put a structure, which may have been made for other data, on these."""
        spec = cls(data, structure, JointPrior.resolve(prior, structure, data))
        _refuse_failures_at_zero(data, structure)
        if not structure.exponential:
            data.records.require_ages("A model other than independent exponential causes")
            data.warn_if_labels_are_arbitrary("A fit that is not exponential")
        return spec

    def with_prior(self, prior: object) -> Self:
        """Return the same under another prior, without arranging the data again."""
        other = replace(self, priors=JointPrior.resolve(prior, self.structure, self.data))
        vars(other).update({name: vars(self)[name] for name in ("records", "observations") if name in vars(self)})
        return other

    @cached_property
    def records(self) -> Records:
        """The distinct rows, as far as this model can tell them apart."""
        variables = self.structure.row_variables
        return self.data.records.distinct(variables) if variables else self.data.distinct

    @cached_property
    def observations(self) -> Observations:
        """The same, as the likelihood reads them."""
        return gather(self.structure, self.records)

    def arguments(self) -> dict[str, Any]:
        """Return the arguments of `Model` that give this one, all but the data."""
        structure = self.structure
        return {
            "family": structure.families[0] if len(set(structure.families)) == 1 else structure.family_argument(),
            "prior": self.priors.as_argument(with_defaults=False),
            "covariates": structure.covariate_argument(),
            "effects": "hazard" if structure.on_hazard else None,
        } | as_arguments(structure)

    def assumption_notes(self) -> list[str]:
        """State what the model takes as given."""
        return statements(self.structure, bool(self.data.life_table.masked.any()))

    def departures(self) -> list[str]:
        """State only what it takes as given beyond the usual, for a result to repeat."""
        usual = statements(replace(self.structure, assumptions=Assumptions()), True)
        return [note for note in self.assumption_notes() if note not in usual]

    def notes(self) -> list[str]:
        """Say all there is to say of the model beside its priors."""
        return [*self.assumption_notes(), *self.covariate_notes(), *self.spline_notes(), *self.unit_notes()]

    def covariate_notes(self) -> list[str]:
        """Say at which conditions the parameters hold."""
        structure, terms = self.structure, {term.variable: term for term in self.structure.terms}
        parts = [
            f"a typical {name} (pooled)"
            if term.pooled
            else f"{name} = {term.reference if term.level else number(term.reference)} ({term.relation})"
            for name, term in terms.items()
        ]
        meaning = (
            "Covariates multiply each cause's own hazard" if structure.on_hazard else "Effects are slopes of log life"
        )
        return [f"{meaning}. The other parameters hold at {', '.join(parts)}."] if parts else []

    def spline_notes(self) -> list[str]:
        """Say where a spline bends, and what it assumes beyond."""
        if not (knots := self.structure.knots):
            return []
        return [
            f"The spline has knots at {', '.join(map(number, knots))}. Its rate is the mean hazard up to the last of "
            "them, and from there on the hazard is taken to be constant."
        ]

    def unit_notes(self) -> list[str]:
        """Say which families depend on the unit of time."""
        names = {family.name for family in self.structure.families if not family.scale_family}
        return [
            f"The {name} law is no scale family: another unit of time gives another model." for name in sorted(names)
        ]


class ModelDefinition(Facade[Specification], Printable):
    """The part of `bayescr.Model` that results know of: all but the ways to run the engines."""

    _data: LifeData

    @property
    def data(self) -> LifeData:
        """The data."""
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


def structure_for(data: LifeTest, family: FamilyArgument, covariates: object, effects: str | None) -> Structure:
    """Build the structure of a model of some data."""
    hint = "" if data.scheme is None else " Units that a scheme withdrew need censored rows of their own."
    return Structure.build(
        data.causes, family, data.steps, covariates, effects, data.records, lambda error: data.name_rows(error) + hint
    )


def _refuse_failures_at_zero(data: LifeTest, structure: Structure) -> None:
    at_zero = data.records.time == 0
    if not at_zero.any():
        return
    thin = np.array([not family.dense_at_zero for family in structure.families])
    try:
        refuse_rows(
            at_zero & (data.records.sets @ thin)[data.records.pattern],
            f"A failure at time zero has no finite, positive density under the {structure.describe_families()} "
            "model. Use the exponential or Lindley family, or give the time by which it was found, with after=0",
        )
    except RowError as error:
        raise InputError(data.name_rows(error)) from None
