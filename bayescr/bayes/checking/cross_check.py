"""Setting the draws of NUTS against a second engine: the exact posterior, or else importance sampling."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from bayescr._numerics import Array
from bayescr.bayes.checking import importance
from bayescr.bayes.exact.solve import Exact
from bayescr.bayes.sampling.chains import Chains
from bayescr.bayes.sampling.density import Density
from bayescr.bayes.sampling.modes import find_modes
from bayescr.questions.labelled import MonotoneForm
from bayescr.spec.independence import Submodel, independent_submodels
from bayescr.spec.specification import Specification

EXACT, IMPORTANCE = "exact", "importance sampling"
_LEAST_LIMIT = 4.0
_FALSE_ALARMS = 5e-4
_LEVELS = {"z_mean": 0.5, "z_lower": 0.025, "z_upper": 0.975}
_LONG_TAIL = 1.0
"""A standard deviation beyond this many widths of the middle 95% comes from a tail that a run seldom visits."""


@dataclass(frozen=True)
class Landmarks:
    """What a second engine knows of one parameter, each figure with the number of independent draws it is worth."""

    mean: float
    sd: float
    quantiles: Array
    mean_worth: float = np.inf
    quantile_worth: Array | float = np.inf


@dataclass(frozen=True)
class CrossCheck:
    """Which engine was used, its columns for the check's table, and a fault or else a sentence on what it found."""

    against: str | None
    table: pd.DataFrame
    sentence: str
    passed: bool = True


def cross_check(spec: Specification, chains: Chains, exact: Exact | None) -> CrossCheck:
    """Compare each parameter's mean and tail quantiles, in Monte Carlo errors of both engines together."""
    if exact is not None:
        against, engine = EXACT, f"the exact posterior ({exact.method})"
        known = [_from_exact(exact, element) for element in spec.structure.constraints.estimated_elements]
    elif not spec.priors.has_density:
        return CrossCheck(
            None, pd.DataFrame(), "The prior's density is not known, so no second engine confirms the draws."
        )
    else:
        parts = [part for part in independent_submodels(spec) if part.spec.structure.constraints.estimated.any()]
        if (size := max(len(part.elements) for part in parts)) > importance.MOST_PARAMETERS:
            return _unconfirmed(f"{size} parameters hang together")
        known, worst = _from_importance_sampling(parts, np.random.default_rng([chains.settings["seed"], 2]))
        figures = f"{worst.effective:,.0f} effective draws, Pareto k {worst.pareto_k:.2f}"
        if not worst.trusted:
            return _unconfirmed(figures)
        against, engine = IMPORTANCE, f"{IMPORTANCE} ({figures})"
    values = np.moveaxis(
        spec.structure.transform.to_values(chains.theta)[..., spec.structure.constraints.estimated], -1, 0
    )
    rows = [_distances(draws, own) for draws, own in zip(values, known, strict=True)]
    table = pd.DataFrame(rows, chains.convergence.index, dtype=float)
    table = table.rename(columns={} if exact else {"exact_mean": "importance_mean"})
    z = table[list(_LEVELS)].abs().fillna(np.inf).max(axis=1)
    limit = max(_LEAST_LIMIT, -special.ndtri(_FALSE_ALARMS / (2 * len(_LEVELS) * len(table))))
    if z.max() > limit:
        return CrossCheck(against, table, f"{z.idxmax()} is {z.max():.1f} Monte Carlo errors from {engine}", False)
    sentence = f"Means and tail quantiles lie within {z.max():.1f} Monte Carlo errors of {engine}; the limit is"
    return CrossCheck(against, table, f"{sentence} {limit:.2g}.")


def _unconfirmed(reason: str) -> CrossCheck:
    return CrossCheck(
        None,
        pd.DataFrame(),
        "No second engine confirms the draws: this model has no exact posterior, and importance sampling "
        f"cannot be trusted here ({reason}). The check rests on the chains' diagnostics alone.",
    )


def _from_exact(exact: Exact, element: int) -> Landmarks:
    marginal = exact.marginal(MonotoneForm((element,)))
    assert marginal is not None
    with np.errstate(all="ignore"):
        return Landmarks(marginal.mean()[0], marginal.sd()[0], np.hstack([*map(marginal.quantile, _LEVELS.values())]))


def _from_importance_sampling(
    parts: list[Submodel], rng: np.random.Generator
) -> tuple[list[Landmarks], importance.WeightedDraws]:
    """Sample each independent part from its own modes. Return the least reliable part's draws too."""
    known, runs = dict[int, Landmarks](), []
    for part in parts:
        density = Density(part.spec)
        if (modes := find_modes(part.spec.structure, part.spec.life_table, density.with_gradient, rng)) is None:
            return [], importance.WeightedDraws(np.zeros((1, 0)), np.ones(1), np.inf)
        runs.append(run := importance.sample(density, modes, rng))
        if not run.trusted:
            return [], run
        used = run.weights > 1e-300
        values = part.spec.structure.transform.to_values(density.coordinates.parameters(run.z[used])[0])
        known |= {
            element: _weighted_landmarks(x, run.weights[used])
            for element, x, estimated in zip(
                part.elements, values.T, part.spec.structure.constraints.estimated, strict=True
            )
            if estimated
        }
    return [known[element] for element in sorted(known)], min(runs, key=lambda run: run.effective)


def _weighted_landmarks(values: Array, weights: Array) -> Landmarks:
    levels, order = np.array(list(_LEVELS.values())), np.argsort(values)
    quantiles = values[order[np.searchsorted(np.cumsum(weights[order]), levels)]]
    errors = np.square(weights * ((values <= quantiles[:, None]) - levels[:, None])).sum(1)
    with np.errstate(all="ignore"):
        mean = float(weights @ values)
        squares = (values - mean) ** 2
        variance = float(weights @ squares)
        worths = np.append(variance / (weights**2 @ squares), levels * (1 - levels) / errors)
    # A tail in which no heavy weight happened to fall would seem better known than it is.
    worths = np.minimum(worths, 1 / (weights @ weights))
    return Landmarks(mean, np.sqrt(variance), quantiles, worths[0], worths[1:])


def _distances(draws: Array, known: Landmarks) -> dict[str, float]:
    from arviz_stats.base import array_stats

    def joined(effective: float, worth: float) -> float:
        return np.sqrt(1 / (1 / effective + 1 / worth))

    with np.errstate(all="ignore"):
        row, worths = {"mean": draws.mean(), "exact_mean": known.mean}, np.broadcast_to(known.quantile_worth, 3)
        settled = known.sd < _LONG_TAIL * np.ptp(known.quantiles)
        if not settled and np.isfinite(known.mean_worth):  # one far draw would set it
            row["exact_mean"] = np.nan
        for (name, p), quantile, worth in zip(_LEVELS.items(), known.quantiles, worths, strict=True):
            # Where the variance lies far out, a mean has no useful error, so the median is tested in its place.
            if name == "z_mean" and settled:
                # Either engine's sd is too small if it has not visited a rare tail.
                effective = array_stats.ess(draws / draws.std(), method="mean")
                row[name] = (
                    (draws.mean() - known.mean) / max(known.sd, draws.std()) * joined(effective, known.mean_worth)
                )
            elif 1e-250 < abs(quantile) < 1e250:
                effective = array_stats.ess(draws.clip(max=1e300), method="quantile", prob=p)
                # On this scale a rare event's share is as near normal as a common one's.
                gap = 2 * (np.arcsin(np.sqrt(p)) - np.arcsin(np.sqrt((draws <= quantile).mean())))
                row[name] = gap * joined(effective, worth)
            else:
                row[name] = 0.0  # doubles cannot tell such draws apart
    return row
