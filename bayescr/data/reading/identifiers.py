"""Which columns may say what unit a row is about, and whether the rows under one of them are plainly histories."""

import enum
import re

import pandas as pd

from bayescr.data.labels import CENSORED
from bayescr.data.reading.column import Column, Table
from bayescr.data.reading.links import Links, unit_numbers
from bayescr.data.reading.values import Rows
from bayescr.data.reading.vocabulary import bare_words, hint_of, word_set

_GROUPS = word_set(
    "lot batch site centre center group cluster family litter pair block stratum strata subset arm cohort hospital "
    "clinic ward doctor plant factory line region location supplier vendor manufacturer operator fleet model type "
    "class design rig chamber oven treatment dose cause mode failure event"
)
"""A header with one of these words names something that many units share."""
_INDIVIDUALS = word_set("patient subject subj participant person individual serial sn usubj")
"""These name single units even when they stand alone."""
_THINGS = word_set(
    "unit item asset device equipment machine system component specimen sample pump engine motor turbine vehicle "
    "truck car aircraft battery drive disk valve bearing transformer animal mouse rat pat pt tag vin"
)
"""Alone, these may as well name a kind or a place, as a test's "machine" does."""
_NUMBERINGS = word_set("id identifier no nr num number")

_OWN_FIRST_HEADERS = ["id", "time", "cause", "count"]
"""How `LifeData.to_frame` begins a table of histories."""


class Naming(enum.IntEnum):
    """How surely a header names single units, the surest first."""

    UNITS = enum.auto()
    PERHAPS_UNITS = enum.auto()
    UNKNOWN = enum.auto()
    GROUPS = enum.auto()


def naming_of(name: str) -> Naming:
    """Judge a header: "Pump ID" names units, "Pump" perhaps does, and "Lot ID" names groups."""
    spaced = re.sub(r"id$", " id", name.replace("#", " no"), flags=re.IGNORECASE)  # as in "USUBJID"
    words = set(bare_words(spaced))
    if name.casefold() == "s/n" or words in ({"id"}, {"identifier"}):
        return Naming.UNITS
    subject = words - _NUMBERINGS
    is_numbered = subject != words and "of" not in words  # "number of cracks" is a count
    names_individuals = bool(subject & _INDIVIDUALS)
    if subject & _GROUPS and not (names_individuals and is_numbered):
        return Naming.GROUPS
    if not subject:
        return Naming.UNKNOWN
    if subject <= _INDIVIDUALS | _THINGS:
        return Naming.UNITS if is_numbered or names_individuals else Naming.PERHAPS_UNITS
    if is_numbered or hint_of(name) == "identifier":
        return Naming.PERHAPS_UNITS
    return Naming.UNKNOWN


def likely_identifiers(columns: list[Column]) -> list[Column]:
    """Return the columns that are named like identifiers of units and that repeat, the surest first."""
    named = [column for column in columns if naming_of(column.name) <= Naming.PERHAPS_UNITS]
    named.sort(key=lambda column: naming_of(column.name))
    return [column for column in named if column.repeats]


def is_own_frame(table: Table) -> bool:
    """Whether a table has the headers that `LifeData.to_frame` gives to histories."""
    return table.names[: len(_OWN_FIRST_HEADERS)] == _OWN_FIRST_HEADERS and "entry" in table.names


def are_plainly_histories(rows: Rows, table: Table) -> bool:
    """Whether rows that were read under an identifier chain so well that the user need not name it."""
    if rows.id is None or rows.entry is None or pd.isna(rows.id).any():
        return False
    links = Links.of(unit_numbers(rows.id), rows.entry, rows.time)
    if not links.could_be_histories(failed=rows.outcome != CENSORED):
        return False
    if rows.count is not None and (rows.count[links.earlier] != rows.count[links.later]).any():
        return False
    return links.mostly_meet or is_own_frame(table)
