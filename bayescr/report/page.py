"""One self-contained HTML page."""

import base64
import html
import io
import os
import warnings

from matplotlib.figure import Figure

from bayescr._display import Section, as_html, distinct_texts
from bayescr._facade import inner
from bayescr._files import replacing
from bayescr._version import __version__
from bayescr.bayes.results.posterior import Posterior
from bayescr.errors import InputError, our_messages, recorded_warnings
from bayescr.files.models import Analysis
from bayescr.plots.bands import FittedResult
from bayescr.questions.result import Questions, under
from bayescr.report.contents import Block, Report, report_path
from bayescr.report.drawings import Drawing, drawings_by_heading
from bayescr.report.findings import findings_by_topic
from bayescr.spec.conditions import AS_TESTED

_FIGURE_INCHES = (5.6, 3.6)
_DOTS_PER_INCH = 130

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
    analysis = Analysis(title, post.model, fit={"method": post.method}, questions=[])  # type: ignore[arg-type]
    write_report(Report(analysis, post, prob=0.95, kind="eti"), report_path(path))


def write_report(report: Report, path: str | os.PathLike[str], preface: list[Section] | None = None) -> None:
    """Write the findings and every warning; then the data as understood, the model, estimates, figures and checks."""
    # The page shows all warnings. The user has had those of the fit already, and is given the new ones as well.
    with recorded_warnings() as from_fit:
        result: Questions = report.result
        inner(result).fit.warn_if_doubtful()
    with recorded_warnings() as from_report:
        as_asked = _as_asked(report)
        findings = findings_by_topic(as_asked, report.prob, report.doubts)
        sections = _sections_html(report, as_asked)
    for warning in from_report:
        warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)

    title = html.escape(report.analysis.title)
    preface_html = as_html(preface) if preface else ""
    findings_html = _findings_html(findings, _alerts(report, [*from_fit, *from_report]))
    page = (
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1>"
        f"{preface_html}{findings_html}{sections}"
        f"<footer>Made with bayescr {__version__}.</footer></body></html>"
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8")


def _as_asked(report: Report) -> FittedResult:
    """Return the result under the first conditions that were asked about, if any differ from the test's."""
    # A forecast keeps the running units' own conditions, whatever the other answers are asked at.
    forecasts_last = sorted(report.posed_answers, key=lambda answer: bool(answer.question.forecasts))
    for answer in forecasts_last:
        if answer.view.conditions != AS_TESTED:
            return under(report.result, answer.view.conditions)
    return report.result


def _alerts(report: Report, recorded: list[warnings.WarningMessage]) -> list[str]:
    """List the doubts about the data, our own among some warnings, and the verdict of a failed check."""
    data = report.spec.data
    alerts = [*data.origin.doubts, *data.caveats(), *report.doubts_on_earlier_data, *our_messages(recorded)]
    if report.check is not None and not report.check.passed:
        alerts.append(report.check.verdict)
    return distinct_texts(alerts)  # a failed check's verdict begins with the fit's own warning


def _findings_html(findings: dict[str, str], alerts: list[str]) -> str:
    entries = "".join(f"<dt>{topic}</dt><dd>{html.escape(text)}</dd>" for topic, text in findings.items() if text)
    alerts_html = "".join(f'<p class="alert">{html.escape(alert)}</p>' for alert in alerts)
    return f"<dl>{entries}<dt>Warnings</dt><dd>{alerts_html or 'None.'}</dd></dl>"


def _sections_html(report: Report, as_asked: FittedResult) -> str:
    """Lay out each heading's text and figures, leaving out a heading that has neither."""
    blocks = report.blocks()
    drawings = drawings_by_heading(report, as_asked)
    if isinstance(report.result, Posterior) and report.spec.priors.has_density:
        blocks["Prior sensitivity"] = [_sensitivity(report.result)]

    sections = []
    for heading in dict.fromkeys([*blocks, *drawings]):
        text = "".join(as_html(block) for block in blocks.get(heading, []))
        figures = "".join(_figure_html(drawing) for drawing in drawings.get(heading, []))
        if text or figures:
            sections.append(f'<section><h2>{heading}</h2>{text}<div class="figures">{figures}</div></section>')
    return "".join(sections)


def _sensitivity(post: Posterior) -> Block:
    structure = inner(post).structure
    estimated = structure.constraints.estimated
    copies = [structure.names.element(index) for index in range(len(estimated)) if not estimated[index]]
    return [
        "Power-scaling of the prior and the likelihood",
        "Each figure is how far the posterior moves when that part is raised to a power near one. A prior figure above "
        "0.05 means that the estimate rests on the prior; with the likelihood's above it too, that the two "
        "may conflict.",
        post.sensitivity().drop(index=copies, errors="ignore"),  # a shared parameter comes once
    ]


def _figure_html(drawing: Drawing) -> str:
    """Draw a figure, and embed it as a PNG. One that this model or these data do not allow is left out."""
    figure = Figure(figsize=_FIGURE_INCHES, layout="constrained")
    png = io.BytesIO()
    try:
        drawing.draw(ax=figure.add_subplot())
    except InputError:
        return ""
    figure.savefig(png, format="png", dpi=_DOTS_PER_INCH)

    encoded = base64.b64encode(png.getvalue()).decode()
    caption = html.escape(drawing.caption)
    opening = '<figure class="wide">' if len(figure.axes) > 1 else "<figure>"
    image = f'<img alt="{caption}" src="data:image/png;base64,{encoded}">'
    return f"{opening}{image}<figcaption>{caption}</figcaption></figure>"
