"""The identifier and the date of a table, on the command line and in model files."""

import json
import shutil

import pytest

import bayescr as bcr
from bayescr.cli.main import main
from tests.helpers import CASES

REGISTER = CASES / "still_in_service.csv"
MASKED = ["--masked", "Unk", "--masked", "TBD"]


@pytest.fixture
def visits(tmp_path):
    path = tmp_path / "visits.csv"
    path.write_text("patient,time,event\nA,4,0\nA,9,1\nB,3,0\nB,7,0\nC,4,1\n", encoding="utf-8")
    return path


def fit(capsys, *arguments):
    """Return what the command printed to standard output and to standard error."""
    main(["fit", *map(str, arguments), "--method", "mle", "--json"])
    return capsys.readouterr()


def total_rate(output):
    """Add up the estimated rates, which for exponential causes gives the failures over the time on test."""
    return sum(row["value"] for row in json.loads(output)["summary"].values())


def test_the_identifier_is_asked_for_and_given_as_a_flag(capsys, visits):
    _, warning = fit(capsys, visits)
    assert "pass --id 'patient'" in warning
    assert "pass --no-id" in warning
    for flags, time_on_test in ((["--id", "patient"], 20), (["--no-id"], 27)):
        output, warning = fit(capsys, visits, *flags)
        assert total_rate(output) == pytest.approx(2 / time_on_test)
        assert "--id" not in warning


def test_the_date_is_asked_for_and_given_as_a_flag(capsys):
    _, refusal = fit(capsys, REGISTER, *MASKED)
    assert '--as-of "2026-09-30"' in refusal
    output, _ = fit(capsys, REGISTER, *MASKED, "--as-of", "2026-09-30")
    assert total_rate(output) == pytest.approx(5 / 7246)


@pytest.mark.parametrize("date", ["2026-09-30", '"2026-09-30"', "2026-09-30T00:00:00+02:00"])
def test_a_model_file_gives_the_date_as_a_date_or_as_text(tmp_path, date):
    shutil.copy(REGISTER, tmp_path)
    path = tmp_path / "model.toml"
    data_table = f'file = "{REGISTER.name}"\nmasked = ["Unk", "TBD"]\nas_of = {date}'
    path.write_text(f"format = 1\n[data]\n{data_table}\n", encoding="utf-8")
    assert bcr.load_model(path).data.total_time == 7246


@pytest.mark.parametrize(("setting", "n_units"), [('"patient"', 3), ("false", 5)])
def test_a_model_file_names_the_identifier_or_says_that_there_is_none(visits, setting, n_units):
    path = visits.with_name("model.toml")
    path.write_text(f'format = 1\n[data]\nfile = "visits.csv"\nid = {setting}\n', encoding="utf-8")
    assert bcr.load_model(path).data.n_units == n_units
