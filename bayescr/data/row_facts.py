"""The kinds of row that life data can hold, and what stays true of data that hold each kind.

A *plain* row is a failure that was seen as it happened, or a survivor, of units that were watched from new. Every other
kind is an optional field of `Records`. Code that takes a shortcut asks for the fact that the shortcut rests on, and
never for the absence of the kinds that it knows of.
"""

from dataclasses import dataclass
from functools import cache

from bayescr._facts import Facts


@dataclass(frozen=True)
class RowFacts(Facts):
    """What is true of some rows. Each fact is true of plain rows.

    Attributes
    ----------
    has_likelihood : bool
        `bayescr.spec.observations` knows what such rows add to the likelihood, and `Records.life_table` what they
        add to the failures and the time on test, which the engines take their bounds and their starts from.
    life_table_suffices : bool
        For constant hazards, the failures and the time on test in each step are sufficient statistics.
    causes_factorise : bool
        The likelihood is a product over independent causes, apart from the failures that are masked.
    exact_times : bool
        Each failure's time is known, as product-limit estimates need.
    watched_throughout : bool
        Every unit was watched from new until it left, as a stopping rule needs.
    times_are_ages : bool
        Each time is the age of a unit, as a hazard that changes with age needs.
    counts_are_at_risk : bool
        Each row puts just `count` units at risk while they are watched, as nonparametric estimates take it to.
    rows_are_units : bool
        Each row holds the whole record of `count` units, which can be left out, simulated or forecast one by one.
    """

    has_likelihood: bool = False
    life_table_suffices: bool = False
    causes_factorise: bool = False
    exact_times: bool = False
    watched_throughout: bool = False
    times_are_ages: bool = False
    counts_are_at_risk: bool = False
    rows_are_units: bool = False


_ENTERING_LATE = RowFacts(
    has_likelihood=True,
    life_table_suffices=True,
    causes_factorise=True,
    exact_times=True,
    times_are_ages=True,
    counts_are_at_risk=True,
    rows_are_units=True,
)

ROW_KINDS = {
    # Failures found at inspections. Between two of them, every cause bears on which cause struck first.
    "after": RowFacts(has_likelihood=True, times_are_ages=True, counts_are_at_risk=True, rows_are_units=True),
    # Late entry, or left truncation.
    "entry": _ENTERING_LATE,
    # Covariates that change with age. Only a model that has them sees these rows as anything but plain ones.
    "spells": RowFacts.common_to([]),
    # Stretches between spells in which a unit was not watched.
    "gaps": _ENTERING_LATE,
    # So many failures in so much running time, shared out among rows that are nobody's lives.
    "running_time": RowFacts(
        has_likelihood=True,
        life_table_suffices=True,
        causes_factorise=True,
        exact_times=True,
        watched_throughout=True,
    ),
    # Earlier data beside a test's own rows. Their counts are multiplied by a weight, and so are no numbers of units.
    "weighted": RowFacts(
        has_likelihood=True,
        life_table_suffices=True,
        causes_factorise=True,
        exact_times=True,
        watched_throughout=True,
        times_are_ages=True,
    ),
}
"""The facts that each kind of row keeps, by its attribute of `Records`. A kind that is not here keeps none."""


@cache
def facts_of(kinds: tuple[str, ...]) -> RowFacts:
    """Return what is true of data that hold some kinds of row beside plain ones."""
    return RowFacts.common_to(ROW_KINDS.get(kind, RowFacts()) for kind in kinds)
