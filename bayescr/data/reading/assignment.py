"""Deciding which column has which role: first as the user says, and then by headers and values.

A new column role needs an argument of `read`, a place in `options.LAYOUT_ROLES`, its headers in `vocabulary`, and a
step in `_find_unit_roles` that offers it to the likely columns. The layout's reader then finds it in `Roles`.
"""

from dataclasses import replace

from bayescr.data.reading import phrases
from bayescr.data.reading.column import Column, Table
from bayescr.data.reading.count_roles import find_chart_roles, find_count_roles
from bayescr.data.reading.options import Options
from bayescr.data.reading.outcome_roles import find_outcome_roles
from bayescr.data.reading.roles import Roles
from bayescr.data.reading.time_roles import find_time_roles
from bayescr.data.reading.vocabulary import unit_of
from bayescr.errors import InputError, listing

_ROLES_THAT_TAKE_A_LIST = ("cause", "failures")
"""For these the user may list a column for each cause."""


def assign(table: Table, options: Options) -> Roles:
    """Take the columns that the user names, and recognise the rest. A role given as False goes to no column."""
    roles = Roles(table, options)
    _take_named_columns(roles)
    if options.rows_are_units:
        _find_unit_roles(roles)
    elif options.layout == "nevada":
        find_chart_roles(roles)
    else:
        find_count_roles(roles)
    _require_dates_for_as_of(roles)
    _learn_outcome_phrases(roles)
    _require_status_for_left_censoring(roles)
    _find_units_of_time(roles)
    return roles


def _take_named_columns(roles: Roles) -> None:
    """Give their roles to the columns that the user named."""
    for role, given in roles.options.named.items():
        if role in _ROLES_THAT_TAKE_A_LIST and isinstance(given, list | tuple):
            if given:
                roles.columns[role] = [roles.table.find(name) for name in given]
                roles.flags |= role == "cause"
        elif given is not False:
            roles.columns[role] = [roles.table.find(given)]

    names = [column.name for column in roles.used]
    named_twice = {name for name in names if names.count(name) > 1}
    if named_twice:
        raise InputError(f"The column {listing(named_twice)} is named for two parts.")


def _find_unit_roles(roles: Roles) -> None:
    """Find the roles of the usual layout, in which a row is a unit or a group of like units.

    Each step chooses among the columns that the earlier ones left. The outcomes come last, because any column that
    is still unused is then suspected of holding them.
    """
    find_time_roles(roles)
    _find_count(roles)
    find_outcome_roles(roles)


def _find_count(roles: Roles) -> None:
    """Find the column that says how many like units a row stands for."""
    candidates = []
    for column in roles.named_like("count"):
        is_row_number = len(column.name) <= 1 and column.numbers_the_rows  # "n" over 1, 2, 3, ...
        if not is_row_number and not column.has_no_quantity:
            candidates.append(column)
    roles.offer("count", candidates)


def _require_dates_for_as_of(roles: Roles) -> None:
    has_dates = roles.has("start") and roles["start"].holds_dates
    if roles.options.as_of is not None and not has_dates:
        raise InputError(
            "as_of= is the end date of the units that have none, but the lives in this table are not read from dates. "
            "Name two columns of dates, and not of numbers, with start= and end=; or leave as_of= out."
        )


def _learn_outcome_phrases(roles: Roles) -> None:
    """Add to the outcome words those that the column of causes spells out, such as "alive, no recurrence"."""
    if roles.has("cause") and not roles.flags:
        words = phrases.with_stated_outcomes(roles.options.words, roles["cause"])
        roles.options = replace(roles.options, words=words)


def _require_status_for_left_censoring(roles: Roles) -> None:
    if roles.options.words.left_censored and not roles.has("status"):
        raise InputError(
            "left_censored= names values of the status, but no column is read as one. Name it with status=, in a "
            "table with a row for each unit or group of units."
        )


def _find_units_of_time(roles: Roles) -> None:
    """Find a column that gives the unit of each row's time. Of several, take the first."""
    if roles.has("time"):
        candidates = [column for column in roles.unused if _holds_units_of_time(column)]
        roles.offer("unit", candidates[:1])


def _holds_units_of_time(column: Column) -> bool:
    """Whether a column is named for units, and holds words such as "hours" in place of serial numbers or counts."""
    named_for_units = column.hint == "unit" or column.name.casefold() == "units"
    if not named_for_units or column.figures is not None:
        return False
    words = column.sample.words
    return bool(words) and all(unit_of(word) for word in words)
