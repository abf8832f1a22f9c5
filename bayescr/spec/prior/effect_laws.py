"""The priors `OnShares` and `OnAverage` as functions of the parameter vector, for NumPy and PyTensor alike.

Both rest on one sum. If a covariate's value ``v`` has the exposure ``E_v`` and the log hazard ratio ``eta_v``, a cause
is expected to fail there in proportion to ``E_v exp(eta_v)``. `OnShares` is a law of those terms' shares, and
`OnAverage` a law of the time scale after it has been multiplied by their sum.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayescr._numerics import NEVER, Array
from bayescr.data.labels import label
from bayescr.errors import InputError, show
from bayescr.families import GOMPERTZ
from bayescr.families.backend import Backend, Tensor, log_sum
from bayescr.priors.on_covariates import Exposure, OnAverage, OnShares, dirichlet_log_constant
from bayescr.spec.covariates import Term
from bayescr.spec.parameters.roles import SHAPE
from bayescr.spec.structure import Structure


@dataclass(frozen=True)
class ShareLaw:
    """Independent Dirichlet laws of the shares of failures, one for each group: a covariate of a cause.

    The argument of each method is a vector of effects that have been divided by their scale (see `effect_scale`).

    Attributes
    ----------
    position, slope : (group, value) array
        The log hazard ratio at a value is `slope` times the effect at `position`.
    log_exposure, failures : (group, value) array
        A group with fewer values than others is padded with values of no exposure and no failures.
    log_constant : (group,) array
    """

    position: Tensor
    slope: Tensor
    log_exposure: Tensor
    failures: Tensor
    log_constant: Tensor

    @classmethod
    def of(cls, prior: OnShares, structure: Structure, elements: Sequence[int]) -> Self:
        """Return the law of some of one covariate's effects. For only some of its levels, that is their marginal."""
        terms = [structure.terms[index] for index in _term_indices(structure, elements)]
        position, slope, exposure = _values_of(terms, prior.exposure)
        is_numeric = terms[0].level is None
        if is_numeric and len(exposure) != 2:
            raise InputError(f"For {terms[0].variable!r}, which is numeric, OnShares takes just two values: {prior}.")
        slope = prior.steepness * slope
        # The shares' density is per unit of a log hazard ratio, and this is that ratio's slope in each effect.
        log_jacobian = len(terms) * np.log(np.ptp(slope))
        log_constant = dirichlet_log_constant(prior.failures, len(exposure)) + log_jacobian
        return cls(
            position=position[None],
            slope=_direction(structure) * slope[None],
            log_exposure=np.log(exposure)[None],
            failures=np.full((1, len(exposure)), prior.failures),
            log_constant=np.array([log_constant]),
        )

    @classmethod
    def joined(cls, laws: Sequence[Self], positions: Sequence[Array]) -> Self:
        """Return the joint law of several groups, each of whose effects lie at some positions of one vector."""
        return cls(
            position=_padded([places[law.position[0]] for law, places in zip(laws, positions, strict=True)], 0),
            slope=_padded([law.slope[0] for law in laws], 0.0),
            log_exposure=_padded([law.log_exposure[0] for law in laws], NEVER),
            failures=_padded([law.failures[0] for law in laws], 0.0),
            log_constant=np.concatenate([law.log_constant for law in laws]),
        )

    def log_shares(self, xp: Backend, effects: Tensor) -> Tensor:
        """Return the log of each value's share of its group's failures."""
        log_expected = self.log_exposure + self.slope * effects[..., self.position]
        return log_expected - log_sum(xp, log_expected, -1)[..., None]

    def log_density(self, xp: Backend, effects: Tensor) -> Tensor:
        """Return the log density of the effects: up to a constant, the sum of ``failures * log(share)``."""
        by_group = (self.failures * self.log_shares(xp, effects)).sum(-1) + self.log_constant
        return by_group.sum(-1)

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Draw vectors of effects, as rows."""
        effects = np.zeros((size, self.position.max() + 1))
        for position, slope, log_exposure, failures in zip(
            self.position, self.slope, self.log_exposure, self.failures, strict=True
        ):
            values = np.flatnonzero(failures)
            # Independent gamma variables, once divided by their sum, are Dirichlet. Only their ratios matter here.
            expected = rng.gamma(failures[values], size=(size, len(values))).clip(np.finfo(float).tiny)
            log_hazards = np.log(expected) - log_exposure[values]
            log_ratios = log_hazards[:, 1:] - log_hazards[:, :1]
            effects[:, position[values[1:]]] = log_ratios / (slope[values[1:]] - slope[0])
        return effects


@dataclass(frozen=True)
class Average:
    """How a parameter vector changes when each cause is restated for its hazard averaged over some conditions.

    Attributes
    ----------
    effects : (cause, covariate, value) array
        The predictor at a value is `slope` times the effect in this element.
    slope, log_weight : (covariate, value) array
    spread, spread_sign : (cause,) array
        As `spread_of` gives them.
    cause, direction : (element,) array
        Each element's cause, and whether its unconstrained value rises (1) or falls (-1) with that cause's hazard.
    on_hazard : bool
    """

    effects: Tensor
    slope: Tensor
    log_weight: Tensor
    spread: Tensor
    spread_sign: Tensor
    cause: Tensor
    direction: Tensor
    on_hazard: bool

    @classmethod
    def of(cls, prior: OnAverage, structure: Structure) -> Self | None:
        """Return the restatement that a prior asks for; None if the model has none of its covariates."""
        term_indices, slopes, log_weights = [], [], []
        for variable, exposure in prior.exposure:
            own = [i for i, term in enumerate(structure.terms) if term.variable == variable and not term.pooled]
            if not own:
                continue
            position, slope, weight = _values_of([structure.terms[i] for i in own], exposure, all_levels=False)
            if len(weight):
                term_indices.append(np.take(own, position))
                slopes.append(_direction(structure) * slope)
                log_weights.append(np.log(weight / weight.sum()))
        if not term_indices:
            return None
        effects = structure.effects
        spread, spread_sign = np.transpose([spread_of(structure, cause) for cause in range(len(structure.causes))])
        return cls(
            effects=effects[:, _padded(term_indices, term_indices[0][0])],
            slope=_padded(slopes, 0.0),
            log_weight=_padded(log_weights, NEVER),
            spread=spread,
            spread_sign=spread_sign.astype(float),
            cause=np.array([0 if element.is_common else element.cause for element in structure.elements]),
            direction=np.array([hazard_direction(structure, i) for i in range(len(structure.elements))]),
            on_hazard=structure.on_hazard,
        )

    def offsets(self, xp: Backend, free: Tensor) -> Tensor:
        """Return what must be added to an unconstrained parameter vector. It depends on effects and spreads alone.

        Multiplying a Weibull's hazard by ``Z`` multiplies the speed of its clock by ``Z ** spread``, where the spread
        is one over the shape. Covariates are averaged one by one, as if they were independent.
        """
        spread = xp.exp(self.spread_sign * free[..., self.spread])
        log_ratios = self.slope * free[..., self.effects]
        if not self.on_hazard:
            log_ratios = log_ratios / spread[..., None, None]
        log_mean_ratio = log_sum(xp, self.log_weight + log_ratios, -1).sum(-1)
        return self.direction * (spread * log_mean_ratio)[..., self.cause]


def hazard_direction(structure: Structure, index: int) -> float:
    """Return 1 or -1 for the element that takes up a change in its cause's hazard, by which way it moves; else 0."""
    element = structure.elements[index]
    if element.declared is None:
        return 0.0
    if structure.on_hazard and structure.families[element.cause] == GOMPERTZ:  # its shape multiplies its hazard
        return 1.0 if element.role == SHAPE else 0.0
    return float(element.role.clock_direction) if element.sets_time else 0.0


def spread_of(structure: Structure, cause: int) -> tuple[int, int]:
    """Return an element and a sign whose product, unconstrained, is the log spread of a cause's log life.

    A family with no such parameter has a spread of one. It gets the sign 0, and one of its effects as a stand-in.
    """
    if cause in structure.elements.spreads:
        index = structure.elements.spreads[cause]
        return index, structure.elements[index].spread
    effects = structure.effects[cause]
    return int(effects[~structure.members[effects]][0]), 0


def effect_scale(prior: OnShares, structure: Structure, cause: int) -> tuple[int, float] | None:
    """Return an element and a power: a cause's effects are measured in that power of that element, if in any."""
    element, sign = spread_of(structure, cause)
    # A Gompertz shape is drawn after the effects on its hazard, and all causes' shapes make one PyMC variable.
    if not sign or (structure.on_hazard and GOMPERTZ in structure.families):
        return None
    # A log hazard ratio holds one power of the shape already.
    power_of_spread = prior.shape_power - 1 if structure.on_hazard else prior.shape_power
    return element, sign * power_of_spread


def _direction(structure: Structure) -> float:
    """A longer life is a lower hazard."""
    return 1.0 if structure.on_hazard else -1.0


def _term_indices(structure: Structure, elements: Sequence[int]) -> list[int]:
    return [term for index in elements if (term := structure.elements[index].term) is not None]


def _values_of(terms: Sequence[Term], exposure: Exposure, all_levels: bool = True) -> tuple[Array, Array, Array]:
    """Return, for each value of one covariate, which of its terms counts there, that term's value, and the exposure.

    A factor's reference comes first. With `all_levels`, a level that the prior does not know gets the mean exposure,
    and otherwise it is left out.
    """
    first = terms[0]
    if first.level is None:
        values = np.array([first.checked(_as_number(first, value)) for value, _ in exposure])
        weights = np.array([weight for _, weight in exposure])
        return np.zeros(len(values), int), first.values(values), weights
    by_level = {label(value): weight for value, weight in exposure}
    unknown = np.mean([*by_level.values()]) if all_levels else 0.0
    levels = [first.reference, *(term.level for term in terms)]
    weights = np.array([by_level.get(str(level), unknown) for level in levels])
    position = np.append(0, np.arange(len(terms)))
    indicator = np.append(0.0, np.ones(len(terms)))
    known = weights > 0
    return position[known], indicator[known], weights[known]


def _as_number(term: Term, value: float | str) -> float:
    """The keys of a table in a prior file are text, even where they are numbers."""
    try:
        return float(value)
    except ValueError:
        raise InputError(
            f"A prior names the level {show(value)} of {term.variable!r}, which this model takes to be a number."
        ) from None


def _padded(rows: Sequence[Array], filler: float | np.integer) -> Array:
    table = np.full((len(rows), max(map(len, rows))), filler)
    for padded_row, row in zip(table, rows, strict=True):
        padded_row[: len(row)] = row
    return table
