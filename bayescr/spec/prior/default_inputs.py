"""What a role's default prior may depend on."""

from collections.abc import Mapping
from dataclasses import dataclass

from bayescr.priors.defaults import Defaults
from bayescr.spec.declaration import Declaration
from bayescr.spec.prior.exposure import TestedCovariate


@dataclass(frozen=True)
class DefaultInputs:
    """The data and the model, as they bear on the default prior of one element.

    Attributes
    ----------
    model : Declaration
    defaults : Defaults
        The priors that the data suggest.
    covariates : mapping of str to TestedCovariate
        How the time on test was spread over each covariate that is not pooled.
    unexplained_sds : mapping of str to float
        By name, the standard deviation of what the other terms leave unexplained of each that does not act alone.
    hazard_was_observed : bool
        Whether the data bound the cumulative hazard at some time, under the conditions that a default holds at.
    defective_causes : frozenset of int
        The causes that some units cannot fail from. One whose fraction is fixed at 1 is not among them.
    fixed_spreads : frozenset of int
        The causes whose spread of log life is fixed.
    causes : tuple of int
        The causes that the element's value belongs to: more than one if it is shared or common.
    """

    model: Declaration
    defaults: Defaults
    covariates: Mapping[str, TestedCovariate]
    unexplained_sds: Mapping[str, float]
    hazard_was_observed: bool
    defective_causes: frozenset[int]
    fixed_spreads: frozenset[int]
    causes: tuple[int, ...] = ()
