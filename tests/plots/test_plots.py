import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import integrate, stats

import bayescr as bcr
from bayescr import plots, schemes

LABELS = ["$5_$", "_<b>"]


@pytest.fixture(scope="module")
def figures():
    test = bcr.Experiment(
        schemes.Progressive([3] + [0] * 20 + [4]), "exponential", {"rate": [1, 2]}, causes=LABELS, unit="hours"
    )
    model = bcr.Model(test.simulate(1))
    post, mle = model.fit(seed=1), model.mle()
    swept = bcr.sweep(model, bcr.prior_grid(bcr.Gamma, shape=[1, 2], rate=[1, 2]), at_most=2)
    heated = bcr.LifeData([1, 2, 5, 9], causes=["1"], covariates={"kelvin": [380, 380, 350, 350]})
    arguments = dict.fromkeys(
        ["cdf", "pdf", "reliability", "hazard", "incidence", "predictive", "probability"], (post,)
    )
    arguments |= dict.fromkeys(["posterior", "prior_posterior", "credible_set"], (post,))
    arguments |= dict.fromkeys(["sweep_lines", "sweep_heatmap", "sweep_forest"], (swept,))
    relations = {"x": "linear", LABELS[0]: "pooled"}
    rows = {"x": np.arange(80) % 7, LABELS[0]: LABELS * 40}
    truth = {"rate": [1, 2], "log_hazard_ratio": [0.1, 0], "effect_sd": 0.3}
    lots = bcr.Experiment(
        schemes.Complete(80), "exponential", truth, causes=LABELS, covariates=relations, effects="hazard", units=rows
    )
    regression = bcr.Model(lots.simulate(1), covariates=relations, effects="hazard").fit(seed=1)
    arguments |= dict.fromkeys(["hazard_ratios", "pooling", "proportionality", "effect"], (regression,))
    return arguments | {
        "risk_calibration": (post, 0.3),
        "timeline": (model.data,),
        "intervals": (mle.intervals(replicates=100),),
        "estimator_density": (test, LABELS[0]),
        "estimator_cdf": (mle, LABELS[0]),
        "life_stress": (bcr.Model(heated, covariates={"kelvin": "arrhenius"}).mle(), "kelvin", 300),
        "plan": (bcr.plan(test, replicates=50),),
        "replacement": (post.replacement(1, 5),),
        "demonstration": (bcr.demonstration(0.9),),
        "calibration": (bcr.calibrate(model, 20),),
    }


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("name", sorted(set(plots.__all__) - {"diagnostics"}))
def test_each_figure_draws_on_the_given_axes_and_changes_no_style(figures, name):
    before, ax = dict(plt.rcParams), plt.subplots()[1]
    assert getattr(plots, name)(*figures[name], ax=ax) is ax
    ax.figure.canvas.draw()  # a label taken for mathematics would fail here
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    assert dict(plt.rcParams) == before


def test_a_lot_on_its_own_has_its_failures_over_those_expected():
    data = bcr.LifeData(
        [1, 1, 1, 5], ["a", "a", bcr.CENSORED, bcr.CENSORED], [12, 2, 9, 2], covariates={"lot": list("ABBC")}
    )
    post = bcr.Model(data, covariates={"lot": "pooled"}, effects="hazard").fit(seed=1)
    alone, missing, *_ = plots.pooling(post).lines
    np.testing.assert_allclose(alone.get_ydata(), np.array([2 / 11, 1]) / float(post["rate"].median()[0]), rtol=0.05)
    assert len(missing.get_xdata()) == 1


def test_each_group_is_drawn_over_its_own_estimate():
    data = bcr.LifeData([1, 2, 3, 4, 8], ["a"] * 4 + [bcr.CENSORED], covariates={"arm": list("AABBB")})
    lines = plots.incidence(bcr.Model(data, covariates={"arm": "factor"}).mle(), [0, 2], by="arm").lines
    np.testing.assert_allclose(
        [line.get_ydata()[-1] for line in lines[:4]], [-np.expm1(-4 / 3), -np.expm1(-4 / 15), 1, 0], 1e-5
    )


def test_a_cause_keeps_its_colour(figures):
    post = figures["cdf"][0]
    axes = [
        plots.incidence(post),
        plots.incidence(post.without(LABELS[0])),
        plots.posterior(post, lambda p: p["rate"].sel(cause=LABELS[1])),
    ]
    axes += [getattr(plots, name)(*figures[name]) for name in ("timeline", "probability", "intervals", "sweep_forest")]
    assert [next(line.get_color() for line in ax.lines if LABELS[1] in line.get_label()) for ax in axes] == [
        "#D55E00"
    ] * 7


def test_figures_show_the_numbers(mice_nuts):
    ax = plots.credible_set(mice_nuts)
    np.testing.assert_array_equal(ax.patches[0].get_xy()[:4], mice_nuts.credible_set().vertices)
    x, density = plots.posterior(mice_nuts).lines[0].get_data()
    assert integrate.trapezoid(x * density, x) == pytest.approx(0.0701030, rel=0.005)
    t, median = (ax := plots.reliability(mice_nuts)).lines[0].get_data()
    np.testing.assert_allclose(median, mice_nuts.reliability(t).median())
    assert {"Kaplan-Meier", "end of the data"} <= set(ax.get_legend_handles_labels()[1])
    assert "(days/100)^2.5" in ax.get_xlabel()
    assert (
        "stress changes"
        in plots.hazard(bcr.Model(bcr.datasets.step_stress_sample()).mle()).get_legend_handles_labels()[1]
    )
    assert len(plots.diagnostics(mice_nuts).axes) == 4


@pytest.mark.parametrize(("family", "inside"), [("weibull", True), ("exponential", False)])
def test_the_predictive_band_holds_the_data_only_under_the_right_family(family, inside):
    data = bcr.Experiment(schemes.TypeII(80, 60), "weibull", {"shape": [4], "scale": [1]}).simulate(1)
    ax = plots.predictive(bcr.Model(data, family).exact(), prob=0.99)
    t, observed = ax.lines[-1].get_data()
    assert ax.collections[0].get_paths()[0].contains_point((t[150], observed[150] + 1e-6)) == inside


@pytest.mark.parametrize("name", ["incidence", "probability", "timeline", "posterior", "prior_posterior"])
def test_with_twelve_long_labels_the_legend_covers_nothing_and_stays_in_the_figure(name):
    causes = [f"fatigue crack at the root of the upper flange, position {i}" for i in range(12)]
    post = bcr.Model(bcr.LifeData(np.arange(1, 49), causes * 4)).exact(50)
    ax = getattr(plots, name)(post.model.data if name == "timeline" else post)
    ax.figure.canvas.draw()
    legend, axes, whole = (part.get_window_extent() for part in (ax.get_legend(), ax, ax.figure))
    assert not legend.overlaps(axes)
    assert not legend.overlaps(ax.xaxis.label.get_window_extent())
    assert whole.contains(*legend.min) and whole.contains(*legend.max)
    assert axes.height > 2.4 * ax.figure.dpi


def test_in_a_subfigure_the_legend_stays_within_it():
    causes = [f"fatigue crack at the root of the upper flange, position {i}" for i in range(3)]
    figure = plt.figure(figsize=(12, 4), layout="constrained")
    left, _ = figure.subfigures(1, 2)
    ax = plots.timeline(bcr.LifeData([1, 2, 3], causes), left.subplots())
    figure.canvas.draw()
    legend = ax.get_legend().get_window_extent()
    assert left.bbox.contains(*legend.min)
    assert left.bbox.contains(*legend.max)


def test_a_forecast_is_drawn_as_the_chance_of_each_count(mice):
    post = bcr.Model(mice, prior=bcr.Gamma(1e8, 1e9)).exact()
    ax = plots.posterior(post, lambda p: p.forecast(1, {0: 10}).sum("cause"))
    heights = [bar.get_height() for bar in ax.patches]
    np.testing.assert_allclose(heights, stats.binom(10, -np.expm1(-0.2)).pmf(range(len(heights))), atol=0.02)
    assert ax.get_ylabel() == "predictive probability"


def test_the_probability_plot_has_bands_and_all_causes(mice_weibull):
    ax = plots.probability(mice_weibull)
    t, height = ax.lines[5].get_data()
    np.testing.assert_allclose(np.exp(-np.exp(height)), mice_weibull.reliability(t).median(), rtol=1e-6)
    assert (ax.lines[4].get_label(), len(ax.collections)) == ("all causes", 3)
