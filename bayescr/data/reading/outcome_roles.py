"""Finding the columns that say what became of each unit: the roles ``cause`` and ``status``."""

import numpy as np

from bayescr._numerics import Array
from bayescr.data.labels import MAX_CAUSES
from bayescr.data.reading import cells, outcomes, phrases, statuses
from bayescr.data.reading.column import Column
from bayescr.data.reading.roles import Roles
from bayescr.data.reading.time_roles import has_open_end
from bayescr.data.reading.vocabulary import ONE_DIGIT_CODES
from bayescr.errors import InputError, listing


def find_outcome_roles(roles: Roles) -> None:
    """Find the cause and the status by their headers. If no header names the cause, look for it in the values."""
    _offer_by_header(roles)
    if not roles.is_open("cause"):
        return
    status = roles.get("status")
    if status is None:
        _require_no_hidden_outcomes(roles)
    elif _holds_causes(roles, status):
        _refuse_foreign_survivor_code(roles, status)
        roles.columns["cause"] = roles.columns.pop("status")
    else:
        _find_causes_beside(roles, status)


def _offer_by_header(roles: Roles) -> None:
    """Offer the cause and the status to the columns that are named for them."""
    causes = roles.named_like("cause")
    status_columns = roles.named_like("status", "censored flag")
    if not status_columns and not roles.has("status"):
        # A column called "outcome" or "mode" may hold only words such as "failed" and "suspended".
        worded = [column for column in causes if _is_status_in_words(column)]
        status_columns = worded[:1]
        causes = [column for column in causes if column not in status_columns]
    roles.offer("cause", causes)
    roles.offer("status", status_columns)

    if not roles.has("cause"):
        flags = roles.named_like("perhaps censored flag")
        roles.offer("status", [flag for flag in flags if statuses.is_status(flag) or statuses.is_cdisc(flag)])


def _is_status_in_words(column: Column) -> bool:
    return statuses.is_worded_status(column) and not phrases.states_outcomes(column)


def _holds_causes(roles: Roles, status: Column) -> bool:
    """Whether a column that was taken for the status by its header says more than that, as 0, 1, 2 does."""
    if roles.options.said("status") or status.hint != "status" or roles.surv_codes:
        return False
    if roles.options.words.left_censored & status.words:
        return False
    if phrases.states_outcomes(status):
        return True
    explained_by_legend = status.words <= statuses.legend_of(status).keys()
    return not (explained_by_legend or statuses.is_status(status) or statuses.speaks_of_failing(status))


def _refuse_foreign_survivor_code(roles: Roles, status: Column) -> None:
    """Refuse to read as causes a status with no 0, whose 1 or -1 is how other programs mark a survivor."""
    if roles.options.words.censored_given or "0" in status.words:
        return
    if "-1" in status.words:
        survivor = "-1"
    elif status.words == {"1", "2"}:
        survivor = "1"
    else:
        return
    raise InputError(
        f"Column {status.name!r} holds {listing(sorted(status.words))}. Other programs mark a survivor with "
        f"{survivor}: if this table does, pass censored={survivor}. If all are causes, pass cause={status.name!r}."
    )


def _find_causes_beside(roles: Roles, status: Column) -> None:
    """Look for true/false columns, or for Weibull++'s subsets, that are set in just the rows of failures."""
    flags = [column for column in roles.unused if column.is_flag]
    subsets = [column for column in roles.named_like("perhaps cause") if column.name.casefold().startswith("subset")]
    several_flags = len(flags) > 1
    if roles.surv_codes or not (several_flags or subsets):
        return

    failed = statuses.read_status(status, roles.options.words) >= statuses.FAILURE
    if several_flags and _flags_mark_failures(flags, failed):
        roles.columns["cause"] = flags
        roles.flags = True
    elif subsets and _labels_only_failures(subsets[0], failed):
        roles.offer("cause", [subsets[0]])


def _flags_mark_failures(flags: list[Column], failed: Array) -> bool:
    """Whether some flag is true in every row of failures, and none in any other row."""
    # Flags with a gap are left alone, and draw a doubt if they look like causes all the same.
    if not all(outcomes.says_true_or_false(flag).all() for flag in flags):
        return False
    any_flag_set = outcomes.flagged(flags).any(axis=1)
    return np.array_equal(any_flag_set, failed)


def _labels_only_failures(column: Column, failed: Array) -> bool:
    """Whether there are survivors, and a column has labels, but none for a survivor."""
    if not column.words or failed.all():
        return False
    unlabelled = column.holds(cells.MISSING)
    return bool(unlabelled[~failed].all())


def _require_no_hidden_outcomes(roles: Roles) -> None:
    """Before taking every row for a failure, make sure that no column could say otherwise."""
    if roles.interval and has_open_end(roles["time"]):
        return  # the open ends mark the survivors
    suspects = [column for column in roles.unused if _could_be_outcomes(column)]
    if not suspects:
        return
    suspects.sort(key=statuses.is_status, reverse=True)
    names = listing(column.name for column in suspects)
    raise InputError(
        f"No column is named like a cause or a status, but {names} could be one. {_how_to_name(suspects)} "
        "Pass cause=False if every row failed from one cause."
    )


def _how_to_name(suspects: list[Column]) -> str:
    """Advise how to name the first of the columns that could hold outcomes."""
    likeliest = suspects[0]
    if not statuses.is_status(likeliest):
        return (
            f"If it holds causes, name it with cause=, as in cause={likeliest.name!r}, and the value that marks its "
            "survivors with censored=."
        )
    advice = f"If it says whether a unit failed, name it with status=, as in status={likeliest.name!r}."
    if sum(column.is_flag for column in suspects) > 1:
        advice += " If each true/false column is one cause, list them in cause=."
    return advice


def _could_be_outcomes(column: Column) -> bool:
    """Whether a column holds a few labels or small codes, as opposed to measurements or identifiers."""
    words = column.sample.words
    if not words or len(words) > MAX_CAUSES:
        return False
    if column.numbers_the_rows or column.hint in ("identifier", "unit"):
        return False
    if all(cells.is_value(word) for word in words):
        return words <= ONE_DIGIT_CODES
    all_differ = len(words) >= len(column.cells)
    are_serial_numbers = all_differ and all(_has_digit(word) for word in words)
    return not are_serial_numbers


def _has_digit(word: str) -> bool:
    return any(character.isdigit() for character in word)
