import json
import re
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import bayescr as bcr
from bayescr.cli.main import main
from bayescr.cli.messages import in_terms_of_flags
from tests.helpers import ROOT


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "test.csv").write_text("load,part\n1,<b>x</b>\n2,$5_$\n3,<b>x</b>|$5_$\n4,<b>x</b>\n5,$5_$\n")

    def command(*arguments, status=0):
        assert main(list(map(str, arguments))) == status
        output, errors = capsys.readouterr()
        if status:
            return errors
        return json.loads(output, parse_constant=pytest.fail) if "--json" in arguments else output

    return command


OWN = ["test.csv", "--time", "load", "--cause", "part"]


def test_the_example_reads_as_an_account(run):
    output = run("fit", "--example", "hoel_mice", "--seed", 1)
    parts = [
        "20 units",
        "HybridII",
        "Gamma(shape=0.5",
        "95% HPD",
        "credible set",
        "Check passed",
        "constant hazard for cause 1",
    ]
    positions = [output.index(part) for part in parts]
    assert positions == sorted(positions)


def test_json_is_strict_and_options_give_columns_scheme_and_prior(run):
    options = ["--scheme", "TypeII(n=9, r=5)", "--causes", "<b>x</b>,$5_$,valve", "--ask", "mean_life", "--json"]
    classical = run("fit", *OWN, *options, "--method", "mle")
    assert classical["summary"]["rate[<b>x</b>]"]["value"] == pytest.approx(2.5 / 35)
    assert (classical["answers"]["mean_life[valve]"]["value"], classical["summary"]["rate[valve]"]["se"]) == (
        "inf",
        None,
    )
    exact = run("fit", *OWN, *options[:2], "--method", "exact", "--prior", ROOT / "priors/scale_free.toml", "--json")
    assert exact["summary"]["rate[$5_$]"]["mean"] == pytest.approx(2.5 / 35)
    assert len(exact["credible_sets"]) == 1


def test_steps_levels_families_and_conditions(run):
    options = ["--steps", "2.5", "--levels", "kelvin=300,350", "--covariate", "kelvin=arrhenius", "--at", "kelvin=300"]
    answers = run(
        "fit",
        *OWN,
        *options,
        "--family",
        "<b>x</b>=exponential,$5_$=exponential",
        "--ask",
        "mttf",
        "--method",
        "mle",
        "--json",
    )["answers"]
    assert answers["mttf"]["value"] == pytest.approx((1 + 2 + 3 * 2.5) / 2)


def model_files():
    """The first paper's file is in the quick tier. The others differ in their models, which other tests fit."""
    for path in sorted(ROOT.glob("models/*.toml")):
        marks = () if path.stem == "koley_kundu_ganguly" else pytest.mark.slow
        yield pytest.param(path, id=path.stem, marks=marks)


@pytest.mark.parametrize("path", list(model_files()))
def test_every_model_file_runs_and_passes_its_check(run, path):
    assert run("fit", path, "--json")["check"]["passed"]


def test_flags_override_a_model_file_and_the_posterior_is_saved(run):
    run("fit", ROOT / "models/koley_kundu_ganguly.toml", "--method", "exact", "--draws", 50, "--save", "f.nc")
    assert np.shape(bcr.load("f.nc")["rate"].draws) == (4, 50, 2)


def test_sweep(run):
    summary = run("sweep", ROOT / "models/koley_kundu_ganguly.toml", ROOT / "priors/beta_gamma_grid.toml", "--json")[
        "summary"
    ]
    assert len(summary) == 16
    assert summary["shape=8, rate=40, shares=(1, 3)"]["rate[1]"]["mean"] == pytest.approx(0.0701030, abs=1e-7)


@pytest.mark.parametrize(
    ("at_least", "verdict"), [(0.8, "flips under 1 prior: optimist"), (0.001, "flips under none of the priors")]
)
def test_a_sweep_says_whether_a_conclusion_flips(run, at_least, verdict):
    # Reliability 0.8 needs a total rate below -log(0.8) = 0.22. With 16 failures in a time of 97, that rate is about
    # 0.17 +- 0.04, which is not sure enough. The optimist's Gamma(8, 173) on each cause makes it 0.12 +- 0.02.
    requirement = ["--ask", "reliability(1)", "--at-least", at_least]
    assert verdict in run("sweep", "--example", "hoel_mice", ROOT / "priors/opinions.toml", *requirement)


@pytest.mark.parametrize("method", [pytest.param("nuts", marks=pytest.mark.slow), "mle"])
def test_the_report_is_self_contained_and_keeps_labels_as_text(run, tmp_path, method):
    save = ["--save", "f.nc"] if method == "nuts" else []
    run("fit", *OWN, "--method", method, "--seed", 1, "--report", "r.html", *save)
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<b>x" not in page
    assert "&lt;b&gt;x" in page
    sources = re.findall(r'(?:src|href)="(.{22})', page)
    assert set(sources) == {"data:image/png;base64,"}
    assert len(sources) >= 5
    if method == "nuts":
        assert re.findall("<h2>(.*?)</h2>", page) == ["Data", "Model", "Estimates", "Checks", "Prior sensitivity"]
        assert np.shape(bcr.load("f.nc")["rate"].draws) == (4, 1000, 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.csv"], "Cannot read"),
        ([], "either a FILE or --example"),
        (["test.csv"], "--time"),
        (["--example", "hoel_mouse"], "Did you mean 'hoel_mice'"),
        (["--example", ""], "Unknown example ''"),
        ([*OWN, "--scheme", "TypeII(9, 3)"], "add --cut"),
        ([*OWN, "--scheme", f"Progressive([0] * -{10**30})"], "plain numbers"),
        ([*OWN, "--scheme", "Type2"], "Unknown scheme"),
        ([*OWN, "--family", "weibull", "--method", "exact"], "--method nuts"),
        ([*OWN, "--fixed", "rate"], "takes NAME=VALUE"),
        ([*OWN, "--fixed", "rate=1", "--fixed", "rate[$5_$]=2"], "both for all causes and for one"),
        ([*OWN, "--levels", "kelvin=300,350"], "needs --steps"),
        ([*OWN, "--steps", "a"], "not 'a'"),
        ([*OWN, "--ask", "cdf(-1)"], "at least 0"),
        ([*OWN, "--report", "test.csv"], "not one of the inputs"),
        ([*OWN, "--save", "no/folder.nc"], "folder does not exist"),
        ([*OWN, "--seed", "-1"], "seed"),
    ],
)
def test_bad_input_exits_with_status_2_and_one_message(run, arguments, message):
    errors = run("fit", *arguments, status=2)
    assert message in errors
    assert errors.count("\n") == 1


@pytest.mark.parametrize(
    ("code", "unloaded"),
    [
        ("import bayescr.cli.main", "numpy pandas"),
        (
            "m = b.Model(b.datasets.hoel_mice()); print(m.exact(), m.mle(), m.exact().pdf(1), m.mle().intervals())",
            "pymc pytensor matplotlib numba",
        ),
    ],
)
def test_light_work_loads_nothing_heavy(code, unloaded):
    check = f"import sys, bayescr as b; {code}; sys.exit(len(set({unloaded.split()}) & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", check], capture_output=True, check=False).returncode == 0


def test_messages_keep_a_scheme_as_it_is_typed(run):
    assert "TypeI(n=2, time=3)" in run("fit", *OWN, "--scheme", "TypeI(n=2, time=3)", status=2)


def test_a_thousands_separator_in_a_question_is_refused(run):
    assert "thousands" in run("fit", *OWN, "--method", "exact", "--ask", "cdf(1,000)", status=2)


def test_compare_ranks_families_and_says_which_the_data_cannot_tell_apart(run, tmp_path):
    data = bcr.Experiment(bcr.schemes.Complete(40), "weibull", {"shape": 4, "scale": 1}).simulate(1)
    data.to_frame().to_csv(tmp_path / "wear.csv", index=False)
    ranking = run(
        "compare",
        "wear.csv",
        "--family",
        "exponential",
        "weibull",
        "--family",
        "loglogistic",
        "--json",
        "--report",
        "c.html",
    )
    table = ranking["table"]
    assert [row["rank"] for row in table.values()] == [0, 1, 2]
    assert {name: row["clearly_worse"] for name, row in table.items()} == {
        "weibull": False,
        "loglogistic": False,
        "exponential": True,
    }
    assert "cannot tell it apart" in ranking["verdict"]
    assert ranking["verdict"] in (tmp_path / "c.html").read_text(encoding="utf-8")
    # Under Gamma(a, b), leaving one of n exponential lives out gives it a Lomax density.
    prior, time = bcr.Model(data).prior["rate"], data.to_frame()["time"]
    expected = stats.lomax(prior.shape + 39, 0, prior.rate + time.sum() - time).logpdf(time).sum()
    assert table["exponential"]["elpd"] == pytest.approx(expected, abs=0.05)


def test_compare_says_why_a_family_was_left_out(run, tmp_path):
    (tmp_path / "zero.csv").write_text("time\n0\n1\n2\n3\n2.5\n")
    assert "The weibull family was not fitted. A failure at time zero" in run("compare", "zero.csv")
    assert "Did you mean 'weibull'" in run("compare", "zero.csv", "--family", "weibul", "exponential", status=2)
    assert "two or more" in run("compare", "zero.csv", "--family", "exponential", status=2)


def test_advice_to_pool_a_column_is_given_as_a_flag():
    advice = "let them resemble each other with covariates={'pump': 'pooled'}."
    assert in_terms_of_flags(advice) == "let them resemble each other with --covariate pump=pooled."


def test_a_parameter_is_made_separate_by_a_flag(capsys):
    arguments = ["--family", "defective weibull", "--separate", "susceptible=arm", "--method", "mle", "--json"]
    assert main(["fit", str(ROOT / "tests/cases/cure_by_arm.csv"), *arguments]) == 0
    summary = json.loads(capsys.readouterr().out)["summary"]
    fractions = [row["value"] for name, row in summary.items() if name.startswith("susceptible")]
    assert fractions == pytest.approx([0.73, 0.32], abs=0.005)
