"""Simulated tests whose units come from three sites."""

from pathlib import Path

import numpy as np
import pandas as pd

import bayescr as bcr

CASES = Path(__file__).parent.parent / "cases"
SITES = ["A", "B", "C"]
EVERY_PARAMETER = {"shape": "site", "scale": "site"}


def sites(size=50, seed=0, masking=0.0):
    """Two Weibull causes whose shapes and scales differ by site, with a load and a line that have no effect."""
    rng = np.random.default_rng(seed)
    seal = rng.weibull(np.repeat([1.0, 2.0, 4.0], size)) * np.repeat([90, 100, 120], size)
    motor = rng.weibull(2.0, 3 * size) * np.repeat([100, 140, 120], size)
    life = np.minimum(seal, motor)
    cause = np.where(seal < motor, "seal", "motor")
    cause = np.where(rng.random(3 * size) < masking, "masked", cause)
    return pd.DataFrame(
        {
            "time": np.minimum(life, 120),
            "cause": np.where(life > 120, "censored", cause),
            "site": np.repeat(SITES, size),
            "load": rng.uniform(1, 3, 3 * size).round(1),
            "line": rng.choice(["x", "y"], 3 * size),
        }
    )


def alone(frame, site, **options):
    return bcr.read(frame[frame["site"] == site], **options)
