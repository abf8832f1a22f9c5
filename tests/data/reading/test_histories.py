"""Tables with several rows for each unit."""

import re

import numpy as np
import pandas as pd
import pytest

import bayescr as bcr
from tests.data.reading.helpers import read, weibull

SPELLS = [("A", 0, 10), ("A", 10, 25), ("B", 0, 5), ("B", 5, 20), ("B", 20, 40), ("C", 0, 30)]


def spells(names=("id", "start", "stop"), **changes):
    table = pd.DataFrame(SPELLS, columns=list(names))
    columns = {"event": [0, 1, 0, 0, 0, 1], "load": [1.5, 2.5, 1.5, 2.5, 1.5, 2.5]}
    table = table.assign(**(columns | changes))
    return table.drop(columns=[name for name, cells in changes.items() if cells is None])


def dated(**changes):
    """The same spells, for units that began on different days."""
    table = spells()
    began = pd.to_datetime(table["id"].map({"A": "2024-01-01", "B": "2024-02-01", "C": "2024-03-01"}))
    for name in ("start", "stop"):
        table[name] = began + pd.to_timedelta(table[name], unit="D")
    return table.assign(**changes)


def spells_of(data):
    return sorted(data.to_frame()[["id", "entry", "time"]].itertuples(index=False, name=None))


def assert_are_the_spells(table, **options):
    data, doubts = read(table, **options)
    assert (data.n_units, data.n_failures, doubts) == (3, 2, [])
    assert spells_of(data) == SPELLS
    return data


def only_doubt(table, **options):
    """Return the warning about a table whose rows are read as units, and check that id=False ends it."""
    data, doubts = read(table, **options)
    assert data.n_units == len(table)
    assert len(doubts) == 1
    assert read(table, **options, id=False)[1] == []
    return doubts[0]


def test_split_rows_give_the_units_and_the_fit_of_whole_ones():
    split, doubts = read("split_rows")
    whole, whole_doubts = read("one_row_each")
    assert (split.n_units, split.n_failures, split.total_time) == (200, 130, whole.total_time)
    assert doubts == whole_doubts == []
    assert "spells of one unit" in str(split)
    assert "spells" not in str(whole)
    np.testing.assert_allclose(weibull(split), weibull(whole), rtol=1e-6)
    assert read("split_rows", id=False)[0].n_units == 1229


def test_a_stress_that_changes_has_its_whole_effect():
    # A direct maximisation of the cumulative-exposure likelihood gives the shape 3.0027 and the effect -1.395.
    data, _ = read("stress_changes")
    fit = bcr.Model(data, "weibull", covariates={"high": "linear"}).mle().summary()["value"]
    assert fit.filter(like="shape").item() == pytest.approx(3.0027, abs=1e-3)
    assert fit.filter(like="effect").item() == pytest.approx(-1.395, abs=1e-3)


@pytest.mark.parametrize(
    "names",
    [
        ("id", "tstart", "tstop"),
        ("Patient", "entry", "exit"),
        ("USUBJID", "time1", "time2"),
        ("Pump", "From", "To"),
        ("Serial No.", "Start hours", "End hours"),
        ("study_id", "_t0", "_t"),
    ],
)
def test_rows_that_chain_need_no_option_in_any_order(names):
    data = assert_are_the_spells(spells(names).iloc[[4, 1, 5, 2, 0, 3]])
    assert f"The rows of one {names[0]!r}" in str(data)


def test_spells_are_found_beside_causes_other_times_and_a_named_time():
    assert_are_the_spells(spells(event=None, cause=[0, "seal", 0, 0, 0, "motor"]))
    assert_are_the_spells(spells(futime=[25, 25, 40, 40, 40, 30]))  # as R's tmerge leaves it
    assert_are_the_spells(spells(duration=[10, 15, 5, 15, 20, 30]))
    assert_are_the_spells(spells(), time="stop")
    assert_are_the_spells(spells(id=["A", "A ", "B", "b", "B", "C"]))


@pytest.mark.parametrize("end", ["time", "stop"])
def test_without_starts_each_spell_follows_the_last(end):
    table = spells(("id", "start", end), start=None).iloc[::-1]
    assert "Each starts where the one before it ends" in " ".join(str(assert_are_the_spells(table, id="id")).split())


def test_an_identifier_may_be_the_index_of_a_frame():
    assert_are_the_spells(spells(("pump", "start", "stop")).set_index("pump"))
    assert_are_the_spells(spells(("Aggregat", "start", "stop")).set_index("Aggregat"), id="Aggregat")


def test_an_empty_first_start_is_age_zero_and_an_empty_stop_is_refused():
    assert_are_the_spells(spells(start=[None, 10, None, 5, 20, None]))
    with pytest.raises(bcr.InputError, match=r"time must be a finite number.*row 5"):
        bcr.read(spells(stop=[10, 25, 5, 20, None, 30]), id="id")


def test_a_refusal_of_the_columns_names_an_identifier_that_repeats():
    with pytest.raises(bcr.InputError, match=r"hold numbers, not dates.*pass id='id'"):
        bcr.read(spells(event=None, cause=[None, "seal", None, None, None, "motor"]))


def test_an_age_at_entry_that_never_changes_is_not_taken_for_the_start_of_each_spell():
    table = spells(("id", "start", "time"), start=None).assign(**{"age at entry": [1, 1, 2, 2, 2, 3]})
    data, _ = read(table, id="id")
    assert spells_of(data) == SPELLS


def test_lengths_of_spells_are_not_taken_for_ages_in_silence():
    table = spells(start=None, stop=None, duration=[10, 15, 5, 15, 20, 30])
    assert "add them up" in read(table, id="id")[1][0]
    with pytest.raises(bcr.InputError, match=r"spell after its failure.*add them up"):
        bcr.read(table.assign(duration=[15, 10, 5, 15, 20, 30]), id="id")


@pytest.mark.parametrize(
    ("table", "advice"),
    [
        (spells(("id", "start", "time"), start=None), "ending at the age in its row, pass id='id'"),
        (spells(start=[0, 12, 0, 6, 22, 0]), "spells of one unit, pass id='id'"),
        (spells(("Pump", "start", "stop"), start=[0, 12, 0, 6, 22, 0]), "pass id='Pump'"),
        (spells(("Aggregat", "start", "stop")), "pass id='Aggregat'"),
        (dated().rename(columns={"id": "Aggregat"}), "pass id='Aggregat'"),
        (spells(id=["A", "A", "B", "B", "B", None]), "pass id='id'"),
        (spells(start=[0, 8, 0, 5, 20, 0]), "some overlap: pass id='id'"),
        (spells(start=None, stop=None, time=[25, 25, 40, 40, 40, 30]), "each visit has a row.*id='id'"),
        (spells(event=[1, 1, 1, 1, 0, 1]), "id=.*new life.*covariates={'id': 'pooled'}"),
        (spells(("Pump", "start", "stop"), event=[1, 0, 1, 0, 0, 1]), "new life.*covariates={'Pump': 'pooled'}"),
        (dated(event=1), "new life"),
        (spells(event=[1, 0, 0, 0, 0, 1]), "go on after a failure.*new life"),
    ],
)
def test_likely_histories_get_one_warning(table, advice):
    assert re.search(advice, only_doubt(table))


def test_failures_that_always_come_last_give_away_a_vague_identifier():
    table = pd.DataFrame({"engine": np.repeat(range(6), 3), "cycles": np.arange(18) * 7 + 10, "event": [0, 0, 1] * 6})
    assert "id='engine'" in only_doubt(table)
    assert read(table.assign(event=[1, 0, 1] * 6))[1] == []


@pytest.mark.parametrize("name", ["lot", "Site ID", "batch_no", "LotID", "machine", "unit", "colour"])
def test_groups_of_units_stay_quiet(name):
    table = pd.DataFrame({name: list("AABBB"), "entry": [0, 3, 0, 10, 4], "time": [10, 25, 10, 20, 40]})
    data, doubts = read(table.assign(event=[0, 1, 0, 1, 1]))
    assert (data.n_units, doubts) == (5, [])


def test_a_lot_is_no_unit_even_if_its_rows_happen_to_chain():
    data, doubts = read(spells(("lot", "start", "stop")))
    assert (data.n_units, doubts) == (6, [])


def test_the_identifier_stays_a_covariate():
    for options in ({}, {"id": "pump"}, {"id": False}):
        data, _ = read(spells(("pump", "start", "stop")), **options)
        assert data.to_frame()["pump"].tolist() == list("AABBBC")
        bcr.Model(data, covariates={"pump": "pooled"})


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,0,5,1\nB,0,4,0\nA,5,9,1", r"'A' fails more than once.*id=False.*\{'pump': 'pooled'\}: row 3, row 5"),
        ("A,0,5,0\nB,0,4,1\nA,3,9,1", "'A' has spells that overlap.*row 3, row 5"),
        ("A,5,9,0\nB,0,4,1\nA,0,5,1", "'A' has a spell after its failure.*row 3, row 5"),
        ("A,0,5,0\n,0,4,1\nA,5,9,1", "needs the id of its unit: row 4"),
    ],
)
def test_a_named_identifier_makes_faults_errors_that_name_the_lines(tmp_path, rows, message):
    path = tmp_path / "pumps.csv"
    path.write_text(f"Pump trial\npump,start,stop,event\n{rows}\n", encoding="utf-8")
    with pytest.raises(bcr.InputError, match=message):
        bcr.read(path, id="pump")


def test_visits_that_repeat_the_whole_life_are_not_called_repairs():
    table = spells(start=None, stop=None, futime=[25, 25, 40, 40, 40, 30], event=[1, 1, 0, 0, 0, 1])
    with pytest.raises(bcr.InputError, match="each visit has a row"):
        bcr.read(table, id="id")


def test_tables_that_count_units_take_no_identifier():
    with pytest.raises(bcr.InputError, match='id= has no meaning in the layout "counts"'):
        bcr.read(spells(), id="id", layout="counts")


def test_dated_spells_count_from_the_first_start():
    assert_are_the_spells(dated().iloc[::-1])
    assert_are_the_spells(dated(days=[10, 15, 5, 15, 20, 30]))
    day_numbers = spells(start=[7, 17, 1, 6, 21, 3], stop=[17, 32, 6, 21, 41, 33])
    assert_are_the_spells(day_numbers, start="start", end="stop", unit="days")
    assert read(dated(), id=False)[0].to_frame()["time"].tolist() == [10, 15, 5, 15, 20, 30]


def test_an_open_last_spell_is_closed_by_the_date_of_the_table():
    table = dated().iloc[:5].copy()
    table.loc[4, "stop"] = pd.NaT
    data, _ = read(table, as_of="2024-03-12")  # 40 days after February 1
    assert spells_of(data) == SPELLS[:5]
    table.loc[3, "stop"] = pd.NaT
    with pytest.raises(bcr.InputError, match="'B' has spells that overlap"):
        bcr.read(table, id="id", as_of="2024-03-12")


@pytest.mark.parametrize("header", ["Installed", "Date of birth"])
def test_dated_spells_count_from_a_units_own_date(header):
    table = dated()
    table[header] = table.groupby("id")["start"].transform("min") - pd.Timedelta(days=100)
    later = [(unit, start + 100, end + 100) for unit, start, end in SPELLS]
    for options in ({}, {"start": "start", "end": "stop"}, {"start": header, "entry": "start"}):
        assert spells_of(read(table, **options)[0]) == later
    assert_are_the_spells(table, entry=False)

    table.loc[1, header] += pd.Timedelta(days=1)
    with pytest.raises(bcr.InputError, match=r"must have the same date there: row 2"):
        bcr.read(table, id="id")


def test_a_date_of_installation_and_the_end_of_each_spell_suffice():
    table = dated()
    table["Installed"] = table.pop("start").groupby(table["id"]).transform("min")
    assert_are_the_spells(table, id="id")
    assert "id='id'" in only_doubt(table)


def test_spells_that_end_the_day_before_the_next_have_no_gaps():
    table = dated()
    table.loc[[0, 2, 3], "stop"] -= pd.Timedelta(days=1)
    assert "gap" not in str(assert_are_the_spells(table))


@pytest.mark.parametrize(
    "make",
    [
        lambda: bcr.read(spells()),
        lambda: bcr.read(spells(("Patient", "start", "stop"))),
        lambda: bcr.read(dated()),
        lambda: bcr.LifeData([5, 9, 4], [bcr.CENSORED, "a", "b"], entry=[1, 7, 0], id=[1, 1, 2]),
        lambda: bcr.LifeData([5, 9, 4], [bcr.CENSORED, "a", "b"], [3, 3, 1], after=[None, 6, None], id=list("xxy")),
        lambda: bcr.LifeData([5, 9], id=["x", "y"], covariates={"load": [1.5, 2.5]}),
    ],
    ids=["id", "another header", "dates", "only gaps", "counts and inspections", "one spell each"],
)
def test_histories_come_back_from_their_frame(make):
    data = make()
    again, doubts = read(data.to_frame())
    assert (again.n_units, again.total_time, doubts) == (data.n_units, data.total_time, [])
    pd.testing.assert_frame_equal(again.to_frame(), data.to_frame())
