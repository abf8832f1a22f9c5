"""The ratio of two units' hazards, or of their lives, where they differ only in some covariates."""

from collections.abc import Mapping

import numpy as np

from bayescr._display import brief
from bayescr._numerics import Array
from bayescr.errors import InputError, NotAvailableError, listing, show
from bayescr.questions.grounds import Ground, Grounds
from bayescr.questions.labelled import Index, Question
from bayescr.spec.conditions import Conditions
from bayescr.spec.covariates.building import spelt_as_known
from bayescr.spec.parameters.elements import Coords
from bayescr.spec.structure import Structure

type Settings = dict[str, Array]
"""Checked values of some covariates. Each array has one, or else one for every ratio that is asked for."""


def ratio_question(structure: Structure, conditions: Conditions, of: object, against: object) -> Question:
    """Ask for each cause's ``exp(effects . (terms(of) - terms(against)))``, with the arguments of ``hazard_ratio``."""
    if conditions.population is not None or conditions.profile is not None:
        raise NotAvailableError("A ratio is between two single units at constant conditions. Ask the fit itself.")
    first = _checked(structure, of, "The conditions")
    second = _checked(structure, {} if against is None else against, "against")
    listed = _listed_covariate(first, second, of, against)
    name = f"{'hazard' if structure.on_hazard else 'life'}_ratio({_in_words(structure, first, second, listed)})"

    one, other = _completed(structure, conditions, first, second)
    n_ratios = 1 if listed is None else max(len(one[listed]), len(other[listed]))
    weights = np.zeros((len(structure.terms), n_ratios))
    for index, term in enumerate(structure.terms):
        weights[index] = term.values_in(one) - term.values_in(other)

    causes = conditions.cause_list(structure)
    effects = structure.effects[causes]  # (cause, term)
    coords: Coords = {"cause": [structure.causes[cause] for cause in causes]}
    if listed is not None:
        values = max(one[listed], other[listed], key=len)
        coords[listed] = [structure.covariates[listed].as_given(value) for value in values]

    def evaluate(theta: Array) -> Array:
        ratios = np.exp(theta[:, effects] @ weights)  # (vector, cause, ratio)
        return ratios[..., 0] if listed is None else ratios

    def grounds_at(index: Index) -> Grounds:
        place = 0 if listed is None else index[1]
        elements = frozenset(effects[index[0], weights[:, place] != 0].tolist())
        settings = {name: [side[name][place % len(side[name])] for side in (one, other)] for name in first | second}
        return (Ground(conditions, frozenset([causes[index[0]]]), settings, elements),) if elements else ()

    return Question(name, evaluate, coords, support="positive", grounds_at=grounds_at)


def extrapolations_in(structure: Structure, *sides: object) -> list[str]:
    """Return a sentence for each extreme value, in some arguments of ``hazard_ratio``, that was not tested."""
    checked = [_checked(structure, side, "The conditions") for side in sides if side is not None]
    by_covariate = (structure.covariates[name].extrapolations(side[name]) for side in checked for name in side)
    return list(dict.fromkeys(sentence for sentences in by_covariate for sentence in sentences))


def _checked(structure: Structure, given: object, what: str) -> Settings:
    if not isinstance(given, Mapping):
        raise InputError(f"{what} must map covariates to values, as {{'age': 70}} does, not {show(given)}.")
    settings = {}
    for spelling, values in given.items():
        covariate = structure.covariates[spelt_as_known(spelling, list(structure.covariates))]
        checked = [covariate.checked(value) for value in (values if np.ndim(values) else [values])]
        if not checked:
            raise InputError(f"Give at least one value of {covariate.name!r}.")
        if any(map(covariate.is_new_level, checked)):
            raise NotAvailableError(f"A new level of {covariate.name!r} has no one ratio. Divide two hazards instead.")
        settings[covariate.name] = np.array(checked, object)
    return settings


def _listed_covariate(first: Settings, second: Settings, *given: object) -> str | None:
    """Return the covariate that has a list of values, which becomes a dimension; None if none has."""
    listed = []
    for settings, side in zip((first, second), given, strict=True):
        values_as_given = side.values() if isinstance(side, Mapping) else ()
        listed += [name for name, values in zip(settings, values_as_given, strict=False) if np.ndim(values)]
    if len(listed) > 1:
        raise InputError(f"Only one list of values can be given, and {listing(listed)} each have one.")
    return listed[0] if listed else None


def _completed(
    structure: Structure, conditions: Conditions, first: Settings, second: Settings
) -> tuple[Settings, Settings]:
    """Give both units every covariate: what they leave out is as the conditions set it, or else at the reference."""
    unset = {name: np.array([covariate.reference], object) for name, covariate in structure.covariates.items()}
    for covariate in structure.covariates.values():
        if covariate.pooled:  # a typical level is none of those that have a term
            unset[covariate.name] = np.array([""], object)
    held = conditions.shared_levels(structure) if conditions.are_stated else {}
    held = {name: levels[:1] for name, levels in held.items() if len(set(levels)) == 1}
    one = unset | held | first
    other = unset | held | second

    differing = {name for name in first | second if (one[name] != other[name]).any()}
    if not (first or second):
        raise InputError("Name the covariates in which the two units differ, as in ({'age': 70}, {'age': 60}).")
    groupings = sorted(differing.intersection(structure.groupings))
    if groupings:
        raise NotAvailableError(
            f"The levels of {listing(groupings)} have separate parameters, so their ratio changes with age. Divide "
            "two hazards at one age instead."
        )
    for pair in structure.interactions:
        unsaid = [name for name in pair if name not in held | first | second]
        if unsaid and differing.intersection(pair):
            raise InputError(
                f"{pair[0]} and {pair[1]} interact, so the ratio depends on {unsaid[0]}. Set it with "
                f".at({unsaid[0]}=...), or name it for both units."
            )
    return one, other


def _in_words(structure: Structure, first: Settings, second: Settings, listed: str | None) -> str:
    """Write the two units' covariates, as ``age=70 against age=60``."""

    def side(settings: Settings) -> str:
        phrases = []
        for name, values in settings.items():
            is_dimension = name == listed and len(values) > 1
            phrases.append(name if is_dimension else f"{name}={brief(structure.covariates[name].as_given(values[0]))}")
        return ", ".join(phrases) or "the reference"

    return f"{side(first)} against {side(second)}"
