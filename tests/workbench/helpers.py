"""What the tests of studies and plans have in common."""

import bayescr as bcr
from bayescr import schemes

HYBRID = bcr.Experiment(schemes.HybridII(10, 6, 1.2), "exponential", {"rate": [1.0, 1.3]})


def assert_near(row, column, expected):
    """Require a column of a study or a plan to lie within four Monte Carlo errors of its expected value."""
    assert abs(row[column] - expected) < 4 * row[f"{column}_mcse"]
