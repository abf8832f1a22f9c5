"""Doubts about rows that share an identifier, and the advice for those that cannot be one unit's spells."""

import numpy as np

from bayescr._numerics import Array
from bayescr.data.histories import REPAIRS_AS_LIVES
from bayescr.data.labels import CENSORED
from bayescr.data.reading.column import Column, Table
from bayescr.data.reading.doubts import Doubts
from bayescr.data.reading.identifiers import Naming, likely_identifiers, naming_of
from bayescr.data.reading.links import Links, unit_numbers
from bayescr.data.reading.roles import Roles
from bayescr.data.reading.values import Rows, labels
from bayescr.data.reading.vocabulary import bare_words
from bayescr.errors import RowError

_FEWEST_TELLING_LINKS = 3
"""Under a header that does not name units, fewer rows than this may meet by chance."""
_TELLING_LOG_ODDS = 5.0
"""Failures that all come last in their groups are telling, if the chance of that is below exp(-5)."""
_WORDS_OF_A_LENGTH = frozenset({"duration", "length"})

_VISITS_AS_SPELLS = (
    "Keep one row for each unit; or else give each row the ages from its visit to the next, as start and stop, and "
    "leave the failure in the last row only"
)
_LENGTHS_AS_AGES = "If the times are the lengths of the spells, add them up within each unit first"


def about_repeated_identifiers(roles: Roles, rows: Rows) -> Doubts:
    """Doubt that each row is a unit of its own, where a column that may identify the units repeats."""
    has_endpoints = any(len(column.words) > 1 for column in roles.named_like("endpoint"))  # they have their own doubt
    if not roles.is_open("id") or has_endpoints:
        return
    failed = rows.outcome != CENSORED
    start, end = _spans_on_one_clock(rows)
    for column in [*likely_identifiers(roles.unused), *_unnamed_identifiers(roles, start, end)]:
        links = _links_under(labels(column), start, end)
        if _suggest_one_unit(naming_of(column.name), links, failed):
            doubt = (
                f"Each row is taken as one unit, but {column.name!r} repeats. {_advice(column, links, failed)} If "
                "each row is a unit of its own, pass id=False."
            )
            yield column, doubt
            return


def about_lengths_of_spells(roles: Roles, rows: Rows) -> Doubts:
    """Doubt taking a column such as "duration" for ages, where each spell starts at the end of the one before."""
    time = roles.get("time")
    if time is None or rows.entry is not None or not roles.has_spells or roles.options.said("time"):
        return
    if _WORDS_OF_A_LENGTH.intersection(bare_words(time.name)):
        taken = f"{time.name!r} is taken for the unit's age at the end of each spell."
        yield time, f"{taken} {_LENGTHS_AS_AGES}; if they are ages, pass time={time.name!r}."


def suggest_id(table: Table) -> str | None:
    """Return the advice to add to the refusal of a table's columns, if it may have several rows for each unit."""
    for column in likely_identifiers(table.columns):
        if naming_of(column.name) is Naming.UNITS:
            return f"If the rows of one {column.name!r} are the spells of one unit, pass id={column.name!r}."
    return None


def reworded_for_table(error: RowError, roles: Roles, rows: Rows) -> str:
    """Return the fault that `LifeData` found in some histories, with the advice that suits their table."""
    if rows.id is None:
        return error.fault
    complaint = error.fault.removesuffix(REPAIRS_AS_LIVES)
    is_about_repairs = complaint != error.fault
    links = _links_under(rows.id, rows.entry, rows.time)
    if _are_visits(links):
        same_time = f"The rows of one {roles['id'].name!r} all have the same time, as when each visit has a row."
        return f"{same_time} {_VISITS_AS_SPELLS}"
    if not is_about_repairs:
        return error.fault
    if links.start is None and not _fail_again(links, rows.outcome != CENSORED):
        complaint += f"Each time is taken for the age at the end of a spell. {_LENGTHS_AS_AGES}. "
    return complaint + _repairs_as_lives(roles["id"])


def _spans_on_one_clock(rows: Rows) -> tuple[Array | None, Array]:
    """Return when each row starts, if the table says, and when it ends: as dates if it has them, or else as ages."""
    if rows.age_zero is None:
        return rows.entry, rows.time
    entry = 0.0 if rows.entry is None else rows.entry
    return rows.age_zero + entry, rows.age_zero + rows.time


def _links_under(ids: Array, start: Array | None, end: Array) -> Links:
    """Pair the rows of each identifier. A start that never changes within one is the unit's, and not a spell's."""
    unit = unit_numbers(ids)
    links = Links.of(unit, start, end)
    if start is not None and (start[links.earlier] == start[links.later]).all():
        return Links.of(unit, None, end)
    return links


def _unnamed_identifiers(roles: Roles, start: Array | None, end: Array) -> list[Column]:
    """Return the columns whose headers say nothing, and that have few enough repeats for their rows to chain."""
    if start is None:
        return []
    # Single precision forgives the rounding of dates that were turned into ages and back.
    n_could_meet = np.isin(start.astype(np.float32), end.astype(np.float32)).sum()
    if n_could_meet < _FEWEST_TELLING_LINKS:
        return []
    candidates = []
    for column in roles.unused:
        if naming_of(column.name) is Naming.UNKNOWN:
            _, values = column.distinct
            n_links = len(end) - len(values)
            if _FEWEST_TELLING_LINKS <= n_links <= 2 * n_could_meet:
                candidates.append(column)
    return candidates


def _suggest_one_unit(naming: Naming, links: Links, failed: Array) -> bool:
    """Whether rows that share a label seem to share a unit. The less its header says, the more the rows must."""
    if naming is Naming.UNITS:
        return True
    overlap = bool(links.overlap.any())
    chain = links.mostly_meet and links.meet.sum() >= _FEWEST_TELLING_LINKS
    if naming is Naming.UNKNOWN:
        return chain and not overlap
    if links.start is not None:
        return chain or (not overlap and (links.mostly_meet or _take_turns(links, failed)))
    # Among n separate units, the one failure has the greatest time with a chance of at most about 1 / n.
    rows_per_unit = np.bincount(links.unit)
    log_odds = np.log(rows_per_unit[links.unit[failed]]).sum()
    return links.could_be_histories(failed) and log_odds >= _TELLING_LOG_ODDS


def _take_turns(links: Links, failed: Array) -> bool:
    """Whether rows that have gaps between them are spells in every other way, too often for chance."""
    return len(links) >= _FEWEST_TELLING_LINKS and links.could_be_histories(failed)


def _advice(column: Column, links: Links, failed: Array) -> str:
    """Say what the rows of one identifier look like, and what can be done with them."""
    naming_it = f"pass id={column.name!r}"
    if _are_visits(links):
        return f"Its rows all have the same time, as when each visit has a row. {_VISITS_AS_SPELLS}, and {naming_it}."
    if links.could_be_histories(failed):
        meaning = ", each ending at the age in its row" if links.start is None else ""
        return f"If its rows are the spells of one unit{meaning}, {naming_it}."
    if _fail_again(links, failed):
        return f"Some fail more than once, so id= cannot join their rows. {_repairs_as_lives(column)}."
    if links.start is None:
        as_spells = f"If its rows are the spells of one unit, give each the ages at its start and stop, and {naming_it}"
        return f"{as_spells}. No spell can follow a failure. {_repairs_as_lives(column)}."
    if links.overlap.any():
        return f"If its rows are the spells of one unit, some overlap: {naming_it} to see which."
    return f"Some go on after a failure, so id= cannot join their rows. {_repairs_as_lives(column)}."


def _are_visits(links: Links) -> bool:
    """Whether several units have rows that each repeat the unit's whole life. One such pair is more likely a slip."""
    return links.start is None and len(links) > 1 and bool(links.end_together.all())


def _fail_again(links: Links, failed: Array) -> bool:
    return bool((np.bincount(links.unit, failed) > 1).any())


def _repairs_as_lives(identifier: Column) -> str:
    return (
        "Repeated failures of one unit are another kind of data. To treat each repair as a new life, give each life "
        "one row with the time since the last repair, pass id=False, and let the lives of one unit resemble each other "
        f"with covariates={{{identifier.name!r}: 'pooled'}}"
    )
