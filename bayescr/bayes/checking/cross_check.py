"""Setting the draws of NUTS against a second engine: the exact posterior, or else importance sampling."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from bayescr.bayes.checking import importance
from bayescr.bayes.checking.landmarks import LEVELS, Landmarks
from bayescr.bayes.exact.solve import Exact
from bayescr.bayes.sampling.chains import Chains
from bayescr.bayes.sampling.density import Density
from bayescr.bayes.sampling.modes import find_modes
from bayescr.questions.labelled import MonotoneForm
from bayescr.spec.independence import Submodel, independent_submodels
from bayescr.spec.specification import Specification

EXACT = "exact"
IMPORTANCE = "importance sampling"

_FALSE_ALARMS = 5e-4
"""How often a right fit may fail: about once in 2,000."""

_LEAST_LIMIT = 4.0
"""However few the parameters are, a fit fails only beyond this many Monte Carlo errors."""

_IMPORTANCE_STREAM = 2
"""Joined to the fit's seed, it sets the random numbers of importance sampling apart from the fit's other ones."""

_NO_WEIGHT = 1e-300
"""Draws with no more weight than this are left out, since their parameters may not be finite."""


@dataclass(frozen=True)
class CrossCheck:
    """What a second engine says of some chains.

    Attributes
    ----------
    against : str or None
        `EXACT` or `IMPORTANCE`; None if neither could be used.
    table : DataFrame
        Its columns for the check's table, with a row for each estimated element.
    sentence : str
        What it found. If the chains have not `passed`, this is a clause for the list of their faults.
    passed : bool
    """

    against: str | None
    table: pd.DataFrame
    sentence: str
    passed: bool = True


@dataclass(frozen=True)
class _SecondEngine:
    """An engine's `name` and `description`, the column for its means, and each estimated element's `landmarks`."""

    name: str
    description: str
    mean_column: str
    landmarks: list[Landmarks]


def cross_check(spec: Specification, chains: Chains, exact: Exact | None) -> CrossCheck:
    """Compare each parameter's mean and tail quantiles, in Monte Carlo errors of both engines together."""
    if exact is not None:
        return _compared(chains, _exact_engine(spec, exact))
    if not spec.priors.has_density:
        sentence = "The prior's density is not known, so no second engine confirms the draws."
        return CrossCheck(None, pd.DataFrame(), sentence)
    return _against_importance_sampling(spec, chains)


def _exact_engine(spec: Specification, exact: Exact) -> _SecondEngine:
    landmarks = []
    for index in spec.structure.constraints.estimated_elements:
        marginal = exact.marginal(MonotoneForm((index,)))
        assert marginal is not None, "an exact posterior has the law of every estimated element"
        landmarks.append(Landmarks.of_marginal(marginal))
    return _SecondEngine(EXACT, f"the exact posterior ({exact.method})", "exact_mean", landmarks)


def _against_importance_sampling(spec: Specification, chains: Chains) -> CrossCheck:
    """Sample each independent group of causes from modes that are found afresh, and compare if all can be trusted."""
    submodels = [
        submodel for submodel in independent_submodels(spec) if submodel.spec.structure.constraints.estimated.any()
    ]
    largest = max(len(submodel.elements) for submodel in submodels)
    if largest > importance.MOST_PARAMETERS:
        return _unconfirmed(f"{largest} parameters hang together")

    rng = np.random.default_rng([chains.settings["seed"], _IMPORTANCE_STREAM])
    landmarks: dict[int, Landmarks] = {}
    runs = []
    for submodel in submodels:
        density = Density(submodel.spec)
        run = _importance_draws(density, rng)
        if not run.trusted:
            return _unconfirmed(_reliability(run))
        landmarks |= _landmarks_by_element(submodel, density, run)
        runs.append(run)

    least_reliable = min(runs, key=lambda run: run.effective)
    engine = _SecondEngine(
        name=IMPORTANCE,
        description=f"{IMPORTANCE} ({_reliability(least_reliable)})",
        mean_column="importance_mean",
        landmarks=[landmarks[index] for index in sorted(landmarks)],
    )
    return _compared(chains, engine)


def _importance_draws(density: Density, rng: np.random.Generator) -> importance.WeightedDraws:
    """Sample a posterior from its modes. If none is found, return a single draw that cannot be trusted."""
    spec = density.spec
    modes = find_modes(spec.structure, spec.life_table, density.with_gradient, rng)
    if modes is None:
        return importance.WeightedDraws(z=np.zeros((1, 0)), weights=np.ones(1), pareto_k=np.inf)
    return importance.sample(density, modes, rng)


def _landmarks_by_element(submodel: Submodel, density: Density, run: importance.WeightedDraws) -> dict[int, Landmarks]:
    """Return the landmarks of a submodel's estimated elements, by their index in the whole model."""
    structure = submodel.spec.structure
    used = run.weights > _NO_WEIGHT
    theta, _ = density.coordinates.parameters(run.z[used])
    values = structure.transform.to_values(theta)  # (draw, element)
    return {
        submodel.elements[index]: Landmarks.of_weighted_draws(values[:, index], run.weights[used])
        for index in structure.constraints.estimated_elements
    }


def _reliability(run: importance.WeightedDraws) -> str:
    return f"{run.effective:,.0f} effective draws, Pareto k {run.pareto_k:.2f}"


def _unconfirmed(reason: str) -> CrossCheck:
    sentence = (
        "No second engine confirms the draws: this model has no exact posterior, and importance sampling "
        f"cannot be trusted here ({reason}). The check rests on the chains' diagnostics alone."
    )
    return CrossCheck(None, pd.DataFrame(), sentence)


def _compared(chains: Chains, engine: _SecondEngine) -> CrossCheck:
    """Judge the chains by their greatest distance from any of an engine's landmarks."""
    table = _table_of_distances(chains, engine)
    distances = table[list(LEVELS)].abs().fillna(np.inf).max(axis=1)  # by element
    greatest = distances.max()
    limit = _limit(n_tests=len(LEVELS) * len(table))
    if greatest > limit:
        fault = f"{distances.idxmax()} is {greatest:.1f} Monte Carlo errors from {engine.description}"
        return CrossCheck(engine.name, table, fault, passed=False)
    sentence = (
        f"Means and tail quantiles lie within {greatest:.1f} Monte Carlo errors of {engine.description}; "
        f"the limit is {limit:.2g}."
    )
    return CrossCheck(engine.name, table, sentence)


def _table_of_distances(chains: Chains, engine: _SecondEngine) -> pd.DataFrame:
    """Return a row for each estimated element, with both engines' means and the distances in Monte Carlo errors."""
    structure = chains.structure
    values = structure.transform.to_values(chains.theta)[..., structure.constraints.estimated]
    by_element = np.moveaxis(values, -1, 0)  # (element, chain, draw)
    rows = []
    for draws, landmarks in zip(by_element, engine.landmarks, strict=True):
        with np.errstate(all="ignore"):
            means = {"mean": draws.mean(), engine.mean_column: landmarks.shown_mean}
        rows.append(means | landmarks.distances(draws))
    return pd.DataFrame(rows, chains.convergence.index, dtype=float)


def _limit(n_tests: int) -> float:
    """Return the most Monte Carlo errors allowed, by Bonferroni's rule for so many two-sided tests."""
    return max(_LEAST_LIMIT, -special.ndtri(_FALSE_ALARMS / (2 * n_tests)))
