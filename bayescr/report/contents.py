"""The report of a fit from start to end, for the terminal, for JSON and for the HTML page."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from bayescr._display import Section, sections_of
from bayescr._facade import inner
from bayescr._files import writable
from bayescr.bayes.results.credible_set import CredibleSet
from bayescr.bayes.results.posterior import Posterior
from bayescr.bayes.results.quantity import Quantity
from bayescr.checks import Check
from bayescr.classical.conflict.verdict import agreement_of
from bayescr.classical.estimate import Estimate
from bayescr.classical.goodness import doubts_about_constant_hazard
from bayescr.classical.mle import MaximumLikelihood
from bayescr.data.lifedata import LifeData
from bayescr.errors import InputError
from bayescr.files.models import Analysis
from bayescr.questions.arithmetic import FittedAnswer
from bayescr.questions.decisions.decision import Decision, Figures
from bayescr.questions.notes import sentences, without_marks
from bayescr.questions.posed import Posed, each_once, notes_on
from bayescr.questions.result import Questions, Wanted, ask
from bayescr.report.decisions import figures_told_apart
from bayescr.spec.assumptions import as_arguments
from bayescr.spec.parts.steps import Steps
from bayescr.spec.specification import Specification

type Block = list[Section]
"""A title, and the sentences and tables beneath it."""

_ADVICE_ON_DOUBTS = "Consider the Weibull family (--family weibull)."


@dataclass
class Report:
    """An analysis, its result, and which intervals to show.

    Attributes
    ----------
    analysis : Analysis
    result : Posterior or MaximumLikelihood
    prob, kind
        Of every interval.
    """

    analysis: Analysis
    result: Posterior | MaximumLikelihood
    prob: float
    kind: str

    @property
    def spec(self) -> Specification:
        """The model and its data."""
        return inner(self.analysis.model)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The table of the parameters, followed by any hazard ratios."""
        return without_marks(self.result.summary(self.prob, self.kind, quantity=self._summarised))

    @property
    def _summarised(self) -> list[Wanted]:
        parameters = None
        return [parameters, "hazard_ratio"] if self.spec.structure.on_hazard else [parameters]

    @cached_property
    def decisions(self) -> list[Decision]:
        """The results of those of the analysis's questions that give a decision."""
        return [question(self.result) for question in self.analysis.questions if question.decision]

    @cached_property
    def _decided(self) -> list[Figures]:
        return figures_told_apart(self.decisions)

    @cached_property
    def answers(self) -> list[Quantity | Estimate]:
        """The answers to the other questions, and those of the decisions. A forecast is followed by its total."""
        answers: list[Quantity | Estimate] = []
        result: Questions = self.result
        asked: list[Wanted] = [question for question in self.analysis.questions if not question.decision]
        for answer in ask(result, asked):
            answers.append(answer)
            question = inner(answer).question
            if question.realise and len(question.coords.get("cause", ())) > 1:
                answers.append(answer.sum("cause"))
        return answers + [answer for figures in self._decided for answer in figures.answers]

    @property
    def posed_answers(self) -> list[Posed]:
        """What lies behind each answer: its question, its conditions and its notes."""
        answers: Sequence[FittedAnswer] = self.answers
        return [inner(answer) for answer in answers]

    @cached_property
    def answer_tables(self) -> list[pd.DataFrame]:
        """The summary of each answer."""
        return [without_marks(answer.summary(self.prob, self._kind_for(answer))) for answer in self.answers]

    def _kind_for(self, answer: Quantity | Estimate) -> str:
        """Return the kind of interval that was asked for; but a classical forecast always has the default kind."""
        if isinstance(answer, Estimate) and inner(answer).question.realise:
            return "log"
        return self.kind

    @cached_property
    def answer_notes(self) -> list[str]:
        """Sentences that say what the answers are about, and what they rest on."""
        context = [sentence for answer in self.posed_answers for sentence in answer.context()]
        return list(dict.fromkeys([*context, *notes_on(self.posed_answers)]))

    @cached_property
    def credible_sets(self) -> list[CredibleSet]:
        """The joint credible set of two rates, for each step that has rates of its own. Most models have none."""
        if not isinstance(self.result, Posterior):
            return []
        structure = self.spec.structure
        n_sets = structure.part(Steps).time_scales if structure.facts.constant_hazards else 1
        try:
            return [self.result.credible_set(self.prob, step=step) for step in range(1, n_sets + 1)]
        except InputError:
            return []

    @cached_property
    def check(self) -> Check | None:
        """The check of a posterior. A maximum likelihood fit has none."""
        return self.result.check() if isinstance(self.result, Posterior) else None

    @cached_property
    def doubts(self) -> list[str]:
        """Sentences that say where the data contradict a constant hazard."""
        return doubts_about_constant_hazard(self.spec)

    @property
    def doubts_on_earlier_data(self) -> tuple[str, ...]:
        """Sentences that say where any earlier data conflict with the data."""
        return agreement_of(self.spec.likelihood).doubts

    # For the terminal and the page.

    def blocks(self) -> dict[str, list[Block]]:
        """Return the report's blocks by heading, leaving out a heading that has none."""
        by_heading = {
            "Data": self._data_blocks(),
            "Model": self._model_blocks(),
            "Estimates": self._estimate_blocks(),
            "Checks": self._check_blocks(),
        }
        return {heading: blocks for heading, blocks in by_heading.items() if blocks}

    def _data_blocks(self) -> list[Block]:
        blocks = [sections_of(self.analysis.model.data)]
        earlier = self.spec.likelihood.earlier
        if earlier is not None:
            _title, *details = sections_of(earlier.given)
            blocks.append([f"Earlier data, {inner(earlier.given).headline()}", *details])
        return blocks

    def _model_blocks(self) -> list[Block]:
        if not isinstance(self.result, Posterior):
            return []
        title = sections_of(self.analysis.model)[0]
        return [[title, *self.spec.on_earlier_data(), *self.spec.priors.describe(), *self.spec.notes()]]

    def _estimate_blocks(self) -> list[Block]:
        title, _printed_table, *notes = sections_of(self.result)
        result: Questions = self.result
        summarised = [inner(answer) for answer in ask(result, self._summarised)]
        blocks = [[title, each_once(self.summary, summarised), *notes]]
        blocks += [figures.sections for figures in self._decided]
        if self.answers:
            blocks.append(["Answers", *_stacked_by_interval(self.answer_tables), *self.answer_notes])
        blocks += [sections_of(region) for region in self.credible_sets]
        return blocks

    def _check_blocks(self) -> list[Block]:
        blocks = []
        if self.check is not None:
            blocks.append(sections_of(self.check))
        if self.doubts:
            blocks.append(["Constant hazard", *self.doubts, _ADVICE_ON_DOUBTS])
        if self.doubts_on_earlier_data:
            blocks.append(["Earlier data", *self.doubts_on_earlier_data])
        return blocks

    # For JSON.

    def as_json(self) -> dict[str, object]:
        """Return the report as plain values."""
        structure = self.spec.structure
        families = {cause: family.name for cause, family in structure.family_argument().items()}
        answers = {name: row for table in self.answer_tables for name, row in rows_of(table).items()}
        answers |= {name: row for figures in self._decided for name, row in figures.rows.items()}
        of_decisions = [note for figures in self._decided for note in figures.notes]
        doubts = [*self.doubts, *self.doubts_on_earlier_data]
        report: dict[str, object] = {
            "method": self.analysis.fit["method"],
            "data": _data_as_json(self.analysis.model.data),
            "family": families,
            "assumptions": as_arguments(structure),
            "interval": {"prob": self.prob, "kind": self.kind},
            "summary": rows_of(self.summary),
            "answers": answers,
            "notes": [*self._notes_on_result(), *self.answer_notes, *of_decisions, *doubts],
            "answer_notes": self._notes_by_answer(),
        }
        earlier = self.spec.likelihood.earlier
        if earlier is not None:
            report["earlier"] = _data_as_json(earlier.given) | {"weight": earlier.weight}
        if isinstance(self.result, MaximumLikelihood):
            return report | {"loglik": self.result.loglik, "aic": self.result.aic}
        return report | {
            "prior": self.spec.priors.describe(),
            "seed": self.result.seed,
            "credible_sets": [asdict(region) | {"area": region.area} for region in self.credible_sets],
            "check": self._check_as_json(),
        }

    def _check_as_json(self) -> dict[str, object]:
        check = self.check
        assert check is not None, "only a posterior's report has a check"
        return {
            "passed": check.passed,
            "against": check.against,
            "verdict": check.verdict,
            "table": rows_of(check.table),
        }

    def _notes_on_result(self) -> list[str]:
        """Return the sentences that a printed result has beneath its table."""
        _title, _table, *rest = sections_of(self.result)
        return [section for section in rest if isinstance(section, str)]

    def _notes_by_answer(self) -> dict[str, list[str]]:
        """Return the notes on each element of each answer, by its name in the tables."""
        by_name = {}
        for answer in self.posed_answers:
            for name, notes in zip(answer.question.element_names(), answer.notes_by_element, strict=True):
                by_name[name] = sentences([name], [notes])
        for figures in self._decided:
            # A decision rests on all that its first answer does.
            of_answer = [note for answer in figures.answers[:1] for note in answer.notes]
            by_name |= {name: [*of_answer, *figures.notes] for name in figures.rows}
        return by_name


def _data_as_json(data: LifeData) -> dict[str, object]:
    """Return the counts of some data, and where they came from."""
    return {
        "n_units": data.n_units,
        "n_failures": data.n_failures,
        "total_time": data.total_time,
        "causes": data.causes,
        "unit": data.unit,
        "source": data.source,
        "stopped": data.stopped,
        "columns": inner(data).origin.columns,
    }


def _stacked_by_interval(tables: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """Join the summaries that show the same kind of interval, which the corner of each names."""
    by_interval: dict[str, list[pd.DataFrame]] = {}
    for table in tables:
        by_interval.setdefault(table.columns.name, []).append(table)
    return [pd.concat(group) for group in by_interval.values()]


def report_path(path: str | os.PathLike[str]) -> Path:
    """Return a path that the HTML page can be written to, refusing one that promises another kind of file."""
    checked = writable(path)
    if checked.suffix.lower() not in ("", ".html", ".htm"):
        raise InputError(
            f"The report is an HTML page, so its name must end in '.html', not {checked.suffix!r}. For a PDF, print "
            "that page from a browser."
        )
    return checked


def rows_of(table: pd.DataFrame) -> dict[str, Mapping[str, object]]:
    """Map a table's row names to their columns."""
    return dict(zip(table.index, table.to_dict("records"), strict=True))


def strict(value: object) -> object:
    """Replace what JSON lacks: an infinite number becomes ``"inf"`` or ``"-inf"``, and an undefined one None."""
    if isinstance(value, dict):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not np.isfinite(value):
        return None if np.isnan(value) else str(value)
    return value
