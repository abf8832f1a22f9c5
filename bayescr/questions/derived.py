"""The question that `derive` asks: a user's own function of the labelled parameters."""

from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np
import xarray as xr

from bayescr._numerics import Array
from bayescr.errors import InputError
from bayescr.questions.grounds import Ground
from bayescr.questions.labelled import Question
from bayescr.questions.parameters import function_names, parameter_names, parameter_question
from bayescr.spec.conditions import Conditions
from bayescr.spec.structure import Structure

type OfParameters = Callable[[Mapping[str, xr.DataArray]], object]

_TRIAL_DRAWS = 3
"""The function is first tried on so many made-up draws, to learn its result's dimensions and what it reads."""


def derived_question(structure: Structure, conditions: Conditions, function: OfParameters, name: str) -> Question:
    """Ask for a function that takes the parameters by name, and gives a DataArray with a value for each draw."""
    if not callable(function):
        raise InputError("derive takes a function of the parameters, such as lambda p: p['rate'].sum('cause').")

    trial_parameters = _LabelledParameters(structure, conditions, np.ones((_TRIAL_DRAWS, len(structure.elements))))
    try:
        with np.errstate(all="ignore"):
            trial = _by_draw(function(trial_parameters), _TRIAL_DRAWS)
    except KeyError as error:
        raise InputError(f"derive found no such label: {error}. Causes are text: {list(structure.causes)}.") from error
    coords = {str(dim): trial[dim].values.tolist() for dim in trial.dims[1:]}
    ground = _ground_of_function(structure, conditions, trial_parameters.read.values())

    def evaluate(theta: Array) -> Array:
        result = function(_LabelledParameters(structure, conditions, theta))
        return _by_draw(result, len(theta)).values.astype(float)

    return Question(name, evaluate, coords, grounds_at=lambda index: (ground,))


def _by_draw(result: object, n_draws: int) -> xr.DataArray:
    """Check what the user's function returned, and put its draws first."""
    if isinstance(result, np.ndarray) and result.shape == (n_draws,):
        result = xr.DataArray(result, dims="draw")
    if not isinstance(result, xr.DataArray) or result.sizes.get("draw") != n_draws:
        raise InputError(
            "The function given to derive must return a DataArray with a value for each draw, as "
            "lambda p: p['rate'].sum('cause') does."
        )
    return result.transpose("draw", ...)


def _ground_of_function(structure: Structure, conditions: Conditions, parameters: Iterable[Question]) -> Ground:
    """Return the ground of a function of some parameters.

    Which causes the function keeps cannot be known, but the conditions of the parameters that it reads can.
    """
    of_parameters = [ground for parameter in parameters for grounds in parameter.grounds() for ground in grounds]
    return Ground(
        conditions,
        frozenset(conditions.cause_list(structure)),
        settings={variable: values for ground in of_parameters for variable, values in ground.settings.items()},
        at_reference=any(ground.at_reference for ground in of_parameters),
    )


class _LabelledParameters(Mapping[str, xr.DataArray]):
    """The parameters by name, each a DataArray over ``draw`` and its own dimensions. `read` has those looked up."""

    def __init__(self, structure: Structure, conditions: Conditions, theta: Array) -> None:
        self._structure = structure
        self._conditions = conditions
        self._theta = theta
        self._names = parameter_names(structure, conditions) + function_names(structure, conditions)
        self.read: dict[str, Question] = {}

    def __getitem__(self, name: str) -> xr.DataArray:
        question = parameter_question(self._structure, self._conditions, name)
        self.read[name] = question
        values = question.flat(self._theta)
        return question.labelled(values, before={"draw": range(len(values))})

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
