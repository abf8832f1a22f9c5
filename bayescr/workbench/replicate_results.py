"""What a run of replicates gives, before it is averaged into a table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from bayescr._numerics import Array


@dataclass(frozen=True, eq=False)
class ReplicateResults:
    """The results of some simulated tests.

    Attributes
    ----------
    by_kind : dict of str to (test, row, field) array
        The fields are those of `bayescr.workbench.kinds`.
    truth : (test, row) array
        The true value of each row of the questions.
    duration : (test,) array
        The longest time for which any unit was watched.
    failures : (test,) array
    unseen : (test,) array
        1 if some cause was never seen to fail, in some step that has time scales of its own; otherwise 0.
    refusals : dict of str to str
        For each kind that some test refused, the last such test's reason.
    """

    by_kind: dict[str, Array]
    truth: Array
    duration: Array
    failures: Array
    unseen: Array
    refusals: dict[str, str]

    @classmethod
    def concatenate(cls, runs: Sequence[Self]) -> Self:
        """Join the results of consecutive runs of tests."""
        return cls(
            by_kind={kind: np.concatenate([run.by_kind[kind] for run in runs]) for kind in runs[0].by_kind},
            truth=np.concatenate([run.truth for run in runs]),
            duration=np.concatenate([run.duration for run in runs]),
            failures=np.concatenate([run.failures for run in runs]),
            unseen=np.concatenate([run.unseen for run in runs]),
            refusals={kind: reason for run in runs for kind, reason in run.refusals.items()},
        )

    def to_arrays(self) -> dict[str, Array]:
        """Return the results as the named arrays that a checkpoint stores."""
        return self.by_kind | {
            "truth": self.truth,
            "facts": np.column_stack([self.duration, self.failures, self.unseen]),
            "refusals": np.array(list(self.refusals.items()), str).reshape(-1, 2),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array], kinds: Sequence[str]) -> Self:
        """Read the results of some kinds from the named arrays that a checkpoint stores."""
        duration, failures, unseen = arrays["facts"].T
        return cls(
            by_kind={kind: arrays[kind] for kind in kinds},
            truth=arrays["truth"],
            duration=duration,
            failures=failures,
            unseen=unseen,
            refusals=dict(arrays["refusals"].tolist()),
        )
