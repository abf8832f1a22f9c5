"""A running unit goes on at the conditions of its last spell, with the exposure that it has."""

from dataclasses import replace

import numpy as np
import pytest

import bayescr as bcr
from tests.helpers import TRUTH, C, answer_at
from tests.histories import oracle
from tests.histories.tables import (
    EFFECTS,
    RELATIONS,
    fleet,
    in_order,
    last_spells,
    life_data,
    name_of,
    parameters_of,
    predictor_of,
    truth_of,
)

pytestmark = pytest.mark.parametrize("effects", ["life", "hazard"])

HORIZON = 0.4


def a_model(table, effects, family="weibull", **assumptions):
    return bcr.Model(life_data(table), family, covariates=RELATIONS, effects=effects, **assumptions)


def assert_answer(model, parameters, ask, expected):
    np.testing.assert_allclose(answer_at(model, in_order(model, parameters), ask), expected, rtol=1e-5)


@pytest.mark.parametrize(("family", "tau"), [("exponential", 0), ("weibull", 0), ("lognormal", 0), ("weibull", 0.4)])
def test_the_running_units(effects, family, tau):
    table = fleet(gaps=effects == "hazard" and not tau)
    expected = oracle.forecast(truth_of(table, family, effects, tau=tau), table, HORIZON)
    model = a_model(table, effects, family, dependence=tau)
    assert_answer(model, parameters_of(family, effects), lambda fit: fit.forecast(HORIZON), expected)


@pytest.mark.parametrize("tau", [0, 0.4])
def test_with_a_cause_designed_out(effects, tau):
    table = fleet()
    expected = oracle.forecast(truth_of(table, effects=effects, tau=tau), table, HORIZON, without=1)[1:]
    model = a_model(table, effects, dependence=tau)
    assert_answer(model, parameters_of(effects=effects), lambda fit: fit.without(1).forecast(HORIZON), expected)


@pytest.mark.parametrize("most_spells", [1, 4])
def test_another_fleet_with_histories(effects, most_spells):
    """The data that were fitted need have none of their own."""
    table = fleet(most_spells=most_spells)
    other = fleet(1, 9, gaps=effects == "hazard")
    other["load"] = other["load"].clip(table["load"].min(), table["load"].max())
    expected = oracle.forecast(truth_of(table, effects=effects), other, HORIZON)

    def ask(fit):
        return fit.forecast(HORIZON, at_risk=life_data(other))

    assert_answer(a_model(table, effects), parameters_of(effects=effects), ask, expected)


def test_a_unit_is_counted_at_the_site_of_its_last_spell(effects):
    table = fleet(units=30)
    site_now = table["id"].map(last_spells(table).set_index("id")["site"])
    truth = truth_of(table, effects=effects)
    expected = [oracle.forecast(truth, table[site_now == site], HORIZON) for site in "ABC"]
    model = a_model(table, effects)
    assert_answer(model, parameters_of(effects=effects), lambda fit: fit.forecast(HORIZON, by="site"), expected)


def test_a_last_spell_of_no_length_gives_the_conditions_to_come(effects):
    table = fleet()
    truth = truth_of(table, effects=effects)
    now = last_spells(table)
    now = now[now["cause"] == C]
    moved = now.assign(entry=now["time"], site="C").set_axis(len(table) + np.arange(len(now)))
    table = table.reindex([*table.index, *moved.index]).fillna(moved)
    expected = oracle.forecast(truth, table, HORIZON)
    assert_answer(a_model(table, effects), parameters_of(effects=effects), lambda fit: fit.forecast(HORIZON), expected)


def test_pooled_lots(effects):
    table = fleet(units=30)
    model = bcr.Model(life_data(table), "weibull", covariates=RELATIONS | {"lot": "pooled"}, effects=effects)
    of_lots = np.array([[-0.2, 0.1, 0.4], [0.3, 0.0, -0.5]])
    of_spell = predictor_of(table)

    def predictor(spell, step):
        return of_spell(spell, step) + of_lots[:, "XYZ".index(spell["lot"])]

    truth = replace(truth_of(table, effects=effects), predictor=predictor)
    expected = [oracle.forecast(truth, table[table["lot"] == lot], HORIZON) for lot in "XYZ"]
    parameters = TRUTH["weibull"] | {name_of(effects): np.hstack([EFFECTS, of_lots]), "effect_sd": [1, 1]}
    assert_answer(model, parameters, lambda fit: fit.forecast(HORIZON, by="lot"), expected)
    assert_answer(model, parameters, lambda fit: fit.at(lot="Y").forecast(HORIZON), expected[1])


def test_steps_of_stress_that_are_still_to_come(effects):
    table = fleet()
    data = life_data(table, steps=bcr.StepStress([0.3, 0.8], {"volt": [1, 2, 6]}))
    model = bcr.Model(data, "weibull", covariates={"volt": "linear", **RELATIONS}, effects=effects)
    of_volt = np.array([-0.2, 0.15])
    of_spell = predictor_of(table)

    def predictor(spell, step):
        return of_spell(spell, step) + of_volt * [-2, -1, 3][step]

    truth = replace(truth_of(table, effects=effects), predictor=predictor, changes=[0.3, 0.8])
    parameters = TRUTH["weibull"] | {name_of(effects): np.column_stack([of_volt, EFFECTS])}
    assert_answer(model, parameters, lambda fit: fit.forecast(HORIZON), oracle.forecast(truth, table, HORIZON))


@pytest.mark.parametrize("setting", [{}, {"site": "B"}])
def test_a_population_holds_each_unit_at_its_first_spell(effects, setting):
    table = fleet()
    first_spells = table.sort_values("time").groupby("id").head(1).assign(**setting)
    units = oracle.units_of(truth_of(table, effects=effects), first_spells).values()
    expected = np.average([unit.chances(0, 0.7) for unit in units], axis=0, weights=first_spells["count"])
    model = a_model(table, effects)
    found = answer_at(
        model, in_order(model, parameters_of(effects=effects)), lambda q: q.averaged(**setting).incidence(0.7)
    )
    np.testing.assert_allclose(found, expected, atol=2e-5)
