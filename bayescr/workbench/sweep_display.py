"""The printed form of a sweep."""

import pandas as pd

from bayescr._display import Section, counted

_MOST_NAMED = 10
"""How many of the priors that failed, and of those that flip the conclusion, are named."""


def sweep_sections(table: pd.DataFrame, conclusion: str | None, longest: int) -> list[Section]:
    """Describe a sweep's table: in full up to `longest` rows, and beyond that by its extremes.

    If there is a requirement, `conclusion` says how likely it is to be met under the model's own prior.
    """
    noun = table.attrs.get("swept", "prior")
    by_prior = table.groupby("prior", sort=False).first()
    engines = ", ".join(f"{count:,} {engine}" for engine, count in by_prior["engine"].value_counts().items())
    sections: list[Section] = [f"Sweep over {counted(len(by_prior), noun)} ({engines})"]

    if len(table) <= longest:
        sections.append(table.drop(columns="note").rename_axis(index={"prior": noun}))
    else:
        by_element = table.groupby("element", sort=False)
        sections.append(f"The least and greatest over all {noun}s, with {table.columns.name} intervals:")
        sections.append(by_element[["median", "lower", "upper"]].agg(["min", "max"]))

    notes = by_prior["note"][~by_prior["passed"]]
    sections += [f"{label}: {note}" for label, note in notes.head(_MOST_NAMED).items()]
    if conclusion:
        sections.append(f"{conclusion} The conclusion flips under {_those_that_flip(table, noun)}.")
    return sections


def _those_that_flip(table: pd.DataFrame, noun: str) -> str:
    """Count and name the priors, or models, under which any row's conclusion is reversed."""
    labels = [str(label) for label in table.index[table["flips"]].unique("prior")]
    if not labels:
        return f"none of the {noun}s"
    named = labels if len(labels) <= _MOST_NAMED else [*labels[:_MOST_NAMED], "..."]
    return f"{counted(len(labels), noun)}: {'; '.join(named)}"
