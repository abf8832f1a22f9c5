"""Powers and NumPy's functions of a question, with what is known of the range and the tails of their results."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bayescr._numerics import Array
from bayescr.questions.combination import bracketed, element_by_element, shortened
from bayescr.questions.labelled import Index, MonotoneForm, Question


@dataclass(frozen=True)
class FunctionTraits:
    """What is known of a function, whatever it is applied to.

    Attributes
    ----------
    support : str or None
        The range of its results, as a `Question` has it.
    is_total : bool
        Whether it is defined for all numbers.
    tames_tails : bool
        Whether its results have moments, however long the tails of its arguments are.
    jumps : bool
        Whether it is level between jumps, so that its slope says nothing of an estimate's error.
    """

    support: str | None = None
    is_total: bool = False
    tames_tails: bool = False
    jumps: bool = False


_TRAITS = {
    **dict.fromkeys(["log", "log2", "log10", "logit"], FunctionTraits("real", tames_tails=True)),
    **dict.fromkeys(["exp", "exp2", "absolute", "fabs"], FunctionTraits("positive", is_total=True)),
    **dict.fromkeys(["expit", "ndtr"], FunctionTraits("unit", is_total=True, tames_tails=True)),
    **dict.fromkeys(["maximum", "minimum", "fmax", "fmin", "expm1"], FunctionTraits(is_total=True)),
    **dict.fromkeys(["floor", "ceil", "rint", "trunc", "sign"], FunctionTraits(is_total=True, jumps=True)),
    **dict.fromkeys(["floor_divide", "heaviside"], FunctionTraits(jumps=True)),
    "log1p": FunctionTraits(tames_tails=True),
}
"""By the names that NumPy and SciPy give their functions."""


def traits_of(function: np.ufunc) -> FunctionTraits:
    """Return what is known of a function, which may be nothing."""
    return _TRAITS.get(function.__name__, FunctionTraits())


def gives_one_number(function: np.ufunc) -> bool:
    """Whether a function takes doubles to a double, element by element, as comparisons and ``matmul`` do not."""
    return function.signature is None and f"{'d' * function.nin}->d" in function.types


def applied(function: np.ufunc, arguments: list[Question]) -> Question:
    """Apply a function of NumPy's or SciPy's, matching the dimensions of its arguments by name."""
    support = traits_of(function).support
    if len(arguments) == 1:
        name = shortened(f"{function.__name__}({arguments[0].name})", function.__name__)
        return _mapped(arguments[0], function, name, support)
    names = ", ".join(argument.name_with_selection() for argument in arguments)
    name = shortened(f"{function.__name__}({names})", function.__name__)
    return replace(element_by_element(function, arguments), name=name, support=support)


def raised_to(question: Question, power: float) -> Question:
    """Raise each element to one power. Where an exact posterior knew its law, it still does."""

    def form_at(index: Index) -> MonotoneForm | None:
        form = question.form_of(index)
        if form is None or question.support not in ("positive", "unit") or power == 0:
            return None
        return MonotoneForm(form.elements, form.part, transform=lambda x: form(x) ** power)

    name = shortened(f"{bracketed(question.name)} ** {power:.10g}", "power")
    raised = _mapped(question, lambda values: values**power, name, _support_of_power(question.support, power))
    return replace(raised, form_at=form_at)


def _mapped(question: Question, function: Callable[[Array], Array], name: str, support: str | None) -> Question:
    """Apply a function to each element of one question, which keeps its labels and its grounds."""
    return replace(element_by_element(function, [question]), name=name, support=support, selected=question.selected)


def _support_of_power(support: str | None, power: float) -> str | None:
    if support == "unit":
        return "unit" if power >= 0 else "positive"
    is_odd = power % 2 == 1
    return support if is_odd else "positive"
