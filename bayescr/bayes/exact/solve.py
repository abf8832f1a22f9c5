"""Choosing how to get a model's exact posterior."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayescr._numerics import Array
from bayescr.bayes.exact.allocations import FRACTIONS_OF_FAILURES
from bayescr.bayes.exact.conjugate import Conjugate
from bayescr.bayes.exact.marginal import Marginal
from bayescr.bayes.exact.quadrature import MAX_PARAMETERS, Quadrature
from bayescr.errors import NotAvailableError
from bayescr.questions.labelled import MonotoneForm
from bayescr.spec.identification import require_proper_posterior
from bayescr.spec.independence import Submodel, independent_submodels
from bayescr.spec.specification import Specification
from bayescr.spec.structure import Structure

type Exact = Conjugate | Quadrature | ProductPosterior
"""An exact posterior. Each kind has a `method` that names it, and gives `sample`, `marginal` and `separates`."""


@dataclass(frozen=True)
class _SolvedSubmodel:
    """A submodel's posterior, and the indices that its elements have in the whole model."""

    posterior: Conjugate | Quadrature
    elements: list[int]

    def holds(self, elements: Sequence[int]) -> bool:
        """Whether some elements of the whole model are all in this submodel."""
        return set(elements) <= set(self.elements)

    def renumbered(self, elements: Sequence[int]) -> tuple[int, ...]:
        """Return the indices that some elements of the whole model have in this submodel."""
        return tuple(self.elements.index(element) for element in elements)


class ProductPosterior:
    """The posterior of a model that falls into independent submodels: the product of theirs."""

    def __init__(self, structure: Structure, submodels: list[Submodel]) -> None:
        self._structure = structure
        self._submodels = [
            _SolvedSubmodel(_solve_whole(submodel.spec), submodel.elements)
            for submodel in submodels
            if _count_estimated(submodel.spec)
        ]
        methods = sorted({submodel.posterior.method for submodel in self._submodels})
        is_by_level = any(structure.separate and not submodel.spec.structure.separate for submodel in submodels)
        self.method = " and ".join(methods) + (", group by group" if is_by_level else ", cause by cause")

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Draw parameter vectors independently, as rows."""
        theta = np.tile(self._structure.constraints.fixed_entries, (size, 1))
        for submodel in self._submodels:
            theta[:, submodel.elements] = submodel.posterior.sample(size, rng)
        return theta

    def marginal(self, form: MonotoneForm) -> Marginal | None:
        """Return the law of a monotone form that lies within one submodel, if it is known."""
        submodel = self._submodel_holding(form.elements)
        if submodel is None:
            return None
        numerator = None if form.part is None else submodel.elements.index(form.part)
        renumbered_form = replace(form, elements=submodel.renumbered(form.elements), part=numerator)
        return submodel.posterior.marginal(renumbered_form)

    def separates(self, elements: Sequence[int]) -> bool:
        """Whether the total of some rates of one step is known to be independent of their shares."""
        submodel = self._submodel_holding(elements)
        return submodel is not None and submodel.posterior.separates(submodel.renumbered(elements))

    def _submodel_holding(self, elements: Sequence[int]) -> _SolvedSubmodel | None:
        return next((submodel for submodel in self._submodels if submodel.holds(elements)), None)


def is_conjugate(spec: Specification) -> bool:
    """Whether the posterior is conjugate, or a finite mixture of conjugate ones."""
    return _is_of_conjugate_kind(spec) and Conjugate.can_allocate(spec.priors, spec.life_table)


def _is_of_conjugate_kind(spec: Specification) -> bool:
    return Conjugate.covers(spec.priors) and spec.records.facts.life_table_suffices


def is_solvable(spec: Specification) -> bool:
    """Whether the model is of a kind that has an exact posterior. It may yet be too large or too irregular."""
    if is_conjugate(spec):
        return True
    return not any(_has_no_method(submodel.spec) for submodel in independent_submodels(spec))


def solve(spec: Specification) -> Exact:
    """Return the exact posterior, or say why there is none."""
    require_proper_posterior(spec)
    if is_conjugate(spec):
        return _solve_whole(spec)
    submodels = independent_submodels(spec)
    for submodel in submodels:
        if _has_no_method(submodel.spec):
            raise NotAvailableError(_refusal(submodel.spec))
    if len(submodels) > 1:
        return ProductPosterior(spec.structure, submodels)
    return _solve_whole(spec)


def _solve_whole(spec: Specification) -> Conjugate | Quadrature:
    """Solve a model in one piece. A conjugate mixture of too many components is left to quadrature, if that can."""
    if is_conjugate(spec):
        try:
            return Conjugate(spec.priors, spec.life_table)
        except NotAvailableError:
            if _count_estimated(spec) > MAX_PARAMETERS:
                raise
    return Quadrature(spec)


def _count_estimated(spec: Specification) -> int:
    return int(spec.structure.constraints.estimated.sum())


def _has_no_method(spec: Specification) -> bool:
    """Whether a model that cannot be split has too many parameters for quadrature, and is not conjugate either."""
    return _count_estimated(spec) > MAX_PARAMETERS and not is_conjugate(spec)


def _refusal(spec: Specification) -> str:
    """Say why a cause, or a group of causes that are tied together, has no exact posterior."""
    causes = spec.structure.causes
    subject = f"cause {causes[0]} has" if len(causes) == 1 else f"causes {', '.join(causes)} are tied together, with"
    obstacle = FRACTIONS_OF_FAILURES if _is_of_conjugate_kind(spec) else "it is not conjugate"
    return (
        f"There is no exact posterior for this model: {obstacle}, and {subject} {_count_estimated(spec)} "
        "parameters where quadrature takes two. Use fit() for NUTS."
    )
