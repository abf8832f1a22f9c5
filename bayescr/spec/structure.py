"""A model without its data or prior: its parts, and the parameter vector that they make."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayescr._numerics import Array
from bayescr.data.labels import label
from bayescr.data.records import Records
from bayescr.data.steps import StepStress, step_starts
from bayescr.errors import InputError, NotAvailableError, RowError, choice, listing
from bayescr.families import family_from
from bayescr.families.family import TIME_KINDS, Family
from bayescr.families.spline import knots_for
from bayescr.spec.covariates import CovariateArguments, build_terms
from bayescr.spec.covariates.groups import read_separate
from bayescr.spec.declaration import Declaration
from bayescr.spec.model_facts import ModelFacts
from bayescr.spec.parameters.constraints import Constraints
from bayescr.spec.parameters.elements import Coords, Element, Elements, Variable
from bayescr.spec.parameters.hierarchy import Hierarchy
from bayescr.spec.parameters.names import Names
from bayescr.spec.parameters.transform import Transform
from bayescr.spec.parts import PARTS
from bayescr.spec.parts.part import Part
from bayescr.spec.parts.spline import Spline

type FamilyArgument = str | Family | Mapping[Any, str | Family]


class Structure(Declaration):
    """All that follows from a `Declaration`. Each attribute has one job.

    ==========================  ==============================================================
    `parts`, `facts`            the model's features, and the shortcuts that they leave open
    `elements`, `variables`     the parameter vector, entry by entry and name by name
    `hierarchies`, `members`    the elements whose prior has a parameter of its own
    `names`                     what the elements are called
    `constraints`               which of them are fixed, shared or estimated
    `transform`                 the maps to their values and to an unconstrained vector
    ==========================  ==============================================================
    """

    @cached_property
    def parts(self) -> list[Part]:
        """Every part, whether or not this model uses it."""
        return [kind(self) for kind in PARTS]

    def part[P: Part](self, kind: type[P]) -> P:
        """Return one part, for code whose job is that very feature."""
        return next(part for part in self.parts if isinstance(part, kind))

    @cached_property
    def facts(self) -> ModelFacts:
        """What is true of the whole model."""
        return self.facts_for(range(len(self.causes)))

    def facts_for(self, causes: Sequence[int]) -> ModelFacts:
        """Return what is true of a unit that can fail from just some causes."""
        key = tuple(causes)
        if key not in self._facts_by_causes:
            claims = [part.facts for part in self.parts if part.acts_on(causes)]
            if self.constraints.act_on(causes):
                claims.append(self.constraints.facts)
            self._facts_by_causes[key] = ModelFacts.common_to(claims)
        return self._facts_by_causes[key]

    @cached_property
    def _facts_by_causes(self) -> dict[tuple[int, ...], ModelFacts]:
        """What `facts_for` has found so far. A sweep asks the same again under every prior."""
        return {}

    def has_law(self, cause: int, family: Family) -> bool:
        """Whether a cause's own life follows some family, so that what is known of that family holds for it."""
        return self.families[cause] == family and self.facts_for([cause]).follows_family

    def require_maximum_likelihood(self) -> None:
        """Refuse a model that has no maximum likelihood fit, in the words of the part that prevents it."""
        for part in self.parts:
            if part.is_used and not part.facts.has_maximum_likelihood:
                raise NotAvailableError(part.refusal_of_maximum_likelihood())

    @cached_property
    def elements(self) -> Elements:
        """The parameter vector, ordered by name and then along each dimension, with the families' own first."""
        by_cause = (part.elements_of(cause) for cause in range(len(self.causes)) for part in self.parts)
        common = (part.common_elements() for part in self.parts)
        return Elements.in_order([element for group in (*by_cause, *common) for element in group])

    @cached_property
    def variables(self) -> dict[str, Variable]:
        """The parameters by name."""
        return self.names.variables()

    def first_of(self, name: str) -> Element:
        """Return the first element of a parameter. All its elements have that one's role."""
        return self.elements[self.variables[name].elements.flat[0]]

    @property
    def effects(self) -> Array:
        """The element of each effect, over (cause, term), in a model that has terms."""
        return self.variables[self.effect_name].elements

    @cached_property
    def hierarchies(self) -> list[Hierarchy]:
        """The groups of elements whose prior has a standard deviation that is itself an element."""
        return [hierarchy for part in self.parts for hierarchy in part.hierarchies(self.variables)]

    @cached_property
    def members(self) -> Array:
        """Whether each element belongs to a hierarchy, and so takes no prior, fixed value or sharing of its own."""
        members = np.zeros(len(self.elements), bool)
        for hierarchy in self.hierarchies:
            members[hierarchy.elements] = True
        return members

    @cached_property
    def names(self) -> Names:
        """What the elements and their dimensions are called."""
        axes: Coords = {"cause": self.causes}
        for part in self.parts:
            axes |= part.axes()
        return Names(self.elements, axes)

    @cached_property
    def transform(self) -> Transform:
        """The maps between values, parameter vectors and unconstrained vectors."""
        return Transform.of(self.elements)

    @cached_property
    def constraints(self) -> Constraints:
        """Which elements are fixed, shared or estimated."""
        return Constraints(self.assumptions, self.elements, self.names, self.transform, self.members)

    def without_pooling(self) -> Self:
        """Return the structure that is left when the pooled covariates are taken out."""
        return self if self.unpooled_terms == self.terms else replace(self, terms=self.unpooled_terms)


def build_structure(
    causes: tuple[str, ...],
    family: FamilyArgument,
    steps: StepStress | None,
    given: CovariateArguments,
    units: Records | None,
    name_rows: Callable[[RowError], str] = str,
) -> Structure:
    """Check some arguments of `Model`, and build a structure with no assumptions.

    The covariates and the knots come from `units`, and `name_rows` words a fault in some of their spells.
    """
    families = _families(family, causes)
    terms = build_terms(given, steps, units, name_rows)
    separate = read_separate(given.separate, families, steps, units, name_rows)
    declared = Structure(causes, families, step_starts(steps), terms, separate=separate)
    for name in declared.groupings:
        if declared.covariates[name].holds_dates:
            raise NotAvailableError(f"{name!r} counts in years as a covariate. Separate by a column of labels instead.")

    spline = declared.part(Spline)
    default_effects = "hazard" if spline.is_used else "life"
    effects = default_effects if given.effects is None else given.effects
    on_hazard = choice("kind of effects", effects, ("life", "hazard")) == "hazard"
    spline.refuse_what_it_cannot_take(on_hazard)
    knots = knots_for(units) if spline.is_used and units is not None else ()
    changing = _changing(declared.row_variables, units)
    return replace(declared, on_hazard=on_hazard and bool(terms), knots=knots, changing=changing)


def separate_under(structure: Structure, family: FamilyArgument) -> dict[str, str]:
    """Write a model's ``separate=`` for other families, which may call a time scale or a spread by another name.

    A parameter that they have nothing like is kept, so that it is refused by name.
    """
    parameters = [parameter for other in _families(family, structure.causes) for parameter in other.parameters]
    separate: dict[str, str] = {}
    for name, column in structure.separate_argument().items():
        own = structure.first_of(name)
        alike = [
            parameter.name
            for parameter in parameters
            if (own.has_time_unit and parameter.kind in TIME_KINDS) or (own.spread and parameter.spread)
        ]
        keeps_its_name = any(parameter.name == name for parameter in parameters)
        separate |= dict.fromkeys([name] if keeps_its_name or not alike else alike, column)
    return separate


def _changing(variables: Sequence[str], units: Records | None) -> tuple[str, ...]:
    """Return those of some covariates that change within any unit."""
    if units is None or units.spells is None:
        return ()
    spells = units.spells
    return tuple(variable for variable in variables if spells.merged([variable], with_gaps=False) is not None)


def _families(family: FamilyArgument, causes: tuple[str, ...]) -> tuple[Family, ...]:
    """Return each cause's family, from one for all or from a mapping by cause."""
    if not isinstance(family, Mapping):
        return (family_from(family),) * len(causes)
    by_cause = {choice("cause", label(cause), causes): family_from(value) for cause, value in family.items()}
    missing = [cause for cause in causes if cause not in by_cause]
    if missing:
        raise InputError(f"No family is given for {listing(missing)}; name one for each cause.")
    return tuple(by_cause[cause] for cause in causes)
