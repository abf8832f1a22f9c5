"""What figures draw of a fit, whichever engine made it."""

from typing import Any

import numpy as np

from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.bayes.results.quantity import Quantity
from bayescr.classical.estimate import Estimate
from bayescr.errors import InputError
from bayescr.questions.labelled import interval_title
from bayescr.questions.result import Questions
from bayescr.questions.view import View


def fitted_view(result: object) -> View[Any]:
    """Return what lies behind a fit, and refuse anything else."""
    if not isinstance(result, Questions):
        raise InputError(f"This figure needs a fit, as from model.fit() or model.mle(), not a {type(result).__name__}.")
    return inner(result)


def answerable(result: Any) -> Any:
    """Average over the data's units if some covariate has been left open."""
    view = fitted_view(result)
    return (
        result.averaged()
        if view.conditions.open_variables(view.structure) and not view.conditions.population
        else result
    )


def band_of(answer: Quantity | Estimate, prob: float, noun: str = "band") -> tuple[Array, str]:
    """Return the centre, lower and upper limit of each element, and what they are."""
    if isinstance(answer, Quantity):
        drawn = inner(answer)
        meaning = f"{drawn.view.fit.noun.lower()} median, {interval_title(prob, 'eti')} {noun}"
        return np.vstack([drawn.quantile(0.5), drawn.interval(prob, "eti").T]), meaning
    fitted = inner(answer)
    return np.vstack([fitted.values.value, fitted.interval(prob, "log")[0].T]), f"estimate, {prob:.0%} {noun}"
