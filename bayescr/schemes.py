"""Censoring schemes.

Each is a case of one rule: withdraw ``R_i`` units at the i-th failure and stop at ``max(X_k, min(X_m, T))``, where
``X_i`` is the time of the i-th failure. Pass one to `bayescr.LifeData` or `bayescr.read` with the failures alone.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from bayescr.data.censoring import Scheme
from bayescr.data.stopping_rule import Rule

__all__ = [
    "AdaptiveProgressive",
    "Complete",
    "GeneralizedHybrid",
    "GeneralizedProgressiveHybrid",
    "HybridI",
    "HybridII",
    "Progressive",
    "ProgressiveHybrid",
    "TypeI",
    "TypeII",
]


@dataclass(frozen=True, repr=False)
class Complete(Scheme):
    """Run all `n` units to failure."""

    n: int

    def _as_rule(self) -> Rule:
        return Rule(self.n, k=self.n, m=self.n)


@dataclass(frozen=True, repr=False)
class TypeI(Scheme):
    """Run `n` units until `time`."""

    n: int
    time: float

    def _as_rule(self) -> Rule:
        return Rule(self.n, k=0, m=self.n, time=self.time)


@dataclass(frozen=True, repr=False)
class TypeII(Scheme):
    """Run `n` units until `r` have failed."""

    n: int
    r: int

    def _as_rule(self) -> Rule:
        return Rule(self.n, k=self.r, m=self.r)


@dataclass(frozen=True, repr=False)
class HybridI(Scheme):
    """Run `n` units until `r` have failed or `time` has passed, whichever comes first."""

    n: int
    r: int
    time: float

    def _as_rule(self) -> Rule:
        return Rule(self.n, k=0, m=self.r, time=self.time)


@dataclass(frozen=True, repr=False)
class HybridII(Scheme):
    """Run `n` units until `r` have failed and `time` has passed, whichever comes last."""

    n: int
    r: int
    time: float

    def _as_rule(self) -> Rule:
        return Rule(self.n, k=self.r, m=self.n, time=self.time)


@dataclass(frozen=True, repr=False)
class GeneralizedHybrid(Scheme):
    """Run `n` units until `r` have failed or `time` has passed, but in any case until `k` have failed."""

    n: int
    k: int
    r: int
    time: float

    def _as_rule(self) -> Rule:
        return Rule(self.n, k=self.k, m=self.r, time=self.time)


@dataclass(frozen=True, repr=False)
class _Withdrawing(Scheme):
    """A scheme that withdraws ``removals[i]`` survivors at failure ``i + 1``, and ends by its last removal."""

    removals: Sequence[int]

    @property
    def n(self) -> int:
        """The number of units put on test."""
        return len(self.removals) + sum(self.removals)

    def _rule_with_deadline(self, k: int, time: float) -> Rule:
        """Return the rule that stops at `time`, but not before the `k`-th failure nor after the last removal."""
        return Rule(self.n, k=k, m=len(self.removals), time=time, removals=tuple(self.removals))

    def _rule_without_deadline(self) -> Rule:
        """Return the rule that runs until the last removal, however long that takes."""
        return self._rule_with_deadline(k=len(self.removals), time=math.inf)


@dataclass(frozen=True, repr=False)
class Progressive(_Withdrawing):
    """Withdraw ``removals[i]`` survivors at each failure in turn, and stop at the last of them."""

    def _as_rule(self) -> Rule:
        return self._rule_without_deadline()


@dataclass(frozen=True, repr=False)
class ProgressiveHybrid(_Withdrawing):
    """Withdraw as `Progressive` does, but stop at `time` if that comes first."""

    time: float

    def _as_rule(self) -> Rule:
        return self._rule_with_deadline(k=0, time=self.time)


@dataclass(frozen=True, repr=False)
class GeneralizedProgressiveHybrid(_Withdrawing):
    """Withdraw and stop as `ProgressiveHybrid` does, but in any case run until `k` units have failed."""

    k: int
    time: float

    def _as_rule(self) -> Rule:
        return self._rule_with_deadline(k=self.k, time=self.time)


@dataclass(frozen=True, repr=False)
class AdaptiveProgressive(_Withdrawing):
    """Withdraw as `Progressive` does until `time`, and then no more until the last failure takes the rest.

    This is the scheme of Ng, Kundu and Chan, "Statistical analysis of exponential lifetimes under an adaptive Type-II
    progressive censoring scheme".
    """

    time: float

    def _as_rule(self) -> Rule:
        return replace(self._rule_without_deadline(), last_withdrawal=self.time)
