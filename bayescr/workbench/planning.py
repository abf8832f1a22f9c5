"""Choosing between designs before a test is run."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayescr._facade import inner
from bayescr.bayes.exact.solve import is_conjugate
from bayescr.classical.inference import KINDS
from bayescr.data.censoring import Scheme
from bayescr.data.lifedata import LifeData
from bayescr.errors import InputError, choice, instance, probability, sequence, whole
from bayescr.questions.result import Wanted
from bayescr.workbench.experiment import Experiment
from bayescr.workbench.replicates import FAILED, LOWER, UPPER, Analyst
from bayescr.workbench.study import mean_and_error, run_replicates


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
    if not isinstance(schemes, Mapping):
        listed = sequence("schemes", [experiment.scheme] if schemes is None else schemes)
        schemes = {"as observed" if isinstance(scheme, LifeData) else str(scheme): scheme for scheme in listed}
    steps = {"": experiment.steps}
    if change_times is not None:
        if experiment.steps is None:
            raise InputError("change_times needs an experiment with steps, and with parameters for each step.")
        moved = [
            replace(experiment.steps, times=np.atleast_1d(times).tolist())
            for times in sequence("change_times", change_times)
        ]
        steps = {f", change at {', '.join(f'{time:g}' for time in step.times)}": step for step in moved}
    if not schemes or not steps:
        raise InputError("There are no designs to compare.")
    given = inner(experiment).given
    prior = given["parameters"] if prior is None and inner(experiment).prior else prior

    rows = {}
    for (label, scheme), (change, step) in itertools.product(schemes.items(), steps.items()):
        causes = None if isinstance(scheme, LifeData) else experiment.causes
        design = inner(Experiment(scheme, steps=step, causes=causes, unit=experiment.unit, **given))
        analyst = Analyst(
            design, ["eti"], prior, quantity, probability("prob", prob), whole("seed", seed), "auto", 1000
        )
        kind = kind or (
            "eti" if is_conjugate(analyst.example) or not design.structure.facts.has_maximum_likelihood else "log"
        )
        choice("kind of interval", kind, ("eti", "hdi", *KINDS))
        results = run_replicates(replace(analyst, kinds=[kind]), replicates, n_jobs, None, progress)
        for element, result in zip(analyst.elements(kind), results[kind].swapaxes(0, 1), strict=True):
            with np.errstate(invalid="ignore"):
                width = result[:, UPPER] - result[:, LOWER]
            finite = np.isfinite(width) & (result[:, FAILED] != 1)
            row: dict[str, float] = {"units": design.protocol.units}
            for name, values in zip(
                ("duration", "failures", "unseen", "width"), (*results["facts"].T, width[finite]), strict=True
            ):
                row |= dict(zip((name, f"{name}_mcse"), mean_and_error(values), strict=True))
            rows[f"{label}{change}", element] = row | {
                "median_width": np.median(np.where(finite, width, np.inf)),
                "no_interval": 1 - finite.mean(),
            }
    index = pd.MultiIndex.from_tuples(list(rows), names=["design", "element"])
    table = pd.DataFrame(list(rows.values()), index).rename_axis(columns=f"{100 * prob:.10g}% {kind}")
    table.attrs["unit"] = experiment.unit
    return table
