"""The panel's controls, and the model that they describe."""

import html
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import ipywidgets as widgets
import numpy as np

from bayescr._facade import inner
from bayescr.errors import InputError
from bayescr.explorer.prior_controls import LOOK, PriorControl, control_for, control_key, log_slider, rounded
from bayescr.families import BUILT_IN, is_built_in
from bayescr.model import Model
from bayescr.priors.values import Prior
from bayescr.spec.parameters.roles import SHAPE
from bayescr.spec.parts.dependence import Dependence
from bayescr.spec.parts.masking_weights import MaskingWeights
from bayescr.spec.prior.component import PriorComponent
from bayescr.spec.prior.joint_prior import JointPrior

_AS_GIVEN = "as given"
_MOST_PRIORS = 40


class Controls:
    """Calls `changed` whenever one of them moves. `spellings` has the source code of the priors that they made."""

    def __init__(self, model: Model, changed: Callable[[], None]) -> None:
        self._given, self._changed, self._priors = model, changed, dict[tuple[object, ...], PriorControl]()
        self.spellings: dict[Prior, str] = {}
        self.notes: list[str] = []
        self._own_priors: object = None
        structure, masked = inner(model).structure, inner(model).data.life_table.masked.any()
        plain = len(set(structure.families)) == 1 and is_built_in(structure.families[0])
        self._own_family = structure.families[0].name if plain else _AS_GIVEN
        families = dict.fromkeys([self._own_family, *BUILT_IN, "defective weibull", "defective lognormal"])
        self._family = widgets.Dropdown(options=list(families), description="family", **LOOK)
        self._shapes = widgets.Dropdown(
            options=[_AS_GIVEN, "estimated", "shared", "fixed"], description="shapes", **LOOK
        )
        self._shape = widgets.FloatText(2.0, step=0.1, description="fixed at", disabled=True, **LOOK)
        tau = structure.part(Dependence).tau
        self._tau = widgets.FloatSlider(
            tau, min=0, max=max(0.95, tau), step=0.05, description="dependence (tau)", continuous_update=False, **LOOK
        )
        self._weights = {
            cause: log_slider(f"masking: {cause}", weight, 0.01, 100)
            for cause, weight in zip(structure.causes, structure.part(MaskingWeights).by_cause, strict=True)
            if masked
        }
        assumptions = [
            self._family,
            self._shapes,
            self._shape,
            *[self._tau] * (len(structure.causes) > 1),
            *self._weights.values(),
        ]
        for control in assumptions:
            control.observe(lambda change: changed(), "value")
        self._prior_box = widgets.VBox(layout={"max_height": "36em", "overflow": "hidden auto"})
        self.box = widgets.VBox(
            [widgets.HTML("<b>Family and assumptions</b>"), *assumptions, self._prior_box], layout={"flex": "none"}
        )

    def model(self) -> Model:
        """Return the model that is on screen, and show the controls of its priors."""
        self._shape.disabled = self._shapes.value != "fixed"
        base = self._given.replace(**changes) if (changes := self._changes()) else self._given
        spec, draws = inner(base), None
        if (
            priors := (spec.priors.describe(), spec.structure.families, spec.structure.assumptions.fixed)
        ) != self._own_priors:
            # What was never moved shows the model's own priors, which are now others.
            self._own_priors, self._priors = priors, {key: one for key, one in self._priors.items() if one.moved}
        keys = {i: control_key(spec, i) for i in sorted(spec.priors.of_element)[:_MOST_PRIORS]}
        if fresh := [i for i, key in keys.items() if key not in self._priors]:
            with suppress(InputError):  # an improper prior has no draws
                draws = spec.priors.sample(4000, np.random.default_rng(0))
            for i in fresh:
                self._priors[keys[i]] = self._watched(control_for(spec, i, draws))
        controls = {i: self._priors[key] for i, key in keys.items()}
        self._show(list(controls.values()))
        # A joint prior gives way as a whole, to what each of its elements' controls says.
        kept = [f for f in spec.priors.components if not any(i in controls and controls[i].moved for i in f.elements)]
        stated = {i: control.prior() for i, control in controls.items() if spec.priors.of_element[i] not in kept}
        if not stated:
            return base
        self.spellings = dict(stated.values())
        components = (*kept, *(PriorComponent.of(prior, (i,), spec.structure) for i, (prior, _) in stated.items()))
        return base.with_prior(JointPrior(spec.structure, components).as_argument(with_defaults=False))

    def _changes(self) -> dict[str, Any]:
        given, changes = inner(self._given).arguments(), dict[str, Any]()
        structure, self.notes = inner(self._given).structure, []
        if self._family.value != self._own_family:
            # Only what is said of covariates means the same in another family.
            of_effects = (structure.effect_name, "effect_sd")
            changes = {
                name: {k: x for k, x in given[name].items() if k in of_effects} for name in ("prior", "fixed", "shared")
            }
            if lost := [f"{name} {key}" for name, kept in changes.items() for key in given[name] if key not in kept]:
                self.notes = [f"These belong to the model's own family, and are left out: {', '.join(lost)}."]
            changes["family"] = self._family.value
            structure = inner(self._given.replace(**changes)).structure
        if self._shapes.value != _AS_GIVEN:
            shapes = [element.name for element in structure.elements if element.role == SHAPE]
            if not shapes and self._shapes.value != "estimated":
                raise InputError(
                    f"The {structure.describe_families()} family has no shape that could be {self._shapes.value}."
                )
            for name in ("fixed", "shared"):
                changes[name] = {k: x for k, x in changes.get(name, given[name]).items() if k not in shapes}
            if self._shapes.value != "estimated":
                changes[self._shapes.value][shapes[0]] = self._shape.value if self._shapes.value == "fixed" else None
            if self._shapes.value == "fixed" and "prior" in changes:
                changes["prior"].pop(shapes[0], None)
        if self._tau.value != given["dependence"]:
            changes["dependence"] = round(self._tau.value, 6)
        if [slider.value for slider in self._weights.values()] != list(
            structure.part(MaskingWeights).by_cause[: len(self._weights)]
        ):
            changes["masking_weights"] = {cause: rounded(slider.value) for cause, slider in self._weights.items()}
        return changes

    def _watched(self, control: PriorControl) -> PriorControl:
        def moved(change: object) -> None:
            control.moved = True
            self._changed()

        for part in control.inputs:
            part.observe(moved, "value")
        return control

    def _show(self, controls: list[PriorControl]) -> None:
        inputs = [part for control in controls for part in control.inputs]
        if inputs != [child for child in self._prior_box.children if not isinstance(child, widgets.HTML)]:
            rows = ([widgets.HTML(), *control.inputs] for control in controls)
            self._prior_box.children = [child for row in rows for child in row]
        for title, control in zip(self._prior_box.children[::3], controls, strict=True):
            own = "" if control.moved else " (the model's own, until moved)"
            title.value = (
                f'<span class="tex2jax_ignore mathjax_ignore"><b>Prior of {html.escape(control.title)}</b>{own}</span>'
            )
        for child in self._prior_box.children:
            child.layout.flex = "none"
