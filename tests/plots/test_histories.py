"""Figures of units whose covariates change from spell to spell."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import LogNorm, to_hex

import bayescr as bcr
from bayescr import plots
from tests.helpers import C

PUMPS = pd.DataFrame(
    [
        ("P1", 0, 4, C, 1, 40, "idle", "north"),
        ("P1", 4, 9, "seal", 2, 90, "busy", "north"),
        ("P2", 1, 2, C, 1, 90, "busy", "south"),
        ("P2", 3, 5, C, 2, 40, "idle", "south"),
        ("P2", 5, 7, C, 3, 40, "idle", "south"),
        ("$3_$", 0, 3, "bearing", 1, 60, "busy", "north"),
    ],
    columns=["id", "start", "stop", "cause", "visit", "load", "mode", "site"],
)


def histories(table, columns):
    return bcr.LifeData(table["stop"], table["cause"], entry=table["start"], id=table["id"], covariates=table[columns])


def fleet_table(n_units, n_causes=1):
    """Simulate units whose load, and so whose constant hazard, is drawn afresh at each whole age up to 4."""
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"id": np.arange(n_units).repeat(4), "start": np.tile(np.arange(4.0), n_units)})
    table["load"] = rng.uniform(1, 3, len(table))
    table["size"] = rng.uniform(1, 2, n_units).repeat(4)
    table["arm"] = np.where(table["id"] % 2, "A", "B")
    wait = rng.exponential(8 / table["load"] ** 2)
    fails = pd.Series(wait < 1)
    table["stop"] = table["start"] + np.minimum(wait, 1)
    table["cause"] = np.where(fails, (table["id"] % n_causes + 1).astype(str), C)
    has_failed_before = fails.groupby(table["id"]).cumsum() > fails
    return table[~has_failed_before]


@pytest.fixture(scope="module")
def fleet():
    return histories(fleet_table(60), ["load", "size", "arm"])


@pytest.fixture(scope="module")
def mle(fleet):
    return bcr.Model(fleet, covariates={"load": "power"}).mle()


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def spans_of(lines):
    """Return the height, start and end of each of some horizontal lines."""
    return sorted((start[1], start[0], end[0]) for start, end in lines.get_segments())


def spans_by_legend_entry(ax):
    """Match the coloured lines to the entries of the legend by their colours alone, as a reader does."""
    names = {to_hex(patch.get_facecolor()[0]): patch.get_label() for patch in ax.collections[1::2]}
    return {names[to_hex(lines.get_color()[0])]: spans_of(lines) for lines in ax.collections[::2]}


# The timeline.


def test_each_spell_has_the_colour_of_its_value_and_a_gap_is_left_open():
    ax = plots.timeline(histories(PUMPS.sample(frac=1, random_state=1), ["load"]))
    ax.figure.canvas.draw()  # an id taken for mathematics would fail here
    assert [tick.get_text() for tick in ax.get_yticklabels()] == [r"\$3_\$", "P2", "P1"]
    assert spans_by_legend_entry(ax) == {
        "load: 40": [(2, 3, 7), (3, 0, 4)],
        "load: 60": [(1, 0, 3)],
        "load: 90": [(2, 1, 2), (3, 4, 9)],
    }


def test_a_counter_is_passed_over_and_what_else_changes_is_named():
    ax = plots.timeline(histories(PUMPS, ["site", "visit", "mode", "load"]))
    assert legend_of(ax)[:2] == ["mode: busy", "mode: idle"]
    assert ax.get_title().endswith("not shown: visit, load")


def test_with_nothing_that_changes_the_lines_are_plain_unless_a_column_is_named():
    data = histories(PUMPS, ["site"])
    (lines,) = plots.timeline(data).collections
    assert spans_of(lines) == [(1, 0, 3), (2, 1, 2), (2, 3, 7), (3, 0, 9)]
    assert spans_by_legend_entry(plots.timeline(data, by="site"))["site: south"] == [(2, 1, 2), (2, 3, 7)]
    with pytest.raises(bcr.InputError, match="Did you mean 'site'"):
        plots.timeline(data, by="sight")


def test_rows_without_ids_are_merged_and_unnamed_and_can_be_coloured():
    data = bcr.LifeData([2, 2, 1], [C, C, "a"], covariates={"arm": ["A", "B", "A"]})
    ax = plots.timeline(data)
    assert spans_of(ax.collections[0]) == [(1, 0, 1), (2, 0, 2)]
    assert not len(ax.get_yticks())
    assert spans_by_legend_entry(plots.timeline(data, by="arm")) == {
        "arm: A": [(1, 0, 1), (2, 0, 2)],
        "arm: B": [(3, 0, 2)],
    }


def one_unit(values):
    stops = np.arange(1, len(values) + 1)
    return bcr.LifeData(stops, [C] * len(stops), id=[1] * len(stops), covariates={"x": values})


def test_many_numbers_get_a_colour_bar_and_a_missing_one_is_said_to_be():
    ax = plots.timeline(one_unit([1, 3, 10, np.nan, 30, 100, 300]))
    known, unknown = ax.collections
    np.testing.assert_array_equal(known.get_array(), [1, 3, 10, 30, 100, 300])
    assert isinstance(known.norm, LogNorm)
    assert known.colorbar.ax.get_ylabel() == "x"
    assert (unknown.get_label(), spans_of(unknown)) == ("x: not known", [(1, 3, 4)])


def test_levels_keep_their_stated_order_and_the_rarest_of_many_share_a_colour():
    ordered = pd.Categorical(["high", "low", "middle"], ["low", "middle", "high"])
    assert legend_of(plots.timeline(one_unit(ordered)))[:3] == ["x: low", "x: middle", "x: high"]
    spans = spans_by_legend_entry(plots.timeline(one_unit(list("abcdefghijk" + "defghijk"))))
    assert len(spans) == 9
    assert spans["x: 3 others"] == [(1, 0, 1), (1, 1, 2), (1, 2, 3)]


@pytest.mark.parametrize(("n_units", "n_causes", "n_named"), [(40, 3, 40), (10_000, 12, 0)])
def test_ids_legend_and_colour_bar_cover_nothing_and_stay_in_the_figure(n_units, n_causes, n_named):
    ax = plots.timeline(histories(fleet_table(n_units, n_causes), ["load"]))
    ax.figure.canvas.draw()
    assert len(ax.get_yticklabels()) == n_named
    boxes = [part.get_window_extent() for part in (ax, ax.get_legend(), *ax.get_yticklabels())]
    boxes.append(ax.collections[0].colorbar.ax.get_tightbbox())
    for index, box in enumerate(boxes):
        assert ax.figure.bbox.contains(*box.min)
        assert ax.figure.bbox.contains(*box.max)
        assert not box.count_overlaps(boxes[:index])


# Figures of a fit.


def test_units_are_not_grouped_by_what_changes():
    data = histories(PUMPS, ["mode"])
    with pytest.raises(bcr.InputError, match=r"'mode' changes within a unit.*survive until then"):
        plots.incidence(bcr.Model(data).mle(), by="mode")


def test_a_group_is_held_at_its_first_spells_and_not_set_against_the_data(mle):
    ax = plots.incidence(mle, [0, 2], by="arm")
    first_loads = fleet_table(60).query("start == 0 and arm == 'A'")["load"]
    expected = np.mean([float(mle.at(load=load).cdf(2).value) for load in first_loads])
    assert ax.lines[0].get_ydata()[-1] == pytest.approx(expected, rel=1e-4)
    assert sum(len(line.get_xdata()) > 0 for line in ax.lines) == 2
    assert "keeps its first load" in " ".join(ax.figure.axes[-1].get_xlabel().split())


def test_lives_are_scattered_only_against_what_held_for_life(fleet):
    fit = bcr.Model(fleet, covariates={"load": "power", "size": "linear"}).mle()
    *_, marks = (ax := plots.life_stress(fit.at(size=1.5))).lines
    assert len(ax.lines) == 3
    np.testing.assert_array_equal(marks.get_xdata(), np.sort(fleet_table(60)["load"]))
    _, _, *lives = plots.life_stress(fit.at(load=2)).lines
    assert sum(len(line.get_xdata()) for line in lives) == 60


def test_what_a_profile_sets_is_not_drawn_as_if_it_were_open(mle):
    duty = mle.following(bcr.StepStress([1], {"load": [2.5, 1.5]}))
    with pytest.raises(bcr.InputError, match=r"\.following\(\) has not set"):
        plots.life_stress(duty)
    with pytest.raises(bcr.InputError, match="as it was tested"):
        plots.incidence(duty, by="arm")


def test_probability_paper_has_lines_only_for_stated_conditions(fleet, mle):
    for result in (fleet, mle, mle.averaged()):
        ax = plots.probability(result)
        assert len(ax.lines) == 1
        assert "Changes in load" in ax.get_title()
    ax = plots.probability(mle.at(load=2))
    times, heights = ax.lines[1].get_data()
    np.testing.assert_allclose(np.exp(-np.exp(heights)), mle.at(load=2).reliability(times).value)
    assert "conditions asked for" in ax.get_title()


def test_the_points_on_paper_leave_a_unit_out_during_its_gap():
    table = pd.DataFrame({"id": [1, 1, 2, 3], "start": [0, 3, 0, 0], "stop": [1, 5, 2, 4], "cause": [C, C, "a", C]})
    (points,) = plots.probability(histories(table, [])).lines
    # One of two at risk fails, and the point is at the middle of that step.
    np.testing.assert_allclose(np.exp(-np.exp(points.get_ydata())), [0.75])


@pytest.mark.parametrize("with_gaps", [False, True])
def test_the_check_of_proportionality_sees_the_values_of_the_time(with_gaps):
    """Spells that are entered as units with late entry have the same risk sets, and the same likelihood."""
    table = fleet_table(60)
    if with_gaps:
        table = table[(table["start"] != 1) | (table["id"] % 3 > 0)]
    as_rows = bcr.LifeData(table["stop"], table["cause"], entry=table["start"], covariates=table[["load"]])
    fits = [
        bcr.Model(data, "weibull", covariates={"load": "power"}, effects="hazard").mle()
        for data in (histories(table, ["load"]), as_rows)
    ]
    ours, expected = (plots.proportionality(fit).lines[1].get_xydata() for fit in fits)
    np.testing.assert_allclose(ours, expected, rtol=1e-4)


@pytest.mark.parametrize("name", ["probability", "life_stress", "incidence"])
def test_splitting_rows_into_like_spells_changes_no_figure(name):
    whole = fleet_table(60).query("start == 0")
    halves = pd.concat([whole.assign(stop=whole["stop"] / 2, cause=C), whole.assign(start=whole["stop"] / 2)])
    unsplit = bcr.LifeData(whole["stop"], whole["cause"], covariates=whole[["load", "arm"]])
    options = {"by": "arm"} if name == "incidence" else {}
    ours, expected = (
        getattr(plots, name)(bcr.Model(data, covariates={"load": "power"}).mle(), **options)
        for data in (histories(halves, ["load", "arm"]), unsplit)
    )
    assert ours.get_title() == expected.get_title()
    for line, expected_line in zip(ours.lines, expected.lines, strict=True):
        np.testing.assert_allclose(line.get_xydata(), expected_line.get_xydata(), rtol=1e-5)


def test_the_predictive_check_says_what_it_assumes(fleet):
    prior = bcr.Model(fleet, covariates={"load": "power"}, prior={"rate": bcr.Gamma(5, 10)}).sample_prior(20, seed=1)
    assert "keeps its last load" in plots.predictive(prior, replicates=20).get_title()
