"""What an interval leaves out on each side, and its title, whichever engine computes it."""

from bayescr.errors import choice, probability

_CREDIBLE_KINDS = {"hdi": "HPD", "eti": "equal-tailed"}


def tails(prob: float, side: str | None) -> tuple[float, float]:
    """Return the probability to leave below and above an interval. A lower bound leaves none above."""
    outside = 1 - probability("prob", prob)
    if side in (None, "both", "two-sided"):
        return outside / 2, outside / 2
    if choice("side", side, ("lower", "upper")) == "lower":
        return outside, 0.0
    return 0.0, outside


def interval_title(prob: float, kind: str, side: str | None = None) -> str:
    """Say which interval a table shows, as ``95% HPD`` or ``90% credible lower bound``."""
    percent = f"{100 * prob:.10g}%"
    if side in ("lower", "upper"):
        kind_of_bound = "credible" if kind in _CREDIBLE_KINDS else kind  # with one side, the two kinds are the same
        return f"{percent} {kind_of_bound} {side} bound"
    return f"{percent} {_CREDIBLE_KINDS.get(kind, kind)}"
