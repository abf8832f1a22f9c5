"""The panel: it fits what the controls describe, and shows the answer."""

import html
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import ipywidgets as widgets
import numpy as np

from bayescr._display import number
from bayescr._facade import inner
from bayescr.bayes.results.draws import Draws
from bayescr.bayes.results.posterior import Posterior
from bayescr.bayes.results.summaries import Summaries
from bayescr.errors import BayescrWarning, InputError, NotAvailableError
from bayescr.explorer.controls import Controls
from bayescr.explorer.picture import Picture
from bayescr.explorer.prior_controls import LOOK
from bayescr.explorer.source import source_of
from bayescr.model import Model
from bayescr.plots.bands import answerable
from bayescr.questions.result import ask, questions_in

_PRIOR_DRAWS = 2000
_BUSY = "Working… A new kind of model compiles first, which takes a few seconds."


class Panel(widgets.VBox):
    """The result of `explore`.

    Attributes
    ----------
    model : Model
        The one on screen; or the last that made sense, while a control does not.
    posterior : Posterior or None
        None while the panel is busy, or has no answer.
    code : str
        Builds both from ``data``; empty while there is no answer.
    """

    def __init__(self, model: Model, quantity: str | Callable[[Any], Any] | None) -> None:
        self.model, self.code = model, ""
        self.posterior: Posterior | None = None
        self._quantity = quantity or (lambda result: answerable(result).life_quantile(0.1))
        names = questions_in(self._quantity, inner(model).structure, inner(model).data)[0].element_names()
        self._controls, self._picture = Controls(model, self._refit), Picture(inner(model).data)
        self._element = widgets.Dropdown(
            options=names, layout={"width": "auto", "display": None if len(names) > 1 else "none"}
        )
        self._side = widgets.Dropdown(
            options=["at least", "at most"], description="requirement", style=LOOK["style"], layout={"width": "18em"}
        )
        self._limit = widgets.FloatText(layout={"width": "9em"})
        self._status, self._answer, self._source = widgets.HTML(), widgets.HTML(), widgets.HTML()
        self._image = widgets.Image(
            format="png", layout={"max_width": "720px", "width": "100%", "object_fit": "contain"}
        )
        self._warnings, self._working, self._has_limit = list[str](), False, False
        for control in (self._element, self._side, self._limit):
            control.observe(lambda change: self._guarded(self._show), "value")
        requirement = widgets.HBox([self._element, self._side, self._limit])
        results = widgets.VBox([self._status, self._answer, self._image, requirement], layout={"flex": "1 1 30em"})
        super().__init__([widgets.HBox([self._controls.box, results], layout={"flex_flow": "row wrap"}), self._source])
        self._answer.add_class("bayescr-answer")
        self._status.add_class("bayescr-status")
        self._refit()

    def _refit(self) -> None:
        self.posterior = None
        self._guarded(self._fit)

    def _guarded(self, work: Callable[[], None]) -> None:
        """Take the old answer off the screen first, so that it can never stand beside new settings."""
        if self._working or (work == self._show and self.posterior is None):
            return
        self._working, self._status.value, self._answer.value = True, _text(_BUSY), ""
        self._image.layout.visibility = "hidden"
        try:
            work()
        except InputError as error:
            self._status.value = _text(str(error), "border-left: 4px solid #D55E00; padding-left: .6em")
        except BaseException as error:  # an interrupt too
            self._status.value = _text(f"There is no answer: {error!r}")
            raise
        finally:
            self._working = False

    def _fit(self) -> None:
        self._source.value = self.code = ""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", BayescrWarning)
            self.model = self._controls.model()
            try:
                posterior, call = self.model.exact(), "exact()"
            except NotAvailableError:
                posterior, call = self.model.fit(seed=1, progress=False), "fit(seed=1)"
            self._asked = inner(ask(posterior, self._quantity)[0])
        self._warnings = [str(warning.message) for warning in caught if warning.category is BayescrWarning]
        remarks = [*self._warnings, *self._controls.notes, *self._asked.context(), *self._asked.notes()]
        self._warnings = list(dict.fromkeys(remarks))
        self.posterior, self._check = posterior, posterior.check()
        self.code = f"{source_of(inner(self.model), self._controls.spellings)}\npost = model.{call}"
        self._source.value = f'<pre style="line-height: 1.3; white-space: pre-wrap">{html.escape(self.code)}</pre>'
        self._before = None
        with suppress(InputError):  # an improper prior has no draws
            self._before = Summaries(
                self._asked.question, Draws.of_prior(inner(self.model), _PRIOR_DRAWS, 0).as_tested()
            ).draws
        if (names := tuple(self._asked.question.element_names())) != self._element.options:
            self._element.options, self._element.index = names, 0
        self._show()

    def _show(self) -> None:
        asked, i = self._asked, self._element.index
        median, (lower, upper) = asked.quantile(0.5)[i], asked.interval(0.95, "eti")[i]
        if not self._has_limit and np.isfinite(lower):
            self._limit.value, self._has_limit = float(f"{lower:.2g}"), True
        limit, name, question = self._limit.value, self._element.value, asked.question
        chance = asked.probability(*((limit, None) if self._side.value == "at least" else (None, limit)))[i]
        before, positive = (
            None if self._before is None else self._before[:, i],
            question.support == "positive" and not question.realise,
        )
        label = question.axis_label(self.model.data.unit) if question.shape == () else name
        self._image.value = self._picture.png(asked.view.fit, asked.draws[:, i], before, label, positive, limit)  # type: ignore[arg-type]
        self._answer.value = _text(
            f"{name}: median {number(median)}, 95% equal-tailed interval {number(lower)} to {number(upper)}. "
            f"It is {self._side.value} {limit:g} with probability {chance:.3f}.",
            "font-weight: bold",
        )
        verdict = f"Check {'passed' if self._check.passed else 'FAILED'}. {self._check.verdict}"
        self._status.value = "".join(map(_text, [verdict, *(text for text in self._warnings if text not in verdict)]))
        self._image.layout.visibility = "visible"


def _text(text: str, style: str = "") -> str:
    return f'<div class="tex2jax_ignore mathjax_ignore" style="line-height: 1.4; {style}">{html.escape(text)}</div>'
