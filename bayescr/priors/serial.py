"""Priors as plain tables of names and numbers, for prior files and saved fits."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from bayescr.errors import InputError, choice, listing
from bayescr.priors.beta import Beta
from bayescr.priors.betagamma import BetaGamma
from bayescr.priors.external import ExternalPrior
from bayescr.priors.on_covariates import OnAverage, OnShares
from bayescr.priors.on_life import OnCumulativeHazard, OnQuantile, OnQuantity
from bayescr.priors.values import Gamma, LogNormal, Normal, Prior

_KINDS = Gamma, Beta, BetaGamma, Normal, LogNormal, OnQuantile, OnCumulativeHazard, OnShares, OnAverage
DISTRIBUTIONS: dict[str, Any] = {kind.__name__: kind for kind in _KINDS}


def to_table(prior: Prior) -> dict[str, Any]:
    """Write a prior out. Of one from another library, only the description can be kept."""
    if isinstance(prior, ExternalPrior):
        return {"description": prior.description}
    inner = {"prior": to_table(prior.prior)} if isinstance(prior, OnQuantity) else {}
    return {"distribution": type(prior).__name__, **vars(prior)} | inner


def from_saved_table(table: Mapping[str, Any]) -> Prior:
    """Read what `to_table` wrote."""
    if "distribution" not in table:
        return ExternalPrior(table["description"])
    return from_table({**table, **({"prior": from_saved_table(table["prior"])} if "prior" in table else {})})


def from_table(table: Mapping[str, Any]) -> Prior:
    """Read ``distribution`` and its hyperparameters, or the arguments of its ``from_mean`` or ``from_interval``."""
    settings = dict(table)
    kind = DISTRIBUTIONS[choice("distribution", settings.pop("distribution"), DISTRIBUTIONS)]
    if isinstance(inner := settings.get("prior"), Mapping) and "distribution" in inner:
        settings["prior"] = from_table(inner)
    makers = [kind, *(getattr(kind, name) for name in ("from_mean", "from_interval") if hasattr(kind, name))]
    for key in settings:
        choice(f"setting of {kind.__name__}", key, dict.fromkeys(name for m in makers for name in _parameters(m)))
    return call_checked(
        max(makers, key=lambda maker: len(settings.keys() & _parameters(maker).keys())), settings, kind.__name__
    )


def call_checked[T](function: Callable[..., T], settings: Mapping[str, object], name: str) -> T:
    """Call a function with settings from a file, refusing those that are misspelt or missing."""
    parameters = _parameters(function)
    for key in settings:
        choice(f"setting of {name}", key, parameters)
    if missing := [key for key, p in parameters.items() if p.default is p.empty and key not in settings]:
        raise InputError(f"{name} also needs {listing(missing)}.")
    return function(**settings)


def _parameters(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(function).parameters
