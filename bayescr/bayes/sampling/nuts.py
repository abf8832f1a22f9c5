"""Running nutpie's NUTS on a compiled model."""

import secrets
from dataclasses import asdict, dataclass, replace

import numpy as np

from bayescr._numerics import Array
from bayescr.bayes.compilation.kernel import Kernel, kernel_for
from bayescr.bayes.compilation.pytensor_kernel import PyTensorKernel
from bayescr.bayes.sampling.chains import MIN_ESS, Chains
from bayescr.bayes.sampling.modes import Modes
from bayescr.bayes.sampling.multimodal import Run, joined, mix, modes_that_matter
from bayescr.bayes.sampling.nutpie_run import run_chains
from bayescr.bayes.sampling.posterior_coordinates import for_posterior
from bayescr.errors import checked_seed, probability, whole
from bayescr.likelihood.coordinates import Coordinates
from bayescr.likelihood.evaluation import log_likelihood
from bayescr.spec.identification import require_proper_posterior
from bayescr.spec.specification import Specification

_USUAL_TARGET = 0.9
_CAREFUL_TARGET = 0.99
_TARGETS = (_USUAL_TARGET, _CAREFUL_TARGET, 0.997)
"""Target acceptance rates. A run that diverges is made again at the next, which makes the steps smaller."""

_FEW_ROWS = 500
_FEW_FAILURES_PER_PARAMETER = 2
"""A regression on life with at most `_FEW_ROWS` rows, and fewer failures than this, starts at the careful target."""

_THINNING = 4
"""A run that mixes slowly is made this many times as long, and thinned to the draws that were asked for."""

_HOPELESS_RHAT = 1.1
_ENOUGH_DRAWS = 10 * MIN_ESS
"""A longer run is tried only if this many draws were asked for in all, and every R-hat is below `_HOPELESS_RHAT`."""

_SEED_RANGE = 2**32
"""A seed that is drawn lies below this. The run in each further mode adds this to the seed."""

_MODE_STREAM = 3
"""Joined to the seed, it sets the random numbers for finding and mixing modes apart from the fit's other ones."""

_ABSOLUTE_TOLERANCE = 1e-6
_RELATIVE_TOLERANCE = 1e-9
"""How far rounding may set the compiled log density apart from NumPy's."""

_NEAR_UNDERFLOW = 1e-290
"""Below this a positive parameter may have underflowed in NumPy, while compiled code works with its logarithm."""


@dataclass(frozen=True)
class RunSettings:
    """The settings of one run of NUTS. A saved fit records them under these names.

    Attributes
    ----------
    draws, chains, tune, seed : int
        `draws` are those that each chain keeps, after `tune` draws of tuning.
    target_accept : float
    thin : int
        How many draws are made for each that is kept.
    runs : int
        How many runs the fit has taken, with this one.
    """

    draws: int
    chains: int
    tune: int
    seed: int
    target_accept: float
    thin: int = 1
    runs: int = 1


def sample(
    spec: Specification,
    draws: int = 1000,
    chains: int = 4,
    seed: int | None = None,
    tune: int = 500,
    target_accept: float | None = None,
    progress: bool = False,
    announce: bool = True,
) -> Chains:
    """Sample a model's posterior.

    Parameters
    ----------
    spec : Specification
    draws, chains, seed, tune : int
        As a user gave them; they are checked here.
    target_accept : float, optional
        If it is not given, it is chosen, and a run that goes badly is made again with a remedy.
    progress, announce : bool
        Whether to show a progress bar, and whether to print a line before compiling.
    """
    require_proper_posterior(spec)
    with_remedies = target_accept is None
    settings = RunSettings(
        draws=whole("draws", draws, 10, 10**7),
        chains=whole("chains", chains, 1, 1000),
        tune=whole("tune", tune, 20, 10**7),
        seed=_checked_or_fresh(seed),
        target_accept=_first_target(spec) if target_accept is None else probability("target_accept", target_accept),
    )
    coordinates = for_posterior(spec)
    kernel = kernel_for(spec, coordinates, announce)
    try:
        return _Sampler(spec, coordinates, kernel, progress).fit(settings, with_remedies)
    except Exception as error:
        if not kernel.from_store or isinstance(error, MemoryError):
            raise
    # A stored kernel that is wrong can fail in any way. If the fault lies elsewhere, it will be raised again.
    kernel = kernel_for(spec, coordinates, announce=False, afresh=True)
    return _Sampler(spec, coordinates, kernel, progress).fit(settings, with_remedies)


@dataclass(frozen=True)
class _FinishedRun:
    """The draws of a run, both in working coordinates, over (chain, draw, element), and as `Chains`."""

    z: Array
    chains: Chains


@dataclass(frozen=True)
class _Sampler:
    """Samples one model with one kernel."""

    spec: Specification
    coordinates: Coordinates
    kernel: Kernel
    progress: bool

    def fit(self, settings: RunSettings, with_remedies: bool) -> Chains:
        """Find the modes, run the chains until no remedy is left to try, and verify the kernel at two draws."""
        rng = np.random.default_rng([settings.seed, _MODE_STREAM])
        modes = modes_that_matter(self.spec, self.kernel, rng)
        while True:
            run = self._run_in_all_modes(modes, settings, rng)
            remedied = _remedy(run.chains, settings) if with_remedies else None
            if remedied is None:
                break
            settings = replace(remedied, runs=settings.runs + 1)
        ends_of_first_chain = run.z[0, [0, -1]]
        _verify(self.spec, self.coordinates, self.kernel, ends_of_first_chain)
        return run.chains

    def _run_in_all_modes(self, modes: Modes | None, settings: RunSettings, rng: np.random.Generator) -> _FinishedRun:
        """Share the chains among the modes. If they then disagree, sample each mode in full and mix the draws."""
        if modes is None or modes.count == 1:
            return self._finished(self._run_from_mode(modes, 0, settings), settings)

        chains_by_mode = np.bincount(np.arange(settings.chains) % modes.count).tolist()
        runs = [
            self._run_from_mode(modes, mode, replace(settings, chains=n_chains))
            for mode, n_chains in enumerate(chains_by_mode)
        ]
        shared_out = self._finished(joined(runs, axis=0), settings)
        if not modes.weighed:
            return shared_out
        # Chains that start in different modes and still agree have passed freely between them.
        if len(chains_by_mode) == modes.count and not shared_out.chains.faults():
            return shared_out

        full_runs = [self._run_from_mode(modes, mode, settings) for mode in range(modes.count)]
        mixed = mix(full_runs, modes, rng)
        if mixed is None:
            return shared_out
        return self._finished(mixed, settings, mixed_from=modes)

    def _run_from_mode(self, modes: Modes | None, mode: int, settings: RunSettings) -> Run:
        """Run chains that start about one of the modes; with no modes, about the first guess."""
        size = len(self.spec.structure.elements)

        def start(seed: int) -> Array:
            jitter = np.random.default_rng(seed).uniform(-1, 1, size)
            if modes is None:
                return jitter
            root = np.linalg.cholesky(modes.covariances[mode])
            return modes.centres[mode] + np.clip(root @ jitter, -1, 1)

        return run_chains(
            self.kernel,
            size,
            start,
            progress=self.progress,
            draws=settings.draws,
            thin=settings.thin,
            chains=settings.chains,
            tune=settings.tune,
            seed=settings.seed + mode * _SEED_RANGE,
            target_accept=settings.target_accept,
        )

    def _finished(self, run: Run, settings: RunSettings, mixed_from: Modes | None = None) -> _FinishedRun:
        """Turn a run's points into parameter vectors, and record how they were made."""
        theta, _ = self.coordinates.parameters(run["z"])
        statistics = {name: values for name, values in run.items() if name != "z"}
        saved_settings = asdict(settings)
        if mixed_from is not None:
            saved_settings["modes"] = mixed_from.shares.tolist()
        return _FinishedRun(run["z"], Chains(self.spec.structure, theta, statistics, saved_settings))


def _checked_or_fresh(seed: int | None) -> int:
    """Check a user's seed; or draw one, which the fit records so that it can be repeated."""
    checked = checked_seed(seed)
    return secrets.randbelow(_SEED_RANGE) if checked is None else checked


def _first_target(spec: Specification) -> float:
    """Start with small steps if effects on life could nearly fit a cause's few failures, which makes a funnel."""
    structure = spec.structure
    if structure.on_hazard or not structure.unpooled_terms or len(spec.records.time) > _FEW_ROWS:
        return _USUAL_TARGET
    causes_with_spread = list(structure.elements.spreads)
    failures = spec.life_table.known.sum(0)[causes_with_spread]
    n_parameters = len(structure.unpooled_terms) + 2  # the effects, a time scale and a spread
    if (failures < _FEW_FAILURES_PER_PARAMETER * n_parameters).any():
        return _CAREFUL_TARGET
    return _USUAL_TARGET


def _remedy(chains: Chains, settings: RunSettings) -> RunSettings | None:
    """Return the settings for another run, if one could help: smaller steps after a divergence, or a longer run.

    nutpie's ``mindepth`` would speed the mixing too, but it biases the draws, with no sign of it in the diagnostics.
    """
    if chains.divergences:
        higher = [target for target in _TARGETS if target > settings.target_accept]
        return replace(settings, target_accept=higher[0]) if higher else None
    # Too few draws cannot pass however they are made.
    if settings.thin > 1 or settings.chains * settings.draws < _ENOUGH_DRAWS:
        return None
    # Chains in different modes must be reported, and not be run until they happen to agree.
    nearly_agree = chains.convergence["r_hat"].max() < _HOPELESS_RHAT
    if nearly_agree and chains.faults():
        return replace(settings, thin=_THINNING)
    return None


def _verify(spec: Specification, coordinates: Coordinates, kernel: Kernel, z: Array) -> None:
    """Make sure that the compiled code, which may come from a cache, is this model's posterior.

    At the rows of `z`, its log density may differ from NumPy's only by a constant.
    """
    theta, log_jacobian = coordinates.parameters(z)
    expected = log_likelihood(spec.structure, theta, spec.observations) + spec.priors.logpdf(theta) + log_jacobian
    compiled, _ = kernel(z)
    if not (theta[:, spec.structure.transform.positive] > _NEAR_UNDERFLOW).all():
        return
    tolerance = _ABSOLUTE_TOLERANCE + _RELATIVE_TOLERANCE * np.abs(expected).max()
    if np.ptp(expected - compiled) <= tolerance:
        return
    message = "The compiled model disagrees with the same model in NumPy, so its draws were discarded."
    if not isinstance(kernel, PyTensorKernel):
        message += " Set BAYESCR_COMPILER=pytensor to use another compiler."
    raise RuntimeError(message)
