"""What each command does. Each yields the text for standard output, so that an error can follow what it printed."""

import json
from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from bayescr._display import Section, as_text
from bayescr._facade import inner
from bayescr._files import writable
from bayescr.bayes.results.posterior import Posterior
from bayescr.classical.conflict.verdict import warn_of_conflict
from bayescr.classical.inference import KINDS
from bayescr.classical.mle import MaximumLikelihood
from bayescr.cli.messages import with_flags_for
from bayescr.cli.options import analysis_of, analysis_under_default_priors
from bayescr.errors import InputError, choice, probability
from bayescr.families import family_from
from bayescr.files.documents import Settings
from bayescr.files.expressions import refuse_decisions
from bayescr.files.literals import value_from
from bayescr.files.models import Analysis
from bayescr.files.priors import load_priors
from bayescr.model import Model
from bayescr.questions.catalogue import QUESTIONS, Needs
from bayescr.questions.decisions.decision import figures_of
from bayescr.questions.demonstration import demonstration as size_a_test
from bayescr.questions.result import stand_in_for
from bayescr.report.contents import Report, report_path, rows_of, strict
from bayescr.workbench.families import PARAMETRIC, Ranking
from bayescr.workbench.sweep import describe_sweep
from bayescr.workbench.sweep import sweep as run_sweep

_SWEEP_ROWS_SHOWN = 10_000
"""The longest table of a sweep that is printed whole."""

_DRAWS_TO_COMPARE = 1000
"""The draws of each chain for each family, unless ``--draws`` is given."""


def fit(options: Namespace) -> Iterator[str]:
    """Fit a model, check it, write any files that are asked for, and give an account of the result."""
    analysis = analysis_of(options)
    is_classical = analysis.fit["method"] == "mle"
    kind = _interval_kind(options.kind, is_classical)
    _check_before_fitting(options, analysis)

    result = _run_engine(analysis)
    report = Report(analysis, result, options.prob, kind)
    if options.save and isinstance(result, Posterior):
        result.save(options.save)
    if options.report:
        if is_classical or options.kind:
            _write_page(report, options.report)
        else:
            # The shortest interval of a skewed life starts near zero, which a reader would take for a bound.
            _write_page(replace(report, kind="eti"), options.report)

    if options.json:
        yield _as_json(report.as_json())
    else:
        paragraphs = [as_text(block) for blocks in report.blocks().values() for block in blocks]
        yield "\n\n".join(paragraphs)


def sweep(options: Namespace) -> Iterator[str]:
    """Fit under each prior of a file. If none gives a fit, the table of reasons is followed by an error."""
    analysis = analysis_of(options)
    refuse_decisions(analysis.questions, "sweep")
    kind = options.kind or "hdi"
    result = run_sweep(
        analysis.model,
        load_priors(options.priors),
        analysis.questions or None,
        prob=options.prob,
        kind=kind,
        at_least=options.at_least,
        at_most=options.at_most,
        method=options.engine,
        n_jobs=options.jobs,
        **_draws_and_seed(analysis),
    )
    table = result.table

    if options.json:
        by_prior = {}
        for label, rows in table.groupby("prior", sort=False):
            by_prior[label] = rows_of(rows.droplevel("prior"))
        yield _as_json({"interval": {"prob": options.prob, "kind": kind}, "summary": by_prior})
    else:
        sections = describe_sweep(result, longest=_SWEEP_ROWS_SHOWN)
        yield _after_the_data(analysis, sections)

    if (table["engine"] == "none").all():
        raise InputError(f"No prior gave a fit. For the first: {table['note'].iloc[0]}")


def compare(options: Namespace) -> Iterator[str]:
    """Fit each family under its default priors, and rank them."""
    families = _family_names(options.families or PARAMETRIC)
    _check_outputs(options)
    models = _ModelsToCompare(options)
    ranking = Ranking.of(models.with_family, families, draws=options.draws or _DRAWS_TO_COMPARE, seed=options.seed or 0)
    best = ranking.fits[ranking.table.index[0]]
    warn_of_conflict(inner(best.model).likelihood)

    if options.report:
        analysis = replace(models.analysis, model=best.model, questions=[])  # type: ignore[arg-type]
        report = Report(analysis, best, prob=0.95, kind="eti")
        _write_page(report, options.report, preface=ranking.sections())

    if options.json:
        yield _as_json({"table": rows_of(ranking.table), "verdict": ranking.verdict, "skipped": ranking.skipped})
    else:
        yield _after_the_data(models.analysis, ranking.sections())


def demonstration(options: Namespace) -> Iterator[str]:
    """Size a test that shows a reliability, which needs no data."""
    texts = {name: getattr(options, name) for name in QUESTIONS["demonstration"].keywords}
    arguments = {name: value_from(text, "Beta(127, 20)") for name, text in texts.items() if text is not None}
    try:
        test = size_a_test(options.reliability, **arguments)
    except InputError as error:
        raise InputError(with_flags_for(texts, str(error))) from None
    yield _as_json({"answers": figures_of(test).rows}) if options.json else str(test)


COMMANDS: dict[str, Callable[[Namespace], Iterator[str]]] = {
    command.__name__: command for command in (fit, sweep, compare, demonstration)
}


class _ModelsToCompare:
    """One model under each of several families, for which the data are read once.

    A family may not suit the data or the assumptions, so the analysis is that of the first family that does.
    """

    def __init__(self, options: Namespace) -> None:
        self._options = options
        self._analysis: Analysis | None = None

    @property
    def analysis(self) -> Analysis:
        """The analysis that all the models come from, once `with_family` has given one."""
        assert self._analysis is not None
        return self._analysis

    def with_family(self, family: str) -> Model:
        """Return the model under a family, or raise `InputError` if the family does not suit."""
        if self._analysis is None:
            self._analysis = analysis_under_default_priors(self._options, family)
        return self._analysis.model.replace(family=family)


def _family_names(arguments: Sequence[str]) -> list[str]:
    """Return the distinct families that ``--family`` names, apart or joined by commas, and refuse an unknown one."""
    names = []
    for name in ",".join(arguments).split(","):
        name = name.strip().lower()
        family_from(name)  # refuses a misspelling, which the ranking would only list as not fitted
        if name not in names:
            names.append(name)
    return names


def _interval_kind(given: str | None, is_classical: bool) -> str:
    """Return the kind of interval that ``--kind`` asks for, or else the engine's default."""
    if is_classical:
        return choice("kind of interval", given or "log", KINDS)
    return choice("kind of interval", given or "hdi", ("hdi", "eti"))


def _check_before_fitting(options: Namespace, analysis: Analysis) -> None:
    """Refuse now what would otherwise be refused after the wait."""
    probability("--prob", options.prob)
    _check_questions(analysis)
    if options.save and analysis.fit["method"] == "mle":
        raise InputError(
            "--save is for a posterior: use --method nuts or exact. To keep this fit, use --json or --report."
        )
    _check_outputs(options)


def _check_questions(analysis: Analysis) -> None:
    """Put each question to a result that has no fit. One that needs a posterior can only be asked of the fit."""
    specification = inner(analysis.model)
    stand_in = stand_in_for(specification.structure, specification.data)
    for question in analysis.questions:
        if question.decision is None or question.decision.needs is not Needs.A_POSTERIOR:
            question(stand_in)
        elif analysis.fit["method"] == "mle":
            raise InputError(f"{question.decision.name} needs a posterior: use --method nuts or exact.")


def _check_outputs(options: Namespace) -> None:
    """Refuse an output that cannot be written, or that would overwrite an input or the other output."""
    outputs = [writable(path).resolve() for path in (options.save, options.report) if path]
    inputs = {Path(path).resolve() for path in (options.file, options.prior, options.earlier) if path}
    outputs_coincide = len(set(outputs)) < len(outputs)
    if outputs_coincide or inputs.intersection(outputs):
        raise InputError("--save and --report each need a file of their own, which is not one of the inputs.")
    if options.report:
        report_path(options.report)


def _run_engine(analysis: Analysis) -> Posterior | MaximumLikelihood:
    settings = dict(analysis.fit)
    method = settings.pop("method")
    if method == "nuts":
        return analysis.model.fit(**settings)
    if method == "exact":
        return analysis.model.exact(**_draws_and_seed(analysis))
    return analysis.model.mle()


def _draws_and_seed(analysis: Analysis) -> Settings:
    """Return those settings of ``[fit]`` that an exact posterior and a sweep take too, where they are given."""
    return {name: analysis.fit[name] for name in ("draws", "seed") if name in analysis.fit}


def _write_page(report: Report, path: str, preface: list[Section] | None = None) -> None:
    from bayescr.report.page import write_report  # loads Matplotlib, which only a report needs

    write_report(report, path, preface)


def _after_the_data(analysis: Analysis, sections: list[Section]) -> str:
    """Write some sections as text, below a description of the data."""
    about_data = "\n".join([str(analysis.model.data), *inner(analysis.model).on_earlier_data()])
    return f"{about_data}\n\n{as_text(sections)}"


def _as_json(contents: Mapping[str, object]) -> str:
    return json.dumps(strict(contents), indent=2, allow_nan=False)
