"""Dividing a test's units by the levels of a column, as into the arms of a trial."""

import numpy as np
import pandas as pd

from bayescr._display import counted
from bayescr.data.labels import label, natural_order
from bayescr.data.records import Records
from bayescr.errors import InputError, choice, warn

_MOST_LEVELS = 1000


def units_by_level(records: Records, column: object) -> dict[str, Records]:
    """Split some rows by their value in a column, in the order of its levels. Those that have none draw a warning."""
    name = str(choice("column", column, list(records.columns)))
    if records.changing_columns([name]):
        raise InputError(
            f"{name!r} changes within a unit, so it does not divide the units into groups: one that reached a later "
            "value had to survive until then, which would flatter that value. Group by a column that holds for life, "
            f"such as each unit's first {name!r}, or draw the fit under .at(...) for each value."
        )
    values = records.columns[name]
    codes, distinct = pd.factorize(values, sort=values.dtype != object)
    if not 0 < len(distinct) <= _MOST_LEVELS:
        raise InputError(f"{name!r} has {len(distinct):,} values, and groups need from 1 to {_MOST_LEVELS:,}.")
    n_missing = int(records.count[codes < 0].sum())
    if n_missing:
        warn(f"{name!r} is missing for {counted(n_missing, 'unit')}, which no group holds.")

    code_of_level = {label(value): code for code, value in enumerate(distinct)}
    usual_order = natural_order(code_of_level) if values.dtype == object else list(code_of_level)
    levels = [level for level in records.categories.get(name, usual_order) if level in code_of_level]
    return {level: records.rows(np.flatnonzero(codes == code_of_level[level])) for level in levels}
