"""A guess never raises an error about a column that is not needed."""

import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayescr as bcr
from tests.data.reading.helpers import advice_in, read

LIVES = {"time": [10, 20, 30, 40], "status": [1, 1, 0, 1]}


@pytest.mark.parametrize("options", [{}, {"time": "time", "status": "status"}])
def test_an_unused_flag_may_have_a_gap(options):
    data, doubts = read("flag_with_gap", **options)
    assert (data.n_units, data.n_failures, doubts) == (5, 3, [])


def test_flags_with_a_gap_that_look_like_causes_are_doubted_and_refused_only_when_named():
    frame = LIVES | {"seal": [1, "NA", 0, 1], "motor": [0, 1, 0, 0]}
    data, (doubt,) = read(frame)
    assert data.causes == ("1",)
    assert "'seal', 'motor' are causes" in doubt
    with pytest.raises(bcr.InputError, match=r"'seal' must hold true or false: row 2"):
        read(frame, cause=["seal", "motor"])


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("N", ["N0", "N1", "N0", "N2"]),
        ("frequency", ["daily", "weekly", "daily", ""]),
        ("after", ["yes", "no", "no", "yes"]),
        ("entry", ["2024-01-31"] * 4),
        ("entered", [datetime.date(2024, 1, 31)] * 4),
    ],
)
def test_a_header_alone_does_not_make_words_or_dates_a_count_or_an_age(header, cells):
    data, (doubt,) = read(LIVES | {header: cells})
    assert (data.n_units, data.n_failures, data.total_time) == (4, 3, 100)
    assert read(LIVES | {header: cells}, **advice_in(doubt)[0])[1] == []


def test_a_count_that_is_written_wrongly_is_still_refused():
    with pytest.raises(bcr.InputError, match="'count' must hold numbers"):
        read(LIVES | {"count": ["1 pc", "2 pcs", "9 pcs", "1 pc"]})


ODD_CELLS = st.sampled_from(["0", "1", "0", "1", "NA", "", "-", "x", "yes", "3", "-1", "25", "inf", "1,234", "a|"])


@given(st.dictionaries(st.sampled_from(["coated", "sealed", "x"]), st.lists(ODD_CELLS, min_size=4, max_size=4)))
def test_no_cell_of_a_spare_column_changes_the_lives(spare):
    data, _ = read(LIVES | spare)
    assert (data.n_units, data.n_failures, data.total_time) == (4, 3, 100)
