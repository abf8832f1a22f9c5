"""Deciding which column plays which part."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayescr._numerics import Array
from bayescr.data.labels import MAX_CAUSES
from bayescr.data.reading import cells, outcomes
from bayescr.data.reading.roles import role_of
from bayescr.data.reading.table import Table
from bayescr.errors import InputError, listing, warn


@dataclass
class Parts:
    """The name of the column for each part that is played, and of the true/false columns if those give the cause."""

    names: dict[str, str] = field(default_factory=dict)
    flags: list[str] = field(default_factory=list)

    @property
    def used(self) -> list[str]:
        """Every column that has a part."""
        return [*self.names.values(), *self.flags]

    def describe(self) -> str:
        """Say what was understood."""
        parts = [f"{part} = {name!r}" for part, name in self.names.items()]
        return f"Columns used: {', '.join(parts + [f'cause = {self.flags}'] * bool(self.flags))}."


def assign(table: Table, given: dict[str, Any], vocabulary: outcomes.Vocabulary) -> Parts:
    """Take the columns that the user names, and recognise the rest. A part given as False is played by none."""
    parts = Parts()
    for part, name in given.items():
        if part == "cause" and isinstance(name, list | tuple):
            parts.flags = [table.find(flag) for flag in name]
        elif name is not None and name is not False:
            parts.names[part] = table.find(name)
    if twice := {name for name in parts.used if parts.used.count(name) > 1}:
        raise InputError(f"The column {listing(twice)} is named for two parts.")

    def candidates(*roles: str) -> list[str]:
        return [name for name in table.columns if name not in parts.used and role_of(name) in roles]

    def recognise(part: str, found: list[str]) -> None:
        if given[part] is None and part not in parts.names and found:
            if len(found) > 1:
                also = "; or, if each is true for one cause, list them in cause=" * (part == "status")
                raise InputError(
                    f"Each of the columns {listing(found)} could be the {part}. Say which with {part}={also}."
                )
            parts.names[part] = found[0]

    if "start" not in parts.names and "end" not in parts.names:
        recognise("time", candidates("time") or candidates("upper"))
    if "time" not in parts.names and (candidates("start") or "start" in parts.names):
        recognise("start", candidates("start"))
        recognise("end", candidates("end"))
    if "end" not in parts.names:
        recognise("time", candidates("perhaps time") or (list(table.columns) if len(table.columns) == 1 else []))
    _require_time(table, parts)
    # "left" and "lower" are ends of an interval only beside "right" or "upper", or when the user names the time.
    paired = role_of(parts.names.get("time", "")) != "time"
    recognise("after", [name for name in candidates("after") if paired or name.casefold() not in ("left", "lower")])
    recognise("entry", candidates("entry"))
    recognise(
        "count", [name for name in candidates("count") if len(name) > 1 or not _numbers_the_rows(table.columns[name])]
    )
    if given["count"] is None and "count" not in parts.names:
        for name in candidates("count", "perhaps count"):
            if all(word.isdigit() for word in outcomes.words_in(table.columns[name][:1000])):
                warn(f"Each row is taken as one unit. If {name!r} says how many it stands for, name it with count=.")

    causes, statuses = candidates("cause"), candidates("status", "censored flag")
    worded = [
        name
        for name in causes
        if outcomes.speaks_of_failing(column := table.columns[name])
        or (outcomes.is_status(column) and not outcomes.words_in(column) <= {"0", "1"})
    ]
    if worded and not statuses and "status" not in parts.names:
        causes, statuses = [name for name in causes if name != worded[0]], worded[:1]
        if given["cause"] is None and all(len(word) == 1 for word in outcomes.words_in(table.columns[worded[0]])):
            warn(
                f"The letters in {worded[0]!r} are read as failed or censored. If they are causes, name it with cause=."
            )
    recognise("cause", causes)
    recognise("status", statuses)
    if "cause" not in parts.names and given["cause"] is None:
        _look_for_causes(table, parts, given["status"] is None, vocabulary)
    return parts


def _require_time(table: Table, parts: Parts) -> None:
    if ("time" in parts.names) + ("start" in parts.names and "end" in parts.names) != 1:
        header = "" if table.headed else "There is no header row. "
        raise InputError(
            f"{header}Say which of the columns {listing(table.columns)} is the time with time=, or else which hold the "
            "dates with start= and end=."
        )
    if "time" in parts.names:
        parts.names = {part: name for part, name in parts.names.items() if part not in ("start", "end")}


def _numbers_the_rows(column: Array) -> bool:
    return len(column) > 3 and all(cells.key(cell) == str(i) for i, cell in enumerate(column, 1))


def _look_for_causes(table: Table, parts: Parts, status_was_guessed: bool, vocabulary: outcomes.Vocabulary) -> None:
    """With no column named like a cause, find it in the status or in flags; or make sure that none was missed."""
    others = {name: column for name, column in table.columns.items() if name not in parts.used}
    if (name := parts.names.get("status")) is None:
        if suspects := [name for name, column in others.items() if _could_be_outcomes(column)]:
            raise InputError(
                f"No column is named like a cause or a status, but {listing(suspects)} could be one. Name it "
                "with cause= "
                "or status=, list true/false columns in cause=, or pass cause=False if every row failed from one cause."
            )
        return
    column = table.columns[name]
    words = outcomes.words_in(column)
    plain = outcomes.is_status(column) or outcomes.speaks_of_failing(column)
    if status_was_guessed and role_of(name) == "status" and not plain:
        if not vocabulary.censored_given and not words & vocabulary.censored:
            doubt = (
                f"Column {name!r} holds {listing(sorted(words))}, none of which is known to mean still working. "
                f"If all are causes pass cause={name!r}; if not, name the survivors' value with censored=."
            )
            if words == {"1", "2"} or "-1" in words:  # other programs' codes for censored and failed
                raise InputError(doubt)
            warn(doubt)
        parts.names["cause"] = parts.names.pop("status")
        return
    flags = {flag: values for flag, values in others.items() if outcomes.is_flag(values)}
    if len(flags) > 1:
        failed = outcomes.read_status(name, column, vocabulary) == 1
        flagged = np.not_equal(outcomes.read_flags(flags), None)  # type: ignore[call-overload]
        if np.array_equal(flagged, failed):
            parts.flags = list(flags)
        elif not failed.all() and not (flagged & ~failed).any():
            warn(f"All failures are taken to have one cause. If {listing(flags)} are causes, list them in cause=.")


def _could_be_outcomes(column: Array) -> bool:
    """Whether a column holds a few labels or small codes, as opposed to measurements or identifiers."""
    words = outcomes.words_in(column[:10_000])
    if not words or len(words) > MAX_CAUSES or _numbers_the_rows(column):
        return False
    if all(map(cells.is_value, words)):
        return words <= set("0123456789")
    return len(words) < len(column) or not all(any(character.isdigit() for character in word) for word in words)
