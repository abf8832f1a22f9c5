"""How far an answer rests on the prior or on an assumption: the same question under many priors or models."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayescr._display import Printable, Section, brief, counted
from bayescr._facade import Facade, inner
from bayescr._numerics import Array
from bayescr.bayes.results.posterior import Posterior
from bayescr.bayes.results.summaries import COLUMNS
from bayescr.errors import InputError, choice, instance, probability, real, show, warn, whole
from bayescr.model import Model
from bayescr.questions.labelled import interval_title, plotting_hints, tails
from bayescr.questions.result import Wanted, ask, questions_in
from bayescr.spec.specification import Specification
from bayescr.workbench import parallel
from bayescr.workbench.fitting import METHODS, quiet_fit

if TYPE_CHECKING:
    import xarray as xr

_FEW = 25
_PER_TASK = 10


class Sweep(Facade[str | None], Printable):
    """The result of `sweep`.

    Attributes
    ----------
    table : DataFrame
        A row for each prior, or model, and element. After the summary come ``engine``, ``passed`` and ``note``; and,
        for a requirement, its ``probability``, whether it ``holds``, and whether that ``flips`` from the model's own.
    axes : dict
        The values of a grid's hyperparameters, or the labels of models; empty for priors that were not a grid.
    """

    def __init__(self, table: pd.DataFrame, axes: dict[str, list[Any]], requirement: str | None) -> None:
        self.table, self.axes = table, axes
        self._wrap(requirement)

    def to_xarray(self) -> "xr.Dataset":
        """Return the table over ``element`` and either the grid's axes or ``prior``."""
        import xarray as xr

        axes = {name: [x if np.isscalar(x) else brief(x) for x in values] for name, values in self.axes.items()}
        coords = (axes or {"prior": list(self.table.index.unique("prior"))}) | {
            "element": list(self.table.index.unique("element"))
        }
        shape = [len(labels) for labels in coords.values()]
        # A hyperparameter may be called what a column is, such as "mean".
        coords = {f"prior_{dim}" if dim in self.table else dim: labels for dim, labels in coords.items()}
        arrays = {name: (list(coords), column.to_numpy().reshape(shape)) for name, column in self.table.items()}
        return xr.Dataset(arrays, coords, {"interval": self.table.columns.name})

    def _sections(self) -> list[Section]:
        return sweep_sections(self.table, self._inner, longest=40)


def sweep_sections(table: pd.DataFrame, requirement: str | None, longest: int) -> list[Section]:
    """Describe a sweep: in full up to `longest` rows, and beyond that by its extremes."""
    by_prior = table.groupby("prior", sort=False).first()
    engines = ", ".join(f"{count:,} {engine}" for engine, count in by_prior["engine"].value_counts().items())
    noun = table.attrs.get("swept", "prior")
    sections: list[Section] = [f"Sweep over {counted(len(by_prior), noun)} ({engines})"]
    if len(table) <= longest:
        sections.append(table.drop(columns="note").rename_axis(index={"prior": noun}))
    else:
        spread = table.groupby("element", sort=False)[["median", "lower", "upper"]].agg(["min", "max"])
        sections += [f"The least and greatest over all {noun}s, with {table.columns.name} intervals:", spread]
    sections += [f"{label}: {note}" for label, note in by_prior["note"][~by_prior["passed"]].head(10).items()]
    if requirement:
        flipped = list(table.index[table["flips"]].unique("prior"))
        which = f"{counted(len(flipped), noun)}: {'; '.join(map(str, flipped[:10]))}{'; ...' * (len(flipped) > 10)}"
        sections.append(f"{requirement} The conclusion flips under {which if flipped else f'none of the {noun}s'}.")
    return sections


@dataclass(frozen=True, eq=False)
class _Task:
    model: Model
    quantity: Any
    prob: float
    kind: str
    requirement: tuple[float | None, float | None] | None
    fitting: dict[str, Any]
    elements: int

    def __call__(self, priors: Sequence[object]) -> list[tuple[Array, str, str]]:
        return [self.one(prior) for prior in priors]

    def one(self, prior: object) -> tuple[Array, str, str]:
        """Return the rows, the engine, and what went wrong if anything did."""
        try:
            model = prior if isinstance(prior, Model) else self.model.with_prior(prior)
            posterior, doubt = quiet_fit(inner(model), **self.fitting)
        except InputError as error:
            return np.full((self.elements, len(COLUMNS) + bool(self.requirement)), np.nan), "none", str(error)
        rows = [
            np.column_stack(
                [
                    q.rows(self.prob, self.kind, None),
                    *([q.probability(*self.requirement)] if self.requirement else []),
                ]
            )
            for q in map(inner, ask(Posterior(model, posterior), self.quantity))
        ]
        return np.vstack(rows), posterior.method, doubt or ""


def sweep(
    model: Model,
    priors: Mapping[Any, Any] | Sequence[Any],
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
        ``{label: model}``, such as ``{tau: model.replace(dependence=tau) for tau in (0, 0.25, 0.5)}``.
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
    labelled = _labelled(priors)
    tails(prob, None)
    choice("kind of credible interval", kind, ("hdi", "eti"))
    limits = [None if x is None else real(name, x) for name, x in (("at_least", at_least), ("at_most", at_most))]
    questions = questions_in(quantity, inner(model).structure, inner(model).data)
    elements = [name for question in questions for name in question.element_names()]
    fitting = {
        "method": choice("method", method, METHODS),
        "draws": whole("draws", draws, 10),
        "seed": whole("seed", seed),
    }
    requirement = None if limits == [None, None] else (limits[0], limits[1])
    task = _Task(model, quantity, prob, kind, requirement, fitting | {"few": len(labelled) <= _FEW}, len(elements))
    models = {label: other for label, other in labelled.items() if isinstance(other, Model)}
    noun, axes = "model" if models else "prior", getattr(priors, "axes", {})
    for label, other in models.items():
        own_questions = questions_in(quantity, inner(other).structure, inner(other).data)
        if [name for question in own_questions for name in question.element_names()] != elements:
            raise InputError(
                f"The model {label!r} has other parameters or causes. Give a quantity that all models have."
            )
    if models:
        axes = {_what_differs(list(models.values())): list(labelled)}
    else:
        _warn_of_lost_priors(inner(model), next(iter(labelled.values())))

    batches = list(itertools.batched(labelled.values(), _PER_TASK if len(labelled) > _FEW else 1))
    rows, engines, notes = zip(
        *itertools.chain.from_iterable(parallel.run(task, batches, n_jobs, "sweep", progress)), strict=True
    )
    index = pd.MultiIndex.from_product([list(labelled), elements], names=["prior", "element"])
    table = pd.DataFrame(np.vstack(rows), index, COLUMNS + ["probability"] * bool(requirement))
    statement = None
    if requirement:
        own = task.one(model)[0][:, -1]
        table["holds"] = table["probability"] >= probability("prob", prob)
        known = table["probability"].notna() & np.tile(~np.isnan(own), len(labelled))
        table["flips"] = (table["holds"] != np.tile(own >= prob, len(labelled))) & known
        if np.isnan(own).any():
            warn(f"The model's own prior gave no fit, so there is no conclusion for the swept {noun}s to flip.")
        wanted = " and ".join(
            f"{word} {x:g}" for word, x in zip(("at least", "at most"), requirement, strict=True) if x is not None
        )
        chances = "; ".join(
            f"{name} is {wanted} with probability {chance:.3f}" for name, chance in zip(elements, own, strict=True)
        )
        statement = f"Under the model's own {'assumptions' if models else 'prior'}, {chances} ({prob:g} is asked for)."
    table["engine"], table["passed"], table["note"] = (
        np.repeat(x, len(elements)) for x in (engines, [not n for n in notes], notes)
    )
    if failed := sum(map(bool, notes)):
        warn(
            f"{failed:,} of {counted(len(notes), noun)} gave no fit or a doubtful one; see the columns "
            "'passed' and 'note'."
        )
    table.attrs.update(plotting_hints(questions, model.data.causes, model.data.unit), swept=noun)
    return Sweep(table.rename_axis(columns=interval_title(prob, kind)), axes, statement)


def _labelled(priors: object) -> dict[Any, Any]:
    if isinstance(priors, list | tuple):
        priors = {
            f"model {position}" if isinstance(prior, Model) else f"{position}: {prior}": prior
            for position, prior in enumerate(priors, 1)
        }
    if not isinstance(priors, Mapping) or not priors:
        raise InputError(f"priors must be a prior_grid, or a mapping from labels to priors, not {show(priors)}.")
    return dict(priors)


def _what_differs(models: list[Model]) -> str:
    """Name the one argument in which some models differ, if there is just one."""
    first, *rest = (inner(model).arguments() for model in models)
    names = [name for name in first if any(other[name] != first[name] for other in rest)]
    return names[0] if len(names) == 1 and names != ["prior"] else "model"


def _warn_of_lost_priors(spec: Specification, prior: object) -> None:
    try:
        swept = spec.with_prior(prior).priors.of_element
    except InputError:
        return
    lost = {
        spec.structure.elements[i].name
        for i, own in spec.priors.of_element.items()
        if swept[i].by_default > own.by_default
    }
    if prior is not None and lost:
        warn(
            f"The swept priors leave {', '.join(sorted(lost))} open, so there the default is used, not the "
            "model's own prior."
        )
