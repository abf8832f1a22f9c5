"""Choosing between designs before a test is run."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.bayes.exact.solve import is_conjugate
from bayescr.classical.inference import KINDS as CLASSICAL_INTERVALS
from bayescr.data.censoring import Scheme
from bayescr.data.lifedata import LifeData
from bayescr.data.steps import StepStress
from bayescr.errors import InputError, choice, instance, probability, sequence, whole
from bayescr.questions.result import Wanted
from bayescr.workbench.assurance import PassRule
from bayescr.workbench.at_once import works_at_once
from bayescr.workbench.design import Design
from bayescr.workbench.design_building import build_design, units_like
from bayescr.workbench.experiment import Experiment
from bayescr.workbench.kinds import CREDIBLE_INTERVALS, FAILED, LOWER, PROBABILITY, UPPER
from bayescr.workbench.measures import mean_with_error
from bayescr.workbench.planned_verdicts import doubts_about, refuse_if_none_can_pass, verdicts_in, warn_of
from bayescr.workbench.replicate_results import ReplicateResults
from bayescr.workbench.replicates import run_replicates
from bayescr.workbench.study_setup import StudySetup

_REPLICATES = 1000

_REPLICATES_FITTED_ALONE = 400
"""So many fits by NUTS take about half a minute, and give an assurance to within an error of 0.025."""


def plan(
    experiment: Experiment,
    schemes: Mapping[str, Scheme] | Sequence[Scheme] | None = None,
    change_times: Sequence[float | Sequence[float]] | None = None,
    *,
    quantity: Wanted = None,
    at_least: float | None = None,
    at_most: float | None = None,
    kind: str | None = None,
    prior: object = None,
    prob: float = 0.95,
    replicates: int | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Compare what candidate designs cost with what they would tell.

    Parameters
    ----------
    experiment : Experiment
        Holds the planning values, or a prior or a posterior for them.
    schemes : mapping or list, optional
        The candidates; by default the experiment's own.
    change_times : list, optional
        Candidate times of stress change, each tried with each scheme; for several changes, lists of times.
    quantity : str or callable, optional
        What the test is for, as in `study`.
    at_least, at_most : float, optional
        A requirement on the quantity. A test passes if it leaves that a posterior probability of at least `prob`.
    kind : str, optional
        The interval. By default ``"eti"`` with a requirement, or for a conjugate or a pooled model; and else the far
        quicker ``"log"``.
    prior : optional
        The prior of the analysis; by default the experiment's own if it has one, and otherwise the defaults of
        `Model`. A posterior that supplies the truth is never the prior.
    prob : float
        That of the interval, and that which a pass needs.
    replicates : int, optional
        For each design. By default 1,000; or 400 if a requirement needs each test to be fitted on its own.
    seed, n_jobs, progress
        As in `study`.

    Returns
    -------
    DataFrame
        Indexed by design and element: the ``units``; the expected ``duration`` and ``failures``; ``unseen``, the chance
        that some cause is never seen to fail (in some step); the expected ``width`` of the interval; their Monte
        Carlo errors; ``median_width``; and ``no_interval``, the share of tests that give no finite interval, which
        ``width`` leaves out and ``median_width`` counts as infinite.

        A requirement adds ``assurance``, the chance of passing; ``consumer_risk``, the probability that the truth
        fails the requirement, given a pass; ``producer_risk``, that it meets it, given no pass; and their errors. A
        risk is NaN if no test gave its condition. ``no_fit`` is the share of tests with no posterior, which do not
        pass, and ``doubtful_fit`` that whose fit failed its checks. Each element is judged on its own.
    """
    instance("experiment", experiment, Experiment, "a bayescr.Experiment")
    designs = _candidate_designs(experiment, schemes, change_times)
    pass_rule = PassRule.from_arguments(quantity, at_least, at_most, prob)
    prior_in_words = _prior_in_words(prior, inner(experiment))
    if prior is None and inner(experiment).prior is not None:
        prior = inner(experiment).given["parameters"]

    setups = {}
    for label, design in designs.items():
        setups[label] = StudySetup(
            design=design,
            kinds=[],
            prior=prior,
            quantity=quantity,
            prob=probability("prob", prob),
            seed=whole("seed", seed),
            pass_rule=pass_rule,
        )
        refuse_if_none_can_pass(setups[label])
    kind = kind or _default_kind(next(iter(setups.values())))  # one for all designs, so that their widths compare
    choice("kind of interval", kind, (*CREDIBLE_INTERVALS, *CLASSICAL_INTERVALS))
    kinds = [kind] if pass_rule is None else [kind, PROBABILITY]

    rows = {}
    doubts = {}
    for label, setup in setups.items():
        size = _usual_replicates(setup) if replicates is None else replicates
        results = run_replicates(replace(setup, kinds=kinds), size, n_jobs=n_jobs, progress=progress, label=label)
        costs = _costs(setup.design, results)
        for row, name in enumerate(setup.row_names(kind)):
            rows[label, name] = costs | _widths(results.by_kind[kind][:, row])
            if pass_rule is not None:
                verdicts = verdicts_in(results, row, pass_rule)
                rows[label, name] = verdicts.measures() | rows[label, name]  # what decides is printed first
                doubts[label, name] = doubts_about(verdicts, results, setup)
    warn_of(doubts)

    index = pd.MultiIndex.from_tuples(list(rows), names=["design", "element"])
    table = pd.DataFrame(list(rows.values()), index).rename_axis(columns=f"{100 * prob:.10g}% {kind}")
    table.attrs["unit"] = experiment.unit
    if pass_rule is None:
        return table
    table.attrs.update(requirement=str(pass_rule.requirement), prob=pass_rule.prob, prior=prior_in_words)
    return table.rename_axis(columns=f"{table.columns.name}, {prior_in_words}")


def _prior_in_words(prior: object, design: Design) -> str:
    """Say which prior the analysis uses, given the argument ``prior``."""
    if prior is not None:
        return "stated prior"
    return "default prior" if design.prior is None else "experiment's prior"


def _usual_replicates(setup: StudySetup) -> int:
    needs_a_fit_for_each = setup.pass_rule is not None and not works_at_once(setup, PROBABILITY)
    return _REPLICATES_FITTED_ALONE if needs_a_fit_for_each else _REPLICATES


def _candidate_designs(experiment: Experiment, schemes: object, change_times: object) -> dict[str, Design]:
    """Return each scheme under each stress profile, by the label of its rows."""
    candidates = itertools.product(
        _candidate_schemes(experiment, schemes).items(), _candidate_steps(experiment, change_times).items()
    )
    designs = {}
    for (scheme_label, scheme), (steps_label, steps) in candidates:
        designs[f"{scheme_label}{steps_label}"] = _design_under(experiment, scheme, steps)
    if not designs:
        raise InputError("There are no designs to compare.")
    return designs


def _candidate_schemes(experiment: Experiment, schemes: object) -> Mapping[str, Scheme | LifeData]:
    """Return the schemes to try, each by the label of its rows."""
    if isinstance(schemes, Mapping):
        return schemes
    listed = sequence("schemes", [experiment.scheme] if schemes is None else schemes)
    return {"as observed" if isinstance(scheme, LifeData) else str(scheme): scheme for scheme in listed}


def _candidate_steps(experiment: Experiment, change_times: object) -> Mapping[str, StepStress | None]:
    """Return the stress profiles to try, each by the words that it adds to the label of a scheme."""
    if change_times is None:
        return {"": experiment.steps}
    if experiment.steps is None:
        raise InputError("change_times needs an experiment with steps, and with parameters for each step.")
    candidates = {}
    for times in sequence("change_times", change_times):
        steps = replace(experiment.steps, times=np.atleast_1d(times).tolist())
        listed_times = ", ".join(f"{time:g}" for time in steps.times)
        candidates[f", change at {listed_times}"] = steps
    return candidates


def _design_under(experiment: Experiment, scheme: Scheme | LifeData, steps: StepStress | None) -> Design:
    """Return the design of an experiment with another scheme and other steps, and the same product."""
    structure = inner(experiment).structure
    given = inner(experiment).given.copy()
    causes = None  # an observed test brings its own
    if not isinstance(scheme, LifeData):
        causes = experiment.causes
        if isinstance(experiment.scheme, LifeData):
            given["units"] = units_like(experiment.scheme, structure)
    rests_on_units = structure.covariates or structure.knots
    like = structure if rests_on_units else None
    return build_design(scheme, given, steps=steps, causes=causes, unit=experiment.unit, like=like)


def _default_kind(setup: StudySetup) -> str:
    """Choose a credible interval where that is quick or is the only choice, and otherwise a Wald interval."""
    if setup.pass_rule is not None:  # each test has a posterior anyway
        return "eti"
    if is_conjugate(setup.example) or not setup.design.structure.facts.has_maximum_likelihood:
        return "eti"
    return "log"


def _costs(design: Design, results: ReplicateResults) -> dict[str, float]:
    """Return the columns of a plan that are about the test itself, whatever is estimated from it."""
    return {
        "units": design.procedure.units,
        **mean_with_error("duration", results.duration),
        **mean_with_error("failures", results.failures),
        **mean_with_error("unseen", results.unseen),
    }


def _widths(results: Array) -> dict[str, float]:
    """Return the columns of a plan that are about one interval, from its results over (test, field)."""
    with np.errstate(invalid="ignore"):
        width = results[:, UPPER] - results[:, LOWER]
    has_interval = np.isfinite(width) & (results[:, FAILED] != 1)
    return {
        **mean_with_error("width", width[has_interval]),
        "median_width": np.median(np.where(has_interval, width, np.inf)),
        "no_interval": 1 - has_interval.mean(),
    }
