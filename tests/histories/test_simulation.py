"""A simulated unit goes through its recorded spells, and then goes on at the conditions of the last."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescr as bcr
from bayescr import schemes
from bayescr._facade import inner
from bayescr.classical.rounding import Rounding
from tests.helpers import TRUTH, C
from tests.histories import oracle
from tests.histories.tables import RELATIONS, fleet, last_spells, life_data, parameters_of, simulated_fleet, truth_of

LOAD = {"load": "linear"}
COPIES = 3000


def one_history(gaps, cause, end):
    """Return many units with one history, whose last spell starts at 0.5 and ends with some outcome."""
    spells = {"id": "a", "entry": [0.1, 0.3 if gaps else 0.2, 0.5], "time": [0.2, 0.4 if gaps else 0.5, end]}
    spells |= {"cause": [C, C, cause], "count": COPIES, "after": np.nan, "load": [1, 3, 2.5], "site": list("ABC")}
    return pd.DataFrame(spells)


def simulated_table(table, effects, seed=1, **assumptions):
    data = life_data(table, causes=[1, 2])
    parameters = parameters_of(effects=effects)
    test = bcr.Experiment(data, "weibull", parameters, covariates=RELATIONS, effects=effects, **assumptions)
    return test.simulate(seed).to_frame()


@pytest.mark.parametrize(
    ("effects", "gaps", "tau"), [("life", False, 0), ("life", False, 0.4), ("hazard", True, 0), ("hazard", False, 0.4)]
)
def test_lives_and_causes_follow_the_oracle(effects, gaps, tau):
    """The recorded units failed soon after 0.5, and none was censored. So nearly all that get there outlive them."""
    table = one_history(gaps, cause=1, end=0.51)
    (unit,) = oracle.units_of(truth_of(table, effects=effects, tau=tau), table).values()
    spells = simulated_table(table, effects, dependence=tau)
    ends = last_spells(spells)
    assert len(ends) == COPIES
    lives = ends["time"].to_numpy()
    assert stats.kstest(unit.hazard_while_watched(lives), "expon").pvalue > 0.001

    hazards = unit.joint(lives)[1]
    chance = hazards[0] / hazards.sum(0)
    assert abs((ends["cause"] == "1").sum() - chance.sum()) < 4 * np.sqrt(chance @ (1 - chance))

    # Each simulated spell lies in a recorded one, and has its covariates.
    recorded = table.set_index("entry").loc[spells["entry"]]
    assert (spells["time"].to_numpy() <= recorded["time"].replace(0.51, np.inf).to_numpy()).all()
    assert spells[["load", "site"]].to_numpy().tolist() == recorded[["load", "site"]].to_numpy().tolist()


def test_a_unit_that_was_censored_is_watched_for_as_long():
    table = one_history(gaps=True, cause=C, end=0.7)
    (unit,) = oracle.units_of(truth_of(table, effects="hazard"), table).values()
    ends = last_spells(simulated_table(table, "hazard"))
    survivors = ends[ends["cause"] == "censored"]
    assert set(survivors["time"]) == {0.7}
    assert stats.binomtest(len(survivors), COPIES, np.exp(-unit.hazard_while_watched(0.7)[0])).pvalue > 0.001


@pytest.mark.parametrize("inspected", [False, True])
def test_no_unit_leaves_in_a_gap(inspected):
    table = fleet(1, 40, gaps=True, inspected=inspected)
    for seed in range(3):
        spells = simulated_table(table, "hazard", seed)
        assert spells["id"].nunique() == life_data(table).n_units
        recorded = table.set_index("load").loc[spells["load"]]  # no two spells have one load
        is_last = recorded["time"].isin(last_spells(table)["time"]).to_numpy()
        assert (spells["entry"].to_numpy() == recorded["entry"].to_numpy()).all()
        assert (is_last | (spells["time"].to_numpy() <= recorded["time"].to_numpy())).all()
        assert (spells["time"] > spells["entry"]).all()


def test_rounding_keeps_out_of_gaps():
    table = pd.DataFrame({"id": 1, "entry": [0, 2.8], "time": [1.2, 3], "cause": [C, 1], "count": 1})
    records = inner(life_data(table)).records
    rounding = Rounding(width=1, origin=0, digits=None, upward=1.0, least=1)
    assert rounding.as_intervals(records).after.tolist() == [2.8]

    lives = np.array([[0.4], [1.1], [2.9]])
    tests = replace(records, time=lives, failed=np.ones_like(lives))
    assert rounding.applied(tests, None).time.ravel().tolist() == [1, 1.1, 3]


def run_to_failure(seed, units):
    """Return a table in which each unit fails as its last spell ends."""
    table = fleet(seed, units, late=False, counts=False)
    table.loc[last_spells(table).index, "cause"] = 1 + np.arange(units) % 2
    return table


@pytest.mark.parametrize("scheme", [schemes.TypeI(20, 0.3), schemes.TypeII(20, 9), schemes.Progressive([2, 0, 3, 11])])
def test_a_scheme_cuts_histories_short(scheme):
    table = run_to_failure(2, 20)
    cut = scheme.censor(life_data(table), seed=1)
    spells = cut.to_frame()
    stops = table["id"].map(spells.groupby("id")["time"].max())
    expected = table.assign(time=np.minimum(table["time"], stops))[table["entry"] < stops]
    columns = ["id", "entry", "time", "load", "site"]
    assert sorted(spells[columns].to_numpy().tolist()) == sorted(expected[columns].to_numpy().tolist())

    ends = last_spells(spells)
    whole = scheme.censor(life_data(last_spells(table).drop(columns=["id", "entry"])), seed=1).to_frame()
    assert sorted(ends["time"]) == sorted(whole["time"])
    running = ends[(ends["cause"] == "censored") & (ends["time"] == ends["time"].max())]
    assert bcr.Model(cut, covariates=LOAD).sample_prior(10).forecast(1e30).sum("cause").median() == len(running)

    for covariates, parameters in ((None, TRUTH["weibull"]), (RELATIONS, parameters_of())):
        again = bcr.Experiment(cut, "weibull", parameters, covariates=covariates).simulate(seed=1)
        assert (again.n_units, again.scheme) == (20, scheme)


def test_a_scheme_cannot_make_up_the_spells_of_withdrawn_units():
    with pytest.raises(bcr.InputError, match="Give their spells"):
        life_data(run_to_failure(2, 5), scheme=schemes.TypeII(8, 5))


def test_a_study_of_units_with_gaps():
    data = life_data(simulated_fleet(1, 120, effects="hazard", gaps=True))
    test = bcr.Experiment(data, "exponential", {"rate": 1, "log_hazard_ratio": 0.7}, covariates=LOAD, effects="hazard")
    table = bcr.study(test, kinds=["wald"], replicates=100, seed=1)
    assert (table["used"] == 100).all()
    assert (abs(table["coverage"] - 0.95) < 4 * np.sqrt(0.95 * 0.05 / 100)).all()


def test_a_gap_adds_to_the_duration_of_a_test_but_not_to_the_time_watched():
    data = life_data(one_history(gaps=True, cause=C, end=0.7).assign(count=200), causes=[1])
    test = bcr.Experiment(data, "exponential", {"rate": 0.5})
    assert bcr.plan(test, replicates=10)["duration"].item() == pytest.approx(0.6)
    _, batch = inner(test).run(3, np.random.default_rng(0))
    np.testing.assert_allclose(batch.time_watched.max(1), [0.4] * 3)


def p_value(seed, family, effects, units=80, **fleet_options):
    data = life_data(simulated_fleet(seed, units, effects=effects, gaps=effects == "hazard", **fleet_options))
    return bcr.Model(data, family, covariates=LOAD, effects=effects).mle().goodness_of_fit(39, seed).p_value


@pytest.mark.parametrize("effects", ["life", "hazard"])
def test_goodness_of_fit_rejects_a_wrong_family(effects):
    assert p_value(1, "exponential", effects, units=300, shape=(3, 4)) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("effects", ["life", "hazard"])
def test_goodness_of_fit_has_uniform_p_values_under_the_truth(effects):
    assert stats.kstest([p_value(seed, "weibull", effects) for seed in range(16)], "uniform").pvalue > 0.01
