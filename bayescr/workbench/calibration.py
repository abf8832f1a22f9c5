"""Simulation-based calibration of the NUTS route (Talts, Betancourt, Simpson, Vehtari and Gelman)."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayescr._display import counted
from bayescr._facade import inner
from bayescr._numerics import Array
from bayescr.checks import Check
from bayescr.classical.replication import rerun
from bayescr.errors import InputError, whole
from bayescr.likelihood.terms import log_likelihood_of_draws
from bayescr.model import Model
from bayescr.simulation.life_data import as_life_data
from bayescr.spec.prior.joint_prior import JointPrior
from bayescr.spec.specification import Likelihood, Specification
from bayescr.workbench import parallel
from bayescr.workbench.design import Design
from bayescr.workbench.experiment import Experiment

RANKS = 100
_LEVEL = 0.01
_DRAWS = 500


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
    from scipy import stats

    from bayescr.bayes.compilation.kernel import chosen_compiler

    chosen_compiler()  # an unknown one is refused here, and not taken for tests that cannot be fitted
    source = inner(model) if isinstance(model, Model) else inner(model) if isinstance(model, Experiment) else None
    priors = source.priors if isinstance(source, Specification) else source.prior if source else None
    if source is None or priors is None:
        raise InputError("calibrate takes a Model, or an Experiment whose parameters are a prior.")
    priors.sample(1, np.random.default_rng(0))  # an improper prior is refused here
    batches = list(itertools.batched(range(whole("replicates", replicates, 20, 10**6)), 10))
    rows = np.vstack(
        list(parallel.run(_Replicates(source, priors, whole("seed", seed)), batches, n_jobs, "calibration", progress))
    )
    fitted = rows[~np.isnan(rows[:, 0])]
    if len(fitted) < 20:
        raise InputError("Too few of the simulated tests could be fitted. The prior may be too wide to simulate from.")
    estimated = priors.structure.constraints.estimated_elements
    names = [*map(priors.structure.names.element, estimated), "log-likelihood"]
    ranks = pd.DataFrame(fitted[:, [*estimated, -2]].astype(int), columns=names)
    ranks.attrs["cause_positions"] = dict(
        zip(names, (priors.structure.constraints.causes_of(i)[0] for i in estimated), strict=False)
    )

    # The first test is keen to a shift, and the second to a posterior that is too narrow or too wide.
    spread = (ranks + np.random.default_rng(0).random(ranks.shape)) / RANKS
    columns = {"p_shift": spread, "p_width": (2 * spread - 1).abs()}
    table = pd.DataFrame(
        {name: [stats.kstest(u[column], "uniform").pvalue for column in names] for name, u in columns.items()}, names
    )
    passed = bool(table.min().min() >= _LEVEL / table.size)
    verdict = (
        f"The ranks of {counted(len(ranks), 'replicate')} are "
        f"{'consistent with uniform' if passed else 'not uniform'}: the "
        f"least p-value is {table.min().min():.2g}, for {table.min(axis=1).idxmin()}, against a limit of "
        f"{_LEVEL / table.size:.2g}. "
        f"{int(fitted[:, -1].sum())} of these fits diverged, and {len(rows) - len(fitted)} more could not be made."
    )
    return Calibration(passed, table, verdict, ranks)


@dataclass(frozen=True, eq=False)
class _Replicates:
    source: Specification | Design
    priors: JointPrior
    seed: int

    def __call__(self, numbers: Sequence[int]) -> Array:
        return np.array([self._ranks(np.random.default_rng([self.seed, number])) for number in numbers])

    def _ranks(self, rng: np.random.Generator) -> Array:
        """Return the rank of each true parameter and of its log-likelihood, and whether the fit diverged."""
        from bayescr.bayes.sampling import nuts

        source, structure = self.source, self.source.structure
        if isinstance(source, Design):
            theta, test = source.run(1, rng)
        else:
            theta = source.priors.sample(1, rng)
            test = next(rerun(source, theta, rng))
        try:
            data = as_life_data(test.take(0), structure.causes, source if isinstance(source, Design) else source.data)
            model = Specification(Likelihood(inner(data), structure), self.priors)
            run = nuts.sample(model, _DRAWS, seed=int(rng.integers(2**32)))
        except InputError:
            return np.full(theta.size + 2, np.nan)
        draws = run.theta.reshape(-1, theta.size)
        points = np.vstack([theta, draws[np.linspace(0, len(draws) - 1, RANKS - 1).astype(int)]])
        values = np.column_stack([points, log_likelihood_of_draws(structure, points, model.observations)])
        return np.append((values[1:] < values[0]).sum(0), run.divergences > 0)
