"""One self-contained HTML page."""

import base64
import html
import io
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from bayescr import plots
from bayescr._display import Section, as_html
from bayescr._facade import inner
from bayescr._files import replacing
from bayescr._version import __version__
from bayescr.bayes.posterior import Posterior
from bayescr.cli.report import Report
from bayescr.errors import InputError
from bayescr.questions.result import under
from bayescr.spec.conditions import AS_TESTED, Conditions

type Drawing = tuple[str, Callable[..., Any]]

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h2 { border-bottom: 1px solid #ccc; margin-top: 2rem }
p { margin: .3rem 0 } section > div { margin-bottom: 1.2rem; overflow-x: auto }
table { border-collapse: collapse; margin: .6rem 0; font-variant-numeric: tabular-nums }
th, td { padding: .15rem .7rem; text-align: right; border-bottom: 1px solid #e5e5e5 }
th:first-child { text-align: left }
.figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(24rem, 100%), 1fr)); gap: 1rem }
figure { margin: 0; max-width: 46rem } img { width: 100% } figcaption, footer { color: #555; font-size: .85rem }
.alert { background: #fdf0e6; border-left: 4px solid #D55E00; padding: .5rem .8rem }
"""


def write_report(report: Report, path: str | os.PathLike[str]) -> None:
    """Write the data as understood, the model, the estimates, figures, diagnostics and prior sensitivity."""
    blocks, drawings = report.blocks(), _drawings(report)
    if isinstance(report.result, Posterior):
        blocks["Prior sensitivity"] = [_sensitivity(report.result)]
    title = html.escape(report.analysis.title)
    alerts = report.doubts + ([] if report.check is None or report.check.passed else [report.check.verdict])
    body = [f'<p class="alert">{html.escape(" ".join(alerts))}</p>'] if alerts else []
    for heading in dict.fromkeys([*blocks, *drawings]):
        text, figures = "".join(map(as_html, blocks.get(heading, []))), "".join(_figures(drawings.get(heading, [])))
        if text or figures:
            body.append(f'<section><h2>{heading}</h2>{text}<div class="figures">{figures}</div></section>')
    page = (
        '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1>{''.join(body)}"
        f"<footer>Made with bayescr {__version__}.</footer></body></html>"
    )
    with replacing(path) as draft:
        draft.write_text(page, encoding="utf-8")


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
    # With covariates, the curves are for the conditions that were asked about.
    asked = (inner(answer).view.conditions for answer in report.answers)
    conditions = next((conditions for conditions in asked if conditions.values or conditions.population), AS_TESTED)
    view = under(result, conditions)
    estimates: list[Drawing] = [
        ("Reliability", partial(plots.reliability, view, prob=prob)),
        ("Incidence of each cause", partial(plots.incidence, view, prob=prob)),
        ("Hazard", partial(plots.hazard, view, prob=prob)),
        ("Probability plot", partial(plots.probability, result)),
    ]
    estimates += [("Hazard ratios", partial(plots.hazard_ratios, result, prob))] * structure.on_hazard
    estimates += [
        (f"Pooling of {name}", partial(plots.pooling, result, name, cause, prob))
        for name in structure.pooled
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
                partial(plots.life_stress, under(result, Conditions(values=others)), term.variable, use, prob),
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
        figure, image = Figure(figsize=(6.4, 4.2), layout="constrained"), io.BytesIO()
        with suppress(InputError):  # a figure that this model or these data do not allow is left out
            draw(ax=figure.add_subplot())
            figure.savefig(image, format="png", dpi=120)
            source, text = base64.b64encode(image.getvalue()).decode(), html.escape(caption)
            yield (
                f'<figure><img alt="{text}" '
                f'src="data:image/png;base64,{source}"><figcaption>{text}</figcaption></figure>'
            )
