"""A unit's history, worked out from its definition with scipy.stats, one unit at a time.

A *table* has a row for each spell, with the columns id, entry, time, cause, count, after and the covariates. While a
unit is under some conditions, each cause has a predictor ``p``, and its own law gives ``H0`` and ``h0``:

    effects on life:        H(t) = H0(u(t)),  where u is the integral of exp(-p) over the unit's life
    effects on the hazard:  H(t) is the integral of exp(p) dH0
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import interpolate, special

from tests.helpers import C, M

_NODES, _WEIGHTS = special.roots_sh_legendre(80)


@dataclass(frozen=True)
class Truth:
    """All that is known of the causes, which are numbered from 1.

    Attributes
    ----------
    laws : sequence
        Each cause's law where its predictor is zero, with ``sf`` and ``pdf``.
    predictor : callable
        Takes a spell's row of the table and the step, counted from 0, and gives each cause's predictor.
    changes : sequence of float
        The times at which the stress on all units changes.
    """

    laws: Sequence
    predictor: Callable
    effects: str = "life"
    changes: Sequence[float] = ()
    tau: float = 0.0
    masking_weights: Sequence[float] = (1, 1)


class Unit:
    """One unit's law. Its first spell's conditions hold before it, and its last spell's after it."""

    def __init__(self, truth: Truth, spells: Sequence[Mapping]):
        self.truth = truth
        self.spells = sorted(spells, key=lambda spell: spell["time"])
        self.last = self.spells[-1]

        # A piece is a stretch of age with one spell and one step. What holds in a gap must never matter.
        own_starts = [0, *(spell["entry"] for spell in self.spells[1:])]
        self.starts = np.union1d(own_starts, truth.changes)
        spell_of_piece = np.searchsorted(own_starts, self.starts, "right") - 1
        step_of_piece = np.searchsorted(truth.changes, self.starts, "right")
        pieces = zip(spell_of_piece, step_of_piece, strict=True)
        self.factors = np.exp([truth.predictor(self.spells[spell], step) for spell, step in pieces]).T  # (cause, piece)

        if truth.effects == "life":
            gains = np.diff(self.starts) / self.factors[:, :-1]
        else:
            gains = np.diff(self._plain_cumulative_hazards(self.starts)) * self.factors[:, :-1]
        self.so_far = np.pad(np.cumsum(gains, 1), [(0, 0), (1, 0)])  # exposure, or else cumulative hazard

    def margins(self, age):
        """Return each cause's own cumulative hazard and hazard, over (cause, age)."""
        age = np.atleast_1d(age).astype(float)
        piece = np.maximum(np.searchsorted(self.starts, age) - 1, 0)
        factor = self.factors[:, piece]
        if self.truth.effects == "life":
            exposure = self.so_far[:, piece] + (age - self.starts[piece]) / factor
            return self._plain_cumulative_hazards(exposure), self._plain_hazards(exposure) / factor
        in_piece = self._plain_cumulative_hazards(age) - self._plain_cumulative_hazards(self.starts[piece])
        return self.so_far[:, piece] + factor * in_piece, factor * self._plain_hazards(age)

    def joint(self, age, without=None):
        """Return the log reliability over (age,), and the hazards among survivors over (cause, age).

        `without` is a cause, and the age at which it was designed out: its own cumulative hazard stops there.
        """
        cumulative, hazards = self.margins(age)
        if without is not None:
            cause, since = without
            cumulative[cause - 1] = self.margins(since)[0][cause - 1]
            hazards[cause - 1] = 0
        if not self.truth.tau:
            return -cumulative.sum(0), hazards
        # Clayton's copula: S = (sum of S_j^-theta - (k - 1))^(-1 / theta).
        theta = 2 * self.truth.tau / (1 - self.truth.tau)
        powers = np.exp(theta * cumulative)
        total = powers.sum(0) - (len(powers) - 1)
        return -np.log(total) / theta, hazards * powers / total

    def chances(self, start, end, without=None):
        """Return the chance of failing from each cause by `end`, given survival to `start`."""
        edges = np.union1d([start, end], np.clip(self.starts, start, end))
        at_start = self.joint(start, without)[0]
        total = 0.0
        for low, high in pairwise(edges):
            # The fourth power crowds the nodes towards the start, where a density may be infinite.
            ages = low + (high - low) * _NODES**4
            weights = (high - low) * 4 * _NODES**3 * _WEIGHTS
            log_reliability, hazards = self.joint(ages, without)
            total = total + hazards * np.exp(log_reliability - at_start) @ weights
        return total

    def hazard_while_watched(self, age):
        """Return minus the log of the chance of surviving the spells up to some ages. The last spell has no end."""
        starts = np.array([spell["entry"] for spell in self.spells])[:, None]
        ends = np.array([*(spell["time"] for spell in self.spells[:-1]), np.inf])[:, None]
        reached = np.clip(np.atleast_1d(age), starts, ends)  # (spell, age)
        at_starts = self.joint(starts.ravel())[0][:, None]
        return (at_starts - self.joint(reached.ravel())[0].reshape(reached.shape)).sum(0)

    def log_likelihood(self):
        """Return the log of the chance, or of the density, of one such unit's record."""
        time = self.last["time"]
        after = self.last["after"]
        if self.last["cause"] is C:
            return -self.hazard_while_watched(time)[0]
        weights = self._weights_of_candidates()
        if np.isnan(after):
            return np.log(weights @ self.joint(time)[1][:, 0]) - self.hazard_while_watched(time)[0]
        return np.log(weights @ self.chances(after, time)) - self.hazard_while_watched(after)[0]

    def _weights_of_candidates(self):
        if self.last["cause"] is M:
            return np.array(self.truth.masking_weights)
        return np.eye(len(self.truth.laws))[self.last["cause"] - 1]

    def _plain_cumulative_hazards(self, time):
        by_cause = np.broadcast_to(time, (len(self.truth.laws), time.shape[-1]))
        return -np.log([law.sf(t) for law, t in zip(self.truth.laws, by_cause, strict=True)])

    def _plain_hazards(self, time):
        by_cause = np.broadcast_to(time, (len(self.truth.laws), time.shape[-1]))
        with np.errstate(all="ignore"):  # a hazard at age zero is never used
            return np.array([law.pdf(t) / law.sf(t) for law, t in zip(self.truth.laws, by_cause, strict=True)])


def units_of(truth, table):
    """Return the table's units by id, in the order in which they first appear."""
    spells_by_id = {}
    for spell in table.to_dict("records"):
        spells_by_id.setdefault(spell["id"], []).append(spell)
    return {name: Unit(truth, spells) for name, spells in spells_by_id.items()}


def log_likelihood(truth, table):
    return sum(unit.last["count"] * unit.log_likelihood() for unit in units_of(truth, table).values())


def forecast(truth, table, horizon, without=None):
    """Return the expected failures from each cause among the table's running units."""
    total = np.zeros(len(truth.laws))
    for unit in units_of(truth, table).values():
        if unit.last["cause"] is C:
            age = unit.last["time"]
            removal = None if without is None else (without, age)
            total += unit.last["count"] * unit.chances(age, age + horizon, removal)
    return total


def mean_over_units(table, values):
    """Return the mean over the units of each one's mean over the time for which it was watched."""
    length = table["time"] - table["entry"]
    share = length / length.groupby(table["id"]).transform("sum")
    return np.average(values, weights=share * table["count"])


class Defective:
    """A law that only some fraction of the units follow. The others never fail."""

    def __init__(self, law, fraction):
        self.law = law
        self.fraction = fraction

    def sf(self, t):
        return 1 - self.fraction * self.law.cdf(t)

    def pdf(self, t):
        return self.fraction * self.law.pdf(t)


class SplineLaw:
    """A hazard made of cubic M-splines, as Jackson's survextrap has it, which is constant after the last knot."""

    def __init__(self, knots, increments, rate):
        self.end = knots[-1]
        places = np.concatenate([[0] * 4, knots, [self.end] * 3])
        heights = np.exp(np.cumsum([0, *increments, 0, 0]))
        mean_height = interpolate.BSpline(places, heights, 3).integrate(0, self.end) / self.end
        self.hazard = interpolate.BSpline(places, rate * heights / mean_height, 3)
        self.area = self.hazard.antiderivative()

    def sf(self, t):
        within = np.minimum(t, self.end)
        return np.exp(-self.area(within) - self.hazard(self.end) * (t - within))

    def pdf(self, t):
        return self.hazard(np.minimum(t, self.end)) * self.sf(t)
