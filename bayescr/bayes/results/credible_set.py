"""The trapezoidal joint credible set of two rates (Koley, Kundu and Ganguly)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayescr._display import Printable, Section, number
from bayescr._numerics import Array
from bayescr.bayes.exact.marginal import Marginal
from bayescr.errors import InputError, NotAvailableError, choice, listing, sequence, whole
from bayescr.questions.view import View
from bayescr.spec.parameters.roles import RATE
from bayescr.spec.structure import Structure

type Sides = tuple[Array, Array]
"""The limits of the total, and those of the share."""


@dataclass(frozen=True, repr=False)
class CredibleSet(Printable):
    """The pairs of rates whose total and share both lie within limits.

    Attributes
    ----------
    total : tuple of float
        The limits of the sum of the two rates.
    share : tuple of float
        The limits of the first rate's share of it.
    prob : float
        The joint posterior mass.
    names : tuple of str
        The two parameters.
    """

    total: tuple[float, float]
    share: tuple[float, float]
    prob: float
    names: tuple[str, ...]

    @property
    def area(self) -> float:
        """The area in the plane of the two rates."""
        return _area((np.array(self.total), np.array(self.share)))

    @property
    def vertices(self) -> Array:
        """The four corners in order round the set, as rows of the two rates."""
        (a, b), (c, d) = self.total, self.share
        return np.array([[total * share, total * (1 - share)] for total, share in ((a, c), (a, d), (b, d), (b, c))])

    def contains(self, rate_1: ArrayLike, rate_2: ArrayLike) -> Any:
        """Tell whether pairs of rates lie in the set."""
        if any(np.asarray(rate).dtype.kind not in "iuf" for rate in (rate_1, rate_2)):
            raise InputError("The rates must be numbers.")
        total = np.add(rate_1, rate_2)
        with np.errstate(invalid="ignore", divide="ignore"):
            inside = _within(total, np.divide(rate_1, total), (np.array(self.total), np.array(self.share)))
        return inside if np.ndim(inside) else bool(inside)

    def _sections(self) -> list[Section]:
        first, second = self.names
        return [
            f"{100 * self.prob:.10g}% joint credible set, a trapezoid of area {number(self.area)}",
            f"{first} + {second} from {number(self.total[0])} to {number(self.total[1])}",
            f"share of {first} from {number(self.share[0])} to {number(self.share[1])}",
        ]


_LARGEST = 1e308


def hdi(draws: Array, prob: float) -> Array:
    """Return ArviZ's highest-density interval of each column of draws."""
    from arviz_stats.base import array_stats

    with np.errstate(invalid="ignore"):
        limits = array_stats.hdi(draws.clip(max=_LARGEST), prob, axis=0)  # infinite draws have no difference
    return np.where(limits >= _LARGEST, np.inf, limits)


def from_sides(sides: Sides, prob: float, names: tuple[str, ...]) -> CredibleSet:
    """Return the set with these limits of the total and of the share."""
    (a, b), (c, d) = sides
    return CredibleSet((float(a), float(b)), (float(c), float(d)), prob, names)


def pair_in_view(view: View[object], causes: object, step: int | None) -> tuple[int, int]:
    """Choose as `chosen_pair` does, with what `at` and `without` have settled as the defaults."""
    structure, conditions = view.structure, view.conditions
    if conditions.values:
        raise NotAvailableError("The credible set is for the model's own parameters; ask for it without .at(...).")
    if causes is None and conditions.causes is not None:
        causes = [structure.causes[cause] for cause in conditions.causes]
    return chosen_pair(structure, causes, conditions.step + 1 if step is None and conditions.step is not None else step)


def chosen_pair(structure: Structure, causes: object, step: int | None) -> tuple[int, int]:
    """Return the elements of the two rates that `causes` and `step` choose."""
    if causes is None and len(structure.causes) != 2:
        raise InputError(
            f"The credible set is for two causes: choose them from {listing(structure.causes)} with causes=."
        )
    indices = [
        structure.cause_index(cause) for cause in sequence("causes", structure.causes if causes is None else causes)
    ]
    if len(indices) != 2 or indices[0] == indices[1]:
        raise InputError(f"causes must name two different causes, not {causes}.")
    rates = [
        [i for i in structure.elements.of_causes([cause]) if structure.elements[i].role == RATE] for cause in indices
    ]
    if not all(rates) or structure.elements[rates[0][0]].name != structure.elements[rates[1][0]].name:
        raise NotAvailableError("The credible set is for two exponential rates or two Lindley parameters.")
    if step is None and len(rates[0]) > 1:
        raise InputError(f"Each step has its own credible set: choose one with step=, from 1 to {len(rates[0])}.")
    position = 0 if step is None else whole("step", step, 1, len(rates[0])) - 1
    pair = rates[0][position], rates[1][position]
    if not structure.constraints.estimated[list(pair)].all():
        raise NotAvailableError("The credible set is for two rates that are neither fixed nor shared.")
    return pair


def exact_sides(total: Marginal, share: Marginal, prob: float, split: str) -> Sides:
    """Return the limits when total and share are independent, so that their masses multiply."""
    # The area is (B^2 - A^2)(D - C) / 2, so the total's interval is the shortest in its square.
    squared = replace(total, function=replace(total.function, transform=np.square))

    def sides(balance: float) -> Sides:
        return np.sqrt(squared.shortest(prob**balance)[0]), share.shortest(prob ** (1 - balance))[0]

    if _wants_least_area(split):
        from scipy.optimize import minimize_scalar

        return sides(minimize_scalar(lambda balance: _area(sides(balance)), bounds=(0.01, 0.99), method="bounded").x)
    return sides(0.5)


def sampled_sides(rates: Array, prob: float, split: str) -> Sides:
    """Return the limits from draws of the two rates, widened or narrowed until they hold `prob` of them jointly."""
    total = rates.sum(1)
    share = np.divide(rates[:, 0], total, out=np.full(len(total), 0.5), where=total > 0)

    def sides(balance: float) -> Sides:
        def nominal(mass: float) -> Sides:
            return np.sqrt(hdi(total**2, mass**balance)), hdi(share, mass ** (1 - balance))

        return nominal(_least(lambda mass: _within(total, share, nominal(mass)).mean() >= prob, prob**2 / 2))

    return min(map(sides, np.linspace(0.1, 0.9, 9) if _wants_least_area(split) else [0.5]), key=_area)


def _wants_least_area(split: str) -> bool:
    return choice("split", split, ("equal", "best")) == "best"


def _least(enough: Callable[[float], bool], low: float) -> float:
    high = 1 - 1e-9
    for _ in range(16):
        middle = (low + high) / 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def _within(total: object, share: object, sides: Sides) -> Any:
    (a, b), (c, d) = sides
    return (a <= total) & (total <= b) & (c <= share) & (share <= d)


def _area(sides: Sides) -> float:
    (a, b), (c, d) = sides
    return float((b * b - a * a) * (d - c) / 2)
