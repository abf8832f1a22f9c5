"""Running an observed test again: the source of bootstrap samples and predictive checks."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.classical.rounding import Rounding
from bayescr.data.records import Records
from bayescr.simulation.procedure import Procedure, tests_per_batch
from bayescr.spec.specification import Specification

# Tests share their rows only while all of them together have no more than about so many times the distinct rows of
# one, and so many besides. Each test pays for every shared row.
_SHARED_ROWS_FACTOR = 3
_SPARE_SHARED_ROWS = 100


def rerun(
    spec: Specification, theta: Array, rng: np.random.Generator, rounding: Rounding | None = None
) -> Iterator[Records]:
    """Simulate the test once for each row of `theta`, in batches. Exact times stay so, unless `rounding` is given."""
    procedure = Procedure.as_observed(spec.data, spec.structure)
    time_limit = procedure.rule.time if procedure.rule else None
    for start in range(0, len(theta), procedure.batch_size):
        tests = procedure.run(spec.structure, theta[start : start + procedure.batch_size], rng)
        yield tests if rounding is None else rounding.applied(tests, time_limit)


def resample(records: Records, replicates: int, rng: np.random.Generator) -> Iterator[Records]:
    """Draw units with replacement, in batches. The rows stay as they are, and only their counts change."""
    records.require_units("The bootstrap")
    n_units = records.count.sum()
    batch_size = tests_per_batch(records.n_spells)
    for start in range(0, replicates, batch_size):
        n_tests = min(batch_size, replicates - start)
        count = rng.multinomial(n_units, records.count / n_units, n_tests)  # (test, row)
        yield replace(records, count=count, failed=count * (records.failed > 0))


def on_shared_rows(tests: Records) -> Iterator[Records]:
    """Restate simulated tests with inspections as batches in which only the counts differ, as the likelihood needs.

    Tests that have too few rows in common become a batch each.
    """
    if not tests.has_inspections:
        yield tests
        return
    row_numbers = _number_distinct_rows(tests)
    every_test = np.arange(len(row_numbers))
    rows_of_first_test = len(np.unique(row_numbers[0]))
    if row_numbers.max() < _SHARED_ROWS_FACTOR * rows_of_first_test + _SPARE_SHARED_ROWS:
        yield _counted_by_row(tests, row_numbers, every_test)
    else:
        for test in every_test:
            yield _counted_by_row(tests, row_numbers, np.array([test]))


def _number_distinct_rows(tests: Records) -> Array:
    """Return a number for each unit of each test, which is the same for units whose records agree."""
    assert tests.after is not None
    arrays = [tests.time, np.nan_to_num(tests.after, nan=-1), tests.pattern]
    if tests.entry is not None:
        arrays.append(tests.entry)
    if tests.spells is not None:
        arrays.append(pd.factorize(tests.spells.fingerprints())[0])
    arrays += tests.columns.values()

    shape = tests.time.shape  # (test, unit)
    table = pd.DataFrame({column: np.broadcast_to(values, shape).ravel() for column, values in enumerate(arrays)})
    return table.groupby(list(table), sort=False).ngroup().to_numpy().reshape(shape)


def _counted_by_row(tests: Records, row_numbers: Array, chosen: Array) -> Records:
    """Return the `chosen` tests as one batch, with a row for each distinct record and its count in each test."""
    assert tests.after is not None
    _, first_seen, row_of_unit = np.unique(row_numbers[chosen], return_index=True, return_inverse=True)
    rows_by_test = row_of_unit.reshape(len(chosen), -1)
    count = np.stack([np.bincount(rows, minlength=len(first_seen)) for rows in rows_by_test])  # (test, row)

    # Each row is copied from the first unit that has it.
    position, unit = np.divmod(first_seen, row_numbers.shape[1])
    test = chosen[position]
    pattern = tests.pattern[test, unit]
    after = tests.after[test, unit]
    return replace(
        tests.take(0).rows(unit),  # a unit has the same covariates, spells and entry in every test
        time=tests.time[test, unit],
        count=count,
        failed=count * (pattern > 0),
        pattern=pattern,
        after=None if np.isnan(after).all() else after,
    )
