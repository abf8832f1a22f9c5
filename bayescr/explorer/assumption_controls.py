"""The controls of a model's family and assumptions."""

from collections.abc import Callable, Mapping

import ipywidgets as widgets

from bayescr._facade import inner
from bayescr.errors import InputError
from bayescr.explorer.inputs import LOOK, log_slider, rounded
from bayescr.families import BUILT_IN, is_built_in
from bayescr.model import Model
from bayescr.spec.parameters.roles import SHAPE
from bayescr.spec.parts.dependence import Dependence
from bayescr.spec.parts.masking_weights import MaskingWeights
from bayescr.spec.structure import Structure

type _ByParameter = dict[str, dict[str, object]]
"""Some of the arguments ``prior``, ``fixed`` and ``shared`` of `Model`, each a mapping from parameters' names."""

_AS_GIVEN = "as given"
_DEFECTIVE_FAMILIES = ("defective weibull", "defective lognormal")
_LARGEST_TAU = 0.95
_SLIDER_DIGITS = 6
"""A slider's steps add up to such numbers as 0.15000000000000002, which the model's code should not show."""


class AssumptionControls:
    """Inputs for the family, the shapes, the dependence and the weights. Each calls `changed` when it moves.

    Attributes
    ----------
    inputs : list of widgets
        Those that bear on this model, in the order in which they are shown.
    notes : list of str
        Say what the last model that was built has lost of the given one.
    """

    def __init__(self, model: Model, changed: Callable[[], None]) -> None:
        self._given = model
        self._structure = inner(model).structure
        self.notes: list[str] = []

        self._given_family = _family_name(self._structure)
        families = dict.fromkeys([self._given_family, *BUILT_IN, *_DEFECTIVE_FAMILIES])
        self._family = widgets.Dropdown(options=list(families), description="family", **LOOK)
        treatments = [_AS_GIVEN, "estimated", "shared", "fixed"]
        self._shape_treatment = widgets.Dropdown(options=treatments, description="shapes", **LOOK)
        self._fixed_shape = widgets.FloatText(2.0, step=0.1, description="fixed at", disabled=True, **LOOK)
        self._tau = _tau_slider(self._structure.part(Dependence).tau)
        earlier = inner(model).likelihood.earlier
        self._earlier_weight = None if earlier is None else _earlier_weight_slider(earlier.weight)
        has_masked_failures = inner(model).life_table.masked.any()
        self._weights = _weight_sliders(self._structure) if has_masked_failures else {}

        self.inputs = [self._family, self._shape_treatment, self._fixed_shape]
        if len(self._structure.causes) > 1:
            self.inputs.append(self._tau)
        self.inputs += self._weights.values()
        if self._earlier_weight is not None:
            self.inputs.append(self._earlier_weight)
        for widget in self.inputs:
            widget.observe(lambda change: changed(), "value")

    def model(self) -> Model:
        """Return the given model with the family and the assumptions that are on screen."""
        self._fixed_shape.disabled = self._shape_treatment.value != "fixed"
        self.notes = []
        given = inner(self._given).arguments()
        structure = self._structure
        by_parameter: _ByParameter = {}
        changes: dict[str, object] = {}

        if self._family.value != self._given_family:
            by_parameter = _of_covariates_only(given, structure)
            self.notes = _notes_on_losses(given, by_parameter)
            changes["family"] = self._family.value
            structure = inner(self._given.replace(**by_parameter, **changes)).structure
        if self._shape_treatment.value != _AS_GIVEN:
            by_parameter = self._with_shapes(
                {"fixed": given["fixed"], "shared": given["shared"]} | by_parameter, structure
            )
        changes |= by_parameter
        changes |= self._dependence_changes()
        changes |= self._masking_changes()
        changes |= self._earlier_weight_changes(given["earlier_weight"])
        return self._given.replace(**changes) if changes else self._given

    def _with_shapes(self, arguments: _ByParameter, structure: Structure) -> _ByParameter:
        """Return some arguments with the shapes estimated, shared or fixed, as the inputs say."""
        treatment = self._shape_treatment.value
        shapes = [element.name for element in structure.elements if element.role == SHAPE]
        if not shapes and treatment != "estimated":
            raise InputError(f"The {structure.describe_families()} family has no shape that could be {treatment}.")

        fixed = {name: value for name, value in arguments["fixed"].items() if name not in shapes}
        shared = {name: causes for name, causes in arguments["shared"].items() if name not in shapes}
        if treatment == "fixed":
            fixed[shapes[0]] = self._fixed_shape.value
        elif treatment == "shared":
            shared[shapes[0]] = None  # by all causes
        return arguments | {"fixed": fixed, "shared": shared}

    def _dependence_changes(self) -> dict[str, float]:
        if self._tau.value == self._structure.part(Dependence).tau:
            return {}
        return {"dependence": round(self._tau.value, _SLIDER_DIGITS)}

    def _earlier_weight_changes(self, given: float | None) -> dict[str, float]:
        if self._earlier_weight is None or self._earlier_weight.value == given:
            return {}
        return {"earlier_weight": round(self._earlier_weight.value, _SLIDER_DIGITS)}

    def _masking_changes(self) -> dict[str, dict[str, float]]:
        on_screen = [slider.value for slider in self._weights.values()]
        if not on_screen or on_screen == list(self._structure.part(MaskingWeights).by_cause):
            return {}
        return {"masking_weights": {cause: rounded(slider.value) for cause, slider in self._weights.items()}}


def _family_name(structure: Structure) -> str:
    """Name a model's family, if it is one built-in family for all causes."""
    first = structure.families[0]
    is_one_family = len(set(structure.families)) == 1
    return first.name if is_one_family and is_built_in(first) else _AS_GIVEN


def _tau_slider(tau: float) -> widgets.FloatSlider:
    largest = max(_LARGEST_TAU, tau)
    return widgets.FloatSlider(
        tau, min=0, max=largest, step=0.05, description="dependence (tau)", continuous_update=False, **LOOK
    )


def _earlier_weight_slider(weight: float) -> widgets.FloatSlider:
    return widgets.FloatSlider(
        weight, min=0, max=1, step=0.05, description="earlier data (weight)", continuous_update=False, **LOOK
    )


def _weight_sliders(structure: Structure) -> dict[str, widgets.FloatLogSlider]:
    weights = zip(structure.causes, structure.part(MaskingWeights).by_cause, strict=True)
    return {cause: log_slider(f"masking: {cause}", weight, low=0.01, high=100) for cause, weight in weights}


def _of_covariates_only(given: Mapping[str, Mapping[str, object]], structure: Structure) -> _ByParameter:
    """Keep the priors, fixed values and sharing of covariates' effects. Only those mean the same in another family."""
    of_covariates = (structure.effect_name, "effect_sd")
    kept = {}
    for argument in ("prior", "fixed", "shared"):
        kept[argument] = {name: value for name, value in given[argument].items() if name in of_covariates}
    return kept


def _notes_on_losses(given: Mapping[str, Mapping[str, object]], kept: _ByParameter) -> list[str]:
    """Say which of the given priors, fixed values and sharings a change of family has dropped."""
    lost = [f"{argument} {name}" for argument in kept for name in given[argument] if name not in kept[argument]]
    if not lost:
        return []
    return [f"These belong to the model's own family, and are left out: {', '.join(lost)}."]
