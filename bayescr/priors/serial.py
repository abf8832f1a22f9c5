"""Priors as plain tables of names and numbers, for prior files and saved fits."""

import inspect
from collections.abc import Callable, Mapping

from bayescr.errors import InputError, choice, instance, listing
from bayescr.priors.beta import Beta
from bayescr.priors.betagamma import BetaGamma
from bayescr.priors.external import ExternalPrior
from bayescr.priors.on_covariates import OnAverage, OnShares
from bayescr.priors.on_life import OnCumulativeHazard, OnQuantile, OnQuantity
from bayescr.priors.values import Gamma, LogNormal, Normal, Prior, hyperparameters

_PRIOR_CLASSES = (Gamma, Beta, BetaGamma, Normal, LogNormal, OnQuantile, OnCumulativeHazard, OnShares, OnAverage)
DISTRIBUTIONS: dict[str, type[Prior]] = {prior_class.__name__: prior_class for prior_class in _PRIOR_CLASSES}
"""The class for each name that a table may give as its ``distribution``."""

_OTHER_CONSTRUCTORS: dict[type[Prior], list[Callable[..., Prior]]] = {
    Gamma: [Gamma.from_mean, Gamma.from_interval],
    Normal: [Normal.from_interval],
    LogNormal: [LogNormal.from_mean, LogNormal.from_interval],
}
"""The constructors whose arguments a table may hold in place of the hyperparameters."""


def to_table(prior: Prior) -> dict[str, object]:
    """Write a prior as a table. Of a prior from another library, only the description can be kept."""
    if isinstance(prior, ExternalPrior):
        return {"description": prior.description}
    table: dict[str, object] = {"distribution": type(prior).__name__, **hyperparameters(prior)}
    if isinstance(prior, OnQuantity):
        table["prior"] = to_table(prior.prior)
    return table


def from_saved_table(table: Mapping[str, object]) -> Prior:
    """Read a prior that `to_table` wrote, which may be the bare description of one from another library."""
    if "distribution" not in table:
        return ExternalPrior(str(table["description"]))
    settings = dict(table)
    if "prior" in settings:
        nested_table = instance("A nested prior", settings["prior"], dict, "a table")
        settings["prior"] = from_saved_table(nested_table)
    return from_table(settings)


def from_table(table: Mapping[str, object]) -> Prior:
    """Read ``distribution`` and its hyperparameters, or the arguments of its ``from_mean`` or ``from_interval``."""
    settings = dict(table)
    name = str(choice("distribution", settings.pop("distribution"), DISTRIBUTIONS))
    nested_table = settings.get("prior")
    if isinstance(nested_table, Mapping) and "distribution" in nested_table:
        settings["prior"] = from_table(nested_table)
    constructor = _constructor_for(DISTRIBUTIONS[name], settings)
    return call_checked(constructor, settings, name)


def call_checked[T](function: Callable[..., T], settings: Mapping[str, object], name: str) -> T:
    """Call a function with settings from a file, refusing those that are misspelt or missing.

    Messages call the function `name`.
    """
    arguments = _arguments_of(function)
    for key in settings:
        choice(f"setting of {name}", key, arguments)
    required = [key for key, argument in arguments.items() if argument.default is argument.empty]
    missing = [key for key in required if key not in settings]
    if missing:
        raise InputError(f"{name} also needs {listing(missing)}.")
    return function(**settings)


def _constructor_for(prior_class: type[Prior], settings: Mapping[str, object]) -> Callable[..., Prior]:
    """Return the constructor that takes most of the settings, and refuse a setting that no constructor takes."""
    constructors: list[Callable[..., Prior]] = [prior_class, *_OTHER_CONSTRUCTORS.get(prior_class, [])]
    known = dict.fromkeys(key for constructor in constructors for key in _arguments_of(constructor))
    for key in settings:
        choice(f"setting of {prior_class.__name__}", key, known)

    def settings_taken(constructor: Callable[..., Prior]) -> int:
        return len(settings.keys() & _arguments_of(constructor).keys())

    return max(constructors, key=settings_taken)


def _arguments_of(function: Callable[..., object]) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(function).parameters
