import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

import bayescr as bcr
from bayescr import schemes

os.environ.setdefault("BAYESCR_CACHE", str(Path(__file__).parents[1] / ".pytest_cache" / "kernels"))
matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def mice():
    return bcr.datasets.hoel_mice()


@pytest.fixture(scope="session")
def appliances():
    return schemes.HybridII(n=36, r=29, time=3).censor(bcr.datasets.nelson_appliances())


@pytest.fixture(scope="session")
def mice_nuts(mice):
    return bcr.Model(mice, prior=bcr.BetaGamma(8, 40, (1, 3))).fit(seed=2)


@pytest.fixture(scope="session")
def mice_weibull(mice):
    return bcr.Model(mice, "weibull").fit(seed=1)
