"""The panel, driven through its widgets."""

import html
import re

import ipywidgets as widgets
import numpy as np
import pytest
from scipy import stats

import bayescr as bcr
from bayescr._facade import inner
from bayescr.explorer.assumption_controls import AssumptionControls
from bayescr.explorer.prior_controls import PriorControls


def within(widget):
    yield widget
    for child in getattr(widget, "children", ()):
        yield from within(child)


def control(panel, description, position=0):
    return [widget for widget in within(panel) if getattr(widget, "description", "") == description][position]


def text(panel, part):
    (widget,) = (widget for widget in within(panel) if f"bayescr-{part}" in widget._dom_classes)  # noqa: SLF001
    return html.unescape(re.sub("<[^>]*>", " ", widget.value))


def image(panel):
    return next(widget for widget in within(panel) if isinstance(widget, widgets.Image))


def assert_the_code_gives_the_model(panel):
    scope = {"bcr": bcr, "data": panel.model.data}
    exec(panel.code, scope)
    assert inner(scope["model"]).arguments() == inner(panel.model).arguments()
    assert scope["post"].summary().equals(panel.posterior.summary())


def test_a_moved_prior_gives_the_conjugate_answer(mice):
    model = bcr.Model(mice)
    panel = bcr.explore(model, lambda post: post["rate"].sel(cause=1))
    assert panel.model is model
    before = bytes(image(panel).value)
    control(panel, "worth, in failures").value = 10
    control(panel, "time per failure").value = 4
    law = stats.gamma(10 + 7, 0, 1 / (40 + mice.total_time))
    limit = next(widget for widget in within(panel) if isinstance(widget, widgets.FloatText) and not widget.description)
    limit.value = 0.1
    assert f"median {law.median():.4g}" in text(panel, "answer")
    assert f"at least 0.1 with probability {law.sf(0.1):.3f}" in text(panel, "answer")
    assert "Check passed. The posterior is exact" in text(panel, "status")
    assert bytes(image(panel).value) != before
    assert panel.model.prior["rate"] == {"1": bcr.Gamma(10, 40), "2": model.prior["rate"]}
    assert_the_code_gives_the_model(panel)


@pytest.mark.slow
def test_family_and_assumptions_follow_their_controls(appliances):
    panel = bcr.explore(bcr.Model(appliances, "weibull", {"shape": bcr.Gamma(4, 2)}))
    control(panel, "95% from", 2).value, control(panel, "to", 2).value = 0.2, 3
    b10 = bcr.OnQuantile(0.1, bcr.LogNormal.from_interval(0.2, 3))
    assert (panel.model.prior["scale"]["1"], panel.model.prior["shape"]) == (b10, bcr.Gamma(4, 2))
    assert "importance sampling" in text(panel, "status")
    control(panel, "shapes").value = "fixed"
    control(panel, "fixed at").value = 1.5
    control(panel, "masking: 1").value = 3
    control(panel, "dependence (tau)").value = 0.25
    control(panel, "family").value = "loglogistic"
    expected = bcr.Model(
        appliances, "loglogistic", {"scale": {1: b10}}, fixed={"shape": 1.5}, dependence=0.25, masking_weights={1: 3}
    )
    assert str(panel.model) == str(expected)
    assert_the_code_gives_the_model(panel)


def test_the_controls_build_the_model_that_they_describe(appliances):
    assumptions = AssumptionControls(bcr.Model(appliances, "weibull", {"shape": bcr.Gamma(4, 2)}), lambda: None)
    priors = PriorControls(lambda: None)
    priors.applied_to(assumptions.model())
    control(priors.box, "95% from", 2).value = 0.2
    control(priors.box, "to", 2).value = 3
    box = widgets.VBox(assumptions.inputs)
    control(box, "shapes").value = "fixed"
    control(box, "fixed at").value = 1.5
    control(box, "masking: 1").value = 3
    control(box, "dependence (tau)").value = 0.25
    control(box, "family").value = "loglogistic"
    b10 = bcr.OnQuantile(0.1, bcr.LogNormal.from_interval(0.2, 3))
    expected = bcr.Model(
        appliances, "loglogistic", {"scale": {1: b10}}, fixed={"shape": 1.5}, dependence=0.25, masking_weights={1: 3}
    )
    assert str(priors.applied_to(assumptions.model())) == str(expected)
    assert assumptions.notes == ["These belong to the model's own family, and are left out: prior shape."]


def test_with_no_exact_posterior_the_panel_runs_nuts(mice, monkeypatch):
    def refuse(model):
        raise bcr.NotAvailableError("There is no exact posterior.")

    monkeypatch.setattr(bcr.Model, "exact", refuse)
    panel = bcr.explore(bcr.Model(mice))
    assert panel.posterior.method == "nuts"
    assert panel.code.endswith("post = model.fit(seed=1)")
    assert_the_code_gives_the_model(panel)


def test_nonsense_gets_a_message_and_leaves_no_answer_standing(mice):
    panel = bcr.explore(bcr.Model(mice, "weibull", fixed={"shape": 2}))
    control(panel, "to").value = 5
    control(panel, "95% from").value = 1e3
    assert "must lie below" in text(panel, "status")
    assert (text(panel, "answer"), panel.posterior, image(panel).layout.visibility) == ("", None, "hidden")
    assert panel.code == ""
    control(panel, "95% from").value = 0.5
    assert "median" in text(panel, "answer")

    control(panel, "family").value = "exponential"
    assert "left out: fixed shape" in text(panel, "status")
    control(panel, "family").value = "weibull"
    assert "median" in text(panel, "answer")

    control(panel, "shapes").value = "fixed"
    control(panel, "fixed at").value = -1
    assert "above 0" in text(panel, "status")


def test_it_is_busy_with_no_answer_while_it_works(mice, monkeypatch):
    panel, seen = bcr.explore(bcr.Model(mice, prior=bcr.BetaGamma(8, 40, (1, 3))), "rate"), []

    def exact(model, exact=bcr.Model.exact):
        seen.append((text(panel, "status").split()[0], text(panel, "answer"), image(panel).layout.visibility))
        return exact(model)

    monkeypatch.setattr(bcr.Model, "exact", exact)
    control(panel, "worth, in failures", 1).value = 50
    assert seen == [("Working…", "", "hidden")]
    assert panel.model.prior["rate"]["2"].shape == 50
    assert np.isclose(panel.model.prior["rate"]["1"].mean(), 0.2 / 4, rtol=0.1)


def test_controls_that_were_never_moved_follow_the_model():
    model = bcr.Model(bcr.LifeData([100], [bcr.CENSORED], [20], causes=["a"]), "weibull")
    panel = bcr.explore(model)
    control(panel, "shapes").value = "fixed"
    # The default prior is Gamma(0.5, 0.05) on the cumulative hazard at 100.
    ends = 100 * np.sqrt(-np.log(0.9) / stats.gamma(0.5, 0, 20).ppf([0.975, 0.025]))
    np.testing.assert_allclose([control(panel, "95% from").value, control(panel, "to").value], ends, 0.3)
    assert "No failure from cause a" in text(panel, "status")


def test_labels_stay_text_and_covariates_are_averaged():
    data = bcr.LifeData([1, 2, 3, 4], ["<b>x</b>", "$5_$"] * 2, covariates={"load": [1, 2, 4, 3]})
    panel = bcr.explore(bcr.Model(data, covariates={"load": "linear"}))
    assert not any("<b>x" in widget.value for widget in within(panel) if isinstance(widget, widgets.HTML))
    assert float(re.search(r"median ([\d.]+)", text(panel, "answer"))[1]) == pytest.approx(
        float(panel.posterior.averaged().life_quantile(0.1).median()), rel=1e-3
    )
