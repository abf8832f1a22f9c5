"""The causes of an `Experiment` that does not name them, as its other arguments imply them."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from bayescr.data.labels import label, natural_order
from bayescr.errors import InputError
from bayescr.priors.betagamma import BetaGamma
from bayescr.workbench.truth import holds_priors


def implied_causes(family: object, parameters: object, covariates: object, groups: Collection[str]) -> tuple[str, ...]:
    """Take the causes from the keys of the first mapping by cause. If there is none, count and number them.

    `groups` are the columns that parameters are separate by, and their levels. Keys among those are no causes.
    """
    values = list(parameters.values()) if isinstance(parameters, Mapping) else [parameters]
    for value in (family, *values):
        if not isinstance(value, Mapping) or _has_terms_for_keys(value, covariates):
            continue
        if value is family or not all(label(key) in groups for key in value):
            return tuple(natural_order(map(label, value)))

    lengths = _numbers_of_shares(values) or _lengths_of_lists(values)
    if not lengths and holds_priors(parameters):
        raise InputError("The prior does not show how many causes there are: name them, as in causes=['1', '2'].")
    n_causes = max(lengths, default=1)
    return tuple(str(number) for number in range(1, n_causes + 1))


def _has_terms_for_keys(mapping: Mapping[object, object], covariates: object) -> bool:
    """Whether any key is a covariate or one of its terms, such as ``lot[B]``, so that the keys are no causes."""
    if not isinstance(covariates, Mapping):
        return False
    variables = {str(name).casefold() for name in covariates}
    return any(str(key).partition("[")[0].casefold() in variables for key in mapping)


def _numbers_of_shares(values: Sequence[object]) -> list[int]:
    """Return how many causes each `BetaGamma` has, among some values and the entries of those that are lists."""
    numbers = []
    for value in values:
        entries = value if isinstance(value, list) else [value]
        numbers += [len(entry.shares) for entry in entries if isinstance(entry, BetaGamma)]
    return numbers


def _lengths_of_lists(values: Sequence[object]) -> list[int]:
    """Return the length of each value that lists numbers. A list of priors runs over steps, and so is left out."""
    lists = [value for value in values if not isinstance(value, Mapping)]
    return [len(list(value)) for value in lists if np.iterable(value) and not holds_priors(value)]
