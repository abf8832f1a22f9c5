"""Showing a shared parameter once. An answer has an element for each cause all the same, so that it can be selected."""

import itertools
from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

from bayescr.questions.labelled import Question

SHARED = "shared"
"""Stands for the cause of a value that all the causes of an answer share."""


class ShownElement(NamedTuple):
    """An element that a reader is shown: its flat position, its name, and its label along every dimension."""

    position: int
    name: str
    labels: dict[str, str | float]


def shown_elements(question: Question, has_shared: bool) -> list[ShownElement]:
    """List a question's elements, with those of several causes that are one shared value as one, named for them all.

    Unless the model `has_shared` parameters, none are looked for.
    """
    names = question.element_names()
    places = itertools.product(*question.coords.values())
    labels = [{**question.selected, **dict(zip(question.coords, place, strict=True))} for place in places]
    if not has_shared or "cause" not in question.coords or question.form_at is None:
        return [ShownElement(*fields) for fields in zip(itertools.count(), names, labels)]

    # The elements of a shared value are the same function of the same entry of the parameter vector.
    positions_by_value: dict[Hashable, list[int]] = {}
    for position, form in enumerate(question.forms()):
        other_labels = tuple(label for dim, label in labels[position].items() if dim != "cause")
        value = position if form is None else (form.elements, form.part, other_labels)
        positions_by_value.setdefault(value, []).append(position)

    shown = []
    for first, *copies in positions_by_value.values():
        causes = [str(labels[position]["cause"]) for position in (first, *copies)]
        are_all = copies and len(causes) == len(question.coords["cause"])
        own_labels = {**labels[first], "cause": SHARED if are_all else " and ".join(causes)}
        name = replace(question, coords={}, selected=own_labels).element_names()[0]
        shown.append(ShownElement(first, name, own_labels))
    return shown
