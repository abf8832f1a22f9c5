"""The likelihood of units with histories, against the oracle."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescr as bcr
from bayescr._facade import inner
from bayescr.likelihood.evaluation import log_likelihood_per_unit
from bayescr.spec.observation_blocks import pieces
from tests.helpers import TRUTH, C, M, loglik, scipy_laws, vector
from tests.histories import oracle
from tests.histories.tables import (
    EFFECTS,
    RELATIONS,
    fleet,
    in_order,
    life_data,
    name_of,
    parameters_of,
    predictor_of,
    truth_of,
)

EITHER = pytest.mark.parametrize("effects", ["life", "hazard"])
CHANGES = [0.25, 0.6]


def assert_agrees(model, parameters, truth, table, rtol=1e-7):
    """Compare the likelihood of each unit, and that of all."""
    units = oracle.units_of(truth, table).values()
    expected = np.array([unit.log_likelihood() for unit in units])
    spec = inner(model)
    parameters = in_order(model, parameters)
    theta = spec.structure.transform.from_values(vector(parameters))
    found = log_likelihood_per_unit(spec.structure, theta[None], spec.data.records)[0]
    np.testing.assert_allclose(found, expected, rtol=rtol, atol=rtol)
    assert loglik(model, parameters) == pytest.approx(expected @ [unit.last["count"] for unit in units], rel=rtol)


def test_the_oracle_against_a_sum_by_hand():
    spells = [{"entry": 1, "time": 2, "load": 0}, {"entry": 2, "time": 5, "load": 1, "cause": 1, "after": np.nan}]
    truth = oracle.Truth([stats.weibull_min(2)], lambda spell, step: [spell["load"] * np.log(3)])
    # H = t^2. Three times the life gives the exposure 2 + 3 / 3, and three times the hazard gives H = 4 + 3 * 21.
    assert oracle.Unit(truth, spells).log_likelihood() == pytest.approx(np.log(2 * 3 / 3) - (9 - 1))
    on_hazard = replace(truth, effects="hazard")
    assert oracle.Unit(on_hazard, spells).log_likelihood() == pytest.approx(np.log(3 * 2 * 5) - (67 - 1))


@EITHER
@pytest.mark.parametrize("family", TRUTH)
def test_every_family_with_masking_counts_late_entry_and_inspections(family, effects):
    table = fleet(inspected=True, gaps=effects == "hazard")
    model = bcr.Model(life_data(table), family, covariates=RELATIONS, effects=effects)
    assert_agrees(model, parameters_of(family, effects), truth_of(table, family, effects), table)


@EITHER
@pytest.mark.parametrize("tau", [0, 0.4])
def test_dependence_and_masking_weights(effects, tau):
    table = fleet(1, inspected=True)
    assumptions = {"dependence": tau, "masking_weights": {2: 5}}
    model = bcr.Model(life_data(table), "weibull", covariates=RELATIONS, effects=effects, **assumptions)
    truth = truth_of(table, effects=effects, tau=tau, masking_weights=(1, 5))
    assert_agrees(model, parameters_of(effects=effects), truth, table)


@EITHER
def test_a_defective_cause_beside_another_family(effects):
    table = fleet(2, inspected=True, gaps=effects == "hazard")
    model = bcr.Model(life_data(table), {1: "defective weibull", 2: "lognormal"}, covariates=RELATIONS, effects=effects)
    laws = [oracle.Defective(stats.weibull_min(2, 0, 0.5), 0.3), stats.lognorm(0.8, 0, np.exp(0.1))]
    parameters = {"shape": 2, "scale": 0.5, "susceptible": 0.3, "mu": 0.1, "sigma": 0.8, name_of(effects): EFFECTS}
    assert_agrees(model, parameters, oracle.Truth(laws, predictor_of(table), effects), table)


@pytest.mark.parametrize(("tau", "gaps"), [(0, True), (0.3, False)])
def test_a_spline(tau, gaps):
    table = fleet(3, 25, inspected=True, gaps=gaps)
    model = bcr.Model(life_data(table), "spline", covariates=RELATIONS, dependence=tau)
    knots = inner(model).structure.knots
    increments = np.random.default_rng(0).normal(0, 0.5, (2, len(knots)))
    parameters = {"rate": [0.8, 1.5], "increment": increments, "increment_sd": [1, 1], "log_hazard_ratio": EFFECTS}
    laws = [oracle.SplineLaw(knots, increments[0], 0.8), oracle.SplineLaw(knots, increments[1], 1.5)]
    assert_agrees(model, parameters, oracle.Truth(laws, predictor_of(table), "hazard", tau=tau), table, rtol=1e-5)


@EITHER
def test_a_pooled_lot_beside_a_power_of_the_load(effects):
    table = fleet(4, inspected=True)
    model = bcr.Model(life_data(table), "weibull", covariates={"load": "power", "lot": "pooled"}, effects=effects)
    by_term = np.array([[0.9, -0.2, 0.1, 0.4], [-0.7, 0.3, 0.0, -0.5]])
    mean_log_load = oracle.mean_over_units(table, np.log(table["load"]))

    def predictor(spell, step):
        return by_term @ [np.log(spell["load"]) - mean_log_load, *(spell["lot"] == lot for lot in "XYZ")]

    parameters = TRUTH["weibull"] | {name_of(effects): by_term, "effect_sd": [1, 1]}
    assert_agrees(model, parameters, replace(truth_of(table, effects=effects), predictor=predictor), table)


@pytest.mark.parametrize("family", ["exponential", "weibull"])
@pytest.mark.parametrize("tau", [0, 0.4])
@pytest.mark.parametrize("inspected", [False, True])
def test_gaps_in_a_model_with_no_covariates(family, tau, inspected):
    table = fleet(5, gaps=True, inspected=inspected)
    model = bcr.Model(life_data(table), family, dependence=tau)
    truth = replace(truth_of(table, family, tau=tau), predictor=lambda spell, step: [0, 0])
    assert_agrees(model, TRUTH[family], truth, table)


def test_gaps_under_dependence_with_a_covariate_that_does_not_change():
    table = fleet(5, gaps=True)
    model = bcr.Model(life_data(table), "weibull", covariates={"lot": "factor"}, effects="hazard", dependence=0.4)

    def predictor(spell, step):
        return EFFECTS[:, 1:] @ [spell["lot"] == "Y", spell["lot"] == "Z"]

    truth = replace(truth_of(table, effects="hazard", tau=0.4), predictor=predictor)
    assert_agrees(model, TRUTH["weibull"] | {"log_hazard_ratio": EFFECTS[:, 1:]}, truth, table)


@EITHER
@pytest.mark.parametrize("family", ["exponential", "lognormal"])
def test_spells_under_steps_that_a_stress_ties(family, effects):
    table = fleet(6, inspected=True, gaps=effects == "hazard")
    data = life_data(table, steps=bcr.StepStress(CHANGES, {"volt": [1, 2, 6]}))
    model = bcr.Model(data, family, covariates={"volt": "linear", **RELATIONS}, effects=effects)
    of_volt = np.array([-0.2, 0.15])
    of_spell = predictor_of(table)

    def predictor(spell, step):
        return of_spell(spell, step) + of_volt * [-2, -1, 3][step]

    truth = replace(truth_of(table, family, effects), predictor=predictor, changes=CHANGES)
    assert_agrees(model, TRUTH[family] | {name_of(effects): np.column_stack([of_volt, EFFECTS])}, truth, table)


def test_spells_under_free_steps():
    table = fleet(7, inspected=True)
    model = bcr.Model(life_data(table, steps=bcr.StepStress(CHANGES)), "weibull", covariates=RELATIONS)
    scales = np.array([[1.5, 0.9, 0.4], [0.8, 1.1, 0.6]])  # (cause, step)
    of_spell = predictor_of(table)

    def predictor(spell, step):
        return of_spell(spell, step) + np.log(scales[:, step])

    truth = oracle.Truth([stats.weibull_min(0.7), stats.weibull_min(2.5)], predictor, changes=CHANGES)
    assert_agrees(model, {"shape": [0.7, 2.5], "scale": scales, "effect": EFFECTS}, truth, table)


def test_hazard_ratios_of_spells_under_free_steps():
    """A Weibull's cumulative hazard is a power of its exposure, so the two kinds of change can be added up by hand."""
    table = pd.DataFrame({"id": 1, "entry": [0, 1, 4], "time": [1, 3, 5], "cause": [C, C, 1], "load": [0, 1, 2]})
    data = life_data(table.assign(count=1), steps=bcr.StepStress([2]))
    model = bcr.Model(data, "weibull", covariates={"load": "linear"}, effects="hazard")
    # The exposure is t / 4 until 2, and then grows by 1 / 2. The mean load is 1, so the ratios are 1 / 3, 1 and 3.
    cumulative_hazard = 0.25**2 / 3 + (1 - 0.25**2) + 3 * (2**2 - 1.5**2)
    parameters = in_order(model, {"shape": 2, "scale": [4, 2], "log_hazard_ratio": np.log(3)})
    assert loglik(model, parameters) == pytest.approx(np.log(3 * 2 * 2 / 2) - cumulative_hazard)


def with_a_long_history(table, n_spells, cause):
    """Add a unit with very many spells."""
    rng = np.random.default_rng(0)
    edges = np.linspace(0.05, 1.2, n_spells + 1)
    spells = {"id": "long", "entry": edges[:-1], "time": edges[1:], "cause": [*[C] * (n_spells - 1), cause]}
    spells |= {"count": 2, "after": np.nan, "load": rng.uniform(1, 3, n_spells), "site": "B", "lot": "X"}
    return pd.concat([table, pd.DataFrame(spells)]).sample(frac=1, random_state=0, ignore_index=True)


@EITHER
@pytest.mark.parametrize("cause", [1, M])
def test_one_unit_with_thousands_of_spells_among_short_histories(effects, cause):
    table = with_a_long_history(fleet(8, most_spells=2, inspected=True), 3000, cause)
    model = bcr.Model(life_data(table), "weibull", covariates=RELATIONS, effects=effects)
    assert_agrees(model, parameters_of(effects=effects), truth_of(table, effects=effects), table)


@EITHER
def test_data_that_are_evaluated_in_pieces(effects):
    """Copies of a fleet, in as many units of time, are distinct rows. Each likelihood is known if hazards are constant.

    For other hazards, the copies differ in a covariate that has no effect.
    """
    table = fleet(9, 20, gaps=effects == "hazard", inspected=True, most_spells=7)
    n_copies = 1500
    copies = table.loc[table.index.repeat(n_copies)].reset_index(drop=True)
    copy = np.tile(np.arange(n_copies), len(table))
    copies["id"] += "-" + copy.astype(str)
    copies["lot"] = copy
    model = bcr.Model(life_data(copies), "weibull", covariates=RELATIONS | {"lot": "linear"}, effects=effects)
    assert len(list(pieces(inner(model).observations, 2))) > len(inner(model).observations)

    parameters = TRUTH["weibull"] | {name_of(effects): np.column_stack([EFFECTS, [0, 0]])}
    expected = n_copies * oracle.log_likelihood(truth_of(table, effects=effects), table)
    assert loglik(model, in_order(model, parameters)) == pytest.approx(expected, rel=1e-8)


@EITHER
@pytest.mark.parametrize("slope", [-40, -15, 15, 40])
def test_extreme_speeds(effects, slope):
    """One unit's enormous exposure must not swamp another's, nor one spell's ratio that of the next."""
    table = fleet(10, late=False)
    model = bcr.Model(life_data(table), "loglogistic", covariates=RELATIONS, effects=effects)
    extreme = np.array([[slope, 0, 0], [-slope, 0, 0]])
    truth = oracle.Truth(scipy_laws("loglogistic", TRUTH["loglogistic"]), predictor_of(table, extreme), effects)
    assert_agrees(model, TRUTH["loglogistic"] | {name_of(effects): extreme}, truth, table)
