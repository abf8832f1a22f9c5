"""How many of the units still running will fail."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from bayescr._numerics import Array, blocks
from bayescr.core.evidence import Block, interval_nodes
from bayescr.core.laws import Setting, numeric_laws, points_at
from bayescr.core.lifetimes import Lifetimes
from bayescr.core.likelihood import node_masses
from bayescr.core.question import Question
from bayescr.core.structure import Structure
from bayescr.data.labels import CENSORED
from bayescr.data.lifedata import LifeData
from bayescr.data.reading.roles import role_of
from bayescr.data.records import Records
from bayescr.data.validation import checked_records
from bayescr.errors import InputError, NotAvailableError, listing, real, show
from bayescr.families.backend import NUMPY

_FINEST = 256


def forecast_question(
    structure: Structure, setting: Setting, data: LifeData | None, horizon: Any, at_risk: Any
) -> Question:
    """Ask for the failures by cause among running units that each run `horizon` longer."""
    horizon = real("horizon", horizon, above=0)
    terms = [term for term in structure.row_terms if term.variable not in setting.values]
    variables = list(dict.fromkeys(term.variable for term in terms))
    units = _still_running(setting, data) if at_risk is None else _given(at_risk, variables)
    if missing := [name for name in variables if name not in units.columns]:
        raise InputError(
            f"The forecast depends on {', '.join(missing)}: give at_risk a column for it, or use .at(...)."
        )
    for term in terms:
        for value in pd.unique(units.columns[term.variable]):
            term.checked(value)
    units = units.distinct(variables)
    starts, causes = setting.starts(structure), setting.cause_list(structure)
    covariates = np.reshape(
        [term.values(units.columns[term.variable]) for term in terms], (len(terms), len(units.time))
    )
    now, then = (points_at(time, starts) | {"covariates": covariates} for time in (units.time, units.time + horizon))

    @cache
    def nodes_of(refinement: int) -> Block:
        nodes = interval_nodes(units.time, units.time + horizon, starts, refinement)
        return nodes | {"covariates": covariates[:, nodes["owner"]]}

    def chances(theta: Array, refinement: int = 1) -> Iterator[Array]:
        """Yield, a block of parameter vectors at a time, each unit's chance of failing from each cause."""
        nodes = nodes_of(refinement)
        for part in blocks(len(theta), len(nodes["owner"]) * len(causes)):
            life = Lifetimes(numeric_laws(structure, theta[part], setting), starts, len(theta[part]))
            survived = life.cumulative_hazard_at(now)
            masses = np.stack(node_masses(NUMPY, life.laws, nodes, survived[:, nodes["owner"]]))
            masses = np.nan_to_num(NUMPY.sum_runs(masses, nodes["owner"], units.time)) + 1e-300
            failing = np.nan_to_num(-np.expm1(survived - life.cumulative_hazard_at(then)), nan=1.0)
            chance = np.moveaxis(masses / masses.sum(0) * failing, 0, -1)
            # The chance of failing at all is known exactly, which shows where the split by cause needs finer panels.
            coarse = (np.abs(masses.sum(0) - failing) > 1e-7).any(1)
            if coarse.any() and refinement < _FINEST and len(causes) > 1:
                chance[coarse] = np.concatenate(list(chances(theta[part][coarse], 4 * refinement)))
            yield chance

    def expected(theta: Array) -> Array:
        return np.concatenate([units.count @ chance for chance in chances(theta)])

    def realise(theta: Array, rng: np.random.Generator) -> Array:
        with_survival = (np.concatenate([p * (1 - 1e-12), 0 * p[..., :1]], -1) for p in chances(theta))
        return np.concatenate([rng.multinomial(units.count, p).sum(1)[:, :-1] for p in with_survival]).astype(float)

    coords = {"cause": [structure.causes[cause] for cause in causes]}
    return Question("failures", expected, coords, "positive", realise=realise)  # type: ignore[arg-type]


def _still_running(setting: Setting, data: LifeData | None) -> Records:
    if data is None:
        raise InputError("There are no data to take running units from: give at_risk=.")
    if setting.values or setting.step is not None:
        raise NotAvailableError(
            "The test's survivors aged under the test's stress, not under the conditions given to .at(). "
            "Give at_risk= for units that have always run under those conditions."
        )
    records = data._records
    running = records.failed == 0
    if data._ending is not None:
        running &= np.isclose(records.time, data._ending.time, rtol=1e-9, atol=0)
    if not running.any():
        raise InputError("No unit was still running when the test ended: give at_risk= with the ages to forecast for.")
    return records.rows(running)


def _given(at_risk: Any, variables: list[str]) -> Records:
    """Read ages and counts from life data, a table, ``{age: count}``, or a list of ages."""
    if isinstance(at_risk, LifeData):
        return _still_running(Setting(), at_risk)
    if isinstance(at_risk, pd.Series):
        role = role_of(str(at_risk.name))
        if role in ("count", "perhaps count"):
            at_risk = {"age": at_risk.index, str(at_risk.name): at_risk}
        elif role not in ("time", "perhaps time") and not isinstance(at_risk.index, pd.RangeIndex):
            raise InputError("This Series could hold ages or counts by age. Pass its .to_list() or its .to_dict().")
    if isinstance(at_risk, pd.DataFrame) or (isinstance(at_risk, Mapping) and any(isinstance(k, str) for k in at_risk)):
        columns = {str(name): np.atleast_1d(at_risk[name]) for name in at_risk}
        if not (age := next((name for name in ("age", "time") if name in columns), None)):
            raise InputError(f"at_risk needs a column 'age', and has {show(list(columns))}.")
        roles = {name: role_of(name) for name in columns if name not in variables}
        counted = [name for name, role in roles.items() if role == "count"]
        doubtful = [name for name, role in roles.items() if role == "perhaps count"]
        if len(counted) > 1 or (doubtful and not counted):
            raise InputError(
                f"In at_risk, {listing(counted or doubtful)} could be the number of units. Call the column that is "
                "'count', and leave out any that is not."
            )
        ages, counts = columns.pop(age), columns.pop(counted[0]) if counted else None
    elif isinstance(at_risk, Mapping):
        ages, counts, columns = np.array(list(at_risk)), np.array(list(at_risk.values())), {}
    elif np.ndim(at_risk) == 1:
        ages, counts, columns = np.asarray(at_risk), None, {}
    else:
        raise InputError(
            f"at_risk must be {{age: count}}, a list of ages, or a table of age and count, not {show(at_risk)}."
        )
    _, units = checked_records(ages, [CENSORED] * len(ages), counts, None, None, None, columns)
    if not len(units.time):
        raise InputError("at_risk holds no units.")
    return units
