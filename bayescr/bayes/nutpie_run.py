"""One run of nutpie, whose threads have ended by the time that it returns or raises."""

import time
import traceback
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import nutpie
import pyarrow
from nutpie._lib import ProgressType
from nutpie.compile_pymc import CompiledPyMCModel
from nutpie.sample import CompiledModel

from bayescr._numerics import Array
from bayescr.bayes.compilation.kernel import Kernel
from bayescr.bayes.multimodal import Run
from bayescr.errors import InputError

type Start = Callable[[int], Array]
"""Gives a chain's first point from a seed."""

_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}
"""nutpie's names, and ArviZ's."""

_PATIENCE = 30.0
"""Seconds to wait for the chains of a failed run. Each needs to finish one draw, or one search for a start."""

_PAUSE = 0.005
"""Seconds between looks at those chains: too short to be noticed, and long enough to leave them the processor."""


def run_chains(kernel: Kernel, size: int, start: Start, progress: bool, draws: int, thin: int, **settings: Any) -> Run:
    """Sample a kernel of `size` coordinates, and keep `draws` draws of each chain, `thin` apart."""
    model = _model_of(kernel, size, start)
    in_use = weakref.ref(model)
    try:
        trace = _trace(model, draws=draws * thin, progress_bar=progress, **settings)
    except RuntimeError as error:
        # This frame and those of the traceback must let go of the model, so that only nutpie's threads hold it.
        del model
        traceback.clear_frames(error.__traceback__)
        _wait_until_released(in_use)
        kernel.raise_any_failure()
        if "initialization points failed" not in str(error):
            raise
        raise InputError(
            "NUTS found no point to start from. Check that the prior is in the data's unit of time, and that it "
            "allows lifetimes like those seen."
        ) from error
    kernel.raise_any_failure()  # while it looks for a start or a step size, nutpie passes over a failure
    return _kept_draws(trace, size, draws, thin)


def _model_of(kernel: Kernel, size: int, start: Start) -> CompiledModel:
    return CompiledPyMCModel(
        dims={},
        compiled_logp_func=kernel.density,
        compiled_expand_func=kernel.copy,
        initial_point_func=start,
        # The table holds bare addresses. nutpie keeps this model alive, and through it the arrays that they lead to.
        shared_data={"kernel": kernel},
        shared_var_keys={},
        user_data=kernel.table,
        n_expanded=size,
        shape_info=(["z"], [slice(0, size)], [(size,)]),
        logp_func=None,
        expand_func=None,
        _n_dim=size,
        _shapes={"z": (size,)},
        _coords={},
    )


def _trace(model: CompiledModel, **settings: Any) -> Any:
    """Return the positions and the statistics of every chain, as Arrow batches."""
    # In blocking mode nutpie would swallow Ctrl-C and return the draws so far as if they were all.
    sampler = nutpie.sample(model, blocking=False, return_raw_trace=True, **settings)
    try:
        return sampler.wait().get_arrow_trace()
    except BaseException:
        # This waits for the threads, unless a chain has failed. What it raises would hide the first exception.
        with suppress(Exception):
            sampler.cancel()
        raise


def _wait_until_released(model: weakref.ref[CompiledModel]) -> None:
    """Wait until the last of nutpie's threads has dropped a model.

    When one chain fails, nutpie reports it at once and offers no way to join the others. They call into Python, which
    would be fatal once the interpreter has begun to exit.
    """
    deadline = time.monotonic() + _PATIENCE
    while model() is not None and time.monotonic() < deadline:
        time.sleep(_PAUSE)
        ProgressType.none()  # any call into nutpie hands Python the references that its threads have dropped


def _kept_draws(trace: Any, size: int, draws: int, thin: int) -> Run:
    """Leave out the tuning, and thin the rest."""
    positions, statistics = trace
    after_tuning = slice(-draws * thin, None)

    points = []
    for chain in map(pyarrow.record_batch, positions):
        z = chain.column("z").flatten().to_numpy().reshape(-1, size)
        points.append(z[after_tuning][::thin])
    run = {"z": np.stack(points)}

    chains = [pyarrow.record_batch(chain) for chain in statistics]
    for theirs, ours in _STATISTICS.items():
        values = np.stack([chain.column(theirs).to_numpy(zero_copy_only=False)[after_tuning] for chain in chains])
        if ours == "diverging":  # a divergence counts even if its own draw is thinned away
            run[ours] = values.reshape(-1, draws, thin).any(-1)
        else:
            run[ours] = values[:, ::thin]
    return run
