"""Whether a Markov chain can be trusted."""

import numpy as np
import pandas as pd

from bayescr._display import counted
from bayescr._numerics import Array
from bayescr.bayes.exact.solve import Exact
from bayescr.core.question import Reduction

MAX_RHAT = 1.01
MIN_ESS = 400
MAX_Z = 4.0
_TAILS = (0.025, 0.975)


def convergence(theta: Array, names: list[str]) -> pd.DataFrame:
    """Return ArviZ's R-hat and effective sample sizes for draws by chain, draw and slot."""
    from arviz_stats.base import array_stats

    draws = np.moveaxis(theta, -1, 0)
    # R-hat compares chains, so a single one is compared with its own second half.
    halves = draws if theta.shape[0] > 1 else draws[:, 0, : theta.shape[1] // 2 * 2].reshape(len(draws), 2, -1)
    with np.errstate(all="ignore"):
        columns = {
            "r_hat": array_stats.rhat(halves),
            "ess_bulk": array_stats.ess(draws, method="bulk"),
            "ess_tail": array_stats.ess(draws, method="tail", prob=(0.05, 0.95)),
        }
    return pd.DataFrame(columns, names)


def faults(table: pd.DataFrame, divergences: int) -> list[str]:
    """Say in plain words what the diagnostics found wrong."""
    found = []
    if divergences:
        found.append(f"{counted(divergences, 'transition')} diverged, so part of the posterior may have been missed")
    r_hat, ess = table["r_hat"].fillna(np.inf), table[["ess_bulk", "ess_tail"]].fillna(0).min(axis=1)
    if r_hat.max() > MAX_RHAT:
        found.append(f"the chains disagree on {r_hat.idxmax()} (R-hat {r_hat.max():.3f}, above {MAX_RHAT})")
    if ess.min() < MIN_ESS:
        found.append(f"the effective sample size of {ess.idxmin()} is only {ess.min():.0f}, below {MIN_ESS}")
    return found


def against_exact(theta: Array, names: list[str], exact: Exact) -> pd.DataFrame:
    """Return how far the draws' mean and tail quantiles lie from the exact ones, in Monte Carlo standard errors."""
    from arviz_stats.base import array_stats

    rows = []
    for slot, draws in enumerate(np.moveaxis(theta, -1, 0)):
        marginal = exact.marginal(Reduction((slot,)))
        assert marginal is not None
        mean, sd = marginal.mean()[0], marginal.sd()[0]
        with np.errstate(all="ignore"):
            # The exact sd stands in for the draws' own, which is too small when a rare tail has not been visited.
            ess = array_stats.ess(draws / sd, method="mean")
            row = {"mean": draws.mean(), "exact_mean": mean, "z_mean": (draws.mean() - mean) / sd * np.sqrt(ess)}
            for name, p in zip(("z_lower", "z_upper"), _TAILS, strict=True):
                ess = array_stats.ess(draws, method="quantile", prob=p)
                row[name] = (p - (draws <= marginal.quantile(p)[0]).mean()) * np.sqrt(ess / (p * (1 - p)))
                if marginal.quantile(p)[0] < 1e-290:  # too near zero for a double to tell draws apart
                    row[name] = 0.0
        rows.append(row)
    return pd.DataFrame(rows, names, dtype=float)


def largest_z(table: pd.DataFrame) -> pd.Series:
    """Return each parameter's largest distance from the exact posterior."""
    return table[["z_mean", "z_lower", "z_upper"]].abs().fillna(np.inf).max(axis=1)
