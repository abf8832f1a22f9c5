"""The maximum for plain exponential rates: failures over time on test."""

import numpy as np

from bayescr.classical.optima import Optima


def solve_in_closed_form(optima: Optima) -> None:
    """Fill in a blank record whose elements are the rates of each cause in each step.

    With ``d`` failures in the time on test ``w``, a rate's log-likelihood is ``d log(rate) - rate w``. It is highest
    at ``rate = d / w``, where it is ``d (log(rate) - 1)``, and the log rate has the standard error ``1 / sqrt(d)``.
    """
    by_cause_and_step = np.moveaxis(optima.life_table.known, 1, 2)
    failures = by_cause_and_step.reshape(optima.z.shape)  # (test, element)
    exposure = optima.exposure
    has_failed = failures > 0
    was_reached = exposure > 0
    log_rate = np.log(np.where(has_failed, failures, 1) / np.where(was_reached, exposure, 1))

    # A rate's working coordinate is its logarithm, less the first guess at that.
    size = optima.z.shape[1]
    first_guess = optima.coordinates.unconstrained(np.zeros(size))[0]
    optima.z[:] = np.where(has_failed, log_rate - first_guess, 0)

    diagonal = np.arange(size)
    optima.root[:, diagonal, diagonal] = has_failed / np.sqrt(np.where(has_failed, failures, 1))
    optima.flat[:, diagonal, diagonal] = ~was_reached
    optima.zero[:] = was_reached & ~has_failed
    optima.loglik[:] = (failures * (log_rate - 1)).sum(1)
