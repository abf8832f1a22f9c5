"""`each` gives what a loop over `at` gives, in every engine and under every view."""

import warnings

import numpy as np
import pandas as pd
import pytest

import bayescr as bcr
from bayescr.bayes.results import element_laws
from bayescr.likelihood.series_system import SeriesSystem
from bayescr.questions import by_element

COVARIATES = {"arm": "factor", "dose": "power", "age": "smooth"}
PATIENTS = pd.DataFrame(
    {"arm": ["A", "B", "B", "A"], "dose": [1.0, 2.5, 0.7, 1.0], "age": [45, 60, 70, 45], "ward": 3},
    index=["ann", "bob", "cy", "di"],
)
QUESTIONS = {
    "cdf": [0, 2, 5],
    "reliability": 3,
    "pdf": [1, 4],
    "hazard": 2,
    "incidence": [5, 0, 0.5],
    "time_lost": 4,
    "life_quantile": [0.1, 0.5],
}
PROFILE = bcr.StepStress([1.5], {"dose": [2.0, 0.8]})
VIEWS = {
    "at": lambda fit: fit.at(arm="B"),
    "aged": lambda fit: fit.aged(2),
    "without": lambda fit: fit.aged(1).without("b"),
    "following": lambda fit: fit.following(PROFILE).aged(1),
    "repeating": lambda fit: fit.following(PROFILE, every=2),
}
SET_BY_VIEW = {"at": ["arm"], "following": ["dose"], "repeating": ["dose"]}


@pytest.fixture(scope="module")
def data():
    """Simulated patients, with two Weibull causes."""
    rng = np.random.default_rng(1)
    n = 300
    columns = {"arm": rng.choice(["A", "B"], n), "dose": rng.uniform(0.5, 3, n), "age": rng.uniform(40, 80, n)}
    scale = 6 * columns["dose"] ** -0.5 * np.exp((60 - columns["age"]) / 50)
    lives = np.column_stack([scale, np.full(n, 9)]) * rng.weibull([0.8, 2], (n, 2))
    cause = np.where(lives.min(1) > 8, bcr.CENSORED, np.array(["a", "b"], object)[lives.argmin(1)])
    return bcr.LifeData(lives.min(1).clip(max=8), cause, covariates=columns)


def model_of(data, family="weibull", **options):
    return bcr.Model(data, family, covariates=COVARIATES, interactions=[("arm", "dose"), ("dose", "age")], **options)


@pytest.fixture(scope="module")
def mle(data):
    return model_of(data).mle()


def units(table, left_out=()):
    return table.drop(columns=["ward", *left_out], errors="ignore").to_dict("index").items()


@pytest.mark.parametrize(("family", "options"), [("weibull", {}), ("spline", {}), ("lognormal", {"dependence": 0.3})])
def test_every_question_equals_a_loop_over_at(data, family, options):
    prior = model_of(data, family, **options).sample_prior(12, seed=1)
    asked = [lambda fit, name=name: getattr(fit, name)(QUESTIONS[name]) for name in QUESTIONS]
    for ask in [*asked, lambda fit: fit.mttf(), lambda fit: fit.incidence(np.inf)]:
        together = ask(prior.each(PATIENTS)).draws
        assert together["row"].values.tolist() == list(PATIENTS.index)
        for name, values in units(PATIENTS[1:]):
            alone = ask(prior.at(**values)).draws
            np.testing.assert_allclose(together.sel(row=name), alone, rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize("options", [{}, {"effects": "hazard"}, {"dependence": 0.3}])
def test_it_combines_with_the_other_views_in_either_order(data, view, options):
    prior = model_of(data, **options).sample_prior(10, seed=2)
    under = VIEWS[view]
    left_out = SET_BY_VIEW.get(view, [])
    before = under(prior).each(PATIENTS).incidence([1, 5]).draws
    after = under(prior.each(PATIENTS.drop(columns=left_out))).incidence([1, 5]).draws
    np.testing.assert_array_equal(before, after)
    for name, values in units(PATIENTS[1:3], left_out):
        alone = under(prior.at(**values)).incidence([1, 5]).draws
        np.testing.assert_allclose(before.sel(row=name), alone, rtol=1e-5, atol=1e-9)


def test_an_estimate_has_the_errors_and_the_notes_of_each_row(mle):
    table = PATIENTS.assign(age=[45, 95, 70, 20])
    with pytest.warns(bcr.BayescrWarning, match="'age' is extrapolated: row bob, row di") as caught:
        together = mle.each(table).incidence([2, 40])
    assert len(caught) == 1
    for name, values in units(table):
        with warnings.catch_warnings(action="ignore"):
            alone = mle.at(**values).incidence([2, 40])
        of_row = together.sel(row=name)
        np.testing.assert_allclose(of_row.summary(), alone.summary(), rtol=1e-4)
        assert [note.replace(f"[{name}, ", "[") for note in of_row.notes] == alone.notes
    assert "outside the range tested" in " ".join(together.sel(row="bob").notes)
    assert not together.sel(row="ann", time=2).notes


def test_pooled_levels_and_a_new_one(data):
    prior = bcr.Model(data, "weibull", covariates={"arm": "pooled", "dose": "power"}).sample_prior(20, seed=3)
    levels = ["B", bcr.NEW, "A"]
    together = prior.each({"ARM": levels, "dose": 2}).reliability(2).draws
    for row, level in enumerate(levels):
        np.testing.assert_allclose(together.sel(row=row), prior.at(arm=level, dose=2).reliability(2).draws, atol=1e-12)


@pytest.mark.parametrize("covariates", [None, {"dose": "power"}, {"dose": "power", "site": "linear"}])
def test_each_row_takes_the_separate_parameters_of_its_level(data, covariates):
    by_site = bcr.read(data.to_frame().assign(site=np.arange(300) % 3))
    prior = bcr.Model(by_site, "weibull", covariates=covariates, separate={"shape": "site"}).sample_prior(10, seed=5)
    table = pd.DataFrame({"site": [2, 0, 2, 1], "dose": [1, 2, 2.5, 1]})
    table = table if covariates else table[["site"]]
    together = prior.each(table).incidence([1, 5]).draws
    for row, values in units(table):
        alone = prior.at(**values).incidence([1, 5]).draws
        np.testing.assert_allclose(together.sel(row=row), alone, rtol=0, atol=2 * SeriesSystem.tolerance)
    with pytest.raises(bcr.InputError, match=r"row 1 has 0\.5"):
        prior.each(table.assign(site=[2, 0.5, 2, 1]))


@pytest.mark.parametrize("effects", ["life", "hazard"])
@pytest.mark.parametrize("held", [{}, {"volts": [5, 3]}])
def test_rows_follow_the_tests_steps_unless_a_column_holds_the_stress(data, effects, held):
    stepped = bcr.read(data.to_frame(), steps=bcr.StepStress([3], {"volts": [2, 6]}))
    covariates = {"volts": "power", "dose": "power"}
    model = bcr.Model(stepped, "weibull", covariates=covariates, interactions=[("volts", "dose")], effects=effects)
    prior = model.sample_prior(10, seed=6)
    table = pd.DataFrame({"dose": [1, 2.5], **held})
    together = prior.each(table).incidence([1, 5]).draws
    for row, values in units(table):
        alone = prior.at(**values).incidence([1, 5]).draws
        np.testing.assert_allclose(together.sel(row=row), alone, rtol=0, atol=2 * SeriesSystem.tolerance)


def test_steps_of_an_exact_posterior_keep_their_exact_laws():
    post = bcr.Model(bcr.datasets.step_stress_sample(), prior=bcr.Gamma(1, 1)).exact()
    together = post.each({"step": [2, 1]}).reliability(1).interval()
    np.testing.assert_allclose(together, [post.at(step=step).reliability(1).interval() for step in (2, 1)])


def test_a_report_is_not_written_by_row(tmp_path):
    post = bcr.Model(bcr.datasets.hoel_mice()).exact()
    with pytest.raises(bcr.NotAvailableError, match="does not follow each"):
        post.each({"cage": [1, 2]}).report(tmp_path / "report.html")


def test_life_data_are_labelled_by_their_row_numbers(data, mle):
    risks = mle.each(data).cdf(3).value
    assert risks["row"].values.tolist() == list(range(1, 301))
    assert float(risks.mean()) == pytest.approx(float(mle.averaged().cdf(3).value))


def test_an_answer_too_large_to_keep_is_summarised_in_parts(data, monkeypatch):
    prior = model_of(data).sample_prior(50, seed=4)

    def summaries():
        risks = prior.each(PATIENTS).incidence([1, 5])
        answers = [risks, risks.sum("cause"), risks.sum("row"), risks.sel(time=5, row=["cy", "ann"])]
        answers.append(2 * risks - prior.at(arm="A", dose=1, age=50).cdf([1, 5]))
        return [np.column_stack([answer.summary(), answer.median().values.ravel()]) for answer in answers]

    at_once = summaries()
    monkeypatch.setattr(element_laws, "_MOST_NUMBERS_KEPT", 150)
    monkeypatch.setattr(by_element, "_NUMBERS_IN_A_LARGE_BLOCK", 150)
    for in_parts, expected in zip(summaries(), at_once, strict=True):
        np.testing.assert_allclose(in_parts, expected, rtol=1e-5, atol=1e-9)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (PATIENTS.drop(columns="dose"), "depends on 'dose', and the table has no such column"),
        (PATIENTS.assign(age=[45, None, 50, None]), "no value of 'age' in some rows: row bob, row di"),
        (PATIENTS.assign(arm=["A", "C", "B", "A"]), "row bob has 'C'"),
        (PATIENTS.assign(arm=["A", "B", "B", bcr.NEW]), "row di has .* Only a 'pooled' covariate"),
        (PATIENTS.assign(dose=[1, 2, -1, "high"]), "row cy has -1, row di has 'high'"),
        (pd.concat([PATIENTS, PATIENTS[:1]]), "repeats 'ann'"),
        (PATIENTS[:0], "no rows"),
        ({"arm": ["A"], "dose": [1, 2]}, "lists of one length"),
        ([1, 2], "each takes a DataFrame"),
    ],
)
def test_a_bad_table_is_refused(mle, table, message):
    with pytest.raises(bcr.InputError, match=message):
        mle.each(table).cdf(1)


def test_what_has_no_answer_by_row_is_refused(mle):
    with pytest.raises(bcr.InputError, match="cannot follow averaged"):
        mle.averaged().each(PATIENTS)
    with pytest.raises(bcr.InputError, match="cannot follow each"):
        mle.each(PATIENTS).averaged()
    with pytest.raises(bcr.NotAvailableError, match="at_risk="):
        mle.each(PATIENTS).forecast(1)
    with pytest.raises(bcr.InputError, match="does not follow each"):
        bcr.plots.incidence(mle.each(PATIENTS))
