"""Each refusal names the unit, and its rows as the user gave them."""

import re

import numpy as np
import pandas as pd
import pytest

import bayescr as bcr
from tests.helpers import C
from tests.histories.tables import life_data

COLUMNS = ["id", "entry", "time", "cause", "count", "load", "lot"]
SOUND = [
    ("a", 0, 1, C, 1, 1.0, "X"),
    ("a", 1, 3, 1, 1, 2.0, "X"),
    ("b", 0, 2, C, 2, 3.0, "Y"),
    ("c", 1, 4, 2, 1, 2.5, "Y"),
    ("a", 0, 9, 2, 0, 1.0, "Z"),  # rows of no units are no part of any history
    ("z", 0, 9, 2, 0, 1.0, "Z"),
]
EARLIER = ("z", 0, 1, C, 1, 1.5, "X")
"""A sound first spell of the unit at fault, which its refusal must not name."""


def model_with(**arguments):
    return lambda table: bcr.Model(life_data(table), "weibull", **arguments)


def forecast_for(table):
    sound = pd.DataFrame([*SOUND, ("d", 0, 2, 1, 1, 3.0, "X"), ("e", 0, 5, 2, 1, 1.0, "X")], columns=COLUMNS)
    bcr.Model(life_data(sound), covariates={"load": "linear"}).sample_prior(10).forecast(1, at_risk=life_data(table))


def simulation_of(table):
    bcr.Experiment(life_data(table), "exponential", {"rate": 1, "effect": 0.5}, covariates={"load": "linear"})


def spell(entry, time, cause=C, count=1, load=1.0, lot="X", unit="z"):
    return (unit, entry, time, cause, count, load, lot)


ON_LIFE = model_with(covariates={"load": "linear"})
ON_HAZARD = model_with(covariates={"load": "linear"}, effects="hazard")
DEPENDENT = model_with(covariates={"load": "linear"}, effects="hazard", dependence=0.3)
POOLED = model_with(covariates={"lot": "pooled"}, effects="hazard")
POWER = model_with(covariates={"load": "power"})
GAP = [spell(1, 2), spell(3, 4)]
FAULTS = {
    "overlap": (life_data, [spell(1, 3), spell(2, 4)], "'z' has spells that overlap"),
    "a row twice": (life_data, [spell(1, 3), spell(1, 3)], "'z' has spells that overlap"),
    "after a failure": (life_data, [spell(1, 2, 1), spell(2, 4)], "'z' has a spell after its failure"),
    "two failures": (life_data, [spell(1, 2, 1), spell(2, 4, 2)], "'z' fails more than once.*new life.*pooled"),
    "counts": (life_data, [spell(1, 2), spell(2, 4, count=3)], "'z' has spells with different counts"),
    "no id": (life_data, [spell(1, 2, unit=None)], "needs the id"),
    "gap on life": (ON_LIFE, GAP, "'z' has a gap.*effects='hazard'"),
    "gap under dependence": (DEPENDENT, GAP, "'z' has a gap.*dependence"),
    "gap in a fleet": (forecast_for, GAP, "'z' has a gap"),
    "no covariate in a fleet": (forecast_for, [spell(1, 2, load=np.nan)], "load.*unit 'z'"),
    "gap in a simulation": (simulation_of, GAP, "'z' has a gap"),
    "pooled level": (POOLED, [spell(1, 2), spell(2, 4, lot="Y")], "'z' changes its 'lot'"),
    "pooled level over a gap": (POOLED, [spell(1, 2), spell(3, 4, lot="Y")], "'z' changes its 'lot'"),
    "no covariate": (ON_HAZARD, [spell(2, 3, load=np.nan), spell(4, 5, load=np.nan)], "'load' is missing.*unit 'z'"),
    "no logarithm": (POWER, [spell(1, 3, load=-1.0)], "'load' must be above 0.*unit 'z'.*has -1"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_refusal_names_the_unit_and_the_rows_at_fault(fault):
    use, bad_rows, words = FAULTS[fault]
    in_order = pd.DataFrame([*bad_rows, EARLIER, *SOUND], columns=COLUMNS)
    for seed in range(4):
        table = in_order.sample(frac=1, random_state=seed)
        with pytest.raises(bcr.InputError, match=words) as refusal:
            use(table.reset_index(drop=True))
        rows_named = [int(number) for number in re.findall(r"row (\d+)", str(refusal.value))]
        assert rows_named == (1 + np.flatnonzero(table.index < len(bad_rows))).tolist()


def test_a_table_of_spells_is_not_taken_for_running_units():
    data = life_data(pd.DataFrame([EARLIER, spell(1, 2), *SOUND], columns=COLUMNS))
    prior = bcr.Model(data).sample_prior(10)
    with pytest.raises(bcr.InputError, match=r"'id' repeats.*read\(table, id='id'\)"):
        prior.forecast(1, at_risk=data.to_frame())
    with pytest.warns(bcr.BayescrWarning, match="'Patient' repeats"):
        prior.forecast(1, at_risk={"age": [1, 2], "Patient": ["a", "a"]})


def test_what_is_not_about_one_new_unit_refuses_a_profile():
    steps = bcr.StepStress([2], {"volts": [5, 9]})
    data = bcr.LifeData([1, 3, 4, 5], [1, 2, 1, C], steps=steps, covariates={"load": [1, 2, 1, 2]})
    prior = bcr.Model(data, covariates={"volts": "power", "load": "linear"}).sample_prior(10)
    on_duty = prior.following(bcr.StepStress([1], {"load": [1, 2]}), every=2)
    with pytest.raises(bcr.NotAvailableError, match=r"without \.following"):
        on_duty.at(volts=5).forecast(1, at_risk={0: 10})
    assert "life_quantile" not in str(on_duty)  # its volts are unset
    assert "life_quantile" in str(on_duty.at(volts=5))
