"""Reading life data: from a file to a table, to the roles of its columns, to their values, to `LifeData`."""

import datetime
import os
from collections.abc import Sequence

from bayescr.data.censoring import Scheme
from bayescr.data.lifedata import LifeData
from bayescr.data.reading.as_of import AsOf
from bayescr.data.reading.options import LAYOUT_ROLES, Options, OutcomeWords
from bayescr.data.reading.sources import FileOptions, load
from bayescr.data.reading.stages import read_table
from bayescr.data.reading.table import Wanted
from bayescr.data.steps import StepStress
from bayescr.errors import InputError, choice, sequence, warn


def read(
    source: str | os.PathLike[str] | object,
    *,
    layout: str | None = None,
    time: str | None = None,
    cause: str | Sequence[str] | bool | None = None,
    status: str | bool | None = None,
    count: str | bool | None = None,
    after: str | bool | None = None,
    entry: str | bool | None = None,
    start: str | None = None,
    end: str | None = None,
    as_of: str | datetime.date | None = None,
    id: str | bool | None = None,
    failures: str | Sequence[str] | None = None,
    survivors: str | bool | None = None,
    empty_after: str | None = None,
    censored: object = None,
    masked: object = None,
    left_censored: object = None,
    causes: Sequence[object] | None = None,
    scheme: Scheme | None = None,
    steps: StepStress | None = None,
    unit: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    sheet: str | None = None,
) -> LifeData:
    """Read life data from a file or a table.

    Columns with usual names are recognised, and the others are kept for use as covariates. What is ambiguous is
    refused, and a guess that could be wrong draws a warning; each names the option that settles it. Print the result
    to see what every column was taken for.

    Parameters
    ----------
    source : path or table
        Text, Excel, Parquet, Stata or SAS, perhaps in gzip or zip; or a table of pandas, Polars or Arrow.
    layout : {"units", "counts", "inspections", "current-status", "exposure", "nevada"}, optional
        What a row says. By default it is a unit or a group of like units, with a warning if it looks otherwise.
    time, cause, status, count, after, entry : str, optional
        The columns, as in `LifeData`; `status` says whether a unit failed. `cause` may list one true/false column
        for each cause. False says that the table has no such column.
    start, end : str, optional
        Columns of dates, in place of `time`. Their difference is taken in `unit`, by default days.
    as_of : date, datetime or str, optional
        The date of the table, such as ``"2026-09-30"``. A unit with no end date was still running then.
    id : str, optional
        The column that says which unit a row is about, where a unit has a row for each of its spells. One under which
        the rows plainly chain is recognised. False says that each row is a unit of its own.
    failures, survivors : str, optional
        In the layouts that count units, the columns of counts. `failures` may list one for each cause.
    empty_after : {"left", "exact"}, optional
        Whether a failure with nothing in `after` came at some time before `time`, or exactly then.
    censored, masked : value or list, optional
        The cells that mean "still working" and "failed, cause unknown". They replace the usual words.
    left_censored : value or list, optional
        The cells of the status that mean "failed at some time before", as 2 does in R's Surv.
    causes, scheme, steps, unit
        As in `LifeData`.
    encoding, delimiter : str, optional
        Of a text file.
    decimal : {".", ","}, optional
    dayfirst : bool, optional
        Whether 01/02/2024 is in February.
    sheet : str, optional
        Of a workbook with several; or the file to take from a zip file.

    Returns
    -------
    LifeData
    """
    columns_by_role = {
        "time": time,
        "cause": cause,
        "status": status,
        "count": count,
        "after": after,
        "entry": entry,
        "start": start,
        "end": end,
        "id": id,
        "failures": failures,
        "survivors": survivors,
    }
    if layout is not None:
        layout = choice("layout", layout, LAYOUT_ROLES)
    if causes is not None:
        causes = sequence("causes", causes)
    dayfirst = choice("dayfirst", dayfirst, (None, True, False))
    options = Options(
        named={role: columns for role, columns in columns_by_role.items() if columns is not None},
        layout=layout,
        words=OutcomeWords.of(censored, masked, left_censored, causes),
        unit=unit,
        decimal=choice("decimal mark", decimal, (None, ".", ",")),
        dayfirst=dayfirst,
        empty_after=choice("meaning of an empty after", empty_after, (None, "left", "exact")),
        as_of=None if as_of is None else AsOf.of(as_of, dayfirst),
    )
    if layout == "exposure" and (scheme or steps):
        raise InputError(
            "Running time has no scheme and no stress steps. Give each stress a row and a column of its own."
        )

    table = load(source, FileOptions(encoding, delimiter, sheet, _wanted_headers(options)))
    for doubt in table.doubts:
        warn(doubt)
    return read_table(table, options, scheme, steps)


def _wanted_headers(options: Options) -> Wanted:
    """Return the headers that the user named, which help to find the header row; None if columns go by position."""
    if options.layout == "nevada":
        return None
    return [name for name in options.named.values() if isinstance(name, str)]
