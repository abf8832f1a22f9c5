"""Simulation-based calibration of the NUTS route (Talts, Betancourt, Simpson, Vehtari and Gelman).

If the truth is drawn from the prior, and the data from the truth, then the truth is itself a draw from the posterior.
So its rank among independent draws from a correct sampler is uniform, and so is that of any function of it.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayescr._display import counted
from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.checks import Check
from bayescr.classical.replication import rerun
from bayescr.data.records import Records
from bayescr.errors import InputError, NotAvailableError, whole
from bayescr.likelihood.evaluation import log_likelihood_of_draws
from bayescr.model import Model
from bayescr.simulation.life_data import as_life_data
from bayescr.spec.prior.joint_prior import JointPrior
from bayescr.spec.specification import Likelihood, Specification
from bayescr.spec.structure import Structure
from bayescr.workbench import parallel
from bayescr.workbench.design import Design
from bayescr.workbench.drawn_truth import DrawnTruth
from bayescr.workbench.experiment import Experiment
from bayescr.workbench.truth import require_proper

RANKS = 100
"""How many ranks the truth can take. It is ranked among one draw fewer than this."""

_DRAWS = 500
"""For each chain. Those that are ranked against lie evenly spaced among them, and so are nearly independent."""

_LEVEL = 0.01
"""The chance that a correct sampler fails. It is shared equally among all the p-values (Bonferroni)."""

_FEWEST_REPLICATES = 20
_MOST_REPLICATES = 10**6
_REPLICATES_PER_TASK = 10


@dataclass(frozen=True, repr=False)
class Calibration(Check):
    """A `Check` that the true parameters rank uniformly among their posterior draws.

    Attributes
    ----------
    ranks : DataFrame
        A row for each replicate, with ranks from 0 to 99.
    """

    ranks: pd.DataFrame


def calibrate(
    model: Model | Experiment,
    replicates: int = 200,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Calibration:
    """Draw parameters from the prior, simulate the test, fit it by NUTS, and see whether the truth ranks uniformly.

    Parameters
    ----------
    model : Model or Experiment
        A model's test is run again with its own scheme, stress, masking rate and units. An experiment must hold a
        prior. Either way the prior, defaults included, stays fixed across the replicates.
    replicates, seed : int
    n_jobs : int, optional
    progress : bool, optional

    Returns
    -------
    Calibration
        It tests each parameter and the log-likelihood, and fails by chance at most once in a hundred runs.
    """
    from bayescr.bayes.compilation.kernel import chosen_compiler

    chosen_compiler()  # an unknown one is refused here, and not taken for tests that cannot be fitted
    source, priors = _source_and_priors(model)
    require_proper(priors)
    numbers = range(whole("replicates", replicates, _FEWEST_REPLICATES, _MOST_REPLICATES))
    ranker = _Ranker(source, priors, whole("seed", seed))

    tasks = list(itertools.batched(numbers, _REPLICATES_PER_TASK))
    by_task = parallel.run(ranker, tasks, n_jobs=n_jobs, label="calibration", progress=progress)
    fitted = [replicate for task in by_task for replicate in task if replicate is not None]
    if len(fitted) < _FEWEST_REPLICATES:
        raise InputError("Too few of the simulated tests could be fitted. The prior may be too wide to simulate from.")

    ranks = _rank_table(fitted, priors.structure)
    p_values = _uniformity_p_values(ranks)
    least_by_column = p_values.min(axis=1)
    limit = _LEVEL / p_values.size
    passed = bool(least_by_column.min() >= limit)

    finding = "consistent with uniform" if passed else "not uniform"
    n_diverged = sum(replicate.diverged for replicate in fitted)
    verdict = (
        f"The ranks of {counted(len(fitted), 'replicate')} are {finding}: the least p-value is "
        f"{least_by_column.min():.2g}, for {least_by_column.idxmin()}, against a limit of {limit:.2g}. "
        f"{n_diverged} of these fits diverged, and {len(numbers) - len(fitted)} more could not be made."
    )
    return Calibration(passed, p_values, verdict, ranks)


def _source_and_priors(model: object) -> tuple[Specification | Design, JointPrior]:
    """Return what the tests are simulated from, and the prior that both draws their truth and analyses them."""
    if isinstance(model, Model):
        spec = inner(model)
        return spec, spec.priors
    if isinstance(model, Experiment):
        design = inner(model)
        if design.prior is not None:
            return design, design.prior
        if isinstance(design.truth, DrawnTruth):
            raise NotAvailableError(
                "calibrate must analyse each test under the law that its truth came from, and a fit's draws cannot "
                "be a prior. Give the Model, or an Experiment whose parameters are a prior."
            )
    raise InputError("calibrate takes a Model, or an Experiment whose parameters are a prior.")


class _RankedTruth(NamedTuple):
    """One replicate: how many draws lie below the truth, in each estimated element and then in the log-likelihood."""

    ranks: Array
    diverged: bool


@dataclass(frozen=True, eq=False)
class _Ranker:
    """Simulates and fits replicates. Each has a seed of its own, so the result does not depend on the workers."""

    source: Specification | Design
    priors: JointPrior
    seed: int

    def __call__(self, numbers: Sequence[int]) -> list[_RankedTruth | None]:
        return [self._rank_truth(np.random.default_rng([self.seed, number])) for number in numbers]

    def _rank_truth(self, rng: np.random.Generator) -> _RankedTruth | None:
        """Simulate a test, fit it, and rank its truth among the draws. Return None if it cannot be fitted."""
        from bayescr.bayes.sampling import nuts

        true_theta, tests = self._simulate(rng)
        try:
            spec = self._model_of(tests.take(0))
            chains = nuts.sample(spec, _DRAWS, seed=int(rng.integers(2**32)))
        except InputError:
            return None

        draws = chains.theta.reshape(-1, true_theta.size)
        evenly_spaced = np.linspace(0, len(draws) - 1, RANKS - 1).astype(int)
        theta = np.vstack([true_theta, draws[evenly_spaced]])  # the truth comes first
        log_likelihood = log_likelihood_of_draws(spec.structure, theta, spec.observations)
        values = np.column_stack([theta[:, spec.structure.constraints.estimated], log_likelihood])
        return _RankedTruth(ranks=(values[1:] < values[0]).sum(0), diverged=bool(chains.divergences > 0))

    def _simulate(self, rng: np.random.Generator) -> tuple[Array, Records]:
        """Draw a parameter vector from the prior, and a test under it. Each is a batch of one."""
        if isinstance(self.source, Design):
            return self.source.run(1, rng)
        theta = self.priors.sample(1, rng)
        return theta, next(rerun(self.source, theta, rng))

    def _model_of(self, test: Records) -> Specification:
        """Return the model of a simulated test, under the very prior that its truth came from."""
        structure = self.source.structure
        like = self.source if isinstance(self.source, Design) else self.source.data
        data = as_life_data(test, structure.causes, like)
        return Specification(Likelihood(inner(data), structure), self.priors)


def _rank_table(replicates: Sequence[_RankedTruth], structure: Structure) -> pd.DataFrame:
    """Return the ranks with a row for each replicate. The ``attrs`` give each element a cause, for its colour."""
    constraints = structure.constraints
    element_by_name = {structure.names.element(index): index for index in constraints.estimated_elements}
    ranks = np.array([replicate.ranks for replicate in replicates], dtype=int)
    table = pd.DataFrame(ranks, columns=[*element_by_name, "log-likelihood"])
    table.attrs["cause_positions"] = {name: constraints.causes_of(index)[0] for name, index in element_by_name.items()}
    return table


def _uniformity_p_values(ranks: pd.DataFrame) -> pd.DataFrame:
    """Test each column of ranks for uniformity in two ways, by Kolmogorov and Smirnov's test.

    With a uniform jitter added, a uniform rank gives a ``u`` that is uniform on (0, 1), and then so is ``|2 u - 1|``.
    The test of the first is keen to a shift, and that of the second to a posterior that is too narrow or too wide.
    """
    from scipy import stats

    def p_values(uniform: pd.DataFrame) -> list[float]:
        return [stats.kstest(uniform[column], "uniform").pvalue for column in uniform.columns]

    jitter = np.random.default_rng(0).random(ranks.shape)
    position = (ranks + jitter) / RANKS
    distance_from_middle = (2 * position - 1).abs()
    columns = {"p_shift": p_values(position), "p_width": p_values(distance_from_middle)}
    return pd.DataFrame(columns, index=list(ranks.columns))
