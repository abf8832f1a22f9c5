"""What the Bayesian engines give: draws of the parameter vector, and what is known about them."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Self

import numpy as np
import pandas as pd

from bayescr._numerics import Array
from bayescr.bayes.checking.cross_check import EXACT, CrossCheck, cross_check
from bayescr.bayes.checking.prior_influence import PriorInfluence
from bayescr.bayes.exact.solve import Exact, is_solvable, solve
from bayescr.bayes.results.credible_set import CredibleSet, Sides, exact_sides, from_sides, sampled_sides
from bayescr.bayes.results.power_prior import draw_from_prior
from bayescr.bayes.sampling.chains import Chains
from bayescr.checks import Check
from bayescr.errors import NotAvailableError, warn
from bayescr.likelihood.evaluation import warn_if_quadrature_is_coarse
from bayescr.questions.evidence import Evidence
from bayescr.questions.labelled import MonotoneForm
from bayescr.questions.notes import Note
from bayescr.questions.view import View
from bayescr.spec import identification
from bayescr.spec.parameters.roles import RATE
from bayescr.spec.specification import Specification

EXACT_CHAINS = 4
"""An exact posterior's independent draws are laid out as so many chains, which ArviZ expects."""

_TYPICAL_DRAWS = 500
"""The evidence behind a fit is judged at about so many of its draws."""

_TREACHEROUS_TAIL = 0.2
"""Below this gamma shape a chain can miss much of a rate's mean while its diagnostics look well."""


class Draws:
    """Draws from a model's prior. A posterior's are in the subclass `PosteriorDraws`.

    Parameters
    ----------
    spec : Specification
    draw : callable
        Gives the parameter vectors, by chain and draw. It is called when they are first needed.
    seed : int

    Attributes
    ----------
    noun : str
        What titles call the distribution.
    informed : bool
        Whether the data bear on it.
    exact : exact posterior or None
        What the draws are from, if that also knows some laws without sampling error.
    """

    noun = "Prior"
    informed = False
    exact: Exact | None = None

    def __init__(self, spec: Specification, draw: Callable[[], Array], seed: int) -> None:
        self.spec = spec
        self.seed = seed
        self._draw = draw

    @classmethod
    def of_prior(cls, spec: Specification, size: int, seed: int) -> Self:
        """Draw from a model's prior. That is done at once, so that an improper prior is refused here."""
        theta = draw_from_prior(spec, size, np.random.default_rng(seed))
        as_one_chain = theta[None]
        return cls(spec, as_one_chain.copy, seed)

    @cached_property
    def theta(self) -> Array:
        """The parameter vectors, as a (chain, draw, element) array."""
        return self._draw()

    @property
    def flat(self) -> Array:
        """The parameter vectors of all chains, as a (draw, element) array."""
        return self.theta.reshape(-1, self.theta.shape[-1])

    @property
    def values(self) -> Array:
        """The parameters' values, none as a logarithm, as a (chain, draw, element) array."""
        return self.spec.structure.transform.to_values(self.theta)

    def tail_index(self, elements: Sequence[int]) -> float:
        """Return the order from which the moments of the reciprocal of a sum of rates are infinite."""
        if not self.informed and self.spec.likelihood.borrowed is not None:
            return identification.tail_index(self.spec.before_the_data, elements)
        return identification.tail_index(self.spec, elements, with_data=self.informed)

    def as_tested(self) -> View[Self]:
        """Return the view from which questions start."""
        return View(self, self.spec.structure, self.spec.data, self.informed, all_data=self.spec.likelihood.all_data)


class PosteriorDraws(Draws):
    """Draws from the posterior: the `chains` of NUTS, or independent ones from the `exact` posterior.

    Attributes
    ----------
    settings : mapping
        How the draws were made, as a saved fit records it.
    chains : Chains or None
    """

    noun = "Posterior"
    informed = True
    settings: Mapping[str, object]
    chains: Chains | None = None

    @property
    def method(self) -> str:
        """The engine that gave the draws: ``"nuts"`` or ``"exact"``."""
        return "nuts" if self.exact is None else "exact"

    @classmethod
    def from_chains(cls, spec: Specification, chains: Chains) -> Self:
        """Take the draws that NUTS gave."""
        draws = cls(spec, chains.theta.copy, chains.settings["seed"])
        draws.settings = chains.settings
        draws.chains = chains
        return draws

    @classmethod
    def from_exact(cls, spec: Specification, size: int, seed: int) -> Self:
        """Solve the model without a Markov chain. Its `size` draws for each chain are made only if they are needed."""
        exact = solve(spec)
        draws = cls(spec, partial(_independent_draws, exact, size, seed), seed)
        draws.settings = {"draws": size, "seed": seed}
        draws.exact = exact
        return draws

    def origin(self) -> str:
        """Say how the draws were made."""
        if self.exact is not None:
            return f"exact ({self.exact.method})"
        size = "{chains} chains of {draws:,} draws".format_map(self.settings)
        if self.settings.get("own_model"):
            return f"your own PyMC model, {size}"
        return f"NUTS, {size}, seed {self.seed}"

    def credible_set(self, pair: tuple[int, int], prob: float, split: str = "equal") -> CredibleSet:
        """Return the joint credible set of the rates in two elements."""
        sides = self._exact_sides(pair, prob, split)
        if sides is None:
            rates = self.values[..., pair].reshape(-1, 2)
            sides = sampled_sides(rates, prob, split)
        names = tuple(self.spec.structure.names.element(element) for element in pair)
        return from_sides(sides, prob, names)

    def _exact_sides(self, pair: tuple[int, int], prob: float, split: str) -> Sides | None:
        """Return a credible set's limits without sampling error; None unless total and share are independent."""
        if self.exact is None or not self.exact.separates(pair):
            return None
        total = self.exact.marginal(MonotoneForm(pair))
        share = self.exact.marginal(MonotoneForm(pair, part=pair[0]))
        if total is None or share is None:
            return None
        return exact_sides(total, share, prob, split)

    # What answers rest on.

    @cached_property
    def evidence(self) -> Evidence:
        """What the data can and cannot say."""
        stride = max(len(self.flat) // _TYPICAL_DRAWS, 1)
        return Evidence(self.spec, self.flat[::stride], has_prior=True)

    @cached_property
    def prior_influence(self) -> PriorInfluence | None:
        """How far answers rest on the prior; None if its density is not known."""
        return PriorInfluence(self.spec.priors, self.flat) if self.spec.priors.has_density else None

    @cached_property
    def notes_on_chains(self) -> list[Note]:
        """What every answer must say of how the draws were made."""
        notes = [Note("several modes", sentence) for sentence in self.mode_notes()]
        faults = self.faults()
        if faults:
            notes.append(Note("the fit failed its checks", self._complaint(faults)))
        return notes

    # Whether the draws can be trusted.

    def check(self) -> Check:
        """Judge the chains by their diagnostics and by a second engine."""
        if self.chains is None:
            verdict = f"The posterior is {self.origin()}: there is no chain to check."
            return Check(True, pd.DataFrame(), verdict, against=EXACT)

        second_engine = self._cross_check
        faults = self.faults()
        if not second_engine.passed:
            faults = [*faults, second_engine.sentence]

        on_chains = self._complaint(faults) if faults else "The chains agree, and none diverged."
        sentences = [on_chains, *self.mode_notes()]
        if second_engine.passed:
            sentences.append(second_engine.sentence)

        table = self.chains.convergence.join(second_engine.table)
        return Check(not faults, table, " ".join(sentences), against=second_engine.against)

    def doubt(self) -> str | None:
        """Return what is wrong with the draws, if anything. The second engine is run only where diagnostics mislead."""
        faults = self.faults()
        if faults:
            return self._complaint(faults)
        if self.exact is None and self._has_treacherous_rate():
            outcome = self.check()
            return None if outcome.passed else outcome.verdict
        return None

    def warn_if_doubtful(self) -> None:
        """Warn of faulty chains, of causes that can swap roles, and of a likelihood that is integrated too coarsely."""
        doubt = self.doubt()
        if doubt:
            warn(doubt)
        elif self.mode_notes() and self._causes_can_swap():
            warn(
                "Left to themselves the chains disagree, because some causes can swap roles. All-cause answers hold, "
                "but each cause's own is a blend of the roles: give the causes priors that differ."
            )
        if "inspected" in self.spec.observations:
            warn_if_quadrature_is_coarse(self.spec, np.median(self.theta, axis=(0, 1)))

    def faults(self) -> list[str]:
        """Return what the diagnostics hold against the chains."""
        return self.chains.faults() if self.chains else []

    def mode_notes(self) -> list[str]:
        """Return a sentence on the posterior's modes, if it has several that were sampled apart; otherwise none."""
        if self.chains is None or not self.chains.mode_weights:
            return []
        weights = [f"{weight:.3f}" for weight in self.chains.mode_weights]
        return [
            f"The masked failures can be shared out in {len(weights)} distinct ways, with the probabilities "
            f"{', '.join(weights)}. Each of these modes was sampled on its own and given "
            "that weight, so an interval may span values that lie between them and are unlikely."
        ]

    @cached_property
    def reference(self) -> Exact | None:
        """The exact posterior that checks and figures set the draws against, if there is one."""
        if self.exact is not None:
            return self.exact
        if not self.spec.priors.has_density:
            return None
        try:
            return solve(self.spec)
        except NotAvailableError:
            return None

    @cached_property
    def _cross_check(self) -> CrossCheck:
        assert self.chains is not None
        return cross_check(self.spec, self.chains, self.reference)

    def _complaint(self, faults: list[str]) -> str:
        """State some faults of the chains, with advice."""
        if self.spec.priors.has_density and is_solvable(self.spec):
            advice = "Use exact(), which needs no Markov chain."
        elif self._causes_can_swap():
            advice = (
                "Some causes can swap roles, and chains may have settled on different ones: give them priors "
                "that differ."
            )
        else:
            advice = "Try more draws, a higher target_accept, or a more informative prior."
        return f"The NUTS fit failed its checks: {'; '.join(faults)}. {advice}"

    def _causes_can_swap(self) -> bool:
        return bool(identification.interchangeable(self.spec.structure, self.spec.life_table))

    def _has_treacherous_rate(self) -> bool:
        """Whether some rate has so much of its posterior near zero that the diagnostics may pass a faulty chain."""
        structure = self.spec.structure
        rates = [index for index in structure.constraints.estimated_elements if structure.elements[index].role == RATE]
        return any(self.tail_index([rate]) < _TREACHEROUS_TAIL for rate in rates)


def _independent_draws(exact: Exact, size: int, seed: int) -> Array:
    """Draw from an exact posterior, as a (chain, draw, element) array with `size` draws in each chain."""
    theta = exact.sample(EXACT_CHAINS * size, np.random.default_rng(seed))
    return theta.reshape(EXACT_CHAINS, size, -1)
