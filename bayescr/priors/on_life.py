"""Priors on what an engineer knows of a cause's life, in place of one on the parameter that sets its time scale."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from bayescr._numerics import Array
from bayescr.errors import InputError, probability, show
from bayescr.priors.beta import Beta
from bayescr.priors.external import ExternalPrior, SupportsPyMC, as_prior
from bayescr.priors.values import Gamma, LogNormal, Prior, Seed, support_of


@dataclass(frozen=True, repr=False)
class OnQuantity(Prior):
    """Another prior, stated on some quantity in place of the parameter itself."""

    # Each subclass declares `prior` as a field. One declared here would come first among their arguments.
    if TYPE_CHECKING:

        @property
        def prior(self) -> Prior:
            """The prior of the quantity."""

    @property
    def proper(self) -> bool:
        """Whether the density integrates to one."""
        return self.prior.proper

    @property
    def _support(self) -> tuple[float, float]:
        return support_of(self.prior)

    def logpdf(self, x: ArrayLike) -> Array:
        """Return the log density of the quantity that the prior is on."""
        return self.prior.logpdf(x)

    def mean(self) -> float | Array:
        """Return the mean of the quantity that the prior is on."""
        return self.prior.mean()

    def sd(self) -> float | Array:
        """Return the standard deviation of the quantity that the prior is on."""
        return self.prior.sd()

    def sample(self, size: int = 1, seed: Seed = None) -> Array:
        """Return `size` independent draws of the quantity that the prior is on."""
        return self.prior.sample(size, seed)


@dataclass(frozen=True, repr=False)
class OnLife(OnQuantity):
    """A prior on a positive quantity that fixes the time scale once the shape is known."""

    def __post_init__(self) -> None:
        prior = as_prior(self.prior)
        if not _is_of_a_positive_number(prior):
            raise InputError(
                f"{type(self).__name__} takes the prior of one positive number, such as a LogNormal or a Gamma, not "
                f"{show(self.prior)}."
            )
        object.__setattr__(self, "prior", prior)


@dataclass(frozen=True, repr=False)
class OnQuantile(OnLife):
    """A prior on the time by which a cause, acting alone, would fail a fraction of the units.

    Give it for the parameter that sets the time scale: ``scale``, ``mu``, ``rate`` or ``theta``. It is independent of
    the shape's prior.

    Parameters
    ----------
    fraction : float
        0.1 for the B10 life.
    prior : prior
        Of that time, such as ``LogNormal.from_interval(1000, 8000)``.
    """

    fraction: float
    prior: Prior

    if TYPE_CHECKING:  # another library's distribution is taken too, and stored as a Prior

        def __init__(self, fraction: float, prior: Prior | SupportsPyMC) -> None: ...

    def __post_init__(self) -> None:
        object.__setattr__(self, "fraction", probability("OnQuantile's fraction", self.fraction))
        super().__post_init__()


@dataclass(frozen=True, repr=False)
class OnCumulativeHazard(OnLife):
    """A prior on a cause's cumulative hazard at some time. While it is small, it is the chance of failing by then.

    Give it for the parameter that sets the time scale: ``scale``, ``mu``, ``rate`` or ``theta``. It is independent of
    the shape's prior.

    Parameters
    ----------
    time : float
    prior : prior
        Of the cumulative hazard. ``Gamma(a, b)`` is worth `a` failures among `b` units that ran until `time`.
    """

    time: float
    prior: Prior

    if TYPE_CHECKING:  # another library's distribution is taken too, and stored as a Prior

        def __init__(self, time: float, prior: Prior | SupportsPyMC) -> None: ...

    def __post_init__(self) -> None:
        self._check_number("time", above=0)
        super().__post_init__()


def _is_of_a_positive_number(prior: Prior | None) -> bool:
    if not isinstance(prior, Gamma | LogNormal | Beta | ExternalPrior):
        return False
    least, _ = support_of(prior)
    return least >= 0
