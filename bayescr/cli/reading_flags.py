"""The flags that say how to read a file, with their help."""

COLUMN_OPTIONS = {
    "time": "the times",
    "status": "whether each unit failed",
    "count": "how many units each row stands for",
    "after": "when a failure found at an inspection was last seen working",
    "entry": "the age at which observation began",
    "start": "start dates, in place of a time",
    "end": "end dates",
    "id": "the unit that a row is about, where each of its spells has a row",
    "survivors": "with --layout, how many left still working",
}
"""The arguments of `read` that name a column. Each is a flag of the same name."""

OPTIONAL_COLUMNS = ("status", "count", "after", "entry", "id", "survivors")
"""The columns that a file can be said not to have, as by ``--no-status``."""

TEXT_OPTIONS = {
    "unit": "the unit of time",
    "as_of": "the date, such as 2026-09-30, on which the units with no end date were still running",
    "encoding": "of a text file, such as cp1252",
    "delimiter": "between cells",
    "decimal": "the decimal mark, . or ,",
    "sheet": "of a workbook, or the file in a zip file",
    "layout": "what a row says: units (default), counts, inspections, current-status, exposure or nevada",
    "empty_after": "left or exact: whether a failure with an empty --after came before its time, or at it",
    "left_censored": "the status that means failed at some time before, as 2 does in R's Surv",
}
"""The other arguments of `read` whose flags take one text, and pass it on as it is."""


def flag_for(argument: str) -> str:
    """Return the flag for a name in Python: ``--empty-after`` for ``empty_after``."""
    return "--" + argument.replace("_", "-")
