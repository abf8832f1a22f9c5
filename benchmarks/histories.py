"""A simulated fleet whose load changes from spell to spell."""

import numpy as np

SHAPES = np.array([1.5, 3.0])
SCALES = np.array([1500.0, 1000.0])
EFFECTS = np.array([-0.8, -0.4])
"""Two Weibull causes, and the slope of each one's log life in the load."""

END = 1000.0
MASKED_SHARE = 0.1

_MEAN_SHARE_SURVIVED = 0.65
"""A unit reaches a little more than this share of the spells that are planned for it."""


def fleet(units, spells, seed=0):
    """Return life data in which the units have at least so many spells on average, at loads about their own means."""
    import bayescr as bcr

    rng = np.random.default_rng(seed)
    planned = round(spells / _MEAN_SHARE_SURVIVED)
    length = END / planned
    load = rng.normal(0, 0.5, (units, 1)) + rng.normal(0, 0.5, (units, planned))

    # Each cause strikes when its exposure reaches a Weibull variable. Arrays run over (unit, cause, spell).
    speeds = np.exp(-EFFECTS[:, None] * load[:, None])
    at_starts = (np.cumsum(speeds, -1) - speeds) * length
    fatal_exposure = (SCALES * rng.weibull(SHAPES, (units, 2)))[..., None]
    lives = np.clip((fatal_exposure - at_starts) / speeds, 0, length).sum(-1)
    has_survived = (fatal_exposure[..., 0] >= speeds.sum(-1) * length).all(1)
    time = np.where(has_survived, END, lives.min(1))

    outcome = np.array([1, 2], dtype=object)[lives.argmin(1)]
    outcome[rng.random(units) < MASKED_SHARE] = bcr.MASKED
    outcome[has_survived] = bcr.CENSORED

    edges = np.linspace(0, END, planned + 1)
    unit, spell = np.nonzero(edges[:-1] < time[:, None])
    is_last = np.diff(unit, append=-1) != 0
    return bcr.LifeData(
        np.where(is_last, time[unit], edges[spell + 1]),
        np.where(is_last, outcome[unit], np.array(bcr.CENSORED, dtype=object)),
        entry=edges[spell],
        id=unit,
        covariates={"load": load[unit, spell]},
    )
