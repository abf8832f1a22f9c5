"""Made-up tables of spells, and the ways from them to life data, to models and to the oracle."""

from itertools import pairwise

import numpy as np
import pandas as pd

import bayescr as bcr
from bayescr._facade import inner
from tests.helpers import TRUTH, C, M, scipy_laws
from tests.histories import oracle

COVARIATES = ["load", "site", "lot"]
RELATIONS = {"load": "linear", "site": "factor"}
EFFECTS = np.array([[0.5, -0.4, 0.3], [-0.3, 0.2, 0.6]])
"""For each cause, the effects of the load, of site B and of site C."""


def fleet(seed=0, units=14, *, late=True, gaps=False, inspected=False, masked=True, counts=True, most_spells=4):
    """Return a shuffled table of units whose load and site change, and whose lot does not. It follows no law."""
    rng = np.random.default_rng(seed)
    outcomes = [1, C, 2, M if masked else 1, C]
    rows = []
    for unit in range(units):
        n_spells = 1 + unit % most_spells
        entry = rng.uniform(0.02, 0.2) if late and unit % 3 == 0 else 0.0
        edges = entry + np.append(0, np.cumsum(rng.uniform(0.05, 0.3, n_spells)))
        count = 1 + unit % 3 if counts else 1
        for place, (start, end) in enumerate(pairwise(edges)):
            follows_gap = gaps and place > 0 and rng.random() < 0.5
            spell = {"id": f"u{unit}", "entry": (start + end) / 2 if follows_gap else start, "time": end}
            spell |= {"cause": C, "count": count, "after": np.nan}
            spell |= {"load": rng.uniform(1, 3), "site": "ABC"[len(rows) % 3], "lot": "XYZ"[unit // 2 % 3]}
            rows.append(spell)

        last = rows[-1]
        last["cause"] = outcomes[unit % len(outcomes)]
        if inspected and last["cause"] is not C and unit % 7 < 5:
            last["after"] = last["entry"] + (unit % 3) / 4 * (last["time"] - last["entry"])
    return pd.DataFrame(rows).sample(frac=1, random_state=seed, ignore_index=True)


def simulated_fleet(seed, units, *, shape=(1.0, 2.0), effects="life", gaps=False):
    """Return a table of units with two Weibull causes, whose load is drawn afresh every 0.2, until they fail or leave.

    At a load of 2, each cause has the scale 1. Each further unit of load halves its life, or doubles its hazard.
    """
    rng = np.random.default_rng(seed)
    shape = np.array(shape)
    rows = []
    for unit in range(units):
        exposure = 0.0
        for place in range(rng.integers(2, 7)):
            start = 0.2 * place
            load = rng.uniform(1, 3)
            factor = 2 ** (load - 2)
            luck = rng.standard_exponential(len(shape))
            if effects == "life":
                waits = ((exposure**shape + luck) ** (1 / shape) - exposure) / factor
            else:
                waits = (start**shape + luck / factor) ** (1 / shape) - start
            exposure += 0.2 * factor
            if gaps and place == 1 and unit % 2:
                continue
            has_failed = waits.min() < 0.2
            spell = {"id": f"u{unit}", "entry": start, "time": start + waits.min() if has_failed else 0.2 * (place + 1)}
            spell |= {"cause": int(waits.argmin()) + 1 if has_failed else C, "count": 1, "after": np.nan}
            rows.append(spell | {"load": load, "site": "ABC"[rng.integers(3)], "lot": "XYZ"[unit % 3]})
            if has_failed:
                break
    return pd.DataFrame(rows)


def life_data(table, **options):
    columns = {name: table[name] for name in ("after", "entry", "id") if name in table}
    covariates = {name: table[name] for name in COVARIATES if name in table}
    return bcr.LifeData(table["time"], table["cause"], table["count"], covariates=covariates, **columns, **options)


def as_histories(data):
    """Restate a test with one change of stress as histories, whose covariate ``stage`` is the step."""
    (change,) = data.steps.times
    rows = data.to_frame().replace({"cause": {"censored": C}}).reset_index(names="id")
    later = rows[rows["time"] > change]
    spells = pd.concat([rows, later.assign(time=change, cause=C)])
    stage = {"stage": np.where(spells["time"] > change, 2, 1)}
    options = {"causes": data.causes, "scheme": data.scheme, "id": spells["id"], "covariates": stage}
    return bcr.LifeData(spells["time"], spells["cause"], spells["count"], **options)


def split(table, rng, most_cuts=3):
    """Cut each spell into more with the same covariates, and shuffle the rows."""
    rows = []
    for spell in table.to_dict("records"):
        last_seen_working = np.fmin(spell["after"], spell["time"])
        n_cuts = rng.integers(most_cuts + 1) if last_seen_working > spell["entry"] else 0
        cuts = np.sort(rng.uniform(spell["entry"], last_seen_working, n_cuts))
        edges = [spell["entry"], *cuts]
        rows += [spell | {"entry": start, "time": end, "cause": C, "after": np.nan} for start, end in pairwise(edges)]
        rows.append(spell | {"entry": edges[-1]})
    return pd.DataFrame(rows).sample(frac=1, random_state=rng, ignore_index=True)


def last_spells(table):
    return table.sort_values("time").groupby("id").tail(1)


def predictor_of(table, effects=EFFECTS):
    """Return the predictor of `RELATIONS`, which is zero at site A and at the table's mean load."""
    mean_load = oracle.mean_over_units(table, table["load"])
    return lambda spell, step: effects @ [spell["load"] - mean_load, spell["site"] == "B", spell["site"] == "C"]


def truth_of(table, family="weibull", effects="life", **assumptions):
    return oracle.Truth(scipy_laws(family, TRUTH[family]), predictor_of(table), effects, **assumptions)


def name_of(effects):
    return "effect" if effects == "life" else "log_hazard_ratio"


def parameters_of(family="weibull", effects="life"):
    return TRUTH[family] | {name_of(effects): EFFECTS}


def in_order(model, parameters):
    """Put parameters that are given by name in the order of the model's vector, as `loglik` and `answer_at` need."""
    variables = inner(model).structure.variables
    assert set(parameters) == set(variables)
    values = np.empty(len(inner(model).structure.elements))
    for name, variable in variables.items():
        values[variable.elements] = np.reshape(parameters[name], variable.elements.shape)
    return {"all": values}
