"""A question is a labelled function of a model's parameters. Each engine answers it in its own way."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, TypeGuard

import numpy as np

from bayescr._display import per_time
from bayescr._numerics import Array
from bayescr.data.labels import label
from bayescr.errors import InputError, choice
from bayescr.questions.by_element import ByElement
from bayescr.questions.catalogue import QUESTIONS
from bayescr.questions.forecast_scope import ForecastScope, Outcomes, describe_scopes, draw_outcomes
from bayescr.questions.grounds import Grounds, over_all_causes
from bayescr.spec.parameters.elements import Coords

if TYPE_CHECKING:
    import xarray as xr

type Index = tuple[int, ...]
"""The place of one element of an answer: its position along each of the question's dimensions."""

RANGES = {"positive": (0.0, np.inf), "unit": (0.0, 1.0), "real": (-np.inf, np.inf), None: (-np.inf, np.inf)}
"""The least and the greatest value of an answer, by its question's `support`."""

_PARAMETERS_PER_TIME = ("rate", "total_rate", "theta", "cost_rate")
_PARAMETERS_IN_TIME = ("scale",)


@dataclass(frozen=True)
class MonotoneForm:
    """One element of a question, as a monotone function of one number ``x`` whose law an engine may know exactly.

    That number is the sum of `elements` of the parameter vector, or the share of that sum which the element `part`
    has. The function is `transform` if there is one, and otherwise ``factor * x ** power``, with a power of 1 or -1.
    """

    elements: tuple[int, ...]
    part: int | None = None
    power: int = 1
    factor: float = 1.0
    transform: Callable[[Array], Array] | None = None

    def __call__(self, x: Array) -> Array:
        """Apply the function to values of the sum, or of the share."""
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            if self.transform:
                return self.transform(x)
            powered = x if self.power == 1 else 1 / x
            return self.factor * powered


@dataclass(frozen=True)
class Question:
    """Something to ask of a parameter vector.

    Attributes
    ----------
    evaluate : callable
        Takes parameter vectors as rows, and gives an array with an axis for them and one for each of `coords`.
    support : {"positive", "unit", "real", None}
        The range of the answer, if known.
    form_at : callable or None
        Gives the `MonotoneForm` of the element at an index, or None if it has none.
    heavy_tailed : bool
        Whether the posterior mean may fail to exist, with no way to tell for sure.
    realise : callable or None
        For a prediction, gives the answer from the parameter vectors and what happened in its `forecasts`. Then
        `evaluate` gives what is expected: the mean of a count, or the median of a time.
    unit : str or None
        For an answer that is a time, the data's unit.
    selected : mapping of str to label
        The label that was picked along each dimension that `sel` has dropped.
    forecasts : tuple of ForecastScope
        The forecasts that the answer is made from.
    exclusive : bool
        Whether its causes' elements are the probabilities of events that exclude one another.
    grounds_at : callable
        Gives what the element at an index depends on, from which its notes follow.
    additive : bool
        Whether each element is just the sum of its grounds' amounts.
    """

    name: str
    evaluate: Callable[[Array], Array]
    coords: Coords = field(default_factory=dict)
    support: str | None = None
    form_at: Callable[[Index], MonotoneForm | None] | None = None
    heavy_tailed: bool = False
    realise: Callable[[Array, Outcomes], Array] | None = None
    unit: str | None = None
    selected: Mapping[str, str | float] = field(default_factory=dict)
    forecasts: tuple[ForecastScope, ...] = ()
    exclusive: bool = False
    grounds_at: Callable[[Index], Grounds] = lambda index: ()
    additive: bool = False

    # Elements.

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one answer."""
        return tuple(len(labels) for labels in self.coords.values())

    def positions(self) -> Array:
        """Return each element's position in flat order, as an array of the answer's shape."""
        return np.arange(math.prod(self.shape)).reshape(self.shape)

    def index_of(self, position: int) -> Index:
        """Return the index of the element at a position in flat order."""
        return tuple(map(int, np.unravel_index(position, self.shape)))

    def form_of(self, index: Index) -> MonotoneForm | None:
        """Return one element's monotone form, if it has one."""
        return None if self.form_at is None else self.form_at(index)

    def forms(self) -> list[MonotoneForm | None]:
        """Return each element's monotone form, in flat order."""
        return [self.form_of(index) for index in np.ndindex(self.shape)]

    def grounds(self) -> Iterator[Grounds]:
        """Yield what each element depends on, in flat order."""
        return (self.grounds_at(index) for index in np.ndindex(self.shape))

    def flat(self, theta: Array) -> Array:
        """Answer for parameter vectors along the last axis, with the elements flattened along the last axis."""
        vectors = theta.reshape(-1, theta.shape[-1])
        with np.errstate(all="ignore"):
            return self.evaluate(vectors).reshape(*theta.shape[:-1], -1)

    def draw(self, theta: Array, rng: np.random.Generator) -> Array:
        """Draw an outcome of a prediction under each parameter vector, over (vector, element)."""
        assert self.realise is not None
        with np.errstate(all="ignore"):
            outcomes = draw_outcomes(self.forecasts, theta, rng)
            return self.realise(theta, outcomes).reshape(len(theta), -1)

    # Names and labels.

    def element_names(self) -> list[str]:
        """Name each element as tables do, such as ``rate[1]``."""
        names = []
        for labels in itertools.product(*self.coords.values()):
            shown = [_shown(value) for value in (*self.selected.values(), *labels)]
            names.append(f"{self.name}[{', '.join(shown)}]" if shown else self.name)
        return names

    def name_with_selection(self) -> str:
        """Return the name, with the labels that `sel` has picked, as in ``rate[1]``."""
        return replace(self, coords={}).element_names()[0]

    def element_causes(self) -> list[str | None]:
        """Return the cause that each element is about, if it is about one."""
        causes = []
        for labels in itertools.product(*self.coords.values()):
            label_along = dict(zip(self.coords, labels, strict=True))
            cause = label_along.get("cause", self.selected.get("cause"))
            causes.append(None if cause is None else str(cause))
        return causes

    def describe_forecasts(self, time_unit: str | None) -> list[str]:
        """Name the horizon and the units at risk of each forecast that the answer is made from."""
        return describe_scopes(self.forecasts, time_unit)

    def axis_label(self, time_unit: str | None) -> str:
        """Name the quantity for an axis, with its unit where that is known."""
        bare_name = self.name.split("(")[0]
        if bare_name in _PARAMETERS_PER_TIME or (bare_name in QUESTIONS and QUESTIONS[bare_name].is_per_time):
            return per_time(self.name, time_unit)
        is_time = self.unit or bare_name in _PARAMETERS_IN_TIME
        return f"{self.name} ({time_unit})" if time_unit and is_time else self.name

    def labelled(self, values: Array, before: Coords | None = None, after: Coords | None = None) -> "xr.DataArray":
        """Label values that run over the elements, and perhaps over dimensions before and after them."""
        import xarray as xr

        coords = {**(before or {}), **self.coords, **(after or {})}
        shape = [len(labels) for labels in coords.values()]
        label_arrays = {dim: np.asarray(labels) for dim, labels in coords.items()}
        return xr.DataArray(np.reshape(values, shape), label_arrays, dims=tuple(coords), name=self.name)

    # New questions from this one.

    def sel(self, labels: Mapping[str, object]) -> "Question":
        """Keep the elements with some labels. One label drops its dimension, and a list of them keeps it."""
        kept = self.positions()
        coords = dict(self.coords)
        selected = dict(self.selected)
        for dim, wanted in labels.items():
            axis = list(coords).index(choice("dimension", dim, self.coords))
            known = coords[dim]
            if _is_several(wanted):
                places = [_place_of(item, known, dim) for item in wanted]
                kept = kept.take(places, axis)
                coords[dim] = [known[place] for place in places]
            else:
                place = _place_of(wanted, known, dim)
                kept = kept.take(place, axis)
                selected[dim] = known[place]
                del coords[dim]

        def pick(values: Array) -> Array:
            return values.reshape(len(values), -1)[:, kept]

        def form_at(index: Index) -> MonotoneForm | None:
            return self.form_of(self.index_of(kept[index]))

        def grounds_at(index: Index) -> Grounds:
            return self.grounds_at(self.index_of(kept[index]))

        picked = self._followed_by(pick)
        if "horizon" in labels and "horizon" not in coords and self.forecasts:
            scopes = tuple(replace(scope, horizon=float(selected["horizon"])) for scope in self.forecasts)
            picked = replace(picked, forecasts=scopes)
        if isinstance(self.evaluate, ByElement):
            picked = replace(picked, evaluate=self.evaluate.picking(np.asarray(kept)))
        return replace(
            picked,
            coords=coords,
            selected=selected,
            form_at=form_at if self.form_at else None,
            grounds_at=grounds_at,
        )

    def sum(self, dim: str) -> "Question":
        """Add up along a dimension."""
        axis = list(self.coords).index(choice("dimension", dim, self.coords))

        if self.shape[axis] > 1 and any(scope.prediction.running_total_along == dim for scope in self.forecasts):
            raise InputError(
                f"Each {dim} of this forecast holds the failures of those before it, so their sum would count failures "
                f"twice. Select the last with .sel({dim}=...), or ask with cumulative=False."
            )

        def summands_of(index: Index) -> list[Index]:
            return [(*index[:axis], place, *index[axis:]) for place in range(self.shape[axis])]

        def grounds_at(index: Index) -> Grounds:
            by_summand = [self.grounds_at(summand) for summand in summands_of(index)]
            if dim == "cause":
                return over_all_causes(by_summand)
            return tuple(itertools.chain(*by_summand))

        def form_at(index: Index) -> MonotoneForm | None:
            if self.form_at is None:
                return None
            return _form_of_sum([self.form_at(summand) for summand in summands_of(index)])

        # A sum of probabilities is a probability only if their events exclude one another.
        may_exceed_one = self.support == "unit" and not (self.exclusive and dim == "cause")
        # The sum loses the forms of reciprocals, from which an engine could have told whether the mean exists.
        heavy_tailed = self.heavy_tailed or any(form and form.power < 0 for form in self.forms())
        summed = self._followed_by(lambda values: values.sum(axis + 1))  # the first axis is that of the vectors
        if isinstance(self.evaluate, ByElement):
            summed = replace(summed, evaluate=self.evaluate.summing(axis))
        return replace(
            summed,
            name=f"total {self.name}",
            coords={name: labels for name, labels in self.coords.items() if name != dim},
            support=None if may_exceed_one else self.support,
            form_at=form_at,
            grounds_at=grounds_at,
            heavy_tailed=heavy_tailed,
        )

    def part(self, elements: slice) -> "Question":
        """Keep a run of the elements in flat order, along one dimension. `evaluate` must be a `ByElement`."""
        assert isinstance(self.evaluate, ByElement)
        kept = np.arange(*elements.indices(math.prod(self.shape)))
        return replace(
            self,
            evaluate=self.evaluate.picking(kept),
            coords={"element": kept.tolist()},
            form_at=(lambda index: self.form_of(self.index_of(kept[index]))) if self.form_at else None,
            grounds_at=lambda index: self.grounds_at(self.index_of(kept[index])),
        )

    def _followed_by(self, operation: Callable[[Array], Array]) -> "Question":
        """Apply an operation to the values, and to the outcomes that a prediction draws."""
        evaluate = self.evaluate
        realise = self.realise
        changed = replace(self, evaluate=lambda theta: operation(evaluate(theta)))
        if realise is None:
            return changed
        return replace(changed, realise=lambda theta, outcomes: operation(realise(theta, outcomes)))


def plotting_hints(questions: list[Question], causes: tuple[str, ...], time_unit: str | None) -> dict[str, object]:
    """Return what a table of answers carries in its ``attrs``, so that a figure of it has units and causes' colours."""
    cause_of_row: dict[str, str | None] = {}
    for question in questions:
        cause_of_row.update(zip(question.element_names(), question.element_causes(), strict=True))
    return {
        "axis": ", ".join(question.axis_label(time_unit) for question in questions),
        "cause_positions": {name: causes.index(cause) for name, cause in cause_of_row.items() if cause in causes},
    }


def _form_of_sum(forms: Sequence[MonotoneForm | None]) -> MonotoneForm | None:
    """Return the form of a sum, if each summand is itself a plain sum of elements."""
    elements: list[int] = []
    for form in forms:
        if form is None or form != MonotoneForm(form.elements):
            return None
        elements.extend(form.elements)
    return MonotoneForm(tuple(elements))


def _shown(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _is_several(wanted: object) -> TypeGuard[Iterable[object]]:
    """Whether the argument of `sel` is a list or an array of labels, and not a single one."""
    return np.asarray(wanted).ndim > 0


def _place_of(wanted: object, known: Sequence[object], dim: str) -> int:
    """Find a label along a dimension. ``cause=1`` finds ``"1"``, and ``step="2"`` finds ``2``."""
    if isinstance(wanted, slice):
        raise InputError("sel takes a label or a list of labels, not a slice.")
    spelling = next((value for value in known if label(value) == label(wanted)), wanted)
    return known.index(choice(dim, spelling, known))
