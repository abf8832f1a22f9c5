"""Grids of priors, for sweeps."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from bayescr._display import brief, counted
from bayescr.errors import InputError
from bayescr.priors.serial import call_checked

MAX_PRIORS = 100_000


class PriorGrid(Mapping[str, object]):
    """Labelled priors, one for each combination of the values in `axes`; the last axis changes fastest."""

    def __init__(self, priors: dict[str, object], axes: dict[str, list[object]]) -> None:
        self._priors = priors
        self.axes = axes

    def __getitem__(self, label: str) -> object:
        return self._priors[label]

    def __iter__(self) -> Iterator[str]:
        return iter(self._priors)

    def __len__(self) -> int:
        return len(self._priors)

    def __repr__(self) -> str:
        return f"A grid of {counted(len(self), 'prior')} over {self.axes}"


def prior_grid(distribution: Callable[..., object], /, parameter: str | None = None, **axes: object) -> PriorGrid:
    """Build a prior for every combination of some hyperparameters.

    Parameters
    ----------
    distribution : callable
        A prior class, a constructor such as ``Gamma.from_mean``, or any function that returns what ``prior=`` takes.
    parameter : str, optional
        The parameter that the priors are for, if the family has several.
    **axes
        A list of values for each argument that varies, and a single value for each that does not. An argument that is
        itself a list needs a list of lists, as in ``shares=[(1, 3)]``.

    Returns
    -------
    mapping
        From labels to priors, for `sweep`.
    """
    if not callable(distribution) or not isinstance(parameter, str | None):
        raise InputError("A grid takes a prior class and at most one parameter, as in (bcr.Gamma, 'rate', shape=...).")
    varying = _varying_axes(axes)
    priors: dict[str, object] = {}
    for combination in itertools.product(*varying.values()):
        point = dict(zip(varying, combination, strict=True))
        prior = _prior_at(distribution, axes | point)
        label = ", ".join(f"{name}={brief(value)}" for name, value in point.items())
        if label in priors:
            raise InputError(f"The grid holds {label} twice.")
        priors[label] = prior if parameter is None else {parameter: prior}
    return PriorGrid(priors, varying)


def _varying_axes(axes: Mapping[str, object]) -> dict[str, list[object]]:
    """Return the arguments that are given a list of values, and refuse a grid that is empty or too large."""
    varying = {}
    for name, values in axes.items():
        if np.iterable(values) and not isinstance(values, str | Mapping):
            varying[name] = list(values)
    n_priors = math.prod(len(values) for values in varying.values())
    if not varying or not 0 < n_priors <= MAX_PRIORS:
        raise InputError(
            f"A grid needs lists of values that make from 1 to {MAX_PRIORS:,} priors, as in shape=[1, 2, 4]."
        )
    return varying


def _prior_at(distribution: Callable[..., object], settings: dict[str, object]) -> object:
    """Build the prior of one point of a grid. Only a class has its settings checked, as a function may take any."""
    if isinstance(distribution, type):
        return call_checked(distribution, settings, distribution.__name__)
    return distribution(**settings)
