"""How far an answer rests on the prior or on an assumption: the same question under many priors or models."""

import itertools
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayescr._display import Printable, Section, brief, counted
from bayescr._facade import inner
from bayescr.bayes.results.requirement import Requirement
from bayescr.classical.conflict.verdict import warn_of_conflict
from bayescr.data.life_test import LifeTest
from bayescr.data.lifedata import LifeData
from bayescr.errors import InputError, choice, instance, probability, show, warn, whole
from bayescr.model import Model
from bayescr.priors.grid import PriorGrid
from bayescr.questions.intervals import interval_title
from bayescr.questions.labelled import Question, plotting_hints
from bayescr.questions.result import Wanted, questions_in
from bayescr.spec.specification import Likelihood, Specification
from bayescr.workbench import parallel
from bayescr.workbench.fitting import METHODS, QuietFitter
from bayescr.workbench.sweep_display import sweep_sections
from bayescr.workbench.sweep_fits import SweepFitter, SweptFit

if TYPE_CHECKING:
    import xarray as xr

_FEW_FITS = 25
"""A sweep of up to so many fits may use quadrature, and makes each fit a task of its own."""

_FITS_PER_TASK = 10
"""The size of a worker's task in a longer sweep."""

_FEWEST_DRAWS = 10
_MOST_ROWS_PRINTED = 40

_ON_NO_WEIGHT = " At an earlier_weight of 0, a model has none of the causes and levels that only its earlier data have."


class Sweep(Printable):
    """The result of `sweep`.

    Attributes
    ----------
    table : DataFrame
        A row for each prior, or model, and element. After the summary come ``engine``, ``passed`` and ``note``; and,
        for a requirement, its ``probability``, whether it ``holds``, and whether that ``flips`` from the model's own.
    axes : dict
        The values of a grid's hyperparameters, or the labels of models; empty for priors that were not a grid.
    """

    def __init__(self, table: pd.DataFrame, axes: dict[str, list[object]], conclusion: str | None) -> None:
        self.table = table
        self.axes = axes
        self._conclusion = conclusion

    def to_xarray(self) -> "xr.Dataset":
        """Return the table over ``element`` and either the grid's axes or ``prior``."""
        import xarray as xr

        labels_by_axis = {name: [_as_coordinate(value) for value in values] for name, values in self.axes.items()}
        if not labels_by_axis:
            labels_by_axis["prior"] = list(self.table.index.unique("prior"))
        labels_by_axis["element"] = list(self.table.index.unique("element"))
        shape = [len(labels) for labels in labels_by_axis.values()]

        # A hyperparameter may be called what a column is, such as "mean".
        coords = {f"prior_{axis}" if axis in self.table else axis: labels for axis, labels in labels_by_axis.items()}
        arrays = {name: (list(coords), column.to_numpy().reshape(shape)) for name, column in self.table.items()}
        return xr.Dataset(arrays, coords, attrs={"interval": self.table.columns.name})

    def _sections(self) -> list[Section]:
        return describe_sweep(self, longest=_MOST_ROWS_PRINTED)


def describe_sweep(result: Sweep, longest: int) -> list[Section]:
    """Describe a sweep: in full up to `longest` rows, and beyond that by its extremes."""
    return sweep_sections(result.table, result._conclusion, longest)  # noqa: SLF001


def sweep[Label: Hashable](
    model: Model,
    priors: Mapping[Label, object] | Sequence[object],
    quantity: Wanted = None,
    *,
    prob: float = 0.95,
    kind: str = "hdi",
    at_least: float | None = None,
    at_most: float | None = None,
    method: str = "auto",
    draws: int = 1000,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Sweep:
    """Fit a model under each of some priors, or fit each of some models. One that fails is a marked row.

    Parameters
    ----------
    model : Model
    priors : mapping or list
        A `prior_grid`, or ``{label: prior}`` with anything that `Model` takes as ``prior=``; or
        ``{label: model}``, such as ``{tau: model.replace(dependence=tau) for tau in (0, 0.25, 0.5)}``, or the
        same for ``earlier_weight``.
    quantity : str, callable or list, optional
        A name, or a function of the posterior such as ``lambda post: post.reliability(1000)``. By default, the
        parameters.
    prob, kind
        Of the intervals.
    at_least, at_most : float, optional
        A requirement on the quantity. It holds under a prior if its posterior probability reaches `prob`.
    method : {"auto", "exact", "nuts"}
        By default the exact posterior where that is quick, and otherwise NUTS, compiled once.
    draws, seed : int
        For each chain of each fit.
    n_jobs : int, optional
        The number of joblib workers. The result does not depend on it.
    progress : bool, optional

    Returns
    -------
    Sweep
    """
    instance("model", model, Model, "a bayescr.Model")
    alternatives = _labelled(priors)
    prob = probability("prob", prob)
    choice("kind of credible interval", kind, ("hdi", "eti"))
    requirement = Requirement.from_arguments(at_least, at_most)
    questions = _questions_about(model, quantity)
    fitter = SweepFitter(
        model=model,
        quantity=quantity,
        row_names=_row_names(questions),
        prob=prob,
        kind=kind,
        requirement=requirement,
        fitter=QuietFitter(
            method=choice("method", method, METHODS),
            draws=whole("draws", draws, least=_FEWEST_DRAWS),
            seed=whole("seed", seed),
            few_fits=len(alternatives) <= _FEW_FITS,
        ),
    )

    models = {label: other for label, other in alternatives.items() if isinstance(other, Model)}
    if models:
        _require_same_rows(models, quantity, fitter.row_names)
        noun = "model"
        axes: dict[str, list[object]] = {_what_differs(list(models.values())): list(alternatives)}
    else:
        _warn_of_lost_priors(inner(model), next(iter(alternatives.values())))
        noun = "prior"
        axes = priors.axes if isinstance(priors, PriorGrid) else {}

    fits = _fit_all(fitter, list(alternatives.values()), n_jobs, progress)
    index = pd.MultiIndex.from_product([list(alternatives), fitter.row_names], names=["prior", "element"])
    table = pd.DataFrame(np.vstack([fit.summary for fit in fits]), index, fitter.columns)
    conclusion = None if requirement is None else _judge_requirement(table, fitter, noun)
    _mark_doubtful_fits(table, fits, noun)
    _warn_once_of_conflict([model, *models.values()])

    table.attrs.update(plotting_hints(questions, model.data.causes, model.data.unit), swept=noun)
    return Sweep(table.rename_axis(columns=interval_title(prob, kind)), axes, conclusion)


def _labelled(priors: object) -> dict[Hashable, object]:
    """Return the priors or models to sweep by their labels. Those in a list are numbered from 1."""
    if isinstance(priors, list | tuple):
        priors = {
            f"model {position}" if isinstance(prior, Model) else f"{position}: {prior}": prior
            for position, prior in enumerate(priors, 1)
        }
    if not isinstance(priors, Mapping) or not priors:
        raise InputError(f"priors must be a prior_grid, or a mapping from labels to priors, not {show(priors)}.")
    return dict(priors)


def _questions_about(model: Model, quantity: Wanted) -> list[Question]:
    spec = inner(model)
    return questions_in(quantity, spec.structure, spec.data)


def _row_names(questions: Sequence[Question]) -> list[str]:
    return [name for question in questions for name in question.element_names()]


def _require_same_rows(models: Mapping[Hashable, Model], quantity: Wanted, row_names: list[str]) -> None:
    """Refuse a model whose answers would not fit the rows of the table."""
    for label, model in models.items():
        if _row_names(_questions_about(model, quantity)) != row_names:
            hint = "" if inner(model).likelihood.earlier is None else _ON_NO_WEIGHT
            raise InputError(
                f"The model {label!r} has other parameters or causes. Give a quantity that all models have.{hint}"
            )


def _what_differs(models: list[Model]) -> str:
    """Name the axis of a sweep over models: the one argument in which they differ, or else ``"model"``."""
    first, *others = (inner(model).arguments() for model in models)
    differing = [name for name in first if any(other[name] != first[name] for other in others)]
    if len(differing) == 1 and differing[0] != "prior":
        return differing[0]
    return "model"


def _warn_of_lost_priors(spec: Specification, swept_prior: object) -> None:
    """Warn of the parameters that have a prior in the model, and fall back on the default under a swept prior."""
    try:
        swept = spec.with_prior(swept_prior).priors.of_element
    except InputError:
        return  # its row of the table will give the reason
    lost = {
        spec.structure.elements[index].name
        for index, component in spec.priors.of_element.items()
        if swept[index].by_default and not component.by_default
    }
    if swept_prior is not None and lost:
        names = ", ".join(sorted(lost))
        warn(f"The swept priors leave {names} open, so there the default is used, not the model's own prior.")


def _fit_all(
    fitter: SweepFitter, alternatives: Sequence[object], n_jobs: int | None, progress: bool | None
) -> list[SweptFit]:
    """Share the priors or models out among the workers, and return their fits in order."""
    task_size = 1 if len(alternatives) <= _FEW_FITS else _FITS_PER_TASK
    tasks = list(itertools.batched(alternatives, task_size))
    fits_by_task = parallel.run(fitter, tasks, n_jobs=n_jobs, label="sweep", progress=progress)
    return [fit for fits in fits_by_task for fit in fits]


def _judge_requirement(table: pd.DataFrame, fitter: SweepFitter, noun: str) -> str:
    """Add the columns ``holds`` and ``flips``, and return a sentence on the requirement under the model as it is."""
    baseline = fitter.fit(fitter.model).summary[:, fitter.columns.index("probability")]
    if np.isnan(baseline).any():
        warn(f"The model's own prior gave no fit, so there is no conclusion for the swept {noun}s to flip.")

    baseline_by_row = np.tile(baseline, len(table) // len(baseline))
    held_at_baseline = baseline_by_row >= fitter.prob
    both_were_fitted = table["probability"].notna() & ~np.isnan(baseline_by_row)
    table["holds"] = table["probability"] >= fitter.prob
    table["flips"] = (table["holds"] != held_at_baseline) & both_were_fitted

    chances = "; ".join(
        f"{name} is {fitter.requirement} with probability {chance:.3f}"
        for name, chance in zip(fitter.row_names, baseline, strict=True)
    )
    what_is_swept = "assumptions" if noun == "model" else "prior"
    return f"Under the model's own {what_is_swept}, {chances} ({fitter.prob:g} is asked for)."


def _mark_doubtful_fits(table: pd.DataFrame, fits: Sequence[SweptFit], noun: str) -> None:
    """Add the columns ``engine``, ``passed`` and ``note``, and warn if any fit did not pass."""
    rows_per_fit = len(table) // len(fits)
    passed = [not fit.note for fit in fits]
    table["engine"] = np.repeat([fit.engine for fit in fits], rows_per_fit)
    table["passed"] = np.repeat(passed, rows_per_fit)
    table["note"] = np.repeat([fit.note for fit in fits], rows_per_fit)

    n_failed = passed.count(False)
    if n_failed:
        warn(
            f"{n_failed:,} of {counted(len(fits), noun)} gave no fit or a doubtful one; see the columns "
            "'passed' and 'note'."
        )


def _warn_once_of_conflict(models: Sequence[Model]) -> None:
    """Warn of each set of earlier data that conflicts with its data, under the first of the models that uses both."""
    by_data_sets: dict[tuple[LifeTest, LifeData], Likelihood] = {}
    for model in models:
        likelihood = inner(model).likelihood
        if likelihood.borrowed is not None:
            as_given = likelihood.data.as_given or likelihood.data
            by_data_sets.setdefault((as_given, likelihood.borrowed.given), likelihood)
    for likelihood in by_data_sets.values():
        warn_of_conflict(likelihood)


def _as_coordinate(value: object) -> object:
    """Return a value of a grid's axis as xarray can index by it: a scalar as it is, and a list as text."""
    return value if np.isscalar(value) else brief(value)
