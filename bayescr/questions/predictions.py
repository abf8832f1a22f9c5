"""A fit's predicted risks for some units, beside what became of them: `score`, and what its figure is drawn from."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayescr._display import counted, number
from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.data.life_test import LifeTest
from bayescr.data.records import Records
from bayescr.errors import InputError, listing, show, warn
from bayescr.likelihood.evaluation import candidate_probabilities
from bayescr.questions.arithmetic import FittedAnswer
from bayescr.questions.labelled import Question
from bayescr.questions.lifetimes import checked_axis
from bayescr.questions.notes import FootnotedTable
from bayescr.questions.result import Questions
from bayescr.questions.scored_data import data_to_score
from bayescr.questions.scores import COLUMNS, RiskScores, censoring_weights
from bayescr.questions.table_rows import numbered_alike
from bayescr.questions.unit_table import covariates_of, with_table
from bayescr.questions.view import View

if TYPE_CHECKING:
    from bayescr.data.lifedata import LifeData

_FLATTERED = "These are the fit's own data, which flatter it. Give data= that it has not seen for a fair test."


@dataclass(frozen=True)
class Predictions:
    """What a fit predicts for the rows of some data, and their outcomes.

    Attributes
    ----------
    units : Records
    times : (time,) array
    risks : (row, cause, time) array
    shares : (row, cause) array
        How far each row counts as a failure from each cause, whenever it left.
    remarks : list of str
        What a reader of any comparison of the two must know.
    """

    units: Records
    times: Array
    risks: Array
    shares: Array
    remarks: list[str]


class Predictor[F, A: FittedAnswer[Any]](Questions[F, A]):
    """A result that has learnt from data, and so has predictions to score."""

    def score(self, t: ArrayLike, data: "LifeData | None" = None) -> pd.DataFrame:
        """Score the predicted incidence of each unit against what became of it, for each cause and time.

        The prediction is the posterior mean, or the maximum likelihood value. Censoring is made up for by inverse
        Kaplan-Meier weights, which take it not to depend on the covariates. A masked failure counts towards each of
        its candidate causes by the fit's own probability that it was the one, which favours the fit.

        Parameters
        ----------
        t : number or list
            Times before the end of the follow-up.
        data : LifeData, optional
            Units that were watched from new, with exact times and constant covariates. By default the fit's own, on
            which it scores better than it would on others.

        Returns
        -------
        DataFrame
            Indexed by cause and time. ``brier`` is the mean squared error of the risks, and ``null_brier`` that of
            giving every unit the Aalen-Johansen estimate. ``auc`` is the chance that a unit which has failed from the
            cause was given a higher risk than one which has not, be it running or failed from another.
            ``attrs["notes"]`` has the remarks that are printed beneath.
        """
        predictions = predictions_of(self, t, data)
        units = predictions.units
        weights = censoring_weights(units, predictions.times)
        rows = []
        for cause in range(len(self._structure.causes)):
            for place, time in enumerate(predictions.times):
                case = predictions.shares[:, cause] * (units.time <= time)
                rows.append(RiskScores(predictions.risks[:, cause, place], case, weights[:, place], units.count).row())

        index = pd.MultiIndex.from_product([self._structure.causes, predictions.times], names=["cause", "time"])
        table = FootnotedTable(rows, index=index, columns=list(COLUMNS))
        table.footnotes = [*predictions.remarks, *_on_missing_aucs(table)]
        table.attrs["notes"] = list(table.footnotes)
        return table

    def _point_estimates(self, question: Question) -> Array:
        """Return one number for each element of a question."""
        raise NotImplementedError


def predictions_of(result: Predictor, t: object, data: object) -> Predictions:
    """Predict each cause's incidence for the rows of some data, which are the fit's own if None."""
    view: View[object] = inner(result)
    structure = view.structure
    times = np.atleast_1d(checked_axis("The time", t, 0, np.inf, closed=False))
    if len(set(times)) < len(times):
        raise InputError(f"Give each time once, not {show(t)}.")
    test = data_to_score(view, data, times)

    covariates = covariates_of(test)
    each = with_table(view, covariates[[name for name in structure.row_variables if name in covariates]])
    assert each.conditions.population is not None
    columns = each.conditions.population.units.columns
    risks = _risks(result, each, times)

    set_for_all = {name: np.full(len(risks), value, object) for name, value in view.conditions.values.items()}
    units = replace(test.records.at_first_spells(), columns={**columns, **set_for_all}, categories={}, entry=None)
    shares = _shares(result, test, units)
    remarks = [_FLATTERED] if _is_own(view, test) else []
    if units.masked.any():
        n_masked = int(units.failed[units.masked].sum())
        remarks.append(
            f"The data have {counted(n_masked, 'masked failure')}. Each is shared among its candidate causes by the "
            "fit's own probabilities, which favours the fit."
        )
    return Predictions(units, times, risks, shares, [*remarks, *test.caveats()])


def _risks(result: Predictor, each: View[object], times: Array) -> Array:
    """Return the incidences over (row, cause, time). Equal rows are worked out once, and so tie exactly."""
    population = each.conditions.population
    assert population is not None
    unit_of_row = numbered_alike(population.units.columns.values(), len(population.units.time))
    _, first_rows = np.unique(unit_of_row, return_index=True)

    distinct_units = replace(population, units=population.units.rows(first_rows), labels=first_rows.tolist())
    question = replace(each, conditions=replace(each.conditions, population=distinct_units)).lifetimes.incidence(times)
    risks = result._point_estimates(question).reshape(question.shape)  # noqa: SLF001
    unknown = np.flatnonzero(np.isnan(risks).any((0, 2)))
    if len(unknown):
        causes = listing(each.structure.causes[cause] for cause in unknown)
        warn(f"For some units the incidence of {causes} has no estimate, and so no score. Use fit(), which has one.")
    return risks[unit_of_row]


def _shares(result: Predictor, test: LifeTest, units: Records) -> Array:
    """Return how far each row counts as a failure from each of the fit's causes, over (row, cause)."""
    structure = inner(result).structure
    is_same_cause = np.array(test.causes, object)[:, None] == np.array(structure.causes, object)
    units = replace(units, sets=units.sets @ is_same_cause)
    shares = units.sets[units.pattern].astype(float)
    masked = np.flatnonzero(units.masked)
    if not len(masked):
        return shares
    theta = result._parameter_vectors()  # noqa: SLF001
    for hierarchy in structure.hierarchies:  # a new level is held in the place of the first
        if hierarchy.covariate is not None and hierarchy.covariate in inner(result).conditions.values:
            theta = hierarchy.under(theta, inner(result).conditions.values)
            first_level = structure.covariates[hierarchy.covariate].tested[0]
            at_first_level = {hierarchy.covariate: np.full(len(shares), first_level, object)}
            units = replace(units, columns={**units.columns, **at_first_level})
    shares[masked] = candidate_probabilities(structure, theta, units.rows(masked))
    return shares


def _is_own(view: View[object], test: LifeTest) -> bool:
    """Whether some data have the very outcomes that the fit learnt from, however they were given."""
    assert view.data is not None
    fitted = view.data.records
    return np.array_equal(fitted.time, test.records.time) and np.array_equal(fitted.failed, test.records.failed)


def _on_missing_aucs(table: pd.DataFrame) -> list[str]:
    lacking = table.index[table["auc"].isna() & table["brier"].notna()]
    if not len(lacking):
        return []
    where = ", ".join(f"{cause} at {number(time)}" for cause, time in lacking)
    return [
        f"There is no AUC for {where}: it needs a unit that had failed from the cause by then, and one that had not."
    ]
