"""The entries of a model's parameter vector, the arrays that they make up, and what is assumed of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from bayescr._numerics import Array
from bayescr.families.family import Parameter

type Coords = dict[str, Sequence[Any]]

_KINDS = {"log_hazard_ratio": "effect", "effect_sd": "sd", "increment_sd": "sd"}


@dataclass(frozen=True)
class Element:
    """One entry. `parameter` is None unless it is one of the family's own.

    A `logged` entry holds its parameter's logarithm. Under a small shape, a scale can lie beyond any double.
    """

    name: str
    cause: int
    parameter: Parameter | None = None
    step: int | None = None
    term: int | None = None
    knot: int | None = None
    covariate: str | None = None
    sets_time: bool = False
    logged: bool = False

    @property
    def kind(self) -> str:
        """The kind of the family's parameter, or else ``"acceleration"``, ``"effect"``, ``"increment"`` or ``"sd"``."""
        return _KINDS.get(self.name, self.name) if self.parameter is None else self.parameter.kind

    @property
    def positive(self) -> bool:
        """Whether the parameter must be above zero."""
        return self.kind not in ("real", "log_scale", "effect", "increment")


@dataclass(frozen=True)
class Variable:
    """All the elements of one name, laid out over their dimensions."""

    coords: Coords
    elements: Array


@dataclass(frozen=True)
class Hierarchy:
    """Elements, by cause and member, that are normal about zero with a standard deviation for each cause.

    They are the levels of a pooled `covariate`, or else a spline's increments.
    """

    elements: Array
    sd: Array
    covariate: str | None


@dataclass(frozen=True)
class Assumptions:
    """What a model takes as given. Causes and elements go by name, so the same holds for any part of the model.

    Attributes
    ----------
    fixed : tuple of (element, value)
    shared : tuple of (parameter, causes)
    tau : float
        Kendall's, between any two causes.
    masking_weights : tuple of (cause, weight)
        Those other than 1.
    """

    fixed: tuple[tuple[str, float], ...] = ()
    shared: tuple[tuple[str, tuple[str, ...]], ...] = ()
    tau: float = 0.0
    masking_weights: tuple[tuple[str, float], ...] = ()
