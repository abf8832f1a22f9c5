"""One self-contained HTML page."""

import base64
import html
import io
import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from bayescr import plots
from bayescr._display import Section, as_html, distinct_texts
from bayescr._facade import inner
from bayescr._files import replacing
from bayescr._version import __version__
from bayescr.bayes.results.posterior import Posterior
from bayescr.errors import BayescrWarning, InputError
from bayescr.files.models import Analysis
from bayescr.questions.result import under
from bayescr.report.contents import Report, report_path
from bayescr.report.findings import Findings
from bayescr.spec.conditions import AS_TESTED, Conditions
from bayescr.spec.parts.pooling import Pooling

type Drawing = tuple[str, Callable[..., Any]]

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 62rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: break-word }
h2 { border-bottom: 1px solid #ccc; margin-top: 2rem; break-after: avoid }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .5rem 1.2rem; font-size: 1.05rem }
dt { font-weight: 600 } dd { margin: 0 }
section > div { margin-bottom: 1.2rem } .bayescr .rows { max-height: none !important }
.figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(24rem, 100%), 1fr)); gap: 1rem }
figure { margin: 0; max-width: 46rem; break-inside: avoid } figure.wide { grid-column: 1 / -1; max-width: 52rem }
img { width: 100% } figcaption, footer { color: #555; font-size: .85rem }
.alert { background: #fdf0e6; border-left: 4px solid #D55E00; padding: .5rem .8rem; margin: .4rem 0 }
@page { margin: 16mm }
@media print { body { font-size: 10pt; margin: 0; max-width: none } dl { font-size: inherit } tr { break-inside: avoid }
  .figures { grid-template-columns: 1fr 1fr } .bayescr .rows { overflow: visible !important } }
"""


def report_posterior(post: Posterior, path: str | os.PathLike[str]) -> None:
    """Write the report of a posterior that was fitted in Python."""
    title = f"Life data analysis: {inner(post).structure.describe_families()} model"
    analysis = Analysis(title, post.model, {"method": post.method}, [])  # type: ignore[arg-type]
    write_report(Report(analysis, post, 0.95, "eti"), report_path(path))


def write_report(report: Report, path: str | os.PathLike[str], preface: list[Section] | None = None) -> None:
    """Write the findings and every warning; then the data as understood, the model, estimates, figures and checks."""
    with warnings.catch_warnings(record=True) as repeated:
        warnings.simplefilter("always", BayescrWarning)
        inner(report.result).fit.warn_if_doubtful()  # type: ignore[misc]
    with warnings.catch_warnings(record=True) as fresh:
        warnings.simplefilter("always", BayescrWarning)
        findings = Findings(_as_asked(report), report.prob, report.doubts[:-1]).by_topic()
        sections = _sections(report)
    for warning in fresh:
        warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
    data = inner(report.analysis.model).data
    alerts = [note.removeprefix("Doubt: ") for note in data.origin.notes if note.startswith("Doubt: ")] + data.caveats()
    alerts += [str(warning.message) for warning in (*repeated, *fresh) if warning.category is BayescrWarning]
    alerts += [] if report.check is None or report.check.passed else [report.check.verdict]
    title, lead = (
        html.escape(report.analysis.title),
        [f"<dt>{topic}</dt><dd>{html.escape(text)}</dd>" for topic, text in findings.items() if text],
    )
    # A failed check's verdict begins with the fit's own warning.
    shown = "".join(f'<p class="alert">{html.escape(alert)}</p>' for alert in distinct_texts(alerts))
    page = (
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1>"
        f"{as_html(preface) if preface else ''}"
        f"<dl>{''.join(lead)}<dt>Warnings</dt><dd>{shown or 'None.'}</dd></dl>{sections}"
        f"<footer>Made with bayescr {__version__}.</footer></body></html>"
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8")


def _sections(report: Report) -> str:
    blocks, drawings, body = report.blocks(), _drawings(report), []
    if isinstance(report.result, Posterior) and inner(report.analysis.model).priors.has_density:
        blocks["Prior sensitivity"] = [_sensitivity(report.result)]
    for heading in dict.fromkeys([*blocks, *drawings]):
        text, figures = "".join(map(as_html, blocks.get(heading, []))), "".join(_figures(drawings.get(heading, [])))
        if text or figures:
            body.append(f'<section><h2>{heading}</h2>{text}<div class="figures">{figures}</div></section>')
    return "".join(body)


def _as_asked(report: Report) -> Any:
    """Return the result under the conditions that were asked about, if any were."""
    # A forecast keeps the running units' own conditions, whatever the other answers are asked at.
    forecasts_last = sorted(map(inner, report.answers), key=lambda answer: bool(answer.question.forecasts))
    asked = (answer.view.conditions for answer in forecasts_last)
    conditions = next((one for one in asked if one != AS_TESTED), None)
    return report.result if conditions is None else under(report.result, conditions)


def _sensitivity(post: Posterior) -> list[Section]:
    return [
        "Power-scaling of the prior and the likelihood",
        "Each figure is how far the posterior moves when that part is raised to a power near one. A prior figure above "
        "0.05 means that the estimate rests on the prior; with the likelihood's above it too, that the two "
        "may conflict.",
        post.sensitivity(),
    ]


def _drawings(report: Report) -> dict[str, list[Drawing]]:
    result, prob, structure = report.result, report.prob, inner(report.analysis.model).structure
    view = _as_asked(report)
    conditions = inner(view).conditions
    estimates: list[Drawing] = [
        ("Reliability", partial(plots.reliability, view, prob=prob)),
        ("Incidence of each cause", partial(plots.incidence, view, prob=prob)),
        ("Hazard", partial(plots.hazard, view, prob=prob)),
        ("Probability plot", partial(plots.probability, result)),
    ]
    estimates += [("Hazard ratios", partial(plots.hazard_ratios, result, prob))] * structure.on_hazard
    estimates += [
        (f"Pooling of {name}", partial(plots.pooling, result, name, cause, prob))
        for name in structure.part(Pooling).covariates
        if isinstance(result, Posterior)
        for cause in structure.causes
    ]
    for term in (term for term in structure.terms if structure.on_hazard and not term.pooled):
        estimates.append((f"Proportionality of {term.name}", partial(plots.proportionality, result, term.name, prob)))
    for term in (term for term in structure.terms if term.level is None):
        others = {name: value for name, value in conditions.values.items() if name != term.variable}
        use: Any = conditions.values.get(term.variable)
        estimates.append(
            (
                "Life against stress",
                partial(
                    plots.life_stress,
                    under(result, Conditions(values=others, population=conditions.population)),
                    term.variable,
                    use,
                    prob,
                ),
            )
        )
    drawings = {
        "Data": [("The course of the test", partial(plots.timeline, result.model.data))],
        "Estimates": estimates,
    }
    if isinstance(result, Posterior):
        estimates += [
            ("Joint credible set", partial(plots.credible_set, result, prob, step=s + 1))
            for s in range(len(report.credible_sets))
        ]
        drawings["Checks"] = [
            ("Posterior predictive check", partial(plots.predictive, result, prob=prob)),
            *((f"Posterior of {name}", partial(plots.posterior, result, name)) for name in structure.variables),
            ("Chains", lambda ax: plots.diagnostics(result, _emptied(ax.figure))),
        ]
        drawings["Prior sensitivity"] = [
            (f"Prior and posterior of {name}", partial(plots.prior_posterior, result, name))
            for name in structure.variables
        ]
    return drawings  # type: ignore[return-value]


def _emptied(figure: Figure) -> Figure:
    figure.clear()
    return figure


def _figures(drawings: list[Drawing]) -> Iterator[str]:
    for caption, draw in drawings:
        figure, image = Figure(figsize=(5.6, 3.6), layout="constrained"), io.BytesIO()
        with suppress(InputError):  # a figure that this model or these data do not allow is left out
            draw(ax=figure.add_subplot())
            figure.savefig(image, format="png", dpi=130)
            source, text = base64.b64encode(image.getvalue()).decode(), html.escape(caption)
            yield (
                f'<figure{' class="wide"' * (len(figure.axes) > 1)}><img alt="{text}" '
                f'src="data:image/png;base64,{source}"><figcaption>{text}</figcaption></figure>'
            )
