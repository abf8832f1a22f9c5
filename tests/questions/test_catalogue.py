"""A question or a view that is declared once is found by expressions, the command line and the report."""

import html
import inspect
import json
import math
import subprocess
import sys

import pytest

import bayescr as bcr
from bayescr._facade import inner
from bayescr.cli.main import main
from bayescr.files.expressions import question_under
from bayescr.questions.catalogue import QUESTIONS, VIEWS, ViewArgument, question, view
from bayescr.questions.methods import QuestionMethods

# Two failures in a total time of 10, so that the estimate of the constant hazard is 0.2.
TIMES = [3, 7]
RATE = 0.2


@pytest.fixture
def fit():
    return bcr.Model(bcr.LifeData(TIMES)).mle()


@pytest.fixture
def declare(monkeypatch):
    """Return a decorator that gives every result a method, as writing it in `QuestionMethods` would, for one test."""
    questions_before = dict(QUESTIONS)
    views_before = dict(VIEWS)
    yield lambda method: monkeypatch.setattr(QuestionMethods, method.__name__, method, raising=False)
    for catalogue, before in ((QUESTIONS, questions_before), (VIEWS, views_before)):
        catalogue.clear()
        catalogue.update(before)


def test_a_new_question_is_found_by_the_command_its_help_and_the_report(declare, tmp_path, capsys):
    @declare
    @question(example="median_life")
    def median_life(self):
        return self.life_quantile(0.5)

    data = tmp_path / "test.csv"
    data.write_text("time\n3\n7\n")
    model_file = tmp_path / "model.toml"
    model_file.write_text('format = 1\n[data]\nfile = "test.csv"\n[ask]\nquestions = ["median_life()"]\n')
    report = tmp_path / "report.html"
    for arguments in ([data, "--ask", "median_life"], [model_file, "--report", report]):
        assert main(["fit", *map(str, arguments), "--method", "mle", "--json"]) == 0
        (answer,) = json.loads(capsys.readouterr().out)["answers"].values()
        assert answer["value"] == pytest.approx(math.log(2) / RATE)
    assert "life_quantile(0.5)" in html.unescape(report.read_text(encoding="utf-8"))

    with pytest.raises(SystemExit):
        main(["fit", "--help"])
    assert "median_life" in capsys.readouterr().out


def test_a_new_question_takes_the_numbers_and_the_keywords_that_it_declares(declare, fit):
    @declare
    @question(keywords=("cost",))
    def warranty_cost(self, t, cost=1, unwritten=None):
        return self.cdf(t) * cost

    answer = question_under("warranty_cost(1, 2, cost=50)", {})(fit)
    assert list(answer.value) == pytest.approx([50 * (1 - math.exp(-RATE * t)) for t in (1, 2)])
    for text in ("warranty_cost(cost=50)", "warranty_cost(1, unwritten=2)"):
        with pytest.raises(bcr.InputError, match="takes one or more numbers, cost="):
            question_under(text, {})


def test_a_new_view_is_taken_by_expressions_and_gets_a_flag(declare, capsys):
    @declare
    @view(ViewArgument.NUMBER, metavar="DAYS", summary="ask after a burn-in")
    def burnt_in(self, days):
        return self.aged(24 * days)

    fit = bcr.Model(bcr.LifeData(TIMES), "weibull", fixed={"shape": 2}).mle()
    # The square of the scale is estimated by (3 ** 2 + 7 ** 2) / 2 = 29, and the hazard is 2 t / 29.
    assert question_under("hazard(1)", {"burnt_in": 0.25})(fit).value == pytest.approx(2 * 7 / 29, rel=1e-5)
    with pytest.raises(SystemExit):
        main(["fit", "--help"])
    assert "--burnt-in DAYS" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("derive(1)", "Unknown question"),
        ("aged(5)", "Unknown question"),
        ("forecast(5, seed=1)", "takes one or more numbers, at_risk=, by=, replace=, cumulative=, not"),
        ("cdf(t=5)", "takes one or more numbers, not"),
        ("cdf", "takes one or more numbers, not"),
        ("mttf(5)", "takes no arguments, not"),
    ],
)
def test_text_can_call_only_what_is_declared(text, message):
    with pytest.raises(bcr.InputError, match=message):
        question_under(text, {})


def test_the_running_units_keep_their_own_ages_under_the_views():
    # Two failures in a total time of 10 again, and one unit still running.
    fit = bcr.Model(bcr.LifeData([2, 3, 5], [1, 1, bcr.CENSORED])).mle()
    forecast = question_under("forecast(5)", {"aged": 100})(fit)
    assert forecast.sum("cause").value == pytest.approx(1 - math.exp(-RATE * 5))


def test_a_rate_s_axis_is_per_unit_of_time(fit):
    assert "per" in inner(fit.hazard(1)).question.axis_label("hours")
    assert inner(fit.cdf(1)).question.axis_label("hours") == "cdf(1)"


def test_declared_methods_stay_plain_methods():
    for name in (*QUESTIONS.keys() - {"demonstration", "plan"}, *VIEWS):
        method = getattr(bcr.Posterior, name)
        assert inspect.isfunction(method)
        assert inspect.unwrap(method) is method


def test_the_help_reads_the_catalogue_without_loading_numpy():
    code = "import sys; from bayescr.cli.parser import build_parser; build_parser(); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
