"""The output of NUTS, and whether it can be trusted."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayescr._display import counted
from bayescr._numerics import Array
from bayescr.spec.structure import Structure

type SavedSettings = dict[str, Any]
"""How some draws were made, as the JSON object of a saved fit. Its keys vary with the sampler and the file's format."""

MAX_RHAT = 1.01
MIN_ESS = 400
"""A fit fails its check with an R-hat above `MAX_RHAT`, or a bulk or tail effective sample size below this."""

_TAILS = (0.05, 0.95)
"""The tail effective sample size is the lesser of these two quantiles'."""

_ABOVE_ZERO = 1e-300


@dataclass(frozen=True)
class Chains:
    """The draws of one fit.

    Attributes
    ----------
    structure : Structure
    theta : (chain, draw, element) array
        The parameter vectors.
    statistics : dict of (chain, draw) arrays
        The sampler's statistics, under ArviZ's names. ``"diverging"`` is always there.
    settings : dict
        ``"chains"``, ``"draws"`` and ``"seed"`` are always there. Draws from `bayescr.bayes.sampling.nuts` have every
        field of its `RunSettings`, and ``"modes"`` if the chains were mixed from several.
    """

    structure: Structure
    theta: Array
    statistics: dict[str, Array]
    settings: SavedSettings

    @property
    def divergences(self) -> int:
        """The number of divergent transitions."""
        return int(self.statistics["diverging"].sum())

    @property
    def mode_weights(self) -> list[float]:
        """The mass of each mode, if there are several that the chains could not pass between."""
        return self.settings.get("modes", [])

    @cached_property
    def convergence(self) -> pd.DataFrame:
        """ArviZ's R-hat and effective sample sizes of each element that is estimated."""
        from arviz_stats.base import array_stats

        constraints = self.structure.constraints
        draws = np.moveaxis(self.theta[..., constraints.estimated], -1, 0)  # (element, chain, draw)
        draws = _with_tiny_values_scaled_up(draws)
        with np.errstate(all="ignore"):
            columns = {
                "r_hat": array_stats.rhat(_as_several_chains(draws)),
                "ess_bulk": array_stats.ess(draws, method="bulk"),
                "ess_tail": array_stats.ess(draws, method="tail", prob=_TAILS),
            }
        names = [self.structure.names.element(index) for index in constraints.estimated_elements]
        return pd.DataFrame(columns, names)

    def faults(self) -> list[str]:
        """Say in plain words what the diagnostics found wrong. A diagnostic that is undefined counts as a fault."""
        table = self.convergence
        names = table.index
        r_hat = np.nan_to_num(table["r_hat"].to_numpy(), nan=np.inf, posinf=np.inf)
        ess = np.nan_to_num(np.minimum(table["ess_bulk"].to_numpy(), table["ess_tail"].to_numpy()), nan=0)

        found = []
        if self.divergences:
            transitions = counted(self.divergences, "transition")
            found.append(f"{transitions} diverged, so part of the posterior may have been missed")
        if r_hat.max() > MAX_RHAT:
            found.append(f"the chains disagree on {names[r_hat.argmax()]} (R-hat {r_hat.max():.3f}, above {MAX_RHAT})")
        if ess.min() < MIN_ESS:
            found.append(f"the effective sample size of {names[ess.argmin()]} is only {ess.min():.0f}, below {MIN_ESS}")
        return found


def _with_tiny_values_scaled_up(draws: Array) -> Array:
    """Scale each element's draws, over (element, chain, draw), so that the largest magnitude is at least one.

    The diagnostics go by ranks, but ArviZ takes any series whose range is below 1e-15 for a constant.
    """
    largest = np.abs(draws).max((1, 2), keepdims=True)
    return draws / np.clip(largest, _ABOVE_ZERO, 1)


def _as_several_chains(draws: Array) -> Array:
    """Cut a single chain into halves, since R-hat compares chains. The draws run over (element, chain, draw)."""
    n_elements, n_chains, n_draws = draws.shape
    if n_chains > 1:
        return draws
    half = n_draws // 2
    return draws[:, 0, : 2 * half].reshape(n_elements, 2, half)
