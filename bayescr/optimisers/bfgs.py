"""BFGS from many starts at once."""

from collections.abc import Callable

import numpy as np

from bayescr._numerics import Array

type WithGradient = Callable[[Array], tuple[Array, Array]]
"""Takes points as rows, and gives the log density and its gradient at each."""

_MAX_STEPS = 150


def climb(density: WithGradient, z: Array) -> tuple[Array, Array]:
    """Run BFGS from every row at once, which SciPy's optimisers cannot: a call of the density costs more than a row."""
    z, unit = z.copy(), np.eye(z.shape[1])
    value, slope = density(z)
    active = np.flatnonzero(np.isfinite(value) & np.isfinite(slope).all(1))
    inverse = unit / np.fmax(np.abs(slope).max(1), 1)[:, None, None]
    length, first = np.ones(len(z)), np.ones(len(z), bool)
    for _ in range(_MAX_STEPS):
        step = np.einsum("bij,bj->bi", inverse[active], slope[active])
        going = ((step * slope[active]).sum(1) > 1e-5) & (length[active] > 1e-4)
        active, step = active[going], step[going]
        if not len(active):
            break
        step *= (length[active] / np.maximum(np.abs(step).max(1) / 2, 1))[:, None]
        height, tilt = density(z[active] + step)
        better = (height >= value[active] + 1e-4 * (step * slope[active]).sum(1)) & np.isfinite(tilt).all(1)
        length[active] = np.where(better, 1, length[active] / 4)
        moved, step, change = active[better], step[better], (slope[active] - tilt)[better]
        z[moved], value[moved], slope[moved] = z[moved] + step, height[better], tilt[better]
        bend = (step * change).sum(1)
        inverse[moved[bend <= 0]] *= 2  # where the density curves upwards, stride out
        moved, step, change, bend = (part[bend > 0] for part in (moved, step, change, bend))
        inverse[moved[first[moved]]] = unit * (bend / (change**2).sum(1))[first[moved], None, None]
        first[moved] = False
        image = np.einsum("bij,bj->bi", inverse[moved], change) / bend[:, None]
        half = step * ((1 + (image * change).sum(1)) / bend)[:, None] / 2 - image
        update = step[:, :, None] * half[:, None]
        inverse[moved] += update + update.mT
    return z, value
