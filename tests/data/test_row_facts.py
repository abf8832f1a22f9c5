"""A kind of row that the package has never seen travels with its rows, and is refused until its facts are declared."""

from dataclasses import dataclass, fields

import numpy as np
import pytest

import bayescr as bcr
from bayescr._facade import inner, rewrapped
from bayescr.data import records
from bayescr.data.records import Records
from bayescr.data.row_facts import ROW_KINDS, RowFacts, facts_of

DATA = bcr.LifeData([3, 1, 3, 3], ["a", "b", "a", "a"])


@dataclass(frozen=True)
class WeightedRecords(Records):
    weight: np.ndarray | None = None


@pytest.fixture
def weighted():
    plain = inner(DATA).records
    return WeightedRecords(
        plain.time, plain.count, plain.failed, plain.pattern, plain.sets, weight=np.array([5, 7, 6, 5])
    )


def test_every_fact_holds_for_plain_rows():
    assert all(getattr(inner(DATA).records.facts, fact.name) for fact in fields(RowFacts))


def test_two_kinds_together_keep_only_the_facts_that_both_keep():
    rows = inner(bcr.LifeData([3, 4], ["a", "a"], after=[2, 3], entry=[0, 1])).records
    assert rows.facts == RowFacts(
        has_likelihood=True, times_are_ages=True, counts_are_at_risk=True, rows_are_units=True
    )


def test_no_fact_holds_for_an_unknown_kind(weighted):
    assert weighted.kinds == ("weight",)
    assert weighted.facts == RowFacts()


def test_an_unknown_kind_is_picked_and_merged_with_its_rows(weighted):
    assert weighted.rows(np.array([1, 2])).weight.tolist() == [7, 6]
    distinct = weighted.distinct()
    assert (distinct.weight.tolist(), distinct.count.tolist()) == ([7, 5, 6], [1, 2, 1])


@pytest.mark.parametrize(
    "use",
    [
        lambda data: bcr.Model(data).exact(),
        lambda data: bcr.Model(data).mle(),
        lambda data: bcr.Model(data).fit(),
        lambda data: bcr.Model(data, "weibull"),
        bcr.kaplan_meier,
    ],
    ids=["exact", "mle", "fit", "weibull", "kaplan_meier"],
)
def test_no_engine_ignores_an_unknown_kind(weighted, use):
    data = rewrapped(DATA, inner(DATA).with_records(weighted))
    with pytest.raises(bcr.NotAvailableError, match="rows that have 'weight'"):
        use(data)


def test_a_kind_that_has_only_a_likelihood_is_named_in_print_and_is_not_counted(weighted, monkeypatch):
    monkeypatch.setitem(ROW_KINDS, "weight", RowFacts(has_likelihood=True, times_are_ages=True, exact_times=True))
    monkeypatch.setattr(records, "facts_of", facts_of.__wrapped__)
    data = rewrapped(DATA, inner(DATA).with_records(weighted))
    assert "The rows also have: 'weight'." in repr(data)
    for estimate in (bcr.kaplan_meier, bcr.aalen_johansen, bcr.turnbull):
        with pytest.raises(bcr.NotAvailableError, match="rows that have 'weight'"):
            estimate(data)
