"""The one rule by which every engine in NumPy chooses how to differentiate the log-likelihood."""

_FEW_COORDINATES = 8
_FEW_COORDINATES_ON_MANY_POINTS = 4
_MANY_POINTS = 50_000


def takes_exact_gradient(n_coordinates: int, n_points: int = 0) -> bool:
    """Whether to differentiate a log-likelihood exactly, and not by differences of its values."""
    # Differences are one vectorised call of the likelihood, at about n**2 points for a Hessian. Autograd costs 0.4 s
    # to import, and about 0.5 ms a call. In CPU time, by differences and exactly, without the import:
    #
    #   coordinates   work                                  differences   exact
    #   2             Weibull fit, 30 rows                  4 ms          13 ms
    #   2             2,000 masked Lindley replicates       280 ms        490 ms
    #   4             masked Weibull fit, 100 rows          18 ms         31 ms
    #   8             masked Weibull fit, 500 rows          630 ms        190 ms, which the import all but cancels
    #   12            masked Weibull fit, 500 rows          2,900 ms      260 ms
    #   8, 12, 32     one gradient of a profile, 500 rows   0.3, 0.8, 1.9 ms   0.7 ms
    #   6             masked Weibull fit, 200,000 spells    19 s          6.5 s
    few = _FEW_COORDINATES_ON_MANY_POINTS if n_points > _MANY_POINTS else _FEW_COORDINATES
    return n_coordinates > few
