"""Simulation studies: how estimates and intervals behave over many runs of a test."""

import hashlib
import os
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from bayescr._facade import inner
from bayescr._files import as_path, replacing
from bayescr._numerics import Array
from bayescr._version import __version__
from bayescr.errors import InputError, choice, instance, probability, warn, whole
from bayescr.priors.serial import to_table
from bayescr.questions.result import Wanted
from bayescr.spec.declaration import Assumptions
from bayescr.workbench import parallel
from bayescr.workbench.experiment import Experiment
from bayescr.workbench.fitting import METHODS
from bayescr.workbench.replicates import CLASSICAL, Analyst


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
    kinds = list(dict.fromkeys([kinds] if isinstance(kinds, str) else kinds))
    settings = (
        probability("prob", prob),
        whole("seed", seed),
        choice("method", method, METHODS),
        whole("bootstrap", bootstrap, 10),
    )
    analyst = Analyst(inner(experiment), kinds, prior, quantity, *settings)
    results = run_replicates(analyst, replicates, n_jobs, checkpoint, progress)
    kept = results["facts"][:, 2] == 0 if conditional else np.ones(len(results["facts"]), bool)
    rows = {
        (kind, element): _row(
            kind, results[kind][:, i], None if kind == "credible_set" else results["truth"][:, i], kept
        )
        for kind in kinds
        for i, element in enumerate(analyst.elements(kind))
    }
    table = pd.DataFrame(list(rows.values()), pd.MultiIndex.from_tuples(list(rows), names=["kind", "element"]))
    if lost := int((table["no_estimate"] + table["failed_fit"]).max()):
        reasons = "".join(
            f" For {kind}, for example: {why}" for kind, why in dict(results["refusals"].tolist()).items()
        )
        warn(
            f"Up to {lost:,} of {replicates:,} replicates had no estimate or a failed fit, and are counted "
            f"apart.{reasons}"
        )
    columns = [name for name in table if "credible_set" in kinds or not str(name).startswith("area")]
    return table[columns].rename_axis(columns=f"{100 * prob:.10g}%")


def run_replicates(
    analyst: Analyst,
    replicates: int,
    n_jobs: int | None,
    checkpoint: str | os.PathLike[str] | None,
    progress: bool | None,
) -> dict[str, Array]:
    """Analyse all replicates, or those that a checkpoint does not hold yet."""
    if not analyst.kinds:
        raise InputError("kinds must name at least one method, such as 'eti'.")
    stretches = analyst.stretches(whole("replicates", replicates, 2, 10**8))
    done: dict[range, dict[str, Array]] = {}
    files = {}
    if checkpoint is not None:
        folder, name = as_path(checkpoint).expanduser(), _fingerprint(analyst)
        folder.mkdir(parents=True, exist_ok=True)
        files = {part: folder / f"{name}-{part.start}-{part.stop}.npz" for part in stretches}
        for stretch, path in files.items():
            # A file that is missing or damaged, which can raise anything, is work still to do.
            with suppress(Exception), path.open("rb") as file, np.load(file) as archive:
                done[stretch] = dict(archive)
    remaining = [stretch for stretch in stretches if stretch not in done]
    for result, stretch in zip(parallel.run(analyst, remaining, n_jobs, "study", progress), remaining, strict=True):
        done[stretch] = result
        if files:
            with replacing(files[stretch]) as draft:
                np.savez(draft, **result)  # type: ignore[arg-type]
    return {key: np.concatenate([done[stretch][key] for stretch in stretches]) for key in done[stretches[0]]}


def _fingerprint(analyst: Analyst) -> str:
    """Name a study by all that decides its results. Functions are known by what they give."""
    theta, tests = analyst.design.run(3, np.random.default_rng(0))
    answers = [question.flat(theta * 1.1).tolist() for question in analyst.questions]
    priors = [
        (to_table(component.given), component.elements, component.by_default)
        for component in analyst.example.priors.components
    ]
    design = (
        analyst.design.scheme,
        analyst.design.steps,
        analyst.design.protocol.masking,
        theta.tolist(),
        tests.time.tolist(),
        *([analyst.design.structure.assumptions] if analyst.design.structure.assumptions != Assumptions() else []),
        *([] if tests.after is None else [tests.after.tolist()]),
    )
    settings = analyst.kinds, analyst.prob, analyst.seed, analyst.method, analyst.bootstrap
    return hashlib.sha256(repr((__version__, design, settings, priors, answers)).encode()).hexdigest()[:20]


def mean_and_error(values: Array) -> tuple[float, float]:
    """Return a mean over replicates and its Monte Carlo error."""
    with np.errstate(invalid="ignore"):
        mean = values.mean() if len(values) else np.nan
        return mean, values.std(ddof=1) / np.sqrt(len(values)) if len(values) > 1 else np.nan


def _row(kind: str, result: Array, truth: Array | None, kept: Array) -> dict[str, float]:
    estimate, se, lower, upper, covered, failed = result.T
    has_interval = kind in ("eti", "hdi", "credible_set") or (kind in CLASSICAL and kind != "boot-mean")
    # An infinite MLE does not exist. An infinite posterior mean does, and makes the bias infinite.
    exists = (np.isfinite(estimate) if kind in CLASSICAL else ~np.isnan(estimate)) & ~(has_interval & np.isnan(covered))
    used = kept & exists & (failed != 1)
    bounded = used & np.isfinite(lower) & np.isfinite(upper)
    error, width, nothing = (
        (np.zeros(0) if truth is None else (estimate - truth)[used]),
        upper[bounded] - lower[bounded],
        np.zeros(0),
    )
    measures = {
        "bias": error,
        "mse": error**2,
        "length": nothing if truth is None else width,
        "coverage": covered[kept & ~np.isnan(estimate + covered) & (failed != 1)],  # an infinite MLE has a bound
    }
    row = {}
    for name, values in (measures | {"area": width if truth is None else nothing}).items():
        row[name], row[f"{name}_mcse"] = mean_and_error(values)
    row["used"] = used.sum()
    row |= {
        "no_estimate": (kept & ~exists).sum(),
        "failed_fit": (kept & exists & ~used).sum(),
        "excluded": (~kept).sum(),
    }
    row["unbounded"] = has_interval * (used & ~bounded).sum()
    if truth is not None:
        means = {
            "truth": truth[kept],
            "estimate": estimate[used],
            "se": se[used & ~np.isnan(se)],
            "lower": lower[bounded],
            "upper": upper[bounded],
        }
        row |= {name: mean_and_error(values)[0] for name, values in means.items()}
        row["length_var"] = width.var(ddof=1) if len(width) > 1 else np.nan
    return row
