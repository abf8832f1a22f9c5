"""Where notes come from. A new kind of note is one `NoteSource`, listed in `SOURCES`."""

from bayescr.questions.note_sources.causes import ArbitraryLabels, InterchangeableCauses
from bayescr.questions.note_sources.conditions import NotRestated, UntestedConditions
from bayescr.questions.note_sources.no_failures import NoFailures
from bayescr.questions.note_sources.source import NoteSource
from bayescr.questions.note_sources.spline import OutsideTheKnots
from bayescr.questions.note_sources.steps import UnreachedSteps
from bayescr.questions.note_sources.susceptible import SusceptibleFractions
from bayescr.questions.note_sources.unwatched_ages import UnwatchedAges

SOURCES: tuple[type[NoteSource], ...] = (
    InterchangeableCauses,
    UnreachedSteps,
    NoFailures,
    SusceptibleFractions,
    UntestedConditions,
    UnwatchedAges,
    OutsideTheKnots,
    NotRestated,
    ArbitraryLabels,
)
"""Every source, in the order in which an answer's notes are given."""
