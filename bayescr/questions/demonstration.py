"""The one question that needs no fit. As `bayescr.questions.methods` does, it loads NumPy only when it is called."""

from typing import TYPE_CHECKING

from bayescr.questions.catalogue import Needs, question

if TYPE_CHECKING:
    from bayescr.priors.beta import Beta
    from bayescr.questions.decisions.demonstrating import Demonstration


@question(
    keywords=("at", "confidence", "duration", "units", "shape", "failures", "prior"), needs=Needs.NOTHING, decides=True
)
def demonstration(
    reliability: float,
    at: float | None = None,
    confidence: float = 0.9,
    *,
    duration: float | None = None,
    units: int | None = None,
    shape: float | None = None,
    failures: int = 0,
    prior: "Beta | None" = None,
) -> "Demonstration":
    """Find how many units to test, or for how long, so that a pass shows a reliability.

    It is the classical binomial test unless a prior is stated. No default prior is ever taken, since one would shrink
    the test on no evidence.

    Parameters
    ----------
    reliability : float
        What is to be shown, as the least share of the units that survive.
    at : float, optional
        The age that they must survive to. A trial of no particular length needs none.
    confidence : float
        Under a prior, the posterior probability that the requirement must have after a pass.
    duration : float, optional
        How long each unit runs; by default, to the age `at`. The units are then found.
    units : int, optional
        In place of `duration`, which is then found.
    shape : float, optional
        The Weibull shape, taken as known. Any duration other than `at` needs it.
    failures : int
        How many units may fail in a test that passes.
    prior : Beta, optional
        On the reliability at the age `at`.

    Returns
    -------
    Demonstration
        With the ``units``, the ``duration``, and the ``chance`` of passing at any true reliability.
    """
    from bayescr.questions.decisions.demonstrating import Demonstration, checked_demand, sized_test

    demand = checked_demand(reliability, confidence, failures, prior)
    return Demonstration(sized_test(demand, at=at, duration=duration, units=units, shape=shape))
