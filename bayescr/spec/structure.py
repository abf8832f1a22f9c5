"""Which parameters a model has, and how they set each cause's law."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayescr._numerics import Array
from bayescr.data.labels import Label, label
from bayescr.data.records import Records
from bayescr.data.steps import StepStress, step_starts
from bayescr.errors import InputError, NotAvailableError, RowError, choice, listing
from bayescr.families import EXPONENTIAL, family_from
from bayescr.families.family import TIME_KINDS, Family
from bayescr.families.spline import SPLINE, knots_for
from bayescr.spec.covariates import Term, build_terms
from bayescr.spec.parameters.elements import Assumptions, Coords, Element, Hierarchy, Variable

FARTHEST_LOG_SCALE = 1e8
"""Beyond this, adding a log time to a log scale loses too many of its digits."""

type FamilyArgument = str | Family | Mapping[Any, str | Family]


@dataclass(frozen=True)
class Structure:
    """The causes, their families, the stress steps and the covariates: a model without its data or prior.

    Attributes
    ----------
    on_hazard : bool
        Whether covariates multiply the hazards, in place of stretching time.
    knots : tuple of float
        Those of the causes whose family is the spline.
    """

    causes: tuple[str, ...]
    families: tuple[Family, ...]
    starts: tuple[float, ...] = (0.0,)
    terms: tuple[Term, ...] = ()
    on_hazard: bool = False
    knots: tuple[float, ...] = ()
    assumptions: Assumptions = field(default_factory=Assumptions)

    @classmethod
    def build(
        cls,
        causes: tuple[str, ...],
        family: FamilyArgument,
        steps: StepStress | None,
        covariates: object,
        effects: str | None,
        units: Records | None,
        name_rows: Callable[[RowError], str] = str,
    ) -> Self:
        """Check what a user asked for, and build it."""
        families, terms = _families(family, causes), build_terms(covariates, steps, units, name_rows)
        smooth = SPLINE in families
        on_hazard = smooth if effects is None else choice("kind of effects", effects, ("life", "hazard")) == "hazard"
        if smooth and not on_hazard:
            raise NotAvailableError("A spline has no time scale to stretch, so its effects are on the 'hazard'.")
        if smooth and steps is not None:
            raise NotAvailableError(
                "A spline cannot be told from the effect of stress steps that all units share. Use another family."
            )
        knots = knots_for(units) if smooth and units is not None else ()
        return cls(causes, families, step_starts(steps), terms, on_hazard and bool(terms), knots)

    @cached_property
    def free_steps(self) -> bool:
        """Whether each of several steps has a time scale of its own, with no relation to tie them."""
        return len(self.starts) > 1 and all(term.by_step is None for term in self.terms)

    @cached_property
    def row_terms(self) -> tuple[Term, ...]:
        """The terms that differ from unit to unit."""
        return tuple(term for term in self.terms if term.by_step is None)

    @cached_property
    def row_variables(self) -> list[str]:
        """The covariates that they come from."""
        return list(dict.fromkeys(term.variable for term in self.row_terms))

    @cached_property
    def pooled(self) -> list[str]:
        """The pooled covariates."""
        return list(dict.fromkeys(term.variable for term in self.terms if term.pooled))

    @property
    def effect_name(self) -> str:
        """What the terms' coefficients are called."""
        return "log_hazard_ratio" if self.on_hazard else "effect"

    @cached_property
    def exponential(self) -> bool:
        """Whether every cause is exponential and independent, so that its hazard is constant."""
        return all(family == EXPONENTIAL for family in self.families) and not self.assumptions.tau

    @cached_property
    def plain_rates(self) -> bool:
        """Whether, besides, the parameters are just those rates, each free to take its own value."""
        return self.exponential and not self.terms and bool(self.estimated.all())

    @cached_property
    def masking_weights(self) -> Array:
        """How likely each cause is to be masked, against the others."""
        return np.array([dict(self.assumptions.masking_weights).get(cause, 1.0) for cause in self.causes])

    @cached_property
    def fixed_entries(self) -> Array:
        """The entry of each fixed element in every parameter vector; NaN for the others."""
        values, size = dict(self.assumptions.fixed), len(self.elements)
        return self.vector(
            np.array([values.get(self.element_name(i), np.nan) if values else np.nan for i in range(size)])
        )

    @cached_property
    def source(self) -> Array:
        """For each element, the first of those that share its value."""
        source, first = np.arange(len(self.elements)), dict[Element, int]()
        for name, causes in self.assumptions.shared:
            for i, element in enumerate(self.elements):
                if element.name == name and self.causes[element.cause] in causes and not self.members[i]:
                    source[i] = first.setdefault(
                        Element(name, 0, None, element.step, element.term, None, element.covariate), i
                    )
        return source

    @cached_property
    def estimated(self) -> Array:
        """Whether each element is neither fixed nor the copy of another."""
        return np.isnan(self.fixed_entries) & (self.source == np.arange(len(self.source)))

    def pinned(self, theta: Array) -> Array:
        """Set the fixed and the shared elements of some parameter vectors."""
        return np.where(np.isnan(self.fixed_entries), theta[..., self.source], self.fixed_entries)

    def causes_of(self, index: int) -> list[int]:
        """Return the causes that an element's value belongs to."""
        return [self.elements[i].cause for i in np.flatnonzero(self.source == self.source[index]).tolist()]

    def estimated_for(self, causes: Sequence[int]) -> list[int]:
        """Return the estimated elements on which the likelihood of some causes depends."""
        sources = np.unique(self.source[self.elements_of(causes)])
        return sources[(self.estimated & self.in_likelihood)[sources]].tolist()

    def can_vanish(self, cause: int) -> bool:
        """Whether a cause has a time scale of its own to estimate, which can take its hazard to zero."""
        timed = [i for i in self.elements_of([cause]) if self.elements[i].kind in TIME_KINDS]
        return all(self.estimated[i] and self.causes_of(i) == [cause] for i in timed)

    @cached_property
    def elements(self) -> tuple[Element, ...]:
        """The parameter vector, ordered by name, then cause, then step or term."""
        steps = range(len(self.starts))
        elements = []
        for cause, family in enumerate(self.families):
            for parameter in family.parameters:
                sets_time = family.scale_family and parameter.kind in TIME_KINDS
                constant_rate = parameter.kind == "rate" and len(family.parameters) == 1
                logged = sets_time and parameter.kind != "log_scale" and not constant_rate
                for step in steps if sets_time and self.free_steps else [None]:
                    elements.append(Element(parameter.name, cause, parameter, step, sets_time=sets_time, logged=logged))
            if self.free_steps and not family.scale_family:
                elements += [Element("acceleration", cause, step=step) for step in steps[1:]]
            elements += [Element(self.effect_name, cause, term=term) for term in range(len(self.terms))]
            elements += [Element("effect_sd", cause, covariate=covariate) for covariate in self.pooled]
            if family == SPLINE:
                elements += [Element("increment", cause, knot=knot) for knot in range(len(self.knots))]
                elements.append(Element("increment_sd", cause))
        names = list(
            dict.fromkeys(element.name for element in sorted(elements, key=lambda element: element.parameter is None))
        )
        if len({(element.name, element.kind, element.sets_time) for element in elements}) > len(names):
            raise InputError("Two families use one name for parameters of different kinds; rename one of them.")
        return tuple(sorted(elements, key=lambda element: names.index(element.name)))

    @cached_property
    def hierarchies(self) -> tuple[Hierarchy, ...]:
        """The groups of elements whose prior has a standard deviation that is itself an element."""
        found = []
        for position, covariate in enumerate(self.pooled):
            levels = self.variables[self.effect_name].elements[:, [t.variable == covariate for t in self.terms]]
            sd = self.variables["effect_sd"].elements.reshape(len(self.causes), -1)[:, position]
            found.append(Hierarchy(levels, sd, covariate))
        if SPLINE in self.families:
            found.append(Hierarchy(self.variables["increment"].elements, self.variables["increment_sd"].elements, None))
        return tuple(found)

    @cached_property
    def members(self) -> Array:
        """Whether each element belongs to one of them."""
        members = np.zeros(len(self.elements), bool)
        for hierarchy in self.hierarchies:
            members[hierarchy.elements] = True
        return members

    @cached_property
    def in_likelihood(self) -> Array:
        """Whether each element bears on the likelihood, as all but those standard deviations do."""
        return np.array([element.kind != "sd" for element in self.elements])

    @cached_property
    def positive(self) -> Array:
        """Whether each element's entry must be above zero."""
        return np.array([element.positive and not element.logged for element in self.elements])

    @cached_property
    def logged(self) -> Array:
        """Whether each element's entry is its parameter's logarithm."""
        return np.array([element.logged for element in self.elements])

    def values(self, theta: Array) -> Array:
        """Turn parameter vectors into the parameters' own values."""
        with np.errstate(over="ignore"):
            return np.exp(theta, out=np.array(theta, dtype=float), where=self.logged)

    def unconstrained(self, theta: Array) -> Array:
        """Take the logarithm of every positive parameter. A rate of zero is as good as never."""
        free = np.log(np.clip(theta, 1e-300, 1e300), out=np.array(theta, dtype=float), where=self.positive)
        return np.clip(free, -FARTHEST_LOG_SCALE, FARTHEST_LOG_SCALE, out=free, where=self.logged)

    def constrained(self, free: Array) -> Array:
        """Undo `unconstrained`."""
        with np.errstate(over="ignore"):
            return np.exp(free, out=np.array(free, dtype=float), where=self.positive)

    def vector(self, values: Array) -> Array:
        """Turn the parameters' own values into parameter vectors."""
        with np.errstate(divide="ignore"):
            return np.log(values, out=np.array(values, dtype=float), where=self.logged)

    @cached_property
    def variables(self) -> dict[str, Variable]:
        """The parameters by name."""
        variables = {}
        for name in dict.fromkeys(element.name for element in self.elements):
            index = [i for i, element in enumerate(self.elements) if element.name == name]
            labels = [self.labels(i) for i in index]
            coords: Coords = {dim: list(dict.fromkeys(row[dim] for row in labels)) for dim in labels[0]}
            variables[name] = Variable(coords, np.reshape(index, [len(values) for values in coords.values()]))
        return variables

    def labels(self, index: int) -> dict[str, Any]:
        """Return where an element lies along each of its dimensions."""
        element = self.elements[index]
        labels: dict[str, Any] = {"cause": self.causes[element.cause]}
        if element.step is not None:
            labels["step"] = element.step + 1
        if element.term is not None:
            labels["term"] = self.terms[element.term].name
        if element.knot is not None:
            labels["knot"] = element.knot + 1
        if element.covariate is not None and len(self.pooled) > 1:
            labels["covariate"] = element.covariate
        return labels

    def element_name(self, index: int) -> str:
        """Name an element as tables do, such as ``rate[seal, 2]``."""
        return f"{self.elements[index].name}[{', '.join(map(str, self.labels(index).values()))}]"

    def elements_of(self, causes: Sequence[int]) -> list[int]:
        """Return the elements that belong to some causes."""
        return sorted(i for cause in causes for i in self._elements_by_cause[cause])

    @cached_property
    def _elements_by_cause(self) -> list[list[int]]:
        return [
            [i for i, element in enumerate(self.elements) if element.cause == cause]
            for cause in range(len(self.causes))
        ]

    def __hash__(self) -> int:
        return hash((self.causes, self.starts, self.terms[:1], len(self.terms)))

    def dimension(self, name: str, dim: str, labels: Sequence[object]) -> str:
        """Name a variable's dimension for a dataset, in which a part of the causes or steps needs its own."""
        full = {"cause": len(self.causes), "step": len(self.starts), "term": len(self.terms)}.get(dim, len(labels))
        return dim if len(labels) == full else f"{name}_{dim}"

    def cause_index(self, cause: Label) -> int:
        """Look up a cause that a user names."""
        return self.causes.index(choice("cause", label(cause), self.causes))

    def without_pooling(self) -> Self:
        """Return the same without its pooled covariates."""
        return replace(self, terms=tuple(term for term in self.terms if not term.pooled)) if self.pooled else self

    def family_argument(self) -> dict[str, Family]:
        """Write the families as ``Model`` takes them."""
        return dict(zip(self.causes, self.families, strict=True))

    def covariate_argument(self) -> dict[str, str]:
        """Write the covariates as ``Model`` takes them."""
        return {term.variable: term.relation for term in self.terms}

    def describe_families(self) -> str:
        """Name the family, or each cause's."""
        names = [family.name for family in self.families]
        if len(set(names)) == 1:
            return names[0]
        return ", ".join(f"{name} ({cause})" for cause, name in zip(self.causes, names, strict=True))


def _families(family: FamilyArgument, causes: tuple[str, ...]) -> tuple[Family, ...]:
    if not isinstance(family, Mapping):
        return (family_from(family),) * len(causes)
    by_cause = {choice("cause", label(cause), causes): family_from(value) for cause, value in family.items()}
    if missing := [cause for cause in causes if cause not in by_cause]:
        raise InputError(f"No family is given for {listing(missing)}; name one for each cause.")
    return tuple(by_cause[cause] for cause in causes)
