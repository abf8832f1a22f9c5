"""Errors and warnings as the command shows them. Their advice is written for Python, and is reworded as flags."""

import re
import sys
from collections.abc import Iterable

from bayescr.cli.reading_flags import COLUMN_OPTIONS, OPTIONAL_COLUMNS, TEXT_OPTIONS, flag_for

_PHRASES = {
    "dayfirst=True or dayfirst=False": "--dates day-first or --dates month-first",
    "cause=False": "--one-cause",
    "use scheme.censor(data)": "add --cut",
    "missing='drop'": "--missing drop",
    "earlier_weight": "--earlier-weight",
    " as earlier=": " as --earlier",
    "exact()": "--method exact",
    "fit()": "--method nuts",
    ".averaged()": "--averaged",
    "bayescr.NEW": "'(new)'",
}
_ARGUMENTS_WITH_FLAGS = (*COLUMN_OPTIONS, *TEXT_OPTIONS, "cause", "failures", "censored", "masked")

_REWORDINGS = {
    **_PHRASES,
    **{f"{name}=False": f"--no-{name}" for name in OPTIONAL_COLUMNS},
    **{f" {name}=": f" {flag_for(name)} " for name in _ARGUMENTS_WITH_FLAGS},
    " causes=['1', '2']": " --causes 1,2",
    " causes=": " --causes",
    # A flag that no value follows has left a space behind it.
    " .": ".",
    " ,": ",",
    " ;": ";",
    "  ": " ",
}
"""Python, and what to write in its place. They are applied in order, so ``status=False`` comes before ``status=``."""

_POOLED = re.compile(r"covariates=\{'([^']+)': 'pooled'\}")

_CLASS_CALL = re.compile(r"(\b[A-Z]\w+\([^()]*\))")
"""A scheme or a prior, such as ``TypeI(n=2, time=3)``, which is written on the command line as it is in Python."""


class WarningPrinter:
    """Stands in for `warnings.showwarning`. It prints each warning once, without the line of code that raised it."""

    def __init__(self) -> None:
        self._printed: set[str] = set()

    def __call__(self, message: object, *location: object, **named_location: object) -> None:
        """Print a warning to standard error, unless it has been printed before."""
        text = str(message)
        if text not in self._printed:
            self._printed.add(text)
            print(f"warning: {in_terms_of_flags(text)}", file=sys.stderr)


def in_terms_of_flags(message: str) -> str:
    """Reword the advice in a message for the command line, so that ``time=`` becomes ``--time``."""
    pieces = _CLASS_CALL.split(message)  # prose and calls alternate, with prose first
    pieces[::2] = [_reworded(prose) for prose in pieces[::2]]
    return "".join(pieces)


def with_flags_for(keywords: Iterable[str], message: str) -> str:
    """Reword arguments that are flags of one command only, and elsewhere are written within a question."""
    for keyword in keywords:
        message = message.replace(f" {keyword}=", f" {flag_for(keyword)}")
    return message


def _reworded(prose: str) -> str:
    for python, replacement in _REWORDINGS.items():
        prose = prose.replace(python, replacement)
    return _POOLED.sub(r"--covariate \1=pooled", prose)
