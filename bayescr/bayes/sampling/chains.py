"""The output of NUTS, and whether it can be trusted."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayescr._display import counted
from bayescr._numerics import Array
from bayescr.spec.structure import Structure

MAX_RHAT = 1.01
MIN_ESS = 400


@dataclass(frozen=True)
class Chains:
    """Draws by chain, draw and element; the sampler's statistics; and the settings that made them."""

    structure: Structure
    theta: Array
    statistics: dict[str, Array]
    settings: dict[str, Any]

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
        """ArviZ's R-hat and effective sample sizes of each parameter that is estimated."""
        from arviz_stats.base import array_stats

        draws = np.moveaxis(self.theta[..., self.structure.constraints.estimated], -1, 0)
        # These go by ranks, but ArviZ takes any series whose range is below 1e-15 for a constant.
        draws = draws / np.maximum(np.abs(draws).max((1, 2), keepdims=True), 1e-300).clip(max=1)
        size, chains, length = draws.shape
        # R-hat compares chains, so a single one is compared with its own second half.
        several = draws if chains > 1 else draws[:, 0, : length // 2 * 2].reshape(size, 2, -1)
        with np.errstate(all="ignore"):
            columns = {
                "r_hat": array_stats.rhat(several),
                "ess_bulk": array_stats.ess(draws, method="bulk"),
                "ess_tail": array_stats.ess(draws, method="tail", prob=(0.05, 0.95)),
            }
        return pd.DataFrame(
            columns, [self.structure.names.element(i) for i in self.structure.constraints.estimated_elements]
        )

    def faults(self) -> list[str]:
        """Say in plain words what the diagnostics found wrong."""
        names, figures = self.convergence.index, self.convergence.to_numpy()
        r_hat, ess = np.nan_to_num(figures[:, 0], nan=np.inf, posinf=np.inf), np.nan_to_num(figures[:, 1:]).min(1)
        found = []
        if self.divergences:
            found.append(
                f"{counted(self.divergences, 'transition')} diverged, so part of the posterior may have been missed"
            )
        if r_hat.max() > MAX_RHAT:
            found.append(f"the chains disagree on {names[r_hat.argmax()]} (R-hat {r_hat.max():.3f}, above {MAX_RHAT})")
        if ess.min() < MIN_ESS:
            found.append(f"the effective sample size of {names[ess.argmin()]} is only {ess.min():.0f}, below {MIN_ESS}")
        return found
