"""The controls of a model's priors: a pair of sliders for each element."""

import html
from collections.abc import Callable

import ipywidgets as widgets
import numpy as np

from bayescr._display import NOT_MATHEMATICS
from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.errors import InputError
from bayescr.explorer.prior_sliders import PriorSliders, SlidersKey, sliders_for, sliders_key
from bayescr.model import Model
from bayescr.priors.values import Prior
from bayescr.spec.prior.component import PriorComponent
from bayescr.spec.prior.joint_prior import JointPrior
from bayescr.spec.specification import Specification

_MOST_ELEMENTS = 40
"""Later elements get no sliders, and keep the model's own prior."""
_PRIOR_DRAWS = 4000


class PriorControls:
    """Sliders for the priors of whichever model is on screen. Each calls `changed` when it moves.

    Attributes
    ----------
    box : widgets.VBox
        Holds each pair of sliders under its title.
    spellings : dict
        The source code of the priors that the sliders last made.
    """

    def __init__(self, changed: Callable[[], None]) -> None:
        self.box = widgets.VBox(layout={"max_height": "36em", "overflow": "hidden auto"})
        self.spellings: dict[Prior, str] = {}
        self._changed = changed
        self._sliders: dict[SlidersKey, PriorSliders] = {}  # also those of models that were shown earlier
        self._priors_last_shown: object = None

    def applied_to(self, model: Model) -> Model:
        """Show the sliders of a model's priors, and return the model with the priors of those that were moved."""
        spec = inner(model)
        self._forget_outdated_sliders(spec)
        sliders = self._sliders_by_element(spec)
        self._show(list(sliders.values()))

        # A joint prior gives way as a whole, to what the sliders of each of its elements say.
        moved = {index for index, pair in sliders.items() if pair.moved}
        kept = [component for component in spec.priors.components if moved.isdisjoint(component.elements)]
        stated = {index: pair.prior() for index, pair in sliders.items() if spec.priors.of_element[index] not in kept}
        if not stated:
            return model
        self.spellings = {spelled.prior: spelled.code for spelled in stated.values()}
        new = [PriorComponent.of(spelled.prior, (index,), spec.structure) for index, spelled in stated.items()]
        joint_prior = JointPrior(spec.structure, (*kept, *new))
        return model.with_prior(joint_prior.as_argument(with_defaults=False))

    def _forget_outdated_sliders(self, spec: Specification) -> None:
        """Drop the sliders that were never moved, if the model's own priors, which they show, are now others."""
        priors = (spec.priors.describe(), spec.structure.families, spec.structure.assumptions.fixed)
        if priors != self._priors_last_shown:
            self._priors_last_shown = priors
            self._sliders = {key: pair for key, pair in self._sliders.items() if pair.moved}

    def _sliders_by_element(self, spec: Specification) -> dict[int, PriorSliders]:
        """Return the sliders of each element that has a prior, making those that do not yet exist."""
        indices = sorted(spec.priors.of_element)[:_MOST_ELEMENTS]
        keys = {index: sliders_key(spec.structure, index) for index in indices}
        missing = [index for index in indices if keys[index] not in self._sliders]
        prior_draws = _draws_of_prior(spec) if missing else None
        for index in missing:
            pair = sliders_for(spec, index, prior_draws)
            self._watch(pair)
            self._sliders[keys[index]] = pair
        return {index: self._sliders[key] for index, key in keys.items()}

    def _watch(self, pair: PriorSliders) -> None:
        def on_move(change: object) -> None:
            pair.moved = True
            self._changed()

        for widget in pair.inputs:
            widget.observe(on_move, "value")

    def _show(self, pairs: list[PriorSliders]) -> None:
        """Put each pair of sliders in the box, under its title. If they are there already, only the titles change."""
        wanted = [widget for pair in pairs for widget in pair.inputs]
        shown = [child for child in self.box.children if not isinstance(child, widgets.HTML)]
        if wanted != shown:
            children = []
            for pair in pairs:
                children += [widgets.HTML(), *pair.inputs]
            self.box.children = children

        titles = [child for child in self.box.children if isinstance(child, widgets.HTML)]
        for title, pair in zip(titles, pairs, strict=True):
            title.value = _title_html(pair)
        for child in self.box.children:
            child.layout.flex = "none"  # the box scrolls, and does not squeeze its rows


def _draws_of_prior(spec: Specification) -> Array | None:
    try:
        return spec.priors.sample(_PRIOR_DRAWS, np.random.default_rng(0))
    except InputError:  # an improper prior has no draws
        return None


def _title_html(pair: PriorSliders) -> str:
    remark = "" if pair.moved else " (the model's own, until moved)"
    return f'<span class="{NOT_MATHEMATICS}"><b>Prior of {html.escape(pair.title)}</b>{remark}</span>'
