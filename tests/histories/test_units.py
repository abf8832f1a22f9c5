"""Whatever counts units counts units, and not spells."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import bayescr as bcr
from bayescr._facade import inner
from bayescr.classical.replication import resample
from bayescr.classical.residuals import effect_by_period
from bayescr.likelihood.evaluation import log_likelihood
from bayescr.spec.observations import gather
from tests.helpers import CASES, C, M, vector
from tests.histories import oracle
from tests.histories.tables import RELATIONS, fleet, life_data, parameters_of, simulated_fleet, truth_of

LOAD = {"load": "linear"}


@pytest.fixture(scope="module")
def table():
    table = simulated_fleet(2, 60, effects="hazard", gaps=True)
    return table.assign(count=1 + table["id"].eq("u7")).sample(frac=1, random_state=0, ignore_index=True)


@pytest.fixture(scope="module")
def post(table):
    return bcr.Model(life_data(table), covariates=LOAD, effects="hazard").exact(draws=100)


def truth_at(table, rates, slopes):
    mean_load = oracle.mean_over_units(table, table["load"])
    laws = [stats.expon(0, 1 / rate) for rate in rates]
    return oracle.Truth(laws, lambda spell, step: slopes * (spell["load"] - mean_load), "hazard")


def test_the_printed_counts(table):
    data = life_data(table)
    failures = table["count"] @ (table["cause"] != C)
    assert (data.n_units, data.n_failures) == (61, failures)
    assert data.total_time == pytest.approx(table["count"] @ (table["time"] - table["entry"]))
    assert f"61 units: {failures} failed" in str(data)
    assert f"{table['count'].sum()} spells" in str(data)


def test_the_pointwise_likelihood_has_an_entry_for_each_id(table, post):
    draw = post.idata.posterior.to_dataset().isel(chain=0, draw=0)
    truth = truth_at(table, draw["rate"].values, draw["log_hazard_ratio"].values.ravel())
    expected = {name: unit.log_likelihood() for name, unit in oracle.units_of(truth, table).items()}
    expected["u7 #1"] = expected["u7 #2"] = expected.pop("u7")
    found = post.idata.log_likelihood["life"].isel(chain=0, draw=0).to_series()
    assert found.to_dict() == pytest.approx(expected)


def test_masked_failures_are_listed_by_id_with_the_odds_of_their_last_spell():
    table = fleet(1, gaps=True)
    fixed = {"rate": {1: 1.0, 2: 1.3}, "log_hazard_ratio": {1: 0.5}}
    post = bcr.Model(life_data(table), covariates=LOAD, effects="hazard", fixed=fixed).exact(draws=10)
    chances = post.masked_causes()
    masked = table[table["cause"] == M].set_index(["id", "time"])
    assert chances.index.names == ["id", "time"]
    assert sorted(chances.index) == sorted(masked.index)

    slopes = post["log_hazard_ratio"].sel(cause=2).draws.values.reshape(-1, 1)
    excess_load = masked["load"].loc[chances.index].to_numpy() - oracle.mean_over_units(table, table["load"])
    expected = special.expit(np.log(1.3) + (slopes - 0.5) * excess_load).mean(0)
    np.testing.assert_allclose(chances["2"], expected)


def test_risk_sets_are_those_of_spells_that_enter_late(table):
    """Nonparametric estimates and the check of proportional hazards do not depend on whose each spell is."""
    inspected = fleet(3, 40, gaps=True, inspected=True)
    of_units, of_spells = (bcr.turnbull(life_data(rows)) for rows in (inspected, inspected.drop(columns="id")))
    np.testing.assert_allclose(of_units.cdf([0.3, 0.6]).value, of_spells.cdf([0.3, 0.6]).value, rtol=1e-6)

    def periods(rows):
        spec = inner(bcr.Model(life_data(rows), covariates=LOAD, effects="hazard"))
        return effect_by_period(spec, np.array([1, 1, 0.5, 0.5]), cause=0, term=0)

    of_units, of_spells = periods(table), periods(table.drop(columns="id"))
    np.testing.assert_allclose([*of_units.estimate, of_units.p_value], [*of_spells.estimate, of_spells.p_value])


def test_leaving_one_out_leaves_out_a_whole_unit(table, post):
    """With conjugate rates, the chance of a unit's record given the others' is a ratio of gamma functions."""
    plain = bcr.Model(life_data(table), prior=bcr.Gamma(2, 1)).exact()
    spells = table.assign(watched=table["time"] - table["entry"], first=table["cause"] == 1, second=table["cause"] == 2)
    units = spells.groupby("id")[["watched", "first", "second"]].sum()
    count = spells.groupby("id")["count"].max()
    total = count @ units

    def log_evidence(record):
        shapes = [2 + record["first"], 2 + record["second"]]
        return sum(special.gammaln(shape) - shape * np.log(1 + record["watched"]) for shape in shapes)

    expected = count @ (log_evidence(total) - log_evidence(total - units))
    assert bcr.compare({"plain": plain, "loaded": post}).loc["plain", "elpd"] == pytest.approx(expected, abs=0.1)


def test_fits_of_other_histories_are_not_compared(table, post):
    is_earlier_spell = table["time"] < table.groupby("id")["time"].transform("max")
    changed = table.assign(load=table["load"].mask(table.index == is_earlier_spell.idxmax(), 2))
    other = post.model.replace(data=life_data(changed)).exact(draws=100)
    with pytest.raises(bcr.InputError, match="different data"):
        bcr.compare({"one": post, "other": other})


def test_the_bootstrap_draws_whole_units():
    table = fleet(1, gaps=True)
    spec = inner(bcr.Model(life_data(table), "weibull", covariates=RELATIONS, effects="hazard"))
    (samples,) = resample(spec.records, 5, np.random.default_rng(0))
    assert (samples.count.sum(1) == spec.data.n_units).all()

    units = sorted(
        oracle.units_of(truth_of(table, effects="hazard"), table).values(), key=lambda unit: unit.last["time"]
    )
    theta = spec.structure.transform.from_values(vector(parameters_of(effects="hazard")))
    found = log_likelihood(spec.structure, np.tile(theta, (5, 1)), gather(spec.structure, samples))
    np.testing.assert_allclose(found, samples.count @ [unit.log_likelihood() for unit in units])


def test_predictive_groups_keep_each_unit_to_its_own_spells(table, post):
    lives = post.to_arviz(seed=1).posterior_predictive["life"]
    assert lives.shape == (4, 100, 61)
    for name, spells in table[table["id"] != "u7"].groupby("id"):
        times = lives.sel(unit=name).values.reshape(-1, 1)
        is_last = spells["time"] == spells["time"].max()
        ends = spells["time"].mask(is_last & (spells["cause"] != C), np.inf)
        assert ((times > spells["entry"].to_numpy()) & (times <= ends.to_numpy())).any(1).all()


def test_a_saved_or_pickled_fit_keeps_the_histories(post, tmp_path):
    post.save(tmp_path / "fit.nc")
    for copy in (bcr.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(post))):
        pd.testing.assert_frame_equal(copy.model.data.to_frame(), post.model.data.to_frame())
        np.testing.assert_array_equal(copy.forecast(0.3).draws, post.forecast(0.3).draws)
        np.testing.assert_allclose(copy.idata.log_likelihood["life"], post.idata.log_likelihood["life"])


def test_the_frame_has_the_spells_that_were_given():
    table = fleet(2, gaps=True, inspected=True, masked=False)
    expected = table.assign(cause=table["cause"].map({1: "1", 2: "2", C: "censored"}))
    found = life_data(table).to_frame()[list(table)]
    in_order = [frame.sort_values("time", ignore_index=True) for frame in (found, expected)]
    pd.testing.assert_frame_equal(*in_order, check_dtype=False)


def test_a_sweep_forecasts_the_running_units(table, post):
    result = bcr.sweep(post.model, {"same": post.model.prior}, lambda fit: fit.forecast(1e4).sum("cause"))
    running = table.groupby("id").filter(lambda spells: (spells["cause"] == C).all())
    assert result.table["mean"].item() == running.groupby("id")["count"].max().sum()


def case(name):
    rows = pd.read_csv(CASES / f"{name}.csv")
    cause = [1 if event else C for event in rows["event"]]
    covariates = rows.iloc[:, -1:]
    if "start" not in rows:
        return bcr.LifeData(rows["time"], cause, covariates=covariates)
    return bcr.LifeData(rows["stop"], cause, entry=rows["start"], id=rows["id"], covariates=covariates)


def test_two_hundred_units_in_many_rows():
    """The same units are given in one row each, to which SciPy fits a Weibull."""
    rows = pd.read_csv(CASES / "one_row_each.csv")
    is_running = rows["event"] == 0
    law = stats.weibull_min(*stats.weibull_min.fit(stats.CensoredData.right_censored(rows["time"], is_running), floc=0))
    ages = rows["time"][is_running]
    expected = (1 - law.sf(ages + 500) / law.sf(ages)).sum()  # 31.7

    data = case("split_rows")
    assert data.n_units == 200
    assert bcr.Model(data, "weibull").mle().forecast(500).value.item() == pytest.approx(expected, rel=1e-4)
    for either in (data, case("one_row_each")):
        fit = bcr.Model(either, "weibull", covariates={"hot": "factor"}, effects="hazard").mle()
        assert fit.averaged().cdf(500).value == pytest.approx(0.480, abs=5e-4)


def test_a_stress_that_changes_at_each_units_own_time():
    rows = pd.read_csv(CASES / "stress_changes.csv")
    failures = rows[rows["event"] == 1]

    def deviance(point):
        shape, log_scale, effect = point
        speed = np.exp(-log_scale - effect * rows["high"])
        exposure = ((rows["stop"] - rows["start"]) * speed).groupby(rows["id"]).sum()
        log_hazards = np.log(shape * speed[failures.index].to_numpy() * exposure[failures["id"]] ** (shape - 1))
        return (exposure**shape).sum() - log_hazards.sum()

    shape, log_scale, effect = optimize.minimize(deviance, [3, 7, -1.4]).x  # 3.0027, log 996.64 and -1.395
    fit = bcr.Model(case("stress_changes"), "weibull", covariates={"high": "linear"}).mle()
    found = [fit["shape"].value.item(), fit.at(high=0)["scale"].value.item(), fit["effect"].value.item()]
    np.testing.assert_allclose(found, [shape, np.exp(log_scale), effect], rtol=1e-5)
