"""From the data that a user gives, and any earlier data, to the units that a model is fitted to."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from bayescr._facade import inner
from bayescr.data.joining import joined
from bayescr.data.labels import SOLE_CAUSE
from bayescr.data.life_test import LifeTest
from bayescr.data.lifedata import LifeData
from bayescr.data.reading.vocabulary import standard_unit
from bayescr.data.steps import StepStress, step_starts
from bayescr.errors import InputError, NotAvailableError, choice, instance, listing, real, show
from bayescr.spec.covariates.building import spelt_as_known
from bayescr.spec.earlier import EarlierData, in_earlier_data

_MEANING_OF_THE_WEIGHT = "from 0, which ignores the earlier data, to 1, which counts their units as fully as the data's"


def units_to_fit(
    data: LifeTest, missing: object, names: Iterable[object], earlier: object = None, earlier_weight: object = None
) -> tuple[LifeTest, EarlierData | None]:
    """Apply the arguments ``missing``, ``earlier`` and ``earlier_weight``, for a model that names some covariates.

    The data that are returned have the causes of any earlier data that take part, after their own.
    """
    data = data.on_its_own()
    drops_units = choice("value of missing", missing, ("refuse", "drop")) == "drop"
    if earlier is None and earlier_weight is not None:
        raise InputError(
            f"earlier_weight is {show(earlier_weight)}, but there are no earlier data. Give them as earlier=, or "
            "leave the weight out."
        )
    if earlier is None and not drops_units:
        return data, None

    variables = _spelt_as_in(data, names)
    columns = [name for name in variables if name not in _stresses(data)]
    kept = data.complete_in(columns) if drops_units else data
    if earlier is None:
        return kept, None

    given = instance("earlier", earlier, LifeData, "a LifeData, as bayescr.read(...) gives")
    weight = _checked_weight(earlier_weight)
    test = inner(given).on_its_own()
    _require_same_unit(data, test)
    _require_same_steps(data, test, variables)
    test = _with_columns(test, columns)
    causes = _causes_of_both(data, test)
    _refuse_same_data(data.with_causes(causes), test.with_causes(causes), is_same_object=inner(given) is data)
    if drops_units:
        test = _complete_in(test, columns)
    # A sole cause may take its label from earlier data that have no weight, since a label changes no number.
    if weight or len(causes) == 1:
        kept = kept.with_causes(causes)
    return kept, EarlierData(given, test, weight)


def _checked_weight(given: object) -> float:
    if given is None:
        raise InputError(
            f"Earlier data need an earlier_weight, {_MEANING_OF_THE_WEIGHT}. No weight suits every case: try 0.5, and "
            "sweep it to see how much it matters."
        )
    weight = real("earlier_weight", given)
    if not 0 <= weight <= 1:
        raise InputError(f"earlier_weight must lie {_MEANING_OF_THE_WEIGHT}, and is {show(given)}.")
    return weight


def _require_same_unit(data: LifeTest, earlier: LifeTest) -> None:
    if data.unit and earlier.unit and standard_unit(data.unit) != standard_unit(earlier.unit):
        raise InputError(
            f"The earlier data's times are in {earlier.unit}, and the data's in {data.unit}. Convert the times of one "
            "to the unit of the other."
        )


# Steps and covariates.


def _stresses(data: LifeTest) -> list[str]:
    return [] if data.steps is None else list(data.steps.levels)


def _spelt_as_in(data: LifeTest, names: Iterable[object]) -> list[str]:
    known = [*_stresses(data), *data.records.columns]
    return list(dict.fromkeys(spelt_as_known(name, known) for name in names))


def _require_same_steps(data: LifeTest, earlier: LifeTest, variables: Sequence[str]) -> None:
    """Refuse other times of change, or other levels of a stress that both tests state or that the model names."""
    levels = {} if data.steps is None else data.steps.levels
    earlier_levels = {} if earlier.steps is None else earlier.steps.levels
    compared = [name for name in levels if name in earlier_levels or name in variables]
    have_same_levels = all(levels[name] == earlier_levels.get(name) for name in compared)
    if step_starts(data.steps) != step_starts(earlier.steps) or not have_same_levels:
        raise NotAvailableError(
            f"Earlier data with other stress steps are not available: the data have {_in_words(data.steps)}, and the "
            f"earlier data {_in_words(earlier.steps)}. Give both without steps, with the stress as a covariate and a "
            "row for each spell of a unit (id=)."
        )


def _in_words(steps: StepStress | None) -> str:
    if steps is None:
        return "no steps"
    levels = "".join(f", {name} {list(values)}" for name, values in steps.levels.items())
    return f"changes at {listing(steps.times)}{levels}"


def _with_columns(earlier: LifeTest, names: Sequence[str]) -> LifeTest:
    """Keep the covariates that the model names, in whatever case the earlier data write them, or refuse the lack."""
    records = earlier.records
    present = {header.casefold() for header in records.columns}
    lacking = [name for name in names if name.casefold() not in present]
    if lacking:
        raise InputError(
            f"The earlier data lack the covariate {listing(lacking)}, which the model uses. They have "
            f"{listing(records.columns) or 'none'}. Add it under that name, even if it had one value throughout, or "
            "leave it out of the model."
        )
    headers = {name: spelt_as_known(name, list(records.columns)) for name in names}
    categories = {name: records.categories[header] for name, header in headers.items() if header in records.categories}
    return replace(earlier, records=replace(records.with_columns(headers), categories=categories))


def _complete_in(earlier: LifeTest, names: Sequence[str]) -> LifeTest:
    try:
        return earlier.complete_in(names)
    except InputError as error:
        raise InputError(in_earlier_data(error)) from None


# Causes and units.


def _causes_of_both(data: LifeTest, earlier: LifeTest) -> tuple[str, ...]:
    """Return the data's causes, and then those that only the earlier data have. Refuse labels that do not match."""
    if _names_no_cause(earlier):
        return data.causes
    if _names_no_cause(data):
        return earlier.causes

    only_earlier = [cause for cause in earlier.causes if cause not in data.causes]
    only_later = {cause.casefold(): cause for cause in data.causes if cause not in earlier.causes}
    for cause in only_earlier:
        if cause.casefold() in only_later:
            raise InputError(
                f"The data have the cause {only_later[cause.casefold()]!r}, and the earlier data {cause!r}. Causes are "
                "matched by label, so write them alike."
            )
    if len(only_earlier) == len(earlier.causes):
        raise InputError(
            f"The data have the causes {listing(data.causes)}, and the earlier data {listing(earlier.causes)}: none "
            "is in common. Causes are matched by label, so write them alike; or, if they truly differ, list all of "
            "them in causes= when you read the data."
        )
    return (*data.causes, *only_earlier)


def _names_no_cause(data: LifeTest) -> bool:
    """Whether a test has just the label that stands in where there was no failure to give one."""
    return not data.n_failures and data.causes == (SOLE_CAUSE,)


def _refuse_same_data(data: LifeTest, earlier: LifeTest, is_same_object: bool) -> None:
    """Refuse the same units twice. Two tests with no failure may well have equal rows, and are let through."""
    have_same_source = data.origin.source is not None and data.origin.source == earlier.origin.source
    could_be_a_copy = bool(data.n_failures) or have_same_source
    if is_same_object or (could_be_a_copy and _have_equal_rows(data, earlier)):
        raise InputError(
            "The earlier data are the same as the data, so every unit would count twice. Give as earlier= only units "
            "that are not in the data."
        )


def _have_equal_rows(data: LifeTest, earlier: LifeTest) -> bool:
    """Whether two tests with the same causes have the same units, in any order, in the covariates that both have."""
    if (data.n_units, data.n_failures) != (earlier.n_units, earlier.n_failures):
        return False
    cancelling = replace(earlier.records, count=-earlier.records.count)
    both = joined(data.records, cancelling)
    return not np.any(both.distinct(list(both.columns)).count)
