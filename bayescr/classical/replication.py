"""Running an observed test again: the source of bootstrap samples and predictive checks."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.classical.rounding import Rounding
from bayescr.data.records import Records
from bayescr.simulation.protocol import Protocol, tests_per_batch
from bayescr.spec.specification import Specification


def rerun(
    spec: Specification, theta: Array, rng: np.random.Generator, rounding: Rounding | None = None
) -> Iterator[Records]:
    """Simulate the test once for each row of `theta`, in batches. Exact times stay so, unless `rounding` is given."""
    protocol = Protocol.as_observed(spec.data, spec.structure)
    for start in range(0, len(theta), protocol.batch_size):
        tests = protocol.run(spec.structure, theta[start : start + protocol.batch_size], rng)
        yield tests if rounding is None else rounding.applied(tests, protocol.rule.time if protocol.rule else None)


def on_shared_rows(tests: Records) -> Iterator[Records]:
    """Restate tests with inspections as batches in which only the counts differ, as the likelihood needs."""
    if tests.after is None:
        yield tests
        return
    parts = [tests.time, np.nan_to_num(tests.after, nan=-1), tests.pattern, tests.entry, *tests.columns.values()]
    keys = pd.DataFrame(dict(enumerate(np.broadcast_to(x, tests.time.shape).ravel() for x in parts if x is not None)))
    kinds = keys.groupby(list(keys), sort=False).ngroup().to_numpy().reshape(tests.time.shape)
    few = kinds.max() < 3 * len(np.unique(kinds[0])) + 100
    for chosen in np.split(np.arange(len(kinds)), 1 if few else len(kinds)):
        _, first, row = np.unique(kinds[chosen], return_index=True, return_inverse=True)
        count = np.stack([np.bincount(own, minlength=len(first)) for own in row.reshape(len(chosen), -1)])
        test, unit = np.divmod(first, kinds.shape[1])
        time, pattern, after = (x[chosen[test], unit] for x in (tests.time, tests.pattern, tests.after))
        rows = tests.take(0).rows(unit)
        rows = replace(rows, after=None if np.isnan(after).all() else after)
        yield replace(rows, time=time, count=count, failed=count * (pattern > 0), pattern=pattern)


def resample(records: Records, replicates: int, rng: np.random.Generator) -> Iterator[Records]:
    """Draw units with replacement, in batches."""
    records.require_units("The bootstrap")
    units, size = records.count.sum(), tests_per_batch(len(records.time))
    for start in range(0, replicates, size):
        count = rng.multinomial(units, records.count / units, min(size, replicates - start))
        yield replace(records, count=count, failed=count * (records.failed > 0))
