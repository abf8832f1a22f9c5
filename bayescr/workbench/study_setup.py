"""Everything that decides what the replicates of a study give."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayescr._facade import inner
from bayescr.bayes.results.credible_set import chosen_pair
from bayescr.data.records import Records
from bayescr.errors import NotAvailableError
from bayescr.questions.labelled import MonotoneForm, Question
from bayescr.questions.result import Wanted, questions_in
from bayescr.simulation.life_data import as_life_data
from bayescr.spec.parts.steps import Steps
from bayescr.spec.specification import Specification
from bayescr.workbench.assurance import PassRule
from bayescr.workbench.design import Design
from bayescr.workbench.kinds import CLASSICAL, CREDIBLE_SET, PROBABILITY, require_known


@dataclass(frozen=True, eq=False, kw_only=True)
class StudySetup:
    """A design, and how each of its simulated tests is analysed.

    A `pass_rule` is that of a plan, and allows the kind `PROBABILITY`. The other attributes are arguments of `study`.
    """

    design: Design
    kinds: Sequence[str]
    prior: object
    quantity: Wanted
    prob: float
    seed: int
    method: str = "auto"
    bootstrap: int = 1000
    pass_rule: PassRule | None = None

    def __post_init__(self) -> None:
        for kind in self.kinds:
            if kind != PROBABILITY or self.pass_rule is None:
                require_known(kind)
            if kind in CLASSICAL and not self.design.structure.facts.has_maximum_likelihood:
                raise NotAvailableError(f"Maximum likelihood does not take pooled covariates: use 'eti', not {kind!r}.")

    @cached_property
    def questions(self) -> list[Question]:
        """What `quantity` asks."""
        structure = self.design.structure
        # A question about a population averages over the units' covariates, which are the same in every test.
        data = self.example.data if structure.row_variables else None
        questions = questions_in(self.quantity, structure, data)
        if any(question.realise for question in questions):
            raise NotAvailableError("A study scores estimates of fixed quantities, not forecasts. Try incidence(t).")
        return questions

    @cached_property
    def forms(self) -> list[MonotoneForm | None]:
        """The monotone form of each row that the questions have; None for a row that has no such form."""
        return [form for question in self.questions for form in question.forms()]

    @cached_property
    def pairs(self) -> list[tuple[int, int]]:
        """For each step that has rates of its own, the two elements that its credible set is about."""
        structure = self.design.structure
        n_steps = structure.part(Steps).time_scales
        return [chosen_pair(structure, None, step) for step in range(1, n_steps + 1)]

    @cached_property
    def example(self) -> Specification:
        """The model of one simulated test, which shows the form that the prior takes in all of them."""
        return self.model_of(self.design.run_once(np.random.default_rng(0)))

    def model_of(self, test: Records) -> Specification:
        """Return the model that a user would fit to one simulated test, with default priors set from that test."""
        structure = self.design.structure
        data = as_life_data(test, structure.causes, self.design)
        return Specification.of(inner(data), structure, self.prior)

    def row_names(self, kind: str) -> list[str]:
        """Name the rows that a kind has in the table of a study."""
        if kind == CREDIBLE_SET:
            name_of = self.design.structure.names.element
            return [f"{name_of(first)} & {name_of(second)}" for first, second in self.pairs]
        return [name for question in self.questions for name in question.element_names()]
