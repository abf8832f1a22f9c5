"""Finding the columns of dates: the roles ``start`` and ``end``, and ``entry`` where spells begin after age zero."""

from bayescr.data.reading.column import Column
from bayescr.data.reading.date_columns import NO_END
from bayescr.data.reading.date_headers import Occasion, occasion_of
from bayescr.data.reading.roles import Roles
from bayescr.errors import InputError, listing

_AGE_ZERO = (Occasion.INSTALLATION, Occasion.BIRTH)
"""The occasions on which a unit is new, the best first."""


def offer_dates(roles: Roles) -> None:
    """Offer the start and the end to the columns of dates that are named for them, if the table has both."""
    starts = _likely_starts(roles)
    ends = _likely_ends(roles)
    has_start = roles.has("start") or bool(starts)
    has_end = roles.has("end") or bool(ends)
    if has_start and has_end:
        roles.offer("start", starts)
        roles.offer("end", ends)


def find_age_zero(roles: Roles) -> None:
    """Where spells go by dates, count ages from a unit's installation or birth. Each spell's start is then an entry."""
    spell_start = roles["start"]
    if not roles.is_open("entry") or not spell_start.holds_dates or marks_age_zero(spell_start):
        return
    for occasion in _AGE_ZERO:
        candidates = _dates_of(roles, occasion)
        if len(candidates) > 1:
            raise InputError(
                f"Ages could count from each of the columns {listing(column.name for column in candidates)}. Say "
                f"which with start=, and pass entry={spell_start.name!r}."
            )
        if candidates:
            roles.columns["entry"] = [spell_start]
            roles.columns["start"] = candidates
            return


def marks_age_zero(column: Column) -> bool:
    """Whether a column of dates is named for the day on which a unit was new."""
    return occasion_of(column.name) in _AGE_ZERO


def _likely_starts(roles: Roles) -> list[Column]:
    """Return the best candidates for the start. Only in a history does a spell's start outrank the installation."""
    starts = _dates_of(roles, Occasion.START)
    if starts and roles.has("id"):
        return starts
    in_use = starts + _dates_of(roles, Occasion.INSTALLATION)
    return in_use or _dates_of(roles, Occasion.BIRTH) or _dates_of(roles, Occasion.SUPPLY)


def _likely_ends(roles: Roles) -> list[Column]:
    """Return the best candidates for the end. If every unit is still running, that column has no date at all."""
    named = [column for column in roles.unused if occasion_of(column.name) is Occasion.END]
    dated = [column for column in named if column.holds_dates]
    return dated or [column for column in named if column.sample.words <= NO_END]


def _dates_of(roles: Roles, occasion: Occasion) -> list[Column]:
    return [column for column in roles.unused if occasion_of(column.name) is occasion and column.holds_dates]
