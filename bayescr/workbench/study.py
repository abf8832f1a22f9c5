"""Simulation studies: how estimates and intervals behave over many runs of a test."""

import os
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayescr._facade import inner
from bayescr.classical.bootstrap import FEWEST_REPLICATES
from bayescr.errors import choice, instance, probability, warn, whole
from bayescr.questions.result import Wanted
from bayescr.workbench.experiment import Experiment
from bayescr.workbench.fitting import METHODS
from bayescr.workbench.kinds import CREDIBLE_SET
from bayescr.workbench.measures import study_row
from bayescr.workbench.replicate_results import ReplicateResults
from bayescr.workbench.replicates import run_replicates
from bayescr.workbench.study_setup import StudySetup


def study(
    experiment: Experiment,
    kinds: Sequence[str] = ("log", "eti"),
    prior: object = None,
    quantity: Wanted = None,
    replicates: int = 1000,
    seed: int = 0,
    n_jobs: int | None = None,
    *,
    prob: float = 0.95,
    conditional: bool = False,
    method: str = "auto",
    bootstrap: int = 1000,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Simulate a test many times, and measure how each method does.

    Parameters
    ----------
    experiment : Experiment
    kinds : sequence of str
        The classical intervals (``"wald"``, ``"log"``, ``"profile"``, ``"pivot"``, ``"boot-p"``, ``"boot-t"``), which
        come with the MLE; the credible ones (``"eti"``, ``"hdi"``), which come with the posterior mean; the point
        estimates ``"boot-mean"``, ``"median"`` and ``"linex(h)"`` for a number ``h``; and ``"credible_set"``.
    prior : optional
        As in `Model`. Defaults are set afresh from each simulated test, as they would be for a user.
    quantity : str, callable or list, optional
        A name, or a function of a result such as ``lambda fit: fit.cdf(1)``. By default, the parameters.
    replicates, seed : int
    n_jobs : int, optional
        The number of joblib workers. The result does not depend on it.
    prob : float
    conditional : bool
        Keep only the tests in which every cause was seen to fail, in every step, so that all estimates exist.
    method : {"auto", "exact", "nuts"}
        By default, exact for a conjugate model and NUTS otherwise.
    bootstrap : int
        The number of bootstrap replicates within each test.
    checkpoint : path, optional
        A folder in which finished replicates are kept, so that the same call goes on after an interruption.
    progress : bool, optional

    Returns
    -------
    DataFrame
        Indexed by kind and element. ``bias``, ``mse``, ``length`` (or ``area``) and ``coverage``, each with its Monte
        Carlo error ``*_mcse``; the means of ``truth``, ``estimate``, ``se``, ``lower`` and ``upper``; ``length_var``.
        The counts ``used``, ``no_estimate``, ``failed_fit`` and ``excluded`` add up to `replicates`. Of those used,
        ``unbounded`` had an infinite limit; they count towards the coverage but not the length or the mean limits.
        So does an infinite maximum likelihood estimate that has a bound, though it counts as ``no_estimate``.
    """
    instance("experiment", experiment, Experiment, "a bayescr.Experiment")
    listed_kinds = [kinds] if isinstance(kinds, str) else kinds
    setup = StudySetup(
        design=inner(experiment),
        kinds=list(dict.fromkeys(listed_kinds)),
        prior=prior,
        quantity=quantity,
        prob=probability("prob", prob),
        seed=whole("seed", seed),
        method=choice("method", method, METHODS),
        bootstrap=whole("bootstrap", bootstrap, least=FEWEST_REPLICATES),
    )
    results = run_replicates(setup, replicates, n_jobs=n_jobs, progress=progress, folder=checkpoint)
    table = _table(setup, results, conditional)
    _warn_of_lost_replicates(table, replicates, results.refusals)
    return table.rename_axis(columns=f"{100 * prob:.10g}%")


def _table(setup: StudySetup, results: ReplicateResults, conditional: bool) -> pd.DataFrame:
    """Average the replicates into a row for each kind and element."""
    kept = results.unseen == 0 if conditional else np.ones(len(results.unseen), bool)
    rows = {}
    for kind in setup.kinds:
        for row, name in enumerate(setup.row_names(kind)):
            truth = None if kind == CREDIBLE_SET else results.truth[:, row]
            rows[kind, name] = study_row(kind, results.by_kind[kind][:, row], truth, kept)

    index = pd.MultiIndex.from_tuples(list(rows), names=["kind", "element"])
    table = pd.DataFrame(list(rows.values()), index)
    return table if CREDIBLE_SET in setup.kinds else table.drop(columns=["area", "area_mcse"])


def _warn_of_lost_replicates(table: pd.DataFrame, replicates: int, refusals: Mapping[str, str]) -> None:
    """Warn if any replicates gave no estimate or a failed fit, and quote a reason for each kind that has one."""
    most_lost = int((table["no_estimate"] + table["failed_fit"]).max())
    if not most_lost:
        return
    sentences = [
        f"Up to {most_lost:,} of {replicates:,} replicates had no estimate or a failed fit, and are counted apart."
    ]
    sentences += [f"For {kind}, for example: {reason}" for kind, reason in refusals.items()]
    warn(" ".join(sentences))
