"""Summaries laid out for a paper: a column for each label, names in words, and nothing that an export would lose."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

import pandas as pd

from bayescr.questions.notes import NOTE_COLUMN, Note, marks_of
from bayescr.questions.shared_elements import ShownElement
from bayescr.spec.covariates import Term
from bayescr.spec.covariates.term import knot_labels

_TRANSFORMS_IN_WORDS = {"power": "log {}", "arrhenius": "1/kT of {}", "arrhenius_celsius": "1/kT of {}"}
_FIRST_COLUMNS = ("quantity", "cause", "term", "level", "against")
_FIGURES = ("mean", "sd", "median", "value", "se", "lower", "upper")


class PaperTable(pd.DataFrame):
    """A DataFrame whose labels stay text in LaTeX and in Excel, and whose row numbers are not written."""

    @property
    def _constructor(self) -> type["PaperTable"]:
        return PaperTable

    def to_latex(self, *arguments: Any, **options: Any) -> Any:
        """Write the table as pandas does, but by default with special signs escaped and three significant digits."""
        usual = {"escape": True, "index": self._has_own_index, "na_rep": "", "float_format": "{:.3g}".format}
        return pd.DataFrame(self).to_latex(*arguments, **(usual | options))

    def to_excel(self, excel_writer: Any, **options: Any) -> None:
        """Write the table as pandas does, but so that a label such as ``=A1`` is not taken for a formula."""
        engine = options.pop("engine", None) or "openpyxl"
        with ExitStack() as opened:
            writer = excel_writer
            if not isinstance(writer, pd.ExcelWriter):
                writer = opened.enter_context(pd.ExcelWriter(excel_writer, engine=engine))
            if writer.engine == "xlsxwriter":
                writer.book.strings_to_formulas = False
            pd.DataFrame(self).to_excel(writer, **({"index": self._has_own_index} | options))
            if writer.engine == "openpyxl":
                self._keep_as_text(writer.sheets[options.get("sheet_name", "Sheet1")])

    @property
    def _has_own_index(self) -> bool:
        return any(name is not None for name in self.index.names)

    def _keep_as_text(self, sheet: Any) -> None:
        """Mark as text those of a sheet's cells that hold one of this table's labels, and look like formulas."""
        labels = {label for label in self.reset_index(allow_duplicates=True).to_numpy().flat if isinstance(label, str)}
        for row in sheet.iter_rows():
            for cell in row:
                if cell.data_type == "f" and cell.value in labels:
                    cell.data_type = "s"


def paper_rows(
    name: str,
    summary: pd.DataFrame,
    shown: Sequence[ShownElement],
    terms: Sequence[Term] = (),
    notes: Sequence[Sequence[Note]] | None = None,
) -> PaperTable:
    """Lay out the `summary` of the answer of some `name`, in a model that has some `terms`."""
    term_by_name = {term.name: term for term in terms}
    figures = summary.to_dict("records")
    rows = []
    for element in shown:
        row: dict[str, object] = {"quantity": _in_words(name), **element.labels}
        if "term" in row:
            row |= term_in_words(term_by_name[str(row["term"])])
        row |= {**figures[element.position], "interval": summary.columns.name}
        if notes is not None and notes[element.position]:
            row[NOTE_COLUMN] = marks_of(notes[element.position])
        rows.append(row)
    return stacked([pd.DataFrame(rows)])


def stacked(tables: Sequence[pd.DataFrame]) -> PaperTable:
    """Put some tables one under another: labels first, then the figures, the interval's name and any notes."""
    table = pd.concat(tables, ignore_index=True)
    last = [column for column in (*_FIGURES, "interval", NOTE_COLUMN) if column in table]
    first = [column for column in _FIRST_COLUMNS if column in table]
    others = [column for column in table if column not in (*first, *last)]
    texts = [column for column in table if not pd.api.types.is_numeric_dtype(table[column])]
    return PaperTable(table[[*first, *others, *last]].fillna(dict.fromkeys(texts, "")))


def term_in_words(term: Term) -> dict[str, str]:
    """Return a term's covariate, its level, and the level that it is set against. An interaction has two of each."""
    names = []
    levels = []
    references = []
    for factor in term.factors:
        covariate = factor.covariate
        names.append(_TRANSFORMS_IN_WORDS.get(covariate.relation, "{}").format(covariate.name))
        if factor.own_level is not None:
            levels.append(factor.own_level)
            references.append(knot_labels(covariate)[0] if covariate.knots else covariate.reference or "typical")
    return {"term": " by ".join(names), "level": ", ".join(levels), "against": ", ".join(references)}


def _in_words(name: str) -> str:
    """Write an answer's name without the signs of code, as ``incidence(5) (averaged, arm=B)``."""
    head, brace, conditions = name.partition("{")
    function, bracket, arguments = head.partition("(")
    # Past the first bracket come users' own names, whose underscores are theirs.
    in_words = function.replace("_", " ") + bracket + arguments + brace + conditions
    return in_words.replace("{", " (").replace("}", ")")
