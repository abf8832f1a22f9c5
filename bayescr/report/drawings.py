"""Which figures a report has, and under which headings."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from matplotlib.axes import Axes

from bayescr import plots
from bayescr.bayes.results.posterior import Posterior
from bayescr.plots.bands import FittedResult, fitted_view
from bayescr.questions.decisions.demonstrating import Demonstration
from bayescr.questions.decisions.policy import Policy
from bayescr.questions.result import under
from bayescr.report.contents import Report
from bayescr.spec.conditions import Conditions
from bayescr.spec.parts.pooling import Pooling
from bayescr.workbench.planned_tests import PlannedTests


class Drawing(NamedTuple):
    """A figure that has yet to be drawn. `draw` takes ``ax=``, and raises `InputError` if the model has no such one."""

    caption: str
    draw: Callable[..., object]


def drawings_by_heading(report: Report, as_asked: FittedResult) -> dict[str, list[Drawing]]:
    """List a report's figures. `as_asked` is its result under the conditions that its questions are about."""
    result = report.result
    drawings = {
        "Data": _timelines(report),
        "Estimates": [
            *_decisions(report),
            *_lifetime_curves(report, as_asked),
            *_effects(report),
            *_life_against_stress(report, fitted_view(as_asked).conditions),
        ],
    }
    if isinstance(result, Posterior):
        for step in range(1, len(report.credible_sets) + 1):
            draw = partial(plots.credible_set, result, report.prob, step=step)
            drawings["Estimates"].append(Drawing("Joint credible set", draw))
        drawings["Checks"] = _checks(result, report.prob)
        drawings["Prior sensitivity"] = [
            Drawing(f"Prior and posterior of {name}", partial(plots.prior_posterior, result, name))
            for name in report.spec.structure.variables
        ]
    return drawings


def _timelines(report: Report) -> list[Drawing]:
    """List a timeline for each of the model's covariates that change within units, or else a single one."""
    timeline = partial(plots.timeline, report.result.model.data)
    by_covariate = [
        Drawing(f"The course of the test, and each unit's {variable}", partial(timeline, by=variable))
        for variable in report.spec.structure.changing
    ]
    return by_covariate or [Drawing("The course of the test", timeline)]


def _decisions(report: Report) -> list[Drawing]:
    drawings = []
    for decision in report.decisions:
        match decision:
            case Policy():
                draw = partial(plots.replacement, decision, prob=report.prob)
                drawings.append(Drawing("Cost against the age of replacement", draw))
            case Demonstration():
                drawings.append(Drawing("Operating curve", partial(plots.demonstration, decision)))
            case PlannedTests():
                drawings.append(Drawing("Plan of the next test", partial(plots.plan, decision.table)))
    return drawings


def _lifetime_curves(report: Report, as_asked: FittedResult) -> list[Drawing]:
    return [
        Drawing("Reliability", partial(plots.reliability, as_asked, prob=report.prob)),
        Drawing("Incidence of each cause", partial(plots.incidence, as_asked, prob=report.prob)),
        Drawing("Hazard", partial(plots.hazard, as_asked, prob=report.prob)),
        Drawing("Probability plot", partial(plots.probability, report.result)),
    ]


def _effects(report: Report) -> list[Drawing]:
    """List the figures of hazard ratios, of pooled levels, and of whether the hazards are proportional."""
    result = report.result
    structure = report.spec.structure
    drawings = []
    if structure.on_hazard:
        drawings.append(Drawing("Hazard ratios", partial(plots.hazard_ratios, result, report.prob)))
    for name, regressed_on in structure.regressed_on.items():
        if regressed_on.is_numeric and not structure.acts_alone(name):
            drawings.append(Drawing(f"The effect of {name}", partial(plots.effect, result, name, report.prob)))
    if isinstance(result, Posterior):
        for covariate in structure.part(Pooling).covariates:
            for cause in structure.causes:
                draw = partial(plots.pooling, result, covariate, cause, report.prob)
                drawings.append(Drawing(f"Pooling of {covariate}", draw))
    if structure.on_hazard:
        for term in (term for term in structure.unpooled_terms if term.knot is None):  # one knot says little alone
            draw = partial(plots.proportionality, result, term.name, report.prob)
            drawings.append(Drawing(f"Proportionality of {term.name}", draw))
    return drawings


def _life_against_stress(report: Report, asked: Conditions) -> list[Drawing]:
    """List a figure for each numeric covariate, with the others as asked. Its own asked value is that in service."""
    numeric = [name for name, covariate in report.spec.structure.covariates.items() if covariate.is_numeric]
    drawings = []
    for variable in numeric:
        others = {name: value for name, value in asked.values.items() if name != variable}
        is_in_profile = asked.profile is not None and variable in asked.profile.levels
        profile = None if is_in_profile else asked.profile
        result = under(report.result, Conditions(values=others, population=asked.population, profile=profile))
        in_service = float(asked.values[variable]) if variable in asked.values else None
        draw = partial(plots.life_stress, result, variable, use=in_service, prob=report.prob)
        drawings.append(Drawing("Life against stress", draw))
    return drawings


def _checks(post: Posterior, prob: float) -> list[Drawing]:
    drawings = [Drawing("Posterior predictive check", partial(plots.predictive, post, prob=prob))]
    for name in fitted_view(post).structure.variables:
        drawings.append(Drawing(f"Posterior of {name}", partial(plots.posterior, post, name)))
    drawings.append(Drawing("Chains", partial(_draw_chains, post)))
    return drawings


def _draw_chains(post: Posterior, ax: Axes) -> None:
    """Draw the diagnostics, which need a whole figure, in place of some axes."""
    figure = ax.figure.figure
    figure.clear()
    plots.diagnostics(post, figure)
