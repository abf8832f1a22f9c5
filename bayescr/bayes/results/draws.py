"""What the Bayesian engines give: draws of the parameter vector, and what is known about them."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.bayes.sampling.chains import Chains
from bayescr.bayes.results.credible_set import CredibleSet, exact_sides, from_sides, sampled_sides
from bayescr.bayes.checking.cross_check import EXACT, CrossCheck, cross_check
from bayescr.bayes.exact.solve import Exact, is_solvable, solve
from bayescr.bayes.checking.prior_influence import PriorInfluence
from bayescr.checks import Check
from bayescr.errors import NotAvailableError, warn
from bayescr.likelihood.terms import warn_if_quadrature_is_coarse
from bayescr.questions.evidence import Evidence
from bayescr.questions.labelled import MonotoneForm
from bayescr.questions.notes import Note
from bayescr.questions.view import View
from bayescr.spec import identification
from bayescr.spec.parameters.roles import RATE
from bayescr.spec.specification import Specification

EXACT_CHAINS = 4
_TYPICAL_DRAWS = 500
_TREACHEROUS_TAIL = 0.2
"""Below this gamma shape a chain can miss much of a rate's mean while its diagnostics look well."""


class Draws:
    """Draws from a model's prior, which are made only when they are needed."""

    noun, informed = "Prior", False
    exact: Exact | None = None

    def __init__(self, spec: Specification, draw: Callable[[], Array], seed: int) -> None:
        self.spec, self._draw, self.seed = spec, draw, seed

    @classmethod
    def of_prior(cls, spec: Specification, size: int, seed: int) -> Self:
        """Draw at once, so that an improper prior is refused here."""
        return cls(spec, spec.priors.sample(size, np.random.default_rng(seed))[None].copy, seed)

    @cached_property
    def theta(self) -> Array:
        """The parameter vectors, by chain and draw."""
        return self._draw()

    @property
    def flat(self) -> Array:
        """The same, as rows."""
        return self.theta.reshape(-1, self.theta.shape[-1])

    @property
    def values(self) -> Array:
        """The parameters' own values, by chain and draw."""
        return self.spec.structure.transform.to_values(self.theta)

    def tail_index(self, elements: Sequence[int]) -> float:
        """Return the order from which the moments of the reciprocal of a sum of rates are infinite."""
        return identification.tail_index(self.spec, elements, with_data=self.informed)

    def as_tested(self) -> View[Self]:
        """Return the view from which questions start."""
        return View(self, self.spec.structure, self.spec.data, self.informed)


class PosteriorDraws(Draws):
    """Draws from the posterior: the `chains` of NUTS, or independent ones from the `exact` posterior."""

    noun, informed = "Posterior", True
    method: str
    settings: dict[str, Any]
    chains: Chains | None = None

    @classmethod
    def from_chains(cls, spec: Specification, chains: Chains) -> Self:
        """Take what NUTS gave."""
        draws = cls(spec, chains.theta.copy, chains.settings["seed"])
        draws.method, draws.settings, draws.chains = "nuts", chains.settings, chains
        return draws

    @classmethod
    def from_exact(cls, spec: Specification, size: int, seed: int) -> Self:
        """Solve the model without a Markov chain."""
        exact = solve(spec)
        draws = cls(spec, partial(_independent_draws, exact, size, seed), seed)
        draws.method, draws.settings, draws.exact = "exact", {"draws": size, "seed": seed}, exact
        return draws

    def check(self) -> Check:
        """Judge the chains by their diagnostics and by a second engine."""
        if self.chains is None:
            verdict = f"The posterior is {self.origin()}: there is no chain to check."
            return Check(True, pd.DataFrame(), verdict, against=EXACT)
        second = self._cross_check
        faults = self.chains.faults() + ([] if second.passed else [second.sentence])
        sentences = [self.complaint(faults) if faults else "The chains agree, and none diverged."]
        sentences += self.mode_notes() + [second.sentence] * second.passed
        table = self.chains.convergence.join(second.table)
        return Check(not faults, table, " ".join(sentences), against=second.against)

    def credible_set(self, pair: tuple[int, int], prob: float, split: str = "equal") -> CredibleSet:
        """Return the joint credible set of the rates in two elements."""
        exact, sides = self.exact, None
        if exact is not None and exact.separates(pair):
            total, share = exact.marginal(MonotoneForm(pair)), exact.marginal(MonotoneForm(pair, part=pair[0]))
            sides = total and share and exact_sides(total, share, prob, split)
        sides = sides or sampled_sides(self.values[..., pair].reshape(-1, 2), prob, split)
        return from_sides(sides, prob, tuple(map(self.spec.structure.names.element, pair)))

    @cached_property
    def reference(self) -> Exact | None:
        """The exact posterior that checks and figures set the draws against, if there is one."""
        try:
            return self.exact or (solve(self.spec) if self.spec.priors.has_density else None)
        except NotAvailableError:
            return None

    @cached_property
    def _cross_check(self) -> CrossCheck:
        assert self.chains is not None
        return cross_check(self.spec, self.chains, self.reference)

    def faults(self) -> list[str]:
        """Return what the diagnostics hold against the chains."""
        return self.chains.faults() if self.chains else []

    def complaint(self, faults: list[str]) -> str:
        """State some faults, with advice."""
        advice = "Try more draws, a higher target_accept, or a more informative prior."
        if self.spec.priors.has_density and is_solvable(self.spec):
            advice = "Use exact(), which needs no Markov chain."
        elif identification.interchangeable(self.spec.structure, self.spec.life_table):
            advice = (
                "Some causes can swap roles, and chains may have settled on different ones: give them priors "
                "that differ."
            )
        return f"The NUTS fit failed its checks: {'; '.join(faults)}. {advice}"

    def mode_notes(self) -> list[str]:
        """Say so if several modes were sampled apart."""
        if not (weights := self.chains.mode_weights if self.chains else []):
            return []
        return [
            f"The masked failures can be shared out in {len(weights)} distinct ways, with the probabilities "
            f"{', '.join(f'{weight:.3f}' for weight in weights)}. Each of these modes was sampled on its own and given "
            "that weight, so an interval may span values that lie between them and are unlikely."
        ]

    @cached_property
    def evidence(self) -> Evidence:
        """What the data can and cannot say."""
        typical = self.flat[:: max(len(self.flat) // _TYPICAL_DRAWS, 1)]
        return Evidence(self.spec, typical, has_prior=True)

    @cached_property
    def prior_influence(self) -> PriorInfluence | None:
        """How far answers rest on the prior; None if its density is not known."""
        return PriorInfluence(self.spec.priors, self.flat) if self.spec.priors.has_density else None

    @cached_property
    def notes_on_chains(self) -> list[Note]:
        """What every answer must say of how the draws were made."""
        notes = [Note("several modes", sentence) for sentence in self.mode_notes()]
        if faults := self.faults():
            notes.append(Note("the fit failed its checks", self.complaint(faults)))
        return notes

    def doubt(self) -> str | None:
        """Return what is wrong with the draws, as far as can be told cheaply."""
        faults = self.faults()
        rates = [
            i
            for i, element in enumerate(self.spec.structure.elements)
            if element.role == RATE and self.spec.structure.constraints.estimated[i]
        ]
        if not faults and self.exact is None and any(self.tail_index([i]) < _TREACHEROUS_TAIL for i in rates):
            outcome = self.check()
            return None if outcome.passed else outcome.verdict
        return self.complaint(faults) if faults else None

    def warn_if_doubtful(self) -> None:
        """Warn of what can be told without a second engine."""
        if doubt := self.doubt():
            warn(doubt)
        elif self.mode_notes() and identification.interchangeable(self.spec.structure, self.spec.life_table):
            warn(
                "Left to themselves the chains disagree, because some causes can swap roles. All-cause answers hold, "
                "but each cause's own is a blend of the roles: give the causes priors that differ."
            )
        if "inspected" in self.spec.observations:
            warn_if_quadrature_is_coarse(self.spec, np.median(self.theta, axis=(0, 1)))

    def origin(self) -> str:
        """Say how the draws were made."""
        if self.exact is not None:
            return f"exact ({self.exact.method})"
        if self.settings.get("own_model"):
            return "your own PyMC model, {chains} chains of {draws:,} draws".format(**self.settings)
        return "NUTS, {chains} chains of {draws:,} draws, seed {seed}".format(**self.settings)


def _independent_draws(exact: Exact, draws: int, seed: int) -> Array:
    """Lay an exact posterior's draws out as chains, which ArviZ expects."""
    return exact.sample(EXACT_CHAINS * draws, np.random.default_rng(seed)).reshape(EXACT_CHAINS, draws, -1)
