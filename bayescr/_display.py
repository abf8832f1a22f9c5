"""One description of an object, shown as text in a terminal and as HTML in a notebook or report."""

import html
import sys
import textwrap
from collections.abc import Iterable

import numpy as np
import pandas as pd

type Section = str | pd.DataFrame
"""A sentence or a table. The first section of a description is its title."""

NOT_MATHEMATICS = "tex2jax_ignore mathjax_ignore"
"""The classes that keep MathJax from reading a user's label between dollars as mathematics."""

_TEXT_WIDTH = 104
_INDENT = "  "
_MISSING_CELL = "-"

# Four significant digits would write numbers from 10,000 up with an exponent. Below a billion they are written out.
_SMALLEST_WRITTEN_OUT = 1e4
_LARGEST_WRITTEN_OUT = 1e9

_LONGEST_ABBREVIATION = 3
"""A unit of no more letters than this, such as ``ms`` or ``hrs``, keeps its final s."""

_SECONDS_BEFORE_PROGRESS = 1
"""A progress bar that nobody asked for appears only once a loop has run so long."""

# Text keeps the page's own colour and lines are a translucent grey, so that light and dark themes both suit.
_STYLE = (
    "div.bayescr{border-left:3px solid #8886;padding-left:.7em}"
    "div.bayescr p{margin:.15em 0!important;line-height:1.35}"
    "div.bayescr .rows{max-height:24em;overflow:auto;width:fit-content;max-width:100%;margin:.3em 0}"
    "div.bayescr table{border-collapse:collapse;margin:0!important;font-variant-numeric:tabular-nums}"
    "div.bayescr th,div.bayescr td{padding:.15em .6em!important;text-align:right;border-bottom:1px solid #8884}"
    "div.bayescr tbody th{text-align:left;font-weight:normal}"
)


class Printable:
    """Something that describes itself as a title followed by sentences and tables."""

    def _sections(self) -> list[Section]:
        """Return the title, and then the sentences and tables."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(self._sections())

    def _repr_html_(self) -> str:
        return as_html(self._sections())


def sections_of(printable: Printable) -> list[Section]:
    """Return an object's description, for use within a longer one."""
    return printable._sections()  # noqa: SLF001


def number(value: float) -> str:
    """Round a number for display, as ``0.1235``, ``12,346`` or ``1.235e+09``."""
    if _SMALLEST_WRITTEN_OUT <= abs(value) < _LARGEST_WRITTEN_OUT:
        return f"{value:,.0f}"
    return f"{value:.4g}"


def with_unit(value: float, unit: str | None) -> str:
    """Write ``50 hours``, or ``50`` if the unit is not known."""
    return f"{number(value)} {unit or ''}".strip()


def distinct_texts(texts: Iterable[str]) -> list[str]:
    """Keep each text once and in order, leaving out those that a longer one contains."""
    unique = list(dict.fromkeys(texts))
    kept = []
    for text in unique:
        is_in_a_longer_text = any(text in other for other in unique if other != text)
        if not is_in_a_longer_text:
            kept.append(text)
    return kept


def counted(count: int, noun: str) -> str:
    """Write ``1 unit`` or ``2 units``."""
    ending = "" if count == 1 else "s"
    return f"{count:,} {noun}{ending}"


def brief(value: object) -> str:
    """Write a hyperparameter, or a list or a dict of them in parentheses."""
    if isinstance(value, list | tuple | np.ndarray):
        entries = [brief(entry) for entry in value]
        return f"({', '.join(entries)})"
    if isinstance(value, dict):
        entries = [f"{name}={brief(entry)}" for name, entry in value.items()]
        return f"({', '.join(entries)})"
    if isinstance(value, float):
        return f"{value:.6g}"
    return str(value)


def per_time(name: str, unit: str | None) -> str:
    """Write ``rate (per hour)`` for the unit "hours", or ``rate`` if the unit is not known."""
    if not unit:
        return name
    if len(unit) > _LONGEST_ABBREVIATION:
        unit = unit.removesuffix("s")
    return f"{name} (per {unit})"


def as_text(sections: list[Section]) -> str:
    """Lay out a title and its indented sections."""
    title, *body = sections
    blocks = [str(title)]
    for section in body:
        blocks.append(textwrap.indent(_section_as_text(section), _INDENT))
    return "\n".join(blocks)


def _section_as_text(section: Section) -> str:
    if isinstance(section, str):
        return textwrap.fill(section, _TEXT_WIDTH, subsequent_indent=_INDENT, break_on_hyphens=False)
    return section.to_string(float_format=number, na_rep=_MISSING_CELL)


def as_html(sections: list[Section]) -> str:
    """Lay out sections as HTML in which users' labels are neither markup nor mathematics."""
    title, *body = sections
    heading = f"<p><strong>{html.escape(str(title))}</strong></p>"
    content = "".join(_section_as_html(section) for section in body)
    # The last two classes keep MathJax from typesetting what stands between dollar signs.
    return f'<div class="bayescr {NOT_MATHEMATICS}"><style>{_STYLE}</style>{heading}{content}</div>'


def _section_as_html(section: Section) -> str:
    if isinstance(section, str):
        return f"<p>{html.escape(section)}</p>"
    table = section.to_html(float_format=number, na_rep=_MISSING_CELL, border=0)
    return f'<div class="rows">{table}</div>'


def wants_progress(progress: bool | None) -> bool:
    """Whether to show progress. By default it is shown where someone is watching: in a terminal or a notebook."""
    if progress is not None:
        return progress
    in_a_notebook = "ipykernel" in sys.modules
    return in_a_notebook or (sys.stderr is not None and sys.stderr.isatty())


def with_progress[T](items: Iterable[T], total: int | None, label: str, progress: bool | None) -> Iterable[T]:
    """Wrap a long loop in a progress bar on standard error."""
    if not wants_progress(progress):
        return items
    from tqdm import tqdm

    delay = 0 if progress else _SECONDS_BEFORE_PROGRESS
    return tqdm(items, total=total, desc=label, leave=False, delay=delay)
