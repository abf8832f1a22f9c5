"""The report of a fit from start to end, for the terminal, for JSON and for the HTML page."""

import os
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayescr._display import Section, sections_of
from bayescr._facade import inner
from bayescr._files import writable
from bayescr.bayes.results.credible_set import CredibleSet
from bayescr.bayes.results.posterior import Posterior
from bayescr.checks import Check
from bayescr.classical.goodness import doubts_about_constant_hazard
from bayescr.classical.mle import MaximumLikelihood
from bayescr.errors import InputError
from bayescr.files.models import Analysis
from bayescr.questions.arithmetic import notes_on
from bayescr.questions.notes import sentences, without_marks
from bayescr.questions.result import Questions, ask
from bayescr.spec.assumptions import as_arguments
from bayescr.spec.parts.steps import Steps


@dataclass
class Report:
    """An analysis, its result, and which intervals to show."""

    analysis: Analysis
    result: Posterior | MaximumLikelihood
    prob: float
    kind: str

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The parameters."""
        ratios = ["hazard_ratio"] * inner(self.analysis.model).structure.on_hazard
        return without_marks(self.result.summary(self.prob, self.kind, quantity=[None, *ratios]))

    @cached_property
    def answers(self) -> list[Any]:
        """What was asked; a forecast comes with its total."""
        result: Questions = self.result
        answers = ask(result, self.analysis.questions)
        return [
            part
            for a in answers
            for part in ([a, a.sum("cause")] if inner(a).question.realise and inner(a).question.shape != (1,) else [a])
        ]

    @cached_property
    def answer_tables(self) -> list[pd.DataFrame]:
        """Their summaries."""
        plain = isinstance(self.result, MaximumLikelihood)
        kinds = ["log" if plain and inner(answer).question.realise else self.kind for answer in self.answers]
        return [
            without_marks(answer.summary(self.prob, kind)) for answer, kind in zip(self.answers, kinds, strict=True)
        ]

    @cached_property
    def answer_notes(self) -> list[str]:
        """What they are about, and what they rest on."""
        answers = [inner(answer) for answer in self.answers]
        context = [sentence for answer in answers for sentence in answer.context()]
        return list(dict.fromkeys([*context, *notes_on(answers)]))

    def _notes_by_answer(self) -> dict[str, list[str]]:
        by_name = {}
        for answer in map(inner, self.answers):
            for name, notes in zip(answer.question.element_names(), answer.notes_by_element, strict=True):
                by_name[name] = sentences([name], [notes])
        return by_name

    @cached_property
    def credible_sets(self) -> list[CredibleSet]:
        """The credible set of each step, if the model has one."""
        structure = inner(self.analysis.model).structure
        if isinstance(self.result, Posterior):
            with suppress(InputError):
                steps = range(
                    len(structure.starts) if structure.part(Steps).are_free and structure.facts.constant_hazards else 1
                )
                return [self.result.credible_set(self.prob, step=step + 1) for step in steps]
        return []

    @cached_property
    def check(self) -> Check | None:
        """The check of a posterior."""
        return self.result.check() if isinstance(self.result, Posterior) else None

    @cached_property
    def doubts(self) -> list[str]:
        """Where the data contradict a constant hazard."""
        doubts = doubts_about_constant_hazard(inner(self.analysis.model))
        return [*doubts, "Consider the Weibull family (--family weibull)."] if doubts else []

    def blocks(self) -> dict[str, list[list[Section]]]:
        """Return the report by heading, each with some blocks of a title and its sections."""
        model, bayesian = self.analysis.model, isinstance(self.result, Posterior)
        title, _, *notes = sections_of(self.result)
        tables = pd.Series(self.answer_tables, dtype=object).groupby(
            [table.columns.name for table in self.answer_tables], sort=False
        )
        answers: list[Section] = ["Answers", *(pd.concat(list(group)) for _, group in tables), *self.answer_notes]
        blocks = {
            "Data": [sections_of(model.data)],
            "Model": [
                [
                    sections_of(model)[0],
                    *inner(model).priors.describe(),
                    *inner(model).notes(),
                ]
            ]
            * bayesian,
            "Estimates": [
                [title, self.summary, *notes],
                *([answers] if self.answers else []),
                *(sections_of(s) for s in self.credible_sets),
            ],
            "Checks": ([] if self.check is None else [sections_of(self.check)])
            + ([["Constant hazard", *self.doubts]] if self.doubts else []),
        }
        return {heading: parts for heading, parts in blocks.items() if parts}

    def as_json(self) -> dict[str, Any]:
        """Return the report as plain values."""
        data, result = self.analysis.model.data, self.result
        report = {
            "method": self.analysis.fit["method"],
            "data": {
                name: getattr(data, name)
                for name in ("n_units", "n_failures", "total_time", "causes", "unit", "source", "stopped")
            }
            | {"columns": inner(data).origin.columns},
            "family": {
                cause: family.name for cause, family in inner(self.analysis.model).structure.family_argument().items()
            },
            "assumptions": as_arguments(inner(self.analysis.model).structure),
            "interval": {"prob": self.prob, "kind": self.kind},
            "summary": rows_of(self.summary),
            "answers": {name: row for table in self.answer_tables for name, row in rows_of(table).items()},
            "notes": [note for note in sections_of(result)[2:] if isinstance(note, str)]
            + self.answer_notes
            + self.doubts[:-1],
            "answer_notes": self._notes_by_answer(),
        }
        if isinstance(result, MaximumLikelihood):
            return report | {"loglik": result.loglik, "aic": result.aic}
        return report | {
            "prior": inner(self.analysis.model).priors.describe(),
            "seed": result.seed,
            "credible_sets": [asdict(region) | {"area": region.area} for region in self.credible_sets],
            "check": self.check is not None
            and {
                "passed": self.check.passed,
                "against": self.check.against,
                "verdict": self.check.verdict,
                "table": rows_of(self.check.table),
            },
        }


def report_path(path: str | os.PathLike[str]) -> Path:
    """Return a path that the HTML page can be written to, refusing one that promises another kind of file."""
    checked = writable(path)
    if checked.suffix.lower() not in ("", ".html", ".htm"):
        raise InputError(
            f"The report is an HTML page, so its name must end in '.html', not {checked.suffix!r}. For a PDF, print "
            "that page from a browser."
        )
    return checked


def rows_of(table: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Map a table's row names to their columns."""
    return dict(zip(table.index, table.to_dict("records"), strict=True))


def strict(value: object) -> Any:
    """Replace what JSON lacks: an infinite number becomes ``"inf"`` or ``"-inf"``, and an undefined one None."""
    if isinstance(value, dict):
        return {str(key): strict(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return [strict(part) for part in value]
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float) and not np.isfinite(value):
        return None if np.isnan(value) else str(value)
    return value
