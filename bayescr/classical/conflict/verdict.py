"""What to tell a user of how the data and the earlier data go together."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from bayescr._display import counted, number, with_unit
from bayescr._numerics import Array
from bayescr.classical.conflict.shares import ALL_AGES, ShareOfFailures, shares_of_failures
from bayescr.data.records import Records
from bayescr.errors import warn
from bayescr.spec.specification import Likelihood

LEVEL = 0.01
"""The chance of a false alarm, over all causes. It is low, since every fit with earlier data makes this test."""

_COINCIDENCE = 1e-6
"""Failures are taken to be the same ones if equal times would come about by chance less often than this."""

_ADVICE = (
    "The earlier data pull the answers their way. Check that the times have one unit and that the family suits both. "
    "Then lower earlier_weight, and sweep it to see whether your conclusion holds."
)


@dataclass(frozen=True)
class PairVerdict:
    """Whether two data sets could be compared at all, and a warning for each thing that is wrong with the pair."""

    was_tested: bool
    doubts: tuple[str, ...]


_VERDICTS: WeakKeyDictionary[Likelihood, PairVerdict] = WeakKeyDictionary()
"""No prior bears on the verdict, so models under many priors share it, as they do the likelihood."""


def agreement_of(likelihood: Likelihood) -> PairVerdict:
    """Judge a likelihood's earlier data against its data. If it has none with any weight, nothing is in doubt."""
    if likelihood.borrowed is None:
        return PairVerdict(was_tested=False, doubts=())
    if likelihood not in _VERDICTS:
        shares = shares_of_failures(likelihood)
        doubts = (*_on_repeated_failures(likelihood), *_on_conflicts(likelihood, shares))
        _VERDICTS[likelihood] = PairVerdict(bool(shares), doubts)
    return _VERDICTS[likelihood]


def warn_of_conflict(likelihood: Likelihood) -> None:
    """Warn if the earlier data conflict with the data, or seem to repeat them."""
    for doubt in agreement_of(likelihood).doubts:
        warn(doubt)


def _on_conflicts(likelihood: Likelihood, shares: list[ShareOfFailures]) -> list[str]:
    """Return one warning that names each cause in conflict; or none. A half is named only if all ages together pass."""
    significant = [share for share in shares if share.p_value < LEVEL]
    at_all_ages = {share.cause for share in significant if share.band == ALL_AGES}
    named = [share for share in significant if share.band == ALL_AGES or share.cause not in at_all_ages]
    if not named:
        return []
    findings = [_in_words(share, likelihood) for share in named]
    return [" ".join(["The data conflict with the earlier data.", *findings, _ADVICE])]


def _in_words(share: ShareOfFailures, likelihood: Likelihood) -> str:
    """Say in which cause, at which ages and which way the data differ from the earlier data."""
    unit = likelihood.data.unit
    ages = ""
    if np.isfinite(share.band.high):
        ages = f" up to the age of {with_unit(share.band.high, unit)}"
    elif np.isfinite(share.band.low):
        ages = f" beyond the age of {with_unit(share.band.low, unit)}"
    way = "higher" if share.observed > share.expected else "lower"
    return (
        f"The hazard of cause {likelihood.structure.causes[share.cause]}{ages} is {way} in the data: they have "
        f"{_as_count(share.observed)} of its {_as_count(share.total)} failures, where {_as_count(share.expected)} "
        f"would be expected (p = {share.p_value:.1g})."
    )


def _as_count(failures: float) -> str:
    return number(round(failures, 1))


def _on_repeated_failures(likelihood: Likelihood) -> list[str]:
    """Return a warning if all the failure times of one data set are in the other, as last quarter's are in this one's.

    The least gap between the longer list's times bounds their rounding, and so the chance that another time hits one.
    """
    assert likelihood.borrowed is not None
    fewer, more = sorted(
        map(_exact_failure_times, [likelihood.data.records, likelihood.borrowed.test.records]), key=len
    )
    if len(fewer) < 2 or not np.isin(fewer, more).all():
        return []
    chance_of_a_hit = min(len(more) * np.diff(more).min() / np.ptp(more), 1)
    if chance_of_a_hit ** len(fewer) > _COINCIDENCE:
        return []
    return [
        f"The data and the earlier data have {counted(len(fewer), 'failure time')} in common, which are all that one "
        "of them has. If they are the same units, those count twice. A later record of the same units takes the place "
        "of the former, as in replace(data=...), and needs no earlier data."
    ]


def _exact_failure_times(records: Records) -> Array:
    is_exact_failure = (records.failed > 0) & ~records.inspected & records.facts.times_are_ages
    return np.unique(records.time[is_exact_failure])
