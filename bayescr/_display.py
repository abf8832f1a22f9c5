"""One description of an object, shown as text in a terminal and as HTML in a notebook or report."""

import html
import sys
import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

type Section = str | pd.DataFrame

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
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(self._sections())

    def _repr_html_(self) -> str:
        return as_html(self._sections())


def sections_of(printable: Printable) -> list[Section]:
    """Return an object's description, for use within a longer one."""
    return printable._sections()  # noqa: SLF001


def number(value: float) -> str:
    """Round a number for display."""
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"


def with_unit(value: float, unit: str | None) -> str:
    """Write ``50 hours``, or ``50`` if the unit is not known."""
    return f"{number(value)} {unit or ''}".strip()


def distinct_texts(texts: Iterable[str]) -> list[str]:
    """Keep each text once and in order, leaving out those that a longer one contains."""
    unique = list(dict.fromkeys(texts))
    return [text for text in unique if not any(text != other and text in other for other in unique)]


def counted(count: int, noun: str) -> str:
    """Write ``1 unit`` or ``2 units``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def brief(value: object) -> str:
    """Write a hyperparameter, or a list of them."""
    if isinstance(value, list | tuple | np.ndarray):
        return f"({', '.join(map(brief, value))})"
    if isinstance(value, dict):
        return f"({', '.join(f'{name}={brief(part)}' for name, part in value.items())})"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def per_time(name: str, unit: str | None) -> str:
    """Write ``rate (per hour)``."""
    return f"{name} (per {unit.removesuffix('s') if len(unit) > 3 else unit})" if unit else name


def as_text(sections: list[Section]) -> str:
    """Lay out a title and its indented sections."""
    title, *body = sections
    parts = [
        textwrap.fill(part, 104, subsequent_indent="  ", break_on_hyphens=False)
        if isinstance(part, str)
        else part.to_string(float_format=number, na_rep="-")
        for part in body
    ]
    return "\n".join([str(title), *(textwrap.indent(part, "  ") for part in parts)])


def as_html(sections: list[Section]) -> str:
    """Lay out sections as HTML in which users' labels are neither markup nor mathematics."""
    title, *body = sections
    parts = [
        f"<p>{html.escape(part)}</p>"
        if isinstance(part, str)
        else f'<div class="rows">{part.to_html(float_format=number, na_rep="-", border=0)}</div>'
        for part in body
    ]
    heading = f"<p><strong>{html.escape(str(title))}</strong></p>"
    return f'<div class="bayescr tex2jax_ignore mathjax_ignore"><style>{_STYLE}</style>{heading}{"".join(parts)}</div>'


def wants_progress(progress: bool | None) -> bool:
    """Unless told, show progress where someone is watching: a terminal or a notebook."""
    if progress is not None:
        return progress
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def with_progress[T](items: Iterable[T], total: int | None, label: str, progress: bool | None) -> Iterable[T]:
    """Wrap a long loop in a progress bar on standard error."""
    if not wants_progress(progress):
        return items
    from tqdm import tqdm

    bar: Any = tqdm(items, total=total, desc=label, leave=False, delay=0 if progress else 1)
    return bar
