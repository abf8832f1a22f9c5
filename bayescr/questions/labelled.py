"""A question is a labelled function of a model's parameters. Each engine answers it in its own way."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayescr._display import counted, number, per_time
from bayescr._numerics import Array
from bayescr.data.labels import label
from bayescr.errors import InputError, choice, probability
from bayescr.questions.grounds import Grounds, over_all_causes
from bayescr.spec.parameters.elements import Coords

if TYPE_CHECKING:
    import xarray as xr

RANGES = {"positive": (0.0, np.inf), "unit": (0.0, 1.0), "real": (-np.inf, np.inf), None: (-np.inf, np.inf)}


@dataclass(frozen=True)
class MonotoneForm:
    """One element of a question, as a monotone function of one number whose law an engine may know exactly.

    That number is the sum of `elements`, or the share of that sum which the element `part` has. The function is
    `transform` if there is one, and otherwise ``factor * x ** power``.
    """

    elements: tuple[int, ...]
    part: int | None = None
    power: int = 1
    factor: float = 1.0
    transform: Callable[[Array], Array] | None = None

    def __call__(self, x: Array) -> Array:
        """Apply the function."""
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            return self.transform(x) if self.transform else self.factor * (x if self.power == 1 else 1 / x)


@dataclass(frozen=True)
class Forecast:
    """What a forecast is about, and what sets the outcomes that it draws.

    Attributes
    ----------
    units : callable
        Names each distinct row of the units at risk.
    count : int
        The number of those units.
    """

    units: Callable[[], list[str]]
    count: int
    horizon: float
    scenario: tuple[object, ...]

    def describe(self, time_unit: str | None) -> str:
        """Name the units at risk and the horizon."""
        horizon = f"{number(self.horizon)} {time_unit}" if time_unit else f"time of {number(self.horizon)}"
        return f"Failures among {counted(self.count, 'unit')} at risk, within a further {horizon}."

    def clashes_with(self, other: "Forecast") -> bool:
        """Whether some unit is in both, and has another fate drawn for it in each."""
        mine, theirs = self.units(), other.units()
        same = (mine, self.horizon, self.scenario) == (theirs, other.horizon, other.scenario)
        return not same and not set(mine).isdisjoint(theirs)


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
        For a prediction, draws outcomes whose expectation `evaluate` gives.
    forecasts : tuple of Forecast
        Those that it is made from.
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
    form_at: Callable[[tuple[int, ...]], MonotoneForm | None] | None = None
    heavy_tailed: bool = False
    realise: Callable[[Array, np.random.Generator], Array] | None = None
    unit: str | None = None
    selected: Mapping[str, Any] = field(default_factory=dict)
    forecasts: tuple[Forecast, ...] = ()
    exclusive: bool = False
    grounds_at: Callable[[tuple[int, ...]], Grounds] = lambda index: ()
    additive: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one answer."""
        return tuple(len(labels) for labels in self.coords.values())

    def forms(self) -> list[MonotoneForm | None]:
        """Return each element's monotone form, in flat order."""
        return [self.form_at and self.form_at(index) for index in np.ndindex(self.shape)]

    def grounds(self) -> list[Grounds]:
        """Return what each element depends on, in flat order."""
        return [self.grounds_at(index) for index in np.ndindex(self.shape)]

    def describe_forecasts(self, time_unit: str | None) -> list[str]:
        """Name the horizon and the units at risk of each forecast that the answer is made from."""
        return list(dict.fromkeys(forecast.describe(time_unit) for forecast in self.forecasts))

    def flat(self, theta: Array) -> Array:
        """Answer for parameter vectors along the last axis, with the elements flattened along the last axis."""
        with np.errstate(all="ignore"):
            return self.evaluate(theta.reshape(-1, theta.shape[-1])).reshape(*theta.shape[:-1], -1)

    def element_names(self) -> list[str]:
        """Name each element as tables do, such as ``rate[1]``."""
        rows = ((*self.selected.values(), *labels) for labels in itertools.product(*self.coords.values()))
        return [f"{self.name}[{', '.join(map(_shown, row))}]" if row else self.name for row in rows]

    def element_causes(self) -> list[str | None]:
        """Return the cause that each element is about, if it is about one."""
        rows = (dict(zip(self.coords, labels, strict=True)) for labels in itertools.product(*self.coords.values()))
        causes = (row.get("cause", self.selected.get("cause")) for row in rows)
        return [None if cause is None else str(cause) for cause in causes]

    def axis_label(self, time_unit: str | None) -> str:
        """Name the quantity for an axis, with its unit where that is known."""
        name = self.name.split("(")[0]
        if name in ("rate", "total_rate", "theta", "hazard", "pdf"):
            return per_time(self.name, time_unit)
        return f"{self.name} ({time_unit})" if time_unit and (self.unit or name == "scale") else self.name

    def labelled(self, values: Array, before: Coords | None = None, after: Coords | None = None) -> "xr.DataArray":
        """Label values that run over the elements, and perhaps over dimensions before and after them."""
        import xarray as xr

        coords = {**(before or {}), **self.coords, **(after or {})}
        values = np.reshape(values, [len(labels) for labels in coords.values()])
        return xr.DataArray(values, {dim: np.asarray(x) for dim, x in coords.items()}, tuple(coords), self.name)

    def sel(self, labels: Mapping[str, Any]) -> "Question":
        """Keep some elements."""
        positions = np.arange(int(np.prod(self.shape))).reshape(self.shape)
        coords, selected = dict(self.coords), dict(self.selected)
        for dim, wanted in labels.items():
            axis = list(coords).index(choice("dimension", dim, self.coords))
            known = list(coords[dim])
            many = np.ndim(wanted) > 0
            found = [known.index(choice(dim, _like(known, x), known)) for x in (wanted if many else [wanted])]
            positions = positions.take(found if many else found[0], axis)
            coords[dim] = [known[i] for i in found]
            if not many:
                selected[dim] = coords.pop(dim)[0]
        form_at = self.form_at

        def index_before(index: tuple[int, ...]) -> tuple[int, ...]:
            return tuple(map(int, np.unravel_index(positions[index], self.shape)))

        return replace(
            self._then(lambda values: values.reshape(len(values), -1)[:, positions]),
            coords=coords,
            selected=selected,
            form_at=form_at and (lambda index: form_at(index_before(index))),
            grounds_at=lambda index: self.grounds_at(index_before(index)),
        )

    def sum(self, dim: str) -> "Question":
        """Add up along a dimension."""
        axis = list(self.coords).index(choice("dimension", dim, self.coords))

        def summed_at(index: tuple[int, ...]) -> list[tuple[int, ...]]:
            return [(*index[:axis], i, *index[axis:]) for i in range(self.shape[axis])]

        def grounds_at(index: tuple[int, ...]) -> Grounds:
            parts = [self.grounds_at(i) for i in summed_at(index)]
            return over_all_causes(parts) if dim == "cause" else tuple(itertools.chain(*parts))

        def form_at(index: tuple[int, ...]) -> MonotoneForm | None:
            parts = [self.form_at(i) for i in summed_at(index)] if self.form_at else [None]
            if all(part and part == MonotoneForm(part.elements) for part in parts):
                return MonotoneForm(tuple(element for part in parts if part for element in part.elements))
            return None

        return replace(
            self._then(lambda values: values.sum(axis + 1)),
            name=f"total {self.name}",
            coords={name: labels for name, labels in self.coords.items() if name != dim},
            support=None if self.support == "unit" and not (self.exclusive and dim == "cause") else self.support,
            form_at=form_at,
            grounds_at=grounds_at,
            heavy_tailed=self.heavy_tailed or any(part and part.power < 0 for part in self.forms()),
        )

    def _then(self, step: Callable[[Array], Array]) -> "Question":
        evaluate, realise = self.evaluate, self.realise
        return replace(
            self,
            evaluate=lambda theta: step(evaluate(theta)),
            realise=None if realise is None else lambda theta, rng: step(realise(theta, rng)),
        )


def tails(prob: float, side: str | None) -> tuple[float, float]:
    """Return the probability to leave below and above an interval. A lower bound leaves none above."""
    outside = 1 - probability("prob", prob)
    if side in (None, "both", "two-sided"):
        return outside / 2, outside / 2
    return (outside, 0.0) if choice("side", side, ("lower", "upper")) == "lower" else (0.0, outside)


def interval_title(prob: float, kind: str, side: str | None = None) -> str:
    """Say which interval a table shows."""
    one_sided = side in ("lower", "upper")
    if kind in ("hdi", "eti"):
        kind = "credible" if one_sided else {"hdi": "HPD", "eti": "equal-tailed"}[kind]
    return f"{100 * prob:.10g}% {kind}" + (f" {side} bound" if one_sided else "")


def plotting_hints(questions: list[Question], causes: tuple[str, ...], time_unit: str | None) -> dict[str, Any]:
    """Return what a table of answers carries in its ``attrs``, so that a figure of it has units and causes' colours."""
    owners = {name: cause for q in questions for name, cause in zip(q.element_names(), q.element_causes(), strict=True)}
    return {
        "axis": ", ".join(question.axis_label(time_unit) for question in questions),
        "cause_positions": {name: causes.index(cause) for name, cause in owners.items() if cause in causes},
    }


def _shown(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _like(known: list[Any], wanted: object) -> Any:
    """Let ``cause=1`` find ``"1"``, and ``step="2"`` find ``2``."""
    if isinstance(wanted, slice):
        raise InputError("sel takes a label or a list of labels, not a slice.")
    return next((value for value in known if label(value) == label(wanted)), wanted)
