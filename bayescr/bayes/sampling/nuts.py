"""Running nutpie's NUTS on a compiled model."""

import secrets
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescr._numerics import Array
from bayescr.bayes.compilation.kernel import Kernel, kernel_for
from bayescr.bayes.compilation.pytensor_kernel import PyTensorKernel
from bayescr.bayes.sampling.chains import MIN_ESS, Chains
from bayescr.bayes.sampling.modes import Modes
from bayescr.bayes.sampling.multimodal import Run, mix, modes_that_matter
from bayescr.bayes.sampling.nutpie_run import run_chains
from bayescr.bayes.sampling.posterior_coordinates import for_posterior
from bayescr.errors import checked_seed, probability, whole
from bayescr.likelihood.coordinates import Coordinates
from bayescr.likelihood.terms import log_likelihood
from bayescr.spec.identification import require_proper_posterior
from bayescr.spec.specification import Specification
from bayescr.spec.structure import Structure

_TARGETS = (0.9, 0.99, 0.997)
_FEW_ROWS = 500
_THINNING = 4
_HOPELESS_RHAT = 1.1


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
    """Sample a model's posterior."""
    require_proper_posterior(spec)
    settings: dict[str, Any] = {
        "draws": whole("draws", draws, 10, 10**7),
        "chains": whole("chains", chains, 1, 1000),
        "tune": whole("tune", tune, 20, 10**7),
        "seed": secrets.randbelow(2**32) if seed is None else checked_seed(seed),
    }
    run: dict[str, Any] = {
        "target_accept": _first_target(spec) if target_accept is None else probability("target_accept", target_accept),
        "thin": 1,
        "runs": 1,
    }
    coordinates = for_posterior(spec)
    kernel = kernel_for(spec, coordinates, announce)
    adapt = target_accept is None
    try:
        return _sample_with(spec, _Sampler(spec.structure, coordinates, kernel, progress), settings, run, adapt)
    except Exception as error:
        if not kernel.from_store or isinstance(error, MemoryError):
            raise
    # A stored kernel that is wrong can fail in any way. If the fault lies elsewhere, it will be raised again.
    kernel = kernel_for(spec, coordinates, announce=False, afresh=True)
    return _sample_with(spec, _Sampler(spec.structure, coordinates, kernel, progress), settings, run, adapt)


def _sample_with(
    spec: Specification, sampler: "_Sampler", settings: dict[str, Any], run: dict[str, Any], adapt: bool
) -> Chains:
    """Sample with one kernel. With `adapt`, a run that went badly is made again with a remedy in its settings."""
    rng = np.random.default_rng([settings["seed"], 3])
    modes = modes_that_matter(spec, sampler.kernel, rng)
    while True:
        z, result = sampler.sample(modes, settings | run, rng)
        remedy = _remedy(result) if adapt else {}
        if not remedy:
            break
        run = run | remedy | {"runs": run["runs"] + 1}
    _verify(spec, sampler.coordinates, sampler.kernel, z[0, [0, -1]])
    return result


@dataclass(frozen=True)
class _Sampler:
    structure: Structure
    coordinates: Coordinates
    kernel: Kernel
    progress: bool

    def sample(self, modes: Modes | None, settings: dict[str, Any], rng: np.random.Generator) -> tuple[Array, Chains]:
        """Return the draws in working coordinates, and as chains."""
        if modes is None or len(modes.shares) == 1:
            return self._chains(self._from_mode(modes, 0, settings), settings)
        # Chains that start in different modes and still agree have passed freely between them.
        counts = np.bincount(np.arange(settings["chains"]) % len(modes.shares))
        runs = [self._from_mode(modes, i, settings | {"chains": int(count)}) for i, count in enumerate(counts)]
        z, spread = self._chains({name: np.concatenate([run[name] for run in runs]) for name in runs[0]}, settings)
        if not modes.weighed or (len(counts) == len(modes.shares) and not spread.faults()):
            return z, spread
        mixed = mix([self._from_mode(modes, i, settings) for i in range(len(modes.shares))], modes, rng)
        return (z, spread) if mixed is None else self._chains(mixed, settings | {"modes": modes.shares.tolist()})

    def _from_mode(self, modes: Modes | None, index: int, settings: dict[str, Any]) -> Run:
        size = len(self.structure.elements)
        root = np.zeros(0) if modes is None else np.linalg.cholesky(modes.covariances[index])

        def start(seed: int) -> Array:
            jitter = np.random.default_rng(seed).uniform(-1, 1, size)
            if modes is None:
                return jitter
            return modes.centres[index] + np.clip(root @ jitter, -1, 1)

        own = {name: value for name, value in settings.items() if name != "runs"}
        own["seed"] += index * 2**32
        return run_chains(self.kernel, size, start, self.progress, **own)

    def _chains(self, run: Run, settings: dict[str, Any]) -> tuple[Array, Chains]:
        statistics = {name: values for name, values in run.items() if name != "z"}
        return run["z"], Chains(self.structure, self.coordinates.parameters(run["z"])[0], statistics, settings)


def _first_target(spec: Specification) -> float:
    """Start with small steps if effects on life could nearly fit a cause's few failures, which makes a funnel."""
    structure, failures = spec.structure, spec.life_table.known.sum(0)
    terms = 0 if structure.on_hazard else len(structure.unpooled_terms)
    shaped = [any(parameter.spread for parameter in family.parameters) for family in structure.families]
    narrow = terms and len(spec.records.time) <= _FEW_ROWS and (failures[shaped] < 2 * (terms + 2)).any()
    return _TARGETS[bool(narrow)]


def _remedy(chains: Chains) -> dict[str, Any]:
    """Return the settings for another run: smaller steps after a divergence, a longer run after slow mixing.

    nutpie's ``mindepth`` would speed the mixing too, but it biases the draws, with no sign of it in the diagnostics.
    """
    higher = [target for target in _TARGETS if target > chains.settings["target_accept"]]
    if chains.divergences:
        return {"target_accept": higher[0]} if higher else {}
    # Too few draws cannot pass however they are made. Chains in different modes must be reported, and not be run
    # until they happen to agree.
    curable = chains.theta[..., 0].size >= 10 * MIN_ESS and chains.convergence["r_hat"].max() < _HOPELESS_RHAT
    return {"thin": _THINNING} if curable and chains.faults() and chains.settings["thin"] == 1 else {}


def _verify(spec: Specification, coordinates: Coordinates, kernel: Kernel, z: Array) -> None:
    """Make sure that the compiled code, which may come from a cache, is this model's posterior."""
    theta, log_jacobian = coordinates.parameters(z)
    expected = log_likelihood(spec.structure, theta, spec.observations) + spec.priors.logpdf(theta) + log_jacobian
    gap = expected - kernel(z)[0]
    if (theta[:, spec.structure.transform.positive] > 1e-290).all() and not np.ptp(gap) <= 1e-6 + 1e-9 * np.abs(
        expected
    ).max():
        advice = "" if isinstance(kernel, PyTensorKernel) else " Set BAYESCR_COMPILER=pytensor to use another compiler."
        raise RuntimeError(
            f"The compiled model disagrees with the same model in NumPy, so its draws were discarded.{advice}"
        )
