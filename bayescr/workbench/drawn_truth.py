"""A posterior, or the draws of a model's prior, as the law from which each simulated test takes its truth."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayescr._numerics import Array
from bayescr.bayes.results.draws import Draws
from bayescr.data.steps import StepStress
from bayescr.errors import NotAvailableError, listing
from bayescr.likelihood.series_system import SeriesSystem
from bayescr.questions.view import View
from bayescr.spec.assumptions import as_arguments, assuming
from bayescr.spec.conditions import AS_TESTED
from bayescr.spec.declaration import Assumptions
from bayescr.spec.parts.dependence import Dependence
from bayescr.spec.parts.masking_weights import MaskingWeights
from bayescr.spec.parts.spline import Spline
from bayescr.spec.structure import Structure

_TRIAL_DRAWS = 20
"""What the parameters of a view have in common, and whether they give its law, is seen from so many draws."""

_TRIAL_AGES = np.array([0.25, 1, 4])
"""Two laws are compared at these multiples of the mean time for which a unit was watched."""

_ROUNDING = 1e-7
"""By what share two cumulative hazards may differ, and be the same."""


@dataclass(frozen=True, eq=False)
class DrawnTruth:
    """The law of the true parameters of the product that a view is about.

    After ``without``, that product lacks some causes. After ``at``, it has no covariates and no steps, and its
    parameters are those that hold at the conditions given.
    """

    view: View[Draws]

    def __post_init__(self) -> None:
        self._refuse_other_views()
        if self._holds_conditions:
            self._refuse_open_conditions()
            self._refuse_a_law_outside_the_family()

    @cached_property
    def structure(self) -> Structure:
        """The model of the product, with those of the fit's assumptions that still hold for it."""
        if self.view.conditions == AS_TESTED:
            return self.view.structure
        assumptions = Assumptions(fixed=self._still_fixed(), shared=self._still_shared())
        arguments = as_arguments(replace(self._unconstrained, assumptions=assumptions))
        return assuming(self._unconstrained, **arguments | self._between_causes())

    @property
    def steps(self) -> StepStress | None:
        """The stress steps of the fit's own test, unless the view holds the stress constant."""
        return None if self._holds_conditions else self.view.fit.spec.data.steps

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Draw parameter vectors of `structure`, over (draw, element).

        A chain's draws are all used before any is used again, so that they vary as independent ones would.
        """
        fit = self.view.fit
        if not fit.informed:
            return self._restated(fit.spec.priors.sample(size, rng))
        if fit.exact is not None:
            return self._restated(fit.exact.sample(size, rng))
        shuffled = rng.permutation(len(fit.flat))
        return self._restated(fit.flat[np.resize(shuffled, size)])

    def describe(self) -> list[str]:
        """Say where the truth comes from."""
        fit = self.view.fit
        if not fit.informed:
            return [
                "Each test draws its truth from a model's prior.",
                *fit.spec.priors.describe(),
                *self.view.describe(),
            ]
        earlier = "" if fit.spec.likelihood.borrowed is None else "; with earlier data"
        source = f"Each test draws its truth from the posterior of {fit.spec.data.headline()}{earlier}."
        return [source, *self.view.describe(), "That posterior is not the prior of the analysis."]

    # The product that the view is about.

    @property
    def _holds_conditions(self) -> bool:
        return self.view.conditions.are_stated

    @cached_property
    def _unconstrained(self) -> Structure:
        """The model of the product, with no assumptions."""
        whole = self.view.structure
        kept = self.view.conditions.cause_list(whole)
        structure = replace(
            whole,
            causes=tuple(whole.causes[cause] for cause in kept),
            families=tuple(whole.families[cause] for cause in kept),
            assumptions=Assumptions(),
        )
        if not structure.part(Spline).is_used:
            structure = replace(structure, knots=())
        if self._holds_conditions:
            structure = replace(structure, starts=(0.0,), terms=(), on_hazard=False, changing=(), separate=())
        return structure

    def _restated(self, theta: Array) -> Array:
        """Turn the fit's parameter vectors into the product's. Both run over (draw, element)."""
        if self.view.conditions == AS_TESTED:
            return theta
        whole = self.view.structure
        product = self._unconstrained
        if not self._holds_conditions:
            index_of = {whole.names.element(index): index for index in range(len(whole.elements))}
            return theta[:, [index_of[product.names.element(index)] for index in range(len(product.elements))]]

        values = np.empty((len(theta), len(product.elements)))
        for name, variable in product.variables.items():
            values[:, variable.elements.ravel()] = self.view.parameter(name).flat(theta)
        with np.errstate(divide="ignore"):
            return product.transform.from_values(values)

    @cached_property
    def _trial_values(self) -> Array:
        """The values of the product's parameters at some draws, over (draw, element)."""
        return self._unconstrained.transform.to_values(self._restated(self._trial_theta))

    @cached_property
    def _trial_theta(self) -> Array:
        draws = self.view.fit.flat
        return draws[:: max(len(draws) // _TRIAL_DRAWS, 1)]

    def _still_fixed(self) -> tuple[tuple[str, float], ...]:
        """Return the elements that do not vary. A scale that is fixed at the reference does vary elsewhere."""
        if not self.view.structure.assumptions.fixed:
            return ()
        first = self._trial_values[0]
        is_constant = (self._trial_values == first).all(0)
        names = self._unconstrained.names
        return tuple((names.element(index), float(first[index])) for index in np.flatnonzero(is_constant).tolist())

    def _still_shared(self) -> tuple[tuple[str, tuple[str, ...]], ...]:
        """Return the shared parameters that two or more of the product's causes have, and still have alike."""
        product = self._unconstrained
        shared = []
        for name, causes in self.view.structure.assumptions.shared:
            remaining = tuple(cause for cause in causes if cause in product.causes)
            if name not in product.variables or len(remaining) < 2:
                continue
            variable = product.variables[name]
            elements = variable.elements[np.isin(variable.coords["cause"], remaining)]
            values = self._trial_values[:, elements]  # (draw, cause, ...)
            if (values == values[:, :1]).all():
                shared.append((name, remaining))
        return tuple(shared)

    def _between_causes(self) -> dict[str, object]:
        """Return the dependence and the masking weights of the remaining causes, as `Model` takes them."""
        causes = self._unconstrained.causes
        if len(causes) == 1:
            return {}
        whole = self.view.structure
        weights = whole.part(MaskingWeights).as_argument()
        return {
            "dependence": whole.part(Dependence).tau,
            "masking_weights": {cause: weight for cause, weight in weights.items() if cause in causes},
        }

    # Views that give no product to test.

    def _refuse_other_views(self) -> None:
        """Refuse the views that are about how a unit is used, which an experiment states by its own arguments."""
        conditions = self.view.conditions
        if conditions.age:
            raise NotAvailableError(
                "An experiment does not follow aged(...). Give the posterior without it, and the ages at which the "
                "units start as units={'entry': [...]}."
            )
        if conditions.profile is not None:
            raise NotAvailableError(
                "An experiment does not follow following(...). Give the posterior without it, and the stress as steps=."
            )
        if conditions.population is not None:
            raise NotAvailableError(
                "An experiment does not follow averaged() or each(...). Give the posterior without it, and the "
                "covariates as units=."
            )

    def _refuse_open_conditions(self) -> None:
        structure = self.view.structure
        conditions = self.view.conditions
        unset = [*conditions.open_variables(structure), *conditions.unset_stresses(structure)]
        if unset:
            raise NotAvailableError(
                f"In an experiment, at(...) must set all the conditions, and this leaves {listing(unset)} open. Set "
                "them too; or give the posterior without at(...), and the conditions as units= or steps=."
            )

    def _refuse_a_law_outside_the_family(self) -> None:
        """Refuse conditions under which no parameters of the same families give the same cumulative hazard."""
        data = self.view.fit.spec.data
        ages = _TRIAL_AGES * data.total_time / data.n_units
        restated = self._restated(self._trial_theta)
        with np.errstate(all="ignore"):
            wanted = SeriesSystem(self.view.structure, self._trial_theta, self.view.conditions).cumulative_hazard(ages)
            given = SeriesSystem(self.structure, restated).cumulative_hazard(ages)
        has_not_overflowed = np.isfinite(restated).all(1)
        if not np.allclose(given[has_not_overflowed], wanted[has_not_overflowed], rtol=_ROUNDING, atol=0):
            raise NotAvailableError(
                f"An experiment cannot follow this at(...), since life there is no longer of the family "
                f"{self.structure.describe_families()}. Give the posterior without it, and the conditions as units= or "
                "steps=."
            )
