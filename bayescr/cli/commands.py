"""What each command does. Each yields the text for standard output."""

import json
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayescr._display import as_text
from bayescr._facade import inner
from bayescr._files import writable
from bayescr.bayes.posterior import Posterior
from bayescr.classical.inference import KINDS
from bayescr.classical.mle import MaximumLikelihood
from bayescr.cli.options import analysis_of
from bayescr.errors import InputError, choice, probability
from bayescr.families import family_from
from bayescr.files.models import Analysis
from bayescr.files.priors import load_priors
from bayescr.model import Model
from bayescr.questions.result import questions_in
from bayescr.report.contents import Report, report_path, rows_of, strict
from bayescr.workbench.families import PARAMETRIC, Ranking
from bayescr.workbench.sweep import sweep as run_sweep
from bayescr.workbench.sweep import sweep_sections


def fit(options: Namespace) -> Iterator[str]:
    """Fit, check, and tell the result."""
    analysis = analysis_of(options)
    classical = analysis.fit["method"] == "mle"
    kinds = KINDS if classical else ("hdi", "eti")
    kind = choice("kind of interval", options.kind or ("log" if classical else "hdi"), kinds)
    _check_before_fitting(options, analysis)
    report = Report(analysis, _run(analysis), options.prob, kind)
    if options.save and isinstance(report.result, Posterior):
        report.result.save(options.save)
    if options.report:
        from bayescr.report.page import write_report

        # The shortest interval of a skewed life starts near zero, which a reader would take for a bound.
        write_report(report if classical or options.kind else replace(report, kind="eti"), options.report)
    if options.json:
        yield _json(report.as_json())
    else:
        yield "\n\n".join(as_text(block) for blocks in report.blocks().values() for block in blocks)


def sweep(options: Namespace) -> Iterator[str]:
    """Fit under each prior of a file. If none gives a fit, the table of reasons is followed by an error."""
    analysis = analysis_of(options)
    result = run_sweep(
        analysis.model,
        load_priors(options.priors),
        analysis.questions or None,
        prob=options.prob,
        kind=options.kind or "hdi",
        at_least=options.at_least,
        at_most=options.at_most,
        method=options.engine,
        n_jobs=options.jobs,
        **{name: analysis.fit[name] for name in ("draws", "seed") if name in analysis.fit},
    )
    if options.json:
        by_prior = {
            label: rows_of(rows.droplevel("prior")) for label, rows in result.table.groupby("prior", sort=False)
        }
        yield _json({"interval": {"prob": options.prob, "kind": options.kind or "hdi"}, "summary": by_prior})
    else:
        yield f"{analysis.model.data}\n\n{as_text(sweep_sections(result.table, inner(result), longest=10_000))}"
    if (result.table["engine"] == "none").all():
        raise InputError(f"No prior gave a fit. For the first: {result.table['note'].iloc[0]}")


def compare(options: Namespace) -> Iterator[str]:
    """Fit each family under its default priors, and rank them."""
    families = [
        *dict.fromkeys(name.strip().lower() for given in options.families or PARAMETRIC for name in given.split(","))
    ]
    for family in families:
        family_from(family)
    _check_outputs(options)
    analyses: list[Analysis] = []

    def model_for(family: str) -> Model:
        if not analyses:  # the file is read once
            analyses.append(analysis_of(Namespace(**vars(options) | {"family": family}), with_prior=False))
        return analyses[0].model.replace(family=family)

    ranking = Ranking.of(model_for, families, options.draws or 1000, options.seed or 0)
    if options.report:
        from bayescr.report.page import write_report

        best = ranking.fits[ranking.table.index[0]]
        analysis = replace(analyses[0], model=best.model, questions=[])  # type: ignore[arg-type]
        write_report(Report(analysis, best, 0.95, "eti"), options.report, ranking.sections())
    if options.json:
        yield _json({"table": rows_of(ranking.table), "verdict": ranking.verdict, "skipped": ranking.skipped})
    else:
        yield f"{analyses[0].model.data}\n\n{as_text(ranking.sections())}"


def _check_before_fitting(options: Namespace, analysis: Analysis) -> None:
    """Refuse now what would otherwise be refused after the wait."""
    probability("--prob", options.prob)
    questions_in(analysis.questions, inner(analysis.model).structure, inner(analysis.model).data)
    if options.save and analysis.fit["method"] == "mle":
        raise InputError(
            "--save is for a posterior: use --method nuts or exact. To keep this fit, use --json or --report."
        )
    _check_outputs(options)


def _check_outputs(options: Namespace) -> None:
    outputs = [writable(path).resolve() for path in (options.save, options.report) if path]
    inputs = [Path(path).resolve() for path in (options.file, options.prior) if path]
    if len({*outputs, *inputs}) < len(outputs) + len(set(inputs)):
        raise InputError("--save and --report each need a file of their own, which is not one of the inputs.")
    if options.report:
        report_path(options.report)


def _run(analysis: Analysis) -> Posterior | MaximumLikelihood:
    settings = dict(analysis.fit)
    method = settings.pop("method")
    if method == "nuts":
        return analysis.model.fit(**settings)
    if method == "exact":
        return analysis.model.exact(**{name: settings[name] for name in ("draws", "seed") if name in settings})
    return analysis.model.mle()


def _json(value: dict[str, Any]) -> str:
    return json.dumps(strict(value), indent=2, allow_nan=False)
