"""`plan` as a question to a posterior, which is how the command line and model files ask for a test's assurance."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayescr._display import Section
from bayescr._facade import inner
from bayescr.bayes.results.posterior import Posterior
from bayescr.data.censoring import Scheme
from bayescr.questions.catalogue import Needs, question
from bayescr.questions.decisions.decision import Decision, Figures
from bayescr.questions.result import Wanted
from bayescr.workbench import planning
from bayescr.workbench.experiment import Experiment

_OF_THE_PLAN = ("at_least", "at_most", "prob", "prior", "replicates", "seed")
_OF_THE_EXPERIMENT = ("masking", "units", "inspections")


@dataclass(frozen=True, repr=False, eq=False)
class PlannedTests(Decision):
    """The `table` that `planning.plan` gave, and sentences on where its truth came from."""

    table: pd.DataFrame
    context: list[str]

    def _figures(self) -> Figures:
        rows = {f"plan[{design}, {element}]": row for (design, element), row in self.table.to_dict("index").items()}
        return Figures(rows, self._sections(), notes=self.context)

    def _sections(self) -> list[Section]:
        attrs = self.table.attrs
        sections: list[Section] = ["Plan of the next test"]
        if "requirement" in attrs:
            sections.append(
                f"A test passes if the quantity is {attrs['requirement']} with probability {attrs['prob']:g}."
            )
        return [*sections, self.table.T, *self.context]  # it has many columns, and few rows


@question(
    keywords=("quantity", *_OF_THE_PLAN, *_OF_THE_EXPERIMENT), takes="schemes", needs=Needs.A_POSTERIOR, decides=True
)
def plan(post: Posterior, schemes: Scheme | list[Scheme], quantity: Wanted, **options: Any) -> PlannedTests:
    """Compare some schemes for a test whose truth is drawn from a posterior, and is of its families."""
    view = inner(post)
    candidates = schemes if isinstance(schemes, list) else [schemes]
    of_the_experiment = {name: options.pop(name) for name in _OF_THE_EXPERIMENT if name in options}
    experiment = Experiment(candidates[0], view.structure.family_argument(), post, **of_the_experiment)
    table = planning.plan(experiment, candidates, quantity=quantity, **options)
    context = [
        "Each test draws its truth from this posterior, which is not the prior of its analysis.",
        *view.describe(),
    ]
    return PlannedTests(table, context)
