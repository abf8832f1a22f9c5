"""The kinds of estimate and interval that a study can score, and the numbers that each gives for one test."""

import re

from bayescr.classical.inference import KINDS as CLASSICAL_INTERVALS
from bayescr.errors import choice

CREDIBLE_INTERVALS = ("eti", "hdi")
CREDIBLE_SET = "credible_set"
PROBABILITY = "probability"
"""The posterior probability of a plan's requirement, in the field `ESTIMATE`. A study does not take this kind."""

CLASSICAL = (*CLASSICAL_INTERVALS, "boot-mean")
_BAYESIAN = (*CREDIBLE_INTERVALS, "median", "linex(1)", CREDIBLE_SET)
"""Here ``linex(1)`` stands for ``linex(h)`` with any number ``h``."""

N_FIELDS = 6
ESTIMATE, SE, LOWER, UPPER, COVERED, FAILED = range(N_FIELDS)
"""The last axis of a kind's results. A field that does not apply, or could not be had, is NaN.

`COVERED` is 1 if the interval holds the truth, and `FAILED` is 1 if the fit is in doubt. The credible set has no
estimate and no limits: it has 0 in `ESTIMATE` and `LOWER`, and its area in `UPPER`.
"""

INTERVAL_FIELDS = slice(ESTIMATE, UPPER + 1)
"""The estimate, its standard error and the two limits."""

_LINEX = r"linex\((-?(?:\d+\.?\d*|\.\d+)(?:e-?\d+)?)\)"


def linex_of(kind: object) -> float | None:
    """Return the ``h`` of a kind such as ``linex(1)``; None for any other kind."""
    match = re.fullmatch(_LINEX, kind) if isinstance(kind, str) else None
    return float(match[1]) if match else None


def require_known(kind: str) -> None:
    """Refuse an unknown kind, and suggest the nearest."""
    if linex_of(kind) is None:
        choice("kind", kind, [*CLASSICAL, *_BAYESIAN])


def has_interval(kind: str) -> bool:
    """Whether a kind gives an interval or a set, and not only a point estimate."""
    return kind in (*CLASSICAL_INTERVALS, *CREDIBLE_INTERVALS, CREDIBLE_SET)
