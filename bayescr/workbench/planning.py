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
from bayescr.workbench.design import Design
from bayescr.workbench.experiment import Experiment
from bayescr.workbench.kinds import CREDIBLE_INTERVALS, FAILED, LOWER, UPPER
from bayescr.workbench.measures import mean_with_error
from bayescr.workbench.replicate_results import ReplicateResults
from bayescr.workbench.replicates import run_replicates
from bayescr.workbench.study_setup import StudySetup


def plan(
    experiment: Experiment,
    schemes: Mapping[str, Scheme] | Sequence[Scheme] | None = None,
    change_times: Sequence[float | Sequence[float]] | None = None,
    *,
    quantity: Wanted = None,
    kind: str | None = None,
    prior: object = None,
    prob: float = 0.95,
    replicates: int = 1000,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Compare what candidate designs cost with what they would tell.

    Parameters
    ----------
    experiment : Experiment
        Holds the planning values, or a prior for them.
    schemes : mapping or list, optional
        The candidates; by default the experiment's own.
    change_times : list, optional
        Candidate times of stress change, each tried with each scheme; for several changes, lists of times.
    quantity : str or callable, optional
        What the test is for, as in `study`.
    kind : str, optional
        The interval. By default ``"eti"`` for a conjugate or a pooled model, and else the far quicker ``"log"``.
    prior : optional
        The prior of the analysis; by default the experiment's own if it has one.
    prob, replicates, seed, n_jobs, progress
        As in `study`.

    Returns
    -------
    DataFrame
        Indexed by design and element: the ``units``; the expected ``duration`` and ``failures``; ``unseen``, the chance
        that some cause is never seen to fail (in some step); the expected ``width`` of the interval; their Monte
        Carlo errors; ``median_width``; and ``no_interval``, the share of tests that give no finite interval, which
        ``width`` leaves out and ``median_width`` counts as infinite.
    """
    instance("experiment", experiment, Experiment, "a bayescr.Experiment")
    scheme_by_label = _candidate_schemes(experiment, schemes)
    steps_by_label = _candidate_steps(experiment, change_times)
    if not scheme_by_label or not steps_by_label:
        raise InputError("There are no designs to compare.")
    if prior is None and inner(experiment).prior is not None:
        prior = inner(experiment).given["parameters"]

    rows = {}
    for scheme_label, steps_label in itertools.product(scheme_by_label, steps_by_label):
        design = _design_under(experiment, scheme_by_label[scheme_label], steps_by_label[steps_label])
        setup = StudySetup(
            design=design,
            kinds=[],
            prior=prior,
            quantity=quantity,
            prob=probability("prob", prob),
            seed=whole("seed", seed),
        )
        kind = kind or _default_kind(setup)  # the first design decides for all, so that their widths compare
        choice("kind of interval", kind, (*CREDIBLE_INTERVALS, *CLASSICAL_INTERVALS))
        results = run_replicates(replace(setup, kinds=[kind]), replicates, n_jobs=n_jobs, progress=progress)

        costs = _costs(design, results)
        for row, name in enumerate(setup.row_names(kind)):
            rows[f"{scheme_label}{steps_label}", name] = costs | _widths(results.by_kind[kind][:, row])

    index = pd.MultiIndex.from_tuples(list(rows), names=["design", "element"])
    table = pd.DataFrame(list(rows.values()), index).rename_axis(columns=f"{100 * prob:.10g}% {kind}")
    table.attrs["unit"] = experiment.unit
    return table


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
    """Return the design of an experiment with another scheme and other steps."""
    causes = None if isinstance(scheme, LifeData) else experiment.causes  # an observed test brings its causes
    return inner(Experiment(scheme, steps=steps, causes=causes, unit=experiment.unit, **inner(experiment).given))


def _default_kind(setup: StudySetup) -> str:
    """Choose a credible interval where that is quick or is the only choice, and otherwise a Wald interval."""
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
