"""The trapezoidal joint credible set of two rates (Koley, Kundu and Ganguly).

The set is a rectangle in the total of the rates and the first one's share of it::

    A <= rate_1 + rate_2 <= B,    C <= rate_1 / (rate_1 + rate_2) <= D

In the plane of the rates that is a trapezoid, of area ``(B ** 2 - A ** 2) * (D - C) / 2``. So for given masses the area
is least when the share has its shortest interval, and the total has the one that is shortest in its square.

The *balance* divides a joint mass between the two: the total's interval has ``mass ** balance``, and the share's
``mass ** (1 - balance)``.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bayescr._display import Printable, Section, number
from bayescr._numerics import Array
from bayescr.bayes.exact.marginal import Marginal
from bayescr.bayes.results.sample_statistics import hdi
from bayescr.errors import InputError, NotAvailableError, choice, listing, sequence, whole
from bayescr.questions.view import View
from bayescr.spec.parameters.roles import RATE
from bayescr.spec.structure import Structure

_EQUAL_BALANCE = 0.5
_BALANCE_RANGE = (0.01, 0.99)
_BALANCES_FOR_DRAWS = np.linspace(0.1, 0.9, 9)
"""The least area is sought within that range for exact laws, and among these balances for draws."""

_HIGHEST_MASS = 1 - 1e-9
_BISECTIONS = 16
"""The nominal mass of a set from draws is sought below that, and is found to within ``2 ** -16``."""


class Sides(NamedTuple):
    """The lower and upper limit of the total, and those of the share."""

    total: Array
    share: Array

    def area(self) -> float:
        """Return the area in the plane of the two rates."""
        low_total, high_total = self.total
        low_share, high_share = self.share
        return float((high_total * high_total - low_total * low_total) * (high_share - low_share) / 2)

    def hold(self, total: Array, share: Array) -> Array:
        """Tell whether pairs of a total and a share lie within the limits."""
        low_total, high_total = self.total
        low_share, high_share = self.share
        return (low_total <= total) & (total <= high_total) & (low_share <= share) & (share <= high_share)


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
        return self._sides.area()

    @property
    def vertices(self) -> Array:
        """The four corners in order round the set, as rows of the two rates."""
        low_total, high_total = self.total
        low_share, high_share = self.share
        corners = [(low_total, low_share), (low_total, high_share), (high_total, high_share), (high_total, low_share)]
        return np.array([[total * share, total * (1 - share)] for total, share in corners])

    def contains(self, rate_1: ArrayLike, rate_2: ArrayLike) -> bool | Array:
        """Tell whether pairs of rates lie in the set."""
        if any(np.asarray(rate).dtype.kind not in "iuf" for rate in (rate_1, rate_2)):
            raise InputError("The rates must be numbers.")
        total = np.add(rate_1, rate_2)
        with np.errstate(invalid="ignore", divide="ignore"):
            share = np.divide(rate_1, total)
        inside = self._sides.hold(total, share)
        return inside if np.ndim(inside) else bool(inside)

    @property
    def _sides(self) -> Sides:
        return Sides(np.array(self.total), np.array(self.share))

    def _sections(self) -> list[Section]:
        first, second = self.names
        low_total, high_total = self.total
        low_share, high_share = self.share
        return [
            f"{100 * self.prob:.10g}% joint credible set, a trapezoid of area {number(self.area)}",
            f"{first} + {second} from {number(low_total)} to {number(high_total)}",
            f"share of {first} from {number(low_share)} to {number(high_share)}",
        ]


def from_sides(sides: Sides, prob: float, names: tuple[str, ...]) -> CredibleSet:
    """Return the set with these limits of the total and of the share."""
    low_total, high_total = sides.total.tolist()
    low_share, high_share = sides.share.tolist()
    return CredibleSet((low_total, high_total), (low_share, high_share), prob, names)


# Which two rates.


def pair_in_view(view: View[object], causes: object, step: int | None) -> tuple[int, int]:
    """Return the elements of the two rates that `causes` and `step` choose; by default, those that the view leaves."""
    structure = view.structure
    conditions = view.conditions
    if conditions.values or conditions.profile is not None:
        raise NotAvailableError(
            "The credible set is for the model's own parameters; ask for it without .at(...) or .following(...)."
        )
    if causes is None and conditions.causes is not None:
        causes = [structure.causes[cause] for cause in conditions.causes]
    if step is None and conditions.step is not None:
        step = conditions.step + 1  # users count from 1
    return chosen_pair(structure, causes, step)


def chosen_pair(structure: Structure, causes: object, step: int | None) -> tuple[int, int]:
    """Return the elements of the two rates that `causes` and `step` choose."""
    first_cause, second_cause = _two_causes(structure, causes)
    first_rates = _rates_by_step(structure, first_cause)
    second_rates = _rates_by_step(structure, second_cause)
    elements = structure.elements
    if not first_rates or not second_rates or elements[first_rates[0]].name != elements[second_rates[0]].name:
        raise NotAvailableError("The credible set is for two exponential rates or two Lindley parameters.")

    column = elements[first_rates[0]].separate_by
    if column is not None:
        raise NotAvailableError(
            f"The credible set is for two rates that all units share, and each {column} has its own."
        )

    n_steps = len(first_rates)
    if step is None and n_steps > 1:
        raise InputError(f"Each step has its own credible set: choose one with step=, from 1 to {n_steps}.")
    position = 0 if step is None else whole("step", step, 1, n_steps) - 1

    pair = (first_rates[position], second_rates[position])
    if not structure.constraints.estimated[list(pair)].all():
        raise NotAvailableError("The credible set is for two rates that are neither fixed nor shared.")
    return pair


def _two_causes(structure: Structure, causes: object) -> list[int]:
    """Return the indices of the two causes that a user names, which may be left out if the model has only two."""
    if causes is None and len(structure.causes) != 2:
        raise InputError(
            f"The credible set is for two causes: choose them from {listing(structure.causes)} with causes=."
        )
    labels = sequence("causes", structure.causes if causes is None else causes)
    indices = [structure.cause_index(label) for label in labels]
    if len(indices) != 2 or indices[0] == indices[1]:
        raise InputError(f"causes must name two different causes, not {causes}.")
    return indices


def _rates_by_step(structure: Structure, cause: int) -> list[int]:
    """Return the elements that are a cause's rates: one, one for each step, or none."""
    return [index for index in structure.elements.of_causes([cause]) if structure.elements[index].role == RATE]


# The limits.


def exact_sides(total: Marginal, share: Marginal, prob: float, split: str) -> Sides:
    """Return the limits when total and share are independent, so that their masses multiply."""
    squared_total = replace(total, function=replace(total.function, transform=np.square))

    def sides_at(balance: float) -> Sides:
        squared_limits = squared_total.shortest(prob**balance)[0]
        share_limits = share.shortest(prob ** (1 - balance))[0]
        return Sides(np.sqrt(squared_limits), share_limits)

    if not _wants_least_area(split):
        return sides_at(_EQUAL_BALANCE)

    from scipy.optimize import minimize_scalar

    least = minimize_scalar(lambda balance: sides_at(balance).area(), bounds=_BALANCE_RANGE, method="bounded")
    return sides_at(least.x)


def sampled_sides(rates: Array, prob: float, split: str) -> Sides:
    """Return the limits from a (draw, 2) array of the rates, whose total and share may be dependent."""
    total = rates.sum(1)
    # Where both rates underflow to zero, the share is taken to be a half.
    share = np.divide(rates[:, 0], total, out=np.full(len(total), 0.5), where=total > 0)
    balances = _BALANCES_FOR_DRAWS if _wants_least_area(split) else [_EQUAL_BALANCE]
    candidates = [_sides_holding(prob, total, share, balance) for balance in balances]
    return min(candidates, key=Sides.area)


def _sides_holding(prob: float, total: Array, share: Array, balance: float) -> Sides:
    """Widen or narrow the intervals of the draws of a total and a share, until they hold `prob` of them jointly."""

    def sides_at(nominal_mass: float) -> Sides:
        squared_limits = hdi(total**2, nominal_mass**balance)
        share_limits = hdi(share, nominal_mass ** (1 - balance))
        return Sides(np.sqrt(squared_limits), share_limits)

    def is_enough(nominal_mass: float) -> bool:
        joint_mass = float(sides_at(nominal_mass).hold(total, share).mean())
        return joint_mass >= prob

    # The joint mass is at most the smaller of the two, which is at most the square root of the nominal mass.
    too_little = prob**2 / 2
    return sides_at(_least_mass(is_enough, too_little))


def _least_mass(is_enough: Callable[[float], bool], too_little: float) -> float:
    """Find by bisection the least mass that is enough."""
    enough = _HIGHEST_MASS
    for _ in range(_BISECTIONS):
        middle = (too_little + enough) / 2
        if is_enough(middle):
            enough = middle
        else:
            too_little = middle
    return enough


def _wants_least_area(split: str) -> bool:
    return choice("split", split, ("equal", "best")) == "best"
