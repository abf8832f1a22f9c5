"""The decisions that an analysis asks for, each under names of its own."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from bayescr._facade import inner
from bayescr.questions.decisions.decision import Decision, Figures, figures_of


def figures_told_apart(decisions: Sequence[Decision]) -> list[Figures]:
    """Return each decision as plain data. Those of one kind are numbered, in their titles, rows and answers."""
    how_many = Counter(map(type, decisions))
    so_far: Counter[type] = Counter()
    told_apart = []
    for decision in decisions:
        kind = type(decision)
        so_far[kind] += 1
        figures = figures_of(decision)
        told_apart.append(_numbered(figures, f" #{so_far[kind]}") if how_many[kind] > 1 else figures)
    return told_apart


def _numbered(figures: Figures, suffix: str) -> Figures:
    title, *body = figures.sections
    return replace(
        figures,
        rows={name + suffix: row for name, row in figures.rows.items()},
        sections=[f"{title} ({suffix.strip()})", *body],
        answers=[answer.rename(inner(answer).question.name + suffix) for answer in figures.answers],
    )
