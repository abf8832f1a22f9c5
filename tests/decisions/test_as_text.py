"""Decisions and arithmetic, asked from the command line and from model files. The Python calls are the reference."""

import html
import json

import numpy as np
import pytest

import bayescr as bcr
from bayescr import schemes
from bayescr.cli.main import main
from bayescr.files.expressions import question_under

COSTS = {"seal": 5, "motor": 12}
DATA = "hours,cause,count\n120,seal,1\n340,motor,1\n410,seal,1\n470,motor,1\n530,seal,2\n600,censored,15\n"
EXACT = ["--method", "exact", "--draws", "100"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("decisions")
    (folder / "test.csv").write_text(DATA)
    return folder


@pytest.fixture(scope="module")
def post(folder):
    return bcr.Model(bcr.read(folder / "test.csv"), "weibull").exact(100)


@pytest.fixture
def answers(folder, capsys):
    def run(*arguments, family="weibull"):
        assert main(["fit", str(folder / "test.csv"), "--family", family, *EXACT, "--json", *arguments]) == 0
        return json.loads(capsys.readouterr().out)["answers"]

    return run


@pytest.mark.parametrize(
    ("text", "in_python"),
    [
        ("(incidence(500) * {seal: 5, 'motor': 12}).sum(cause)", lambda p: (p.incidence(500) * COSTS).sum("cause")),
        ("incidence(500).sel(cause=seal) / cdf(500)", lambda p: p.incidence(500).sel(cause="seal") / p.cdf(500)),
        ("-log(reliability(365 * 2)) ** 2", lambda p: -(np.log(p.reliability(730)) ** 2)),
        ("1 - maximum(shape, [1, 2])", lambda p: 1 - np.maximum(p["shape"], [1, 2])),
        ("without(seal).aged(100).mttf - mttf", lambda p: p.without("seal").aged(100).mttf() - p.mttf()),
        ("forecast(100) - without(seal).forecast(100)", lambda p: p.forecast(100) - p.without("seal").forecast(100)),
        ("forecast(100, 200, replace=true)", lambda p: p.forecast([100, 200], replace=True)),
        ("time_to_failures(2, at_risk={0: 10})", lambda p: p.time_to_failures(2, {0: 10})),
        ("replacement(planned=1, failure=20).saving", lambda p: p.replacement(1, 20).saving),
    ],
)
def test_text_asks_what_python_does(post, text, in_python):
    np.testing.assert_array_equal(question_under(text, {})(post).draws, in_python(post).draws)


def test_other_units_at_risk_are_under_the_conditions_that_are_set():
    fit = bcr.Model(bcr.LifeData([1, 3, 2, 6], covariates={"site": list("AABB")}), covariates={"site": "factor"}).mle()
    # Site B had 2 failures in a time of 8.
    forecast = question_under("forecast(4, at_risk={0: 10})", {"at": {"site": "B"}})(fit)
    assert forecast.value.item() == pytest.approx(10 * (1 - np.exp(-1)), rel=1e-5)


def test_a_policy_is_among_the_answers(answers, post):
    found = answers(
        "--ask", "replacement(planned=1, failure={seal: 5, motor: 12}, discount=0.04/8760)", "--without", "seal"
    )
    policy = post.without("seal").replacement(1, COSTS, 0.04 / 8760)
    assert found["replacement"] == pytest.approx({"age": policy.age, "chance": policy.chance})
    assert found["saving"]["median"] == pytest.approx(float(policy.saving.median()))


def test_two_policies_are_told_apart_and_never_is_written_as_inf(answers):
    found = answers("--ask", "replacement(planned=1, failure=50)", "--ask", "replacement(planned=1, failure=1)")
    assert found["replacement #1"]["age"] > 0
    assert found["replacement #2"]["age"] == "inf"
    assert found["saving #2"]["upper"] == 0 < found["saving #1"]["upper"]


def test_an_outlook_and_a_plan_are_those_of_python(answers, folder):
    requirement = {"at_least": 0.9, "prob": 0.8, "replicates": 200}
    written = "reliability(200), at_least=0.9, prob=0.8, replicates=200"
    found = answers(
        *["--ask", f"outlook(500, {written})", "--ask", f"plan(TypeI(30, 400), TypeII(30, 5), {written})"],
        *["--without", "motor"],
        family="exponential",
    )
    post = bcr.Model(bcr.read(folder / "test.csv")).exact(100)
    outlook = post.outlook(500, lambda fit: fit.without("motor").reliability(200), **requirement)
    assert found["outlook"]["chance"] == outlook.chance

    designs = [schemes.TypeI(30, 400), schemes.TypeII(30, 5)]
    experiment = bcr.Experiment(designs[0], "exponential", post.without("motor"))
    table = bcr.plan(experiment, designs, quantity=lambda fit: fit.reliability(200), **requirement)
    assert [found[f"plan[{design}, reliability(200)]"]["assurance"] for design in designs] == list(table["assurance"])


def test_a_model_file_s_decisions_are_printed_and_drawn(folder, post, capsys):
    (folder / "model.toml").write_text(
        'format = 1\nfamily = "weibull"\n[data]\nfile = "test.csv"\n[ask]\nquestions = [\n'
        '"replacement(planned=1, failure=20)", "demonstration(0.95, at=2000)", "cdf(500).rename(\'returns\')"]\n'
    )
    assert main(["fit", str(folder / "model.toml"), "--method", "mle", "--report", str(folder / "page.html")]) == 0
    page = html.unescape((folder / "page.html").read_text(encoding="utf-8"))
    for shown in (capsys.readouterr().out, page):
        assert all(words in shown for words in ("Replace each unit at the age of", "Test 45 units", "returns"))
    assert "Cost against the age of replacement" in page
    assert "Operating curve" in page


def test_a_demonstration_needs_no_data(capsys):
    prior = ["--prior", "Beta(127.0794, 20.40153)"]
    assert main(["demonstration", "0.9", "--confidence", "0.8", "--failures", "1", *prior, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["answers"]["demonstration"]["units"] == 103
    assert main(["demonstration", "0.95", "--at", "2000"]) == 0
    assert capsys.readouterr().out.startswith("Test 45 units")
    assert main(["demonstration", "0.95", "--at", "2000", "--duration", "3000"]) == 2
    assert "needs --shape" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("replacement(planned=1)", "replacement takes planned=, failure=, discount="),
        ("replacement(1, 5)", "replacement takes planned="),
        ("replacement(planned=1, failure={seal: 5, fan: 1})", "Unknown cause"),
        ("replacement(planned=1, failure={seal: 5, seal: 1})", "given twice"),
        ("replacement(planned=1, failure=5) * 2", r"Ask for replacement\(...\).cost_rate or"),
        ("replacement(planned=1, failure=5).age", "Unknown quantity of replacement"),
        ("outlook(100, at_least=0.9)", "outlook takes"),
        ("plan(5, mttf, at_least=1)", "one of bayescr.schemes"),
        ("cdf(5).draws", "Unknown quantity of cdf"),
        ("cdf(5).median()", "Unknown method of an answer 'median'"),
        ("model.mttf", "Unknown view 'model'"),
        ("aged().mttf", "aged has the wrong arguments"),
        ("incidence(5).sum(cause, time)", "sum has the wrong arguments"),
        ("1 + 2", "Cannot read"),
        ("cdf(5) + 'a'", "Cannot read"),
        ("cdf(5) % 2", "Cannot read"),
        ("log(cdf(5), 2)", "Cannot read"),
        ("cdf(9 ** 9 ** 9)", "Cannot read"),
        ("cdf(1 / 0)", "Cannot read"),
    ],
)
def test_faulty_text_is_refused(post, text, message):
    with pytest.raises(bcr.InputError, match=message):
        question_under(text, {})(post)


def test_commands_refuse_the_decisions_that_they_cannot_give(folder, capsys):
    data = str(folder / "test.csv")
    assert main(["fit", data, "--method", "mle", "--ask", "outlook(100, mttf, at_least=500)"]) == 2
    assert "outlook needs a posterior" in capsys.readouterr().err
    assert main(["sweep", data, "priors/opinions.toml", "--ask", "replacement(planned=1, failure=5)"]) == 2
    assert "replacement(...).saving" in capsys.readouterr().err


def test_an_answer_under_views_of_its_own_is_named_with_them(answers):
    found = answers("--ask", "aged(100).cdf(50)", "--ask", "without(seal).cdf(50)", "--ask", "cdf(50,100)")
    assert list(found) == ["cdf(50){aged 100}", "cdf(50){without seal}", "cdf[50]", "cdf[100]"]


def test_a_comma_that_may_mark_thousands_draws_a_warning():
    with pytest.warns(bcr.BayescrWarning, match="write 8760"):
        question_under("forecast(8,760)", {})
