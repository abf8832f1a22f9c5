"""Choosing how to get a model's exact posterior."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayescr._numerics import Array
from bayescr.bayes.exact.conjugate import Conjugate
from bayescr.bayes.exact.marginal import Marginal
from bayescr.bayes.exact.quadrature import MAX_PARAMETERS, Quadrature
from bayescr.errors import NotAvailableError
from bayescr.questions.labelled import MonotoneForm
from bayescr.spec.identification import require_proper_posterior
from bayescr.spec.independence import Submodel, independent_submodels
from bayescr.spec.specification import Specification
from bayescr.spec.structure import Structure

type Exact = Conjugate | Quadrature | Product


class Product:
    """The posterior of a model that falls into independent parts, each solved on its own."""

    def __init__(self, structure: Structure, parts: list[Submodel]) -> None:
        self._structure = structure
        self._parts = [(part.elements, _solve_whole(part.spec)) for part in parts if _size(part.spec)]
        self.method = " and ".join(sorted({exact.method for _, exact in self._parts})) + ", cause by cause"

    def sample(self, size: int, rng: np.random.Generator) -> Array:
        """Draw parameter vectors independently."""
        theta = np.tile(self._structure.constraints.fixed_entries, (size, 1))
        for elements, exact in self._parts:
            theta[:, elements] = exact.sample(size, rng)
        return theta

    def marginal(self, form: MonotoneForm) -> Marginal | None:
        """Return the law of a monotone form that lies within one part, if it is known."""
        for elements, exact in self._parts:
            if set(form.elements) <= set(elements):
                part = None if form.part is None else elements.index(form.part)
                return exact.marginal(replace(form, elements=tuple(map(elements.index, form.elements)), part=part))
        return None

    def separates(self, elements: Sequence[int]) -> bool:
        """Whether the total of some rates of one step is known to be independent of their shares."""
        return any(
            set(elements) <= set(own) and exact.separates([*map(own.index, elements)]) for own, exact in self._parts
        )


def is_conjugate(spec: Specification) -> bool:
    """Whether the posterior is conjugate, or a finite mixture of conjugate ones."""
    return Conjugate.covers(spec.priors) and spec.data.records.facts.life_table_suffices


def is_solvable(spec: Specification) -> bool:
    """Whether the model is of a kind that has an exact posterior. It may yet be too large or too irregular."""
    return is_conjugate(spec) or not _too_many_parameters(independent_submodels(spec))


def solve(spec: Specification) -> Exact:
    """Return the exact posterior, or say why there is none."""
    require_proper_posterior(spec)
    if is_conjugate(spec):
        return _solve_whole(spec)
    parts = independent_submodels(spec)
    if tied := _too_many_parameters(parts):
        causes, size = tied.structure.causes, _size(tied)
        whose = f"cause {causes[0]} has" if len(causes) == 1 else f"causes {', '.join(causes)} are tied together, with"
        raise NotAvailableError(
            f"There is no exact posterior for this model: it is not conjugate, and {whose} {size} parameters where "
            "quadrature takes two. Use fit() for NUTS."
        )
    return Product(spec.structure, parts) if len(parts) > 1 else _solve_whole(spec)


def _size(spec: Specification) -> int:
    return int(spec.structure.constraints.estimated.sum())


def _too_many_parameters(parts: list[Submodel]) -> Specification | None:
    large = (part.spec for part in parts if _size(part.spec) > MAX_PARAMETERS and not is_conjugate(part.spec))
    return next(large, None)


def _solve_whole(spec: Specification) -> Conjugate | Quadrature:
    if is_conjugate(spec):
        try:
            return Conjugate(spec.priors, spec.life_table)
        except NotAvailableError:
            if _size(spec) > MAX_PARAMETERS:
                raise
    return Quadrature(spec)
