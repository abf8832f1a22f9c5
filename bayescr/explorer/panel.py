"""The panel: it fits what the controls describe, and shows the answer."""

import html
from collections.abc import Callable
from dataclasses import dataclass

import ipywidgets as widgets
import numpy as np

from bayescr._display import NOT_MATHEMATICS, number
from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.bayes.results.draws import Draws
from bayescr.bayes.results.posterior import Posterior
from bayescr.bayes.results.quantity import Quantity
from bayescr.bayes.results.summaries import Summaries
from bayescr.checks import Check
from bayescr.errors import InputError, NotAvailableError, our_messages, recorded_warnings
from bayescr.explorer.assumption_controls import AssumptionControls
from bayescr.explorer.inputs import LOOK
from bayescr.explorer.picture import Picture, ShownQuantity
from bayescr.explorer.prior_controls import PriorControls
from bayescr.explorer.source import source_of
from bayescr.model import Model
from bayescr.plots.bands import answerable
from bayescr.plots.density import suits_log_scale
from bayescr.questions.labelled import Question
from bayescr.questions.result import Wanted, ask, questions_in

_PRIOR_DRAWS = 2000
_BUSY = "Working… A new kind of model compiles first, which takes a few seconds."
_REFUSAL_STYLE = "border-left: 4px solid #D55E00; padding-left: .6em"


@dataclass(frozen=True)
class _PanelFit:
    """All that the panel shows of one fit, whichever element and requirement are chosen.

    Attributes
    ----------
    answer : Summaries
        The posterior of the quantity.
    prior_draws : array or None
        The quantity under the prior, over (draw, element); None if the prior is improper.
    check : Check
    remarks : list of str
        The fit's warnings, what the model has lost, and the notes on the answer.
    """

    answer: Summaries
    prior_draws: Array | None
    check: Check
    remarks: list[str]


class Panel(widgets.VBox):
    """The result of `explore`.

    Attributes
    ----------
    model : Model
        The one on screen; or the last that made sense, while a control does not.
    posterior : Posterior or None
        None while the panel is busy, or has no answer.
    code : str
        Builds both from ``data`` and any ``earlier``; empty while there is no answer.
    """

    def __init__(self, model: Model, quantity: Wanted) -> None:
        self.model = model
        self.posterior: Posterior | None = None
        self.code = ""
        self._quantity = quantity or _b10_life
        self._fit: _PanelFit | None = None
        self._is_busy = False
        self._has_limit = False

        spec = inner(model)
        question = questions_in(self._quantity, spec.structure, spec.data)[0]
        self._assumptions = AssumptionControls(model, self._on_new_model)
        self._priors = PriorControls(self._on_new_model)
        self._picture = Picture(spec)
        self._make_requirement(question.element_names())
        self._make_outputs()
        super().__init__(self._laid_out())
        self._on_new_model()

    # The widgets.

    def _make_requirement(self, element_names: list[str]) -> None:
        """Make the inputs that say which element is to be at least, or at most, what."""
        display = None if len(element_names) > 1 else "none"
        self._element = widgets.Dropdown(options=element_names, layout={"width": "auto", "display": display})
        self._side = widgets.Dropdown(
            options=["at least", "at most"], description="requirement", style=LOOK["style"], layout={"width": "18em"}
        )
        self._limit = widgets.FloatText(layout={"width": "9em"})
        for widget in (self._element, self._side, self._limit):
            widget.observe(lambda change: self._on_new_requirement(), "value")

    def _make_outputs(self) -> None:
        self._status = widgets.HTML()
        self._status.add_class("bayescr-status")
        self._answer = widgets.HTML()
        self._answer.add_class("bayescr-answer")
        self._image = widgets.Image(
            format="png", layout={"max_width": "720px", "width": "100%", "object_fit": "contain"}
        )
        self._source = widgets.HTML()

    def _laid_out(self) -> list[widgets.Widget]:
        """Return the panel's rows: the controls beside the results, and then the code."""
        heading = widgets.HTML("<b>Family and assumptions</b>")
        controls = widgets.VBox([heading, *self._assumptions.inputs, self._priors.box], layout={"flex": "none"})
        requirement = widgets.HBox([self._element, self._side, self._limit])
        results = widgets.VBox([self._status, self._answer, self._image, requirement], layout={"flex": "1 1 30em"})
        return [widgets.HBox([controls, results], layout={"flex_flow": "row wrap"}), self._source]

    # What happens when an input moves.

    def _on_new_model(self) -> None:
        self.posterior = None
        self._fit = None
        self._run_while_busy(self._refit)

    def _on_new_requirement(self) -> None:
        fit = self._fit
        if fit is not None:
            self._run_while_busy(lambda: self._show(fit))

    def _run_while_busy(self, work: Callable[[], None]) -> None:
        """Take the old answer off the screen first, so that it can never stand beside new settings."""
        if self._is_busy:  # the work itself sets inputs, which report that as a move
            return
        self._is_busy = True
        self._status.value = _paragraph(_BUSY)
        self._answer.value = ""
        self._image.layout.visibility = "hidden"
        try:
            work()
        except InputError as error:
            self._status.value = _paragraph(str(error), _REFUSAL_STYLE)
        except BaseException as error:  # an interrupt too
            self._status.value = _paragraph(f"There is no answer: {error!r}")
            raise
        finally:
            self._is_busy = False

    def _refit(self) -> None:
        """Build the model that the controls describe, fit it, and show the answer."""
        self.code = ""
        self._source.value = ""
        with recorded_warnings() as recorded:
            self.model = self._priors.applied_to(self._assumptions.model())
            posterior, call = _posterior_and_call(self.model)
            answer = inner(ask(posterior, self._quantity)[0])
        warned = our_messages(recorded)
        remarks = dict.fromkeys([*warned, *self._assumptions.notes, *answer.context(), *answer.notes()])
        check = posterior.check()

        self.posterior = posterior
        self.code = f"{source_of(inner(self.model), self._priors.spellings)}\npost = model.{call}"
        self._source.value = f'<pre style="line-height: 1.3; white-space: pre-wrap">{html.escape(self.code)}</pre>'
        self._fit = _PanelFit(answer, _draws_under_prior(self.model, answer.question), check, list(remarks))

        element_names = tuple(answer.question.element_names())
        if element_names != self._element.options:
            self._element.options = element_names
            self._element.index = 0
        self._show(self._fit)

    def _show(self, fit: _PanelFit) -> None:
        """Show the chosen element of a fit's answer, and its chance of meeting the requirement."""
        element = self._element.index
        median = fit.answer.quantile(0.5)[element]
        lower, upper = fit.answer.interval(0.95, "eti")[element]
        if not self._has_limit and np.isfinite(lower):  # the first answer sets the requirement
            self._limit.value = float(f"{lower:.2g}")
            self._has_limit = True
        chance = self._chance_of_requirement(fit.answer)[element]

        self._image.value = self._picture.png(fit.answer.view.fit, self._shown_quantity(fit))
        self._answer.value = _paragraph(
            f"{self._element.value}: median {number(median)}, "
            f"95% equal-tailed interval {number(lower)} to {number(upper)}. "
            f"It is {self._side.value} {self._limit.value:g} with probability {chance:.3f}.",
            "font-weight: bold",
        )
        self._status.value = _status_html(fit)
        self._image.layout.visibility = "visible"

    def _chance_of_requirement(self, answer: Summaries) -> Array:
        if self._side.value == "at least":
            return answer.probability(at_least=self._limit.value, at_most=None)
        return answer.probability(at_least=None, at_most=self._limit.value)

    def _shown_quantity(self, fit: _PanelFit) -> ShownQuantity:
        question = fit.answer.question
        element = self._element.index
        is_scalar = question.shape == ()
        return ShownQuantity(
            name=question.axis_label(self.model.data.unit) if is_scalar else self._element.value,
            posterior=fit.answer.draws[:, element],
            prior=None if fit.prior_draws is None else fit.prior_draws[:, element],
            limit=self._limit.value,
            logarithmic=suits_log_scale(question),
        )


def _b10_life(posterior: Posterior) -> Quantity:
    return answerable(posterior).life_quantile(0.1)


def _posterior_and_call(model: Model) -> tuple[Posterior, str]:
    """Return the exact posterior if there is one, and else that from NUTS; with the call of `model` that gives it."""
    try:
        return model.exact(), "exact()"
    except NotAvailableError:
        return model.fit(seed=1, progress=False), "fit(seed=1)"


def _draws_under_prior(model: Model, question: Question) -> Array | None:
    try:
        draws = Draws.of_prior(inner(model), _PRIOR_DRAWS, seed=0)
        return Summaries(question, draws.as_tested()).draws
    except InputError:  # an improper prior has no draws
        return None


def _status_html(fit: _PanelFit) -> str:
    """Give the verdict of the check, and then the remarks that it does not repeat."""
    verdict = f"Check {'passed' if fit.check.passed else 'FAILED'}. {fit.check.verdict}"
    remarks = [remark for remark in fit.remarks if remark not in verdict]
    return "".join(_paragraph(text) for text in [verdict, *remarks])


def _paragraph(text: str, style: str = "") -> str:
    return f'<div class="{NOT_MATHEMATICS}" style="line-height: 1.4; {style}">{html.escape(text)}</div>'
