"""Reading a user's ``prior=`` into components, and refusing a prior that does not suit its parameter."""

from collections.abc import Iterable

from bayescr._display import number
from bayescr.errors import InputError, NotAvailableError, listing, show, warn
from bayescr.families import GOMPERTZ, SPLINE
from bayescr.families.family import TIME_KINDS, Family
from bayescr.priors.betagamma import BetaGamma
from bayescr.priors.external import as_prior
from bayescr.priors.on_covariates import OnAverage, OnShares
from bayescr.priors.on_life import OnLife
from bayescr.priors.values import Prior, support_of
from bayescr.spec.parameters.elements import Element
from bayescr.spec.parameters.roles import RATE
from bayescr.spec.parameters.selection import Selected, main_parameter, narrowed
from bayescr.spec.prior.component import PriorComponent
from bayescr.spec.prior.default_priors import effects_by_covariate
from bayescr.spec.structure import Structure


def stated_components(given: object, elements: list[int], structure: Structure) -> list[PriorComponent]:
    """Return the components that a user's ``prior=`` puts on some of the `elements`."""
    components = []
    for prior, selected in _with_levels_together(narrowed(given, elements, structure, "prior")):
        components += _components(prior, selected, structure)
    # Causes that share a parameter may each be given the same prior for it.
    return list(dict.fromkeys(components))


def _with_levels_together(stated: Iterable[Selected]) -> list[Selected]:
    """Join the terms that are given one `OnShares`, which is a joint law of a factor's levels however it is given."""
    others = []
    effects_under: dict[OnShares, list[int]] = {}
    for selected in stated:
        if isinstance(selected.value, OnShares):
            effects_under.setdefault(selected.value, []).extend(selected.elements)
        else:
            others.append(selected)
    return others + [Selected(prior, effects) for prior, effects in effects_under.items()]


def _components(given: object, elements: list[int], structure: Structure) -> list[PriorComponent]:
    """Turn one of the priors in a user's ``prior=`` into components, on those of its elements that take one."""
    prior = as_prior(given)
    if prior is None:
        raise InputError(
            f"A prior must be one such as bayescr.Gamma(1, 40), or a mapping or list of them, not {show(given)}."
        )
    if isinstance(prior, OnAverage):
        return _on_average(prior, elements, structure)
    if isinstance(prior, OnLife):
        time_parameters = _estimated_sources(_time_parameters(prior, elements, structure), structure)
        return [PriorComponent.of(prior, (index,), structure) for index in time_parameters]

    sources = _estimated_sources(main_parameter(elements, structure), structure)
    if isinstance(prior, OnShares):
        return _on_effects(prior, sources, structure)
    require_within_support(prior, structure.elements[sources[0]])
    if isinstance(prior, BetaGamma):
        return _on_rates_by_step(prior, sources, structure)
    return [PriorComponent.of(prior, (index,), structure) for index in sources]


def _estimated_sources(elements: list[int], structure: Structure) -> list[int]:
    """Return the estimated elements that give some elements their values. Those that are shared have one source."""
    constraints = structure.constraints
    sources = dict.fromkeys(constraints.source[elements].tolist())
    estimated = [index for index in sources if constraints.estimated[index]]
    if not estimated:
        raise InputError(f"{structure.names.element(elements[0])} is fixed, so it takes no prior.")
    return estimated


def _on_average(prior: OnAverage, elements: list[int], structure: Structure) -> list[PriorComponent]:
    """Put an `OnAverage` on the elements that the prior inside it would govern."""
    components = []
    for at_reference in _components(prior.prior, elements, structure):
        element = structure.elements[at_reference.elements[0]]
        # A Gompertz shape is averaged only under effects on the hazard, but its prior may come from such a model.
        is_of_gompertz = element.declared is not None and element.declared[0] == GOMPERTZ
        if not (element.sets_time or is_of_gompertz):
            raise InputError(
                f"OnAverage is a prior for a time scale, such as 'rate' or 'scale', not for {element.name!r}."
            )
        components.append(PriorComponent.of(prior, at_reference.elements, structure))
    return components


def _time_parameters(prior: OnLife, elements: list[int], structure: Structure) -> list[int]:
    """Return those of some elements that alone set their cause's time scale, as a prior on a life needs."""
    with_time_unit = [index for index in elements if structure.elements[index].has_time_unit]
    families = {structure.families[structure.elements[index].cause] for index in with_time_unit}
    kind = type(prior).__name__
    if SPLINE in families:
        raise NotAvailableError(
            f"A spline takes no {kind}. Its rate is the mean hazard up to the last knot, "
            f"{number(structure.knots[-1])}: state the prior on that."
        )
    causes = [structure.elements[index].cause for index in with_time_unit]
    if causes and not structure.facts_for(causes).follows_family:
        raise NotAvailableError(
            f"{kind} is worked out from the family alone, and this model multiplies the family's hazard. "
            "State the prior on the parameter itself."
        )
    if not with_time_unit or any(_has_several_time_parameters(family) for family in families):
        raise InputError(
            f"{kind} is a prior for the one parameter that sets a family's time scale, such as "
            f"'scale', 'mu' or 'rate', not for {structure.elements[elements[0]].name!r}."
        )
    for index in with_time_unit:
        element = structure.elements[index]
        if element.spans_shapes and structure.constraints.estimated[index]:
            raise NotAvailableError(
                f"{structure.names.element(index)} holds for groups that differ in shape, and so have no one life for "
                f"{kind} to be about. State the prior on {element.name!r} itself, or make that separate by the same "
                "column."
            )
    return with_time_unit


def _has_several_time_parameters(family: Family) -> bool:
    return sum(parameter.kind in TIME_KINDS for parameter in family.parameters) > 1


def _on_effects(prior: OnShares, elements: list[int], structure: Structure) -> list[PriorComponent]:
    """Put an `OnShares` on each cause's effects of its covariate. Other effects are left to their defaults."""
    first = structure.elements[elements[0]]
    if first.term is None:
        raise InputError(f"OnShares is a prior for a covariate's effects, not for {first.name!r}.")
    covariate = structure.covariates.get(prior.covariate)
    if covariate is not None and covariate.knots:
        raise InputError(f"{covariate.name!r} is smooth, and takes no OnShares. Give its effects a Normal prior.")
    groups = [group for group, variable in effects_by_covariate(elements, structure) if variable == prior.covariate]
    if not groups:
        warn(f"{prior} is a prior for {prior.covariate!r}, but is given for other effects, and so is not used.")
    return [PriorComponent.of(prior, group, structure) for group in groups]


def require_within_support(prior: Prior, element: Element) -> None:
    """Refuse a prior that allows values which its parameter cannot take."""
    least, greatest = support_of(prior)
    role = element.role
    if element.positive and least < 0:
        raise InputError(f"{element.name!r} is positive, but {prior} allows negative values. Use LogNormal or Gamma.")
    if greatest > role.support.high:
        raise InputError(
            f"{element.name!r} is a {role.name}, but {prior} allows values above {role.support.high:g}. Use Beta."
        )


def _on_rates_by_step(prior: BetaGamma, elements: list[int], structure: Structure) -> list[PriorComponent]:
    """Put a `BetaGamma` on the causes' rates in each step and level."""
    first = structure.elements[elements[0]]
    if first.role != RATE:
        raise InputError(f"BetaGamma is a prior for rates and Lindley parameters, not for {first.name!r}.")
    by_place: dict[tuple[int | None, ...], list[int]] = {}
    for index in elements:
        by_place.setdefault(structure.elements[index].place, []).append(index)

    in_first_step = by_place[first.place]
    if len(in_first_step) != len(prior.shares):
        causes = [structure.names.labels(index)["cause"] for index in in_first_step]
        raise InputError(
            f"{prior} has {len(prior.shares)} shares, but needs one for each of the causes {listing(causes)}."
        )
    return [PriorComponent.of(prior, tuple(rates), structure) for rates in by_place.values()]
