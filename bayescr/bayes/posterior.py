"""The posterior, whether sampled or exact."""

import os
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from bayescr._display import Section
from bayescr._numerics import Array
from bayescr.bayes import credible_set
from bayescr.bayes.belief import Belief
from bayescr.bayes.chains import MAX_Z, Chains
from bayescr.bayes.credible_set import CredibleSet
from bayescr.bayes.exact.solve import Exact, is_conjugate, solve
from bayescr.core import identification
from bayescr.core.check import Check
from bayescr.core.likelihood import candidate_probabilities
from bayescr.core.question import Reduction
from bayescr.core.specification import Specification
from bayescr.errors import NotAvailableError, probability, warn

if TYPE_CHECKING:
    import xarray as xr

EXACT_CHAINS = 4
_TREACHEROUS_TAIL = 0.2
"""Below this gamma shape a chain can miss much of a rate's mean while its diagnostics look well."""


class Posterior(Belief):
    """The result of `Model.fit` or `Model.exact`. Index it by parameter name, or ask it about lifetimes.

    Attributes
    ----------
    model : Model
    method : str
        ``"nuts"`` or ``"exact"``.
    seed : int
        Reproduces the draws.
    """

    _noun = "Posterior"
    method: str
    _settings: dict[str, Any]
    _chains: Chains | None = None

    @classmethod
    def _from_chains(cls, model: Specification, chains: Chains) -> Self:
        self = cls(model, chains.theta.copy, chains.settings["seed"])
        self.method, self._settings, self._chains = "nuts", chains.settings, chains
        return self

    @classmethod
    def _from_exact(cls, model: Specification, draws: int, seed: int) -> Self:
        exact = solve(model)
        self = cls(model, partial(_independent_draws, exact, draws, seed), seed)
        self.method, self._settings, self._exact = "exact", {"draws": draws, "seed": seed}, exact
        return self

    @cached_property
    def idata(self) -> "xr.DataTree":
        """The DataTree that ArviZ takes, built when first asked for.

        It holds the log prior and, for up to 2,500 units, a log-likelihood column for each unit.
        """
        from bayescr.bayes.inference_data import data_tree

        return data_tree(self.model, self._theta, self._chains.statistics if self._chains else {})

    def check(self) -> Check:
        """Check R-hat, effective sample size and divergences; and the draws against any exact posterior."""
        if self._chains is None:
            return Check(True, pd.DataFrame(), f"The posterior is {self._origin()}: there is no chain to check.")
        table, faults = self._chains.convergence.copy(), self._chains.faults()
        if (exact := self._reference) is None:
            comparison = "There is no exact posterior for this model, so the check ran the diagnostics alone."
        else:
            table = table.join(self._chains.against(exact))
            z = table[["z_mean", "z_lower", "z_upper"]].abs().fillna(np.inf).max(axis=1)
            comparison = (
                f"Means and tail quantiles lie within {z.max():.1f} Monte Carlo errors of the exact posterior "
                f"({exact.method}); the limit is {MAX_Z:g}."
            )
            if z.max() > MAX_Z:
                faults.append(f"{z.idxmax()} is {z.max():.1f} Monte Carlo errors from the exact posterior")
                comparison = ""
        verdict = self._complaint(faults) if faults else "The chains agree, and none diverged."
        return Check(not faults, table, f"{verdict} {comparison}".strip())

    def credible_set(
        self, prob: float = 0.95, *, causes: Any = None, step: int | None = None, split: str = "equal"
    ) -> CredibleSet:
        """Return the trapezoid that holds two causes' rates, or Lindley parameters, with joint probability `prob`.

        Parameters
        ----------
        prob : float
        causes : pair of labels, optional
            Needed if there are more than two.
        step : int, optional
            Needed under step stress; counted from 1.
        split : {"equal", "best"}
            Put the same mass on the total and on the share, or divide it so that the area is least.
        """
        prob, pair = probability("prob", prob), self._pair(causes, step)
        exact, sides = self._exact, None
        if exact is not None and exact.separates(pair):
            total, share = exact.marginal(Reduction(pair)), exact.marginal(Reduction(pair, part=pair[0]))
            sides = total and share and credible_set.exact_sides(total, share, prob, split)
        sides = sides or credible_set.sampled_sides(self._theta[..., pair].reshape(-1, 2), prob, split)
        return CredibleSet._of(sides, prob, tuple(map(self._structure.slot_name, pair)))

    def masked_causes(self) -> pd.DataFrame:
        """Return the probability of each cause, in a row for each masked record; indexed by its row and time."""
        records = self.model.data._records
        rows = np.flatnonzero(records.masked)
        index = pd.MultiIndex.from_arrays([rows + 1, records.time[rows]], names=["row", "time"])
        theta = self._theta.reshape(-1, self._theta.shape[-1])
        chances = candidate_probabilities(self._structure, theta, records.rows(rows))
        return pd.DataFrame(chances, index, pd.Index(self._structure.causes, name="cause"))

    def sensitivity(self, quantity: Any = None) -> pd.DataFrame:
        """Return ArviZ's power-scaling diagnosis of how far each parameter, or `quantity`, rests on the prior.

        The columns ``prior`` and ``likelihood`` say how much the posterior moves when either is raised to a power
        near one. Both above 0.05 suggest a conflict between them; only the first, that the prior dominates.
        Positive quantities are judged on the log scale, so that a long tail is not taken for sensitivity.
        """
        from bayescr.bayes.inference_data import power_scaling

        draws = {
            name: np.log(np.maximum(column, 1e-300))
            if answer._question.support == "positive" and not answer._question.realise
            else column
            for answer in self._ask(quantity)
            for name, column in zip(answer._question.element_names(), answer._draws.T, strict=True)
        }
        return power_scaling(self.model, self._theta, draws)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit, with its data and model, to one netCDF file that `bayescr.load` and ArviZ open."""
        from bayescr.bayes.storage import save

        save(self.model, self._theta, self.idata, {"method": self.method, **self._settings}, path)

    @cached_property
    def _reference(self) -> Exact | None:
        """The exact posterior that checks and figures set the draws against, if there is one."""
        try:
            return self._exact or solve(self.model)
        except NotAvailableError:
            return None

    def _pair(self, causes: Any, step: int | None) -> tuple[int, int]:
        if self._setting.values:
            raise NotAvailableError("The credible set is for the model's own parameters; ask for it without .at(...).")
        if causes is None and self._setting.causes is not None:
            causes = [self._structure.causes[cause] for cause in self._setting.causes]
        if step is None and self._setting.step is not None:
            step = self._setting.step + 1
        return credible_set.chosen_pair(self._structure, causes, step)

    def _faults(self) -> list[str]:
        return self._chains.faults() if self._chains else []

    def _complaint(self, faults: list[str]) -> str:
        advice = "Try more draws, a higher target_accept, or a more informative prior."
        if is_conjugate(self.model) or len(self._structure.slots) <= 2:
            advice = "Use exact(), which needs no Markov chain."
        elif identification.interchangeable(self._structure, self.model.data._tally):
            advice = (
                "Some causes can swap roles, and chains may have settled on different ones: give them priors "
                "that differ."
            )
        return f"The NUTS fit failed its checks: {'; '.join(faults)}. {advice}"

    def _doubt(self) -> str | None:
        """Return what is wrong with the draws, as far as can be told cheaply."""
        faults = self._faults()
        rates = [i for i, slot in enumerate(self._structure.slots) if slot.kind == "rate"]
        if not faults and self._exact is None and any(self._tail_index([i]) < _TREACHEROUS_TAIL for i in rates):
            outcome = self.check()
            return None if outcome.passed else outcome.verdict
        return self._complaint(faults) if faults else None

    def _warn_if_doubtful(self) -> None:
        if doubt := self._doubt():
            warn(doubt)
        if "inspected" in self.model._evidence:
            self.model._warn_if_quadrature_is_coarse(np.median(self._theta, axis=(0, 1)))

    def _note_on(self, reduction: Reduction | None) -> str:
        return "" if reduction is None else identification.brief_note(self.model, reduction.slots, reduction.part)

    def _origin(self) -> str:
        if self._exact is not None:
            return f"exact ({self._exact.method})"
        return "NUTS, {chains} chains of {draws:,} draws, seed {seed}".format(**self._settings)

    def _sections(self) -> list[Section]:
        faults = self._faults()
        return [
            f"Posterior, {self._structure.describe_families()}: {self._origin()}",
            self.summary().drop(columns="note", errors="ignore"),
            *self._setting_notes(),
            *identification.notes_on_evidence(self.model),
            *([self._complaint(faults)] if faults else []),
            *self.model.data._caveats(),
        ]


def _independent_draws(exact: Exact, draws: int, seed: int) -> Array:
    """Lay an exact posterior's draws out as chains, which ArviZ expects."""
    return exact.sample(EXACT_CHAINS * draws, np.random.default_rng(seed)).reshape(EXACT_CHAINS, draws, -1)
