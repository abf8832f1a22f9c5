"""Deciding which column plays which part."""

from dataclasses import dataclass, field, replace
from itertools import permutations

import numpy as np

from bayescr.data.labels import MAX_CAUSES
from bayescr.data.reading import cells, outcomes, phrases
from bayescr.data.reading.column import Column, Table
from bayescr.data.reading.options import PARTS, Options
from bayescr.data.reading.surv import are_surv_codes
from bayescr.data.reading.vocabulary import BOUNDS, COUNTING_PROCESS, NUMBERED, TOTALS, ends_between, unit_of
from bayescr.errors import InputError, listing

MOST_COLUMNS_TO_PAIR = 200
"""The search for the two ends of a span tries every pair of columns, which takes too long in a wider table."""


@dataclass
class Roles:
    """The columns that play each part. Only ``cause``, ``failures`` and ``returns`` can have several.

    Attributes
    ----------
    flags : bool
        Whether ``cause`` is a true/false column for each cause.
    interval : bool
        Whether ``after`` and ``time`` are the two ends of an interval, either of which may be open.
    surv_codes : bool
        Whether the status is R's 0 to 3, where only the code 3 needs both ``after`` and ``time``.
    """

    table: Table
    options: Options
    parts: dict[str, list[Column]] = field(default_factory=dict)
    flags: bool = False
    interval: bool = False
    surv_codes: bool = False

    def __getitem__(self, part: str) -> Column:
        return self.parts[part][0]

    def get(self, part: str) -> Column | None:
        """Return the column of a part, if one plays it."""
        return self[part] if part in self.parts else None

    @property
    def unused(self) -> list[Column]:
        """The columns that have no part."""
        used = [column for columns in self.parts.values() for column in columns]
        return [column for column in self.table.columns if column not in used]

    def is_open(self, *parts: str) -> bool:
        """Whether some parts are still to be cast."""
        return not self.options.said(*parts) and not self.parts.keys() & parts

    def named_like(self, *roles: str) -> list[Column]:
        """Return the unused columns whose headers most suggest one of some roles."""
        return [column for column in self.unused if column.role in roles]

    def cast(self, part: str, found: list[Column]) -> None:
        """Give an open part to the one column that was found for it."""
        if self.is_open(part) and found:
            if len(found) > 1:
                also = "; or, if each is true for one cause, list them in cause=" * (part == "status")
                names = listing(column.name for column in found)
                raise InputError(f"Each of the columns {names} could be the {part}. Say which with {part}={also}.")
            self.parts[part] = found

    def account(self) -> dict[str, str | None]:
        """Say what each column was taken for; None if it was left alone."""
        played = {column.name: part for part, columns in self.parts.items() for column in columns}
        return {name: played.get(name) for name in self.table.names}


def assign(table: Table, options: Options) -> Roles:
    """Take the columns that the user names, and recognise the rest. A part given as False is played by none."""
    roles = Roles(table, options)
    for part, name in options.named.items():
        several = part in ("cause", "failures") and isinstance(name, list | tuple)
        if name is not False and not (several and not name):
            roles.parts[part] = [table.find(one) for one in (name if several else [name])]
            roles.flags |= several and part == "cause"
    used = [column.name for columns in roles.parts.values() for column in columns]
    if twice := {name for name in used if used.count(name) > 1}:
        raise InputError(f"The column {listing(twice)} is named for two parts.")
    if options.layout == "nevada":
        _by_position(roles)
    elif options.layout in (None, "units"):
        _find_times(roles)
        counts = [c for c in roles.named_like("count") if len(c.name) > 1 or not c.numbers_the_rows]
        roles.cast("count", [column for column in counts if not column.has_no_quantity])
        _find_outcomes(roles)
    else:
        _find_counts(roles)
    if "cause" in roles.parts and not roles.flags:
        words = phrases.with_stated_outcomes(options.words, roles["cause"])
        roles.options = replace(options, words=words)
    if options.words.left_censored and "status" not in roles.parts:
        raise InputError(
            "left_censored= names values of the status, but no column is read as one. Name it with status=, in a "
            "table with a row for each unit or group of units."
        )
    if "time" in roles.parts:
        roles.cast("unit", [c for c in roles.unused if _holds_units_of_time(c)][:1])
    return roles


def _holds_units_of_time(column: Column) -> bool:
    named = column.role == "unit" or column.name.casefold() == "units"
    return named and column.figures is None and bool(column.sample.words) and all(map(unit_of, column.sample.words))


def _by_position(roles: Roles) -> None:
    columns = [
        column
        for column in roles.table.columns
        if cells.key(column.name).split()[0] not in TOTALS or column in roles.table.columns[:2]
    ]
    if len(columns) < 3:
        raise InputError(
            "A Nevada chart has a column of shipments, one of quantities, and one for each period of returns."
        )
    roles.parts = {"shipment": columns[:1], "count": columns[1:2], "returns": columns[2:]}


def _find_counts(roles: Roles) -> None:
    layout = str(roles.options.layout)
    _cast_time(roles)
    roles.cast("time", [column for column in roles.unused if layout == "exposure" and column.suggests("exposure")])
    for part, role in (
        ("survivors", "survivors"),
        ("failures", "failures"),
        ("count", "inspected"),
        ("count", "count"),
    ):
        if part in PARTS[layout] and (part != "count" or layout == "current-status"):
            roles.cast(part, [column for column in roles.unused if column.suggests(role) and column.counts is not None])
    roles.cast("failures", roles.named_like("count", "perhaps count"))
    if len(roles.parts.get("failures", ())) == 1:
        roles.cast("cause", roles.named_like("cause"))
    elif "cause" in roles.parts:
        raise InputError("With a column of failures for each cause, there can be no cause= as well.")
    if {"count", "survivors"} <= roles.parts.keys() and roles.options.said("survivors"):
        raise InputError("Give the units at risk with count=, or those that left with survivors=, but not both.")
    for part in ("time", "failures", "count")[: 2 + (layout == "current-status")]:
        if part not in roles.parts:
            also = ", or list one for each cause" * (part == "failures")
            raise InputError(
                f"Say which of the columns {listing(c.name for c in roles.unused)} is the {part} with {part}={also}."
            )


def _cast_time(roles: Roles, tiers: tuple[str, ...] = ("time", "upper", "perhaps time", "rare time")) -> None:
    for role in tiers:
        found = [column for column in roles.named_like(role) if role != "rare time" or column.is_measure]
        # Beside another time, a bare age is the patient's, and a bare T a tumour's stage.
        roles.cast("time", [column for column in found if column.name.casefold() not in ("age", "t")] or found)


def _find_times(roles: Roles) -> None:
    if not roles.options.said("start", "end"):
        _find_span(roles)
        _cast_time(roles, ("time", "upper"))
    if "time" not in roles.parts and (roles.named_like("start") or "start" in roles.parts):
        roles.cast("start", roles.named_like("start"))
        roles.cast("end", roles.named_like("end"))
    if "end" not in roles.parts:
        _cast_time(roles)
        roles.cast("time", roles.table.columns[:1] if len(roles.table.columns) == 1 else [])
    if ("time" in roles.parts) + ("start" in roles.parts and "end" in roles.parts) != 1:
        header = "" if roles.table.headed else "There is no header row. "
        raise InputError(
            f"{header}Say which of the columns {listing(roles.table.names)} is the time with time=, or else which hold "
            "the dates with start= and end=."
        )
    if "time" in roles.parts:
        roles.parts = {part: columns for part, columns in roles.parts.items() if part not in ("start", "end")}
    elif (roles["start"].figures is not None or roles["end"].figures is not None) and not _are_day_numbers(roles):
        first, last = roles.parts.pop("start")[0], roles.parts.pop("end")[0]
        if not _take_span(roles, first, last):
            raise _two_ages(first, last)
    time = roles.get("time")
    # "left" and "lower" are ends of an interval only beside "right" or "upper", or when the user names the time.
    paired = time is None or time.role != "time"
    starts = [c for c in roles.named_like("after") if paired or c.name.casefold() not in ("left", "lower")]
    roles.cast("after", [column for column in starts if not column.has_no_quantity])
    roles.cast("entry", [column for column in roles.named_like("entry") if not column.has_no_quantity])
    roles.interval |= time is not None and time.role == "upper" and "after" in roles.parts
    if time is not None and "after" in roles.parts:
        roles.surv_codes = _has_surv_codes(roles, roles["after"], time)


def _are_day_numbers(roles: Roles) -> bool:
    return bool(roles.options.unit) and roles.options.said("start") and roles.options.said("end")


def _find_span(roles: Roles) -> None:
    """Look for two columns of ages that are the ends of one span, as Minitab, JMP and R keep them."""
    if not roles.is_open("time", "after", "entry"):
        return
    ages = (
        [c for c in roles.unused if c.figures is not None or not c.words]
        if len(roles.unused) <= MOST_COLUMNS_TO_PAIR
        else []
    )
    for first, last in permutations(ages, 2):
        others = [column for column in roles.named_like("time") if column not in (first, last)]
        if ends_between(first.name, last.name) and not others and last.role != "upper":
            if _take_span(roles, first, last):
                return
            if len(roles.named_like("time")) != 1:  # with one, that is the time, and the other becomes a doubt
                raise _two_ages(first, last)


def _take_span(roles: Roles, first: Column, last: Column) -> bool:
    """Cast two ages, if the table shows whether they are an inspection interval or a stretch of observation."""
    low = first.figures_or_gaps
    high = last.figures_or_gaps
    status = _likely_status(roles)
    ends = ends_between(first.name, last.name)
    numbered = ends in NUMBERED
    open_ended = _has_open_end(first) or _has_open_end(last)
    roles.surv_codes = _has_surv_codes(roles, first, last)
    in_order = not ((high < low) & (high != -1)).any()
    if roles.surv_codes or (in_order and (ends in BOUNDS or (open_ended and not (numbered and status)))):
        roles.parts |= {"after": [first], "time": [last]}
        roles.interval = True
    elif status is not None and ends in COUNTING_PROCESS and not open_ended:
        roles.parts |= {"entry": [first], "time": [last]}
    return "time" in roles.parts


def _likely_status(roles: Roles) -> Column | None:
    """Return the column that the user named as the status, or else the first whose header says so."""
    if roles.options.said("status"):
        return roles.get("status")
    return next(iter(roles.named_like("status")), None)


def _has_surv_codes(roles: Roles, first: Column, last: Column) -> bool:
    status = _likely_status(roles)
    return status is not None and are_surv_codes(status, first, last, roles.options.words)


def _two_ages(first: Column, last: Column) -> InputError:
    return InputError(
        f"{first.name!r} and {last.name!r} hold numbers, not dates. For ages at entry and exit pass "
        f"entry={first.name!r} and time={last.name!r}; for an inspection interval pass after={first.name!r} and "
        f"time={last.name!r}. If only one of them is the life, name it with time=. If their difference is, name them "
        "with start= and end=, and give their unit=."
    )


def _find_outcomes(roles: Roles) -> None:
    causes, statuses = roles.named_like("cause"), roles.named_like("status", "censored flag")
    worded = [column for column in causes if outcomes.is_worded_status(column) and not phrases.states_outcomes(column)]
    if worded and not statuses and "status" not in roles.parts:
        causes, statuses = [column for column in causes if column is not worded[0]], worded[:1]
    roles.cast("cause", causes)
    roles.cast("status", statuses)
    flags = roles.named_like("perhaps censored flag")
    if "cause" not in roles.parts:
        roles.cast("status", [c for c in flags if outcomes.is_status(c) or outcomes.is_cdisc(c)])
    if not roles.is_open("cause"):
        return
    if (status := roles.get("status")) is None:
        _require_no_hidden_outcomes(roles)
    elif _holds_causes(roles, status):
        roles.parts["cause"] = roles.parts.pop("status")
    else:
        _find_causes_beside(roles, status)


def _holds_causes(roles: Roles, status: Column) -> bool:
    """Whether a column that was taken for the status by its name says more than that, as 0, 1, 2 does."""
    if roles.options.said("status") or status.role != "status" or roles.surv_codes:
        return False
    if roles.options.words.left_censored & status.words:
        return False
    if phrases.states_outcomes(status):
        return True
    if (
        outcomes.is_status(status)
        or outcomes.speaks_of_failing(status)
        or status.words <= outcomes.legend_of(status).keys()
    ):
        return False
    if (
        not roles.options.words.censored_given
        and "0" not in status.words
        and (status.words == {"1", "2"} or "-1" in status.words)
    ):
        survivor = min(status.words, key=lambda word: (word != "-1", word))
        raise InputError(
            f"Column {status.name!r} holds {listing(sorted(status.words))}. Other programs mark a survivor with "
            f"{survivor}: if this table does, pass censored={survivor}. If all are causes, pass cause={status.name!r}."
        )
    return True


def _find_causes_beside(roles: Roles, status: Column) -> None:
    """Look for true/false columns, or for Weibull++'s subsets, that are set in just the rows of failures."""
    flags = [column for column in roles.unused if column.is_flag]
    subsets = [column for column in roles.named_like("perhaps cause") if column.name.casefold().startswith("subset")]
    if (len(flags) > 1 or subsets) and not roles.surv_codes:
        failed = outcomes.read_status(status, roles.options.words) >= outcomes.FAILURE
        # Flags with a gap are left alone, and draw a doubt if they look like causes all the same.
        complete = all(outcomes.says_true_or_false(column).all() for column in flags)
        if len(flags) > 1 and complete and np.array_equal(outcomes.flagged(flags).any(1), failed):
            roles.parts["cause"], roles.flags = flags, True
        elif subsets and subsets[0].words and subsets[0].holds(cells.MISSING)[~failed].all() and not failed.all():
            roles.cast("cause", subsets[:1])


def _require_no_hidden_outcomes(roles: Roles) -> None:
    """Before taking every row for a failure, make sure that no column could say otherwise."""
    suspects = [] if roles.interval and _has_open_end(roles["time"]) else list(filter(_could_be_outcomes, roles.unused))
    if not suspects:
        return
    suspects.sort(key=lambda column: not outcomes.is_status(column))
    first, names = suspects[0], listing(column.name for column in suspects)
    flags = [column.name for column in suspects if column.is_flag]
    if outcomes.is_status(first):
        advice = f"If it says whether a unit failed, name it with status=, as in status={first.name!r}."
        advice += " If each true/false column is one cause, list them in cause=." * (len(flags) > 1)
    else:
        advice = (
            f"If it holds causes, name it with cause=, as in cause={first.name!r}, and the value that marks its "
            "survivors with censored=."
        )
    raise InputError(
        f"No column is named like a cause or a status, but {names} could be one. {advice} Pass cause=False if every "
        "row failed from one cause."
    )


def _has_open_end(column: Column) -> bool:
    return column.figures is None or bool((~np.isfinite(column.figures) | (column.figures == -1)).any())


def _could_be_outcomes(column: Column) -> bool:
    """Whether a column holds a few labels or small codes, as opposed to measurements or identifiers."""
    words = column.sample.words
    if not words or len(words) > MAX_CAUSES or column.numbers_the_rows or column.role in ("identifier", "unit"):
        return False
    if all(map(cells.is_value, words)):
        return words <= set("0123456789")
    return len(words) < len(column.cells) or not all(any(letter.isdigit() for letter in word) for word in words)
