"""One run of nutpie, whose threads have ended by the time that it returns or raises."""

import sys
import time
import traceback
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import Any

try:
    import numba  # noqa: F401
except OSError:
    # So numba refuses a system that forbids compiling at run time. nutpie can do without numba, but only if importing
    # it raises ImportError, which this entry makes it do.
    sys.modules["numba"] = None  # type: ignore[assignment]
except ImportError:
    pass

import numpy as np
import nutpie
import pyarrow
from nutpie._lib import ProgressType
from nutpie.compile_pymc import CompiledPyMCModel
from nutpie.compiled_pyfunc import from_pyfunc
from nutpie.sample import CompiledModel

from bayescr._numerics import Array
from bayescr.bayes.compilation.kernel import Kernel
from bayescr.bayes.compilation.pytensor_kernel import PyTensorKernel
from bayescr.bayes.sampling.multimodal import Run
from bayescr.errors import InputError

type FirstPoint = Callable[[int], Array]
"""Gives a chain's first point from a seed."""

type _ArrowTrace = Any
"""What nutpie returns: a list of Arrow batches with each chain's positions, and another with its statistics."""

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

_WATCH_INTERVAL = 0.1
"""Seconds between looks at whether the kernel has failed in a running chain. A run's end is noticed at once."""

_PATIENCE = 30.0
"""Seconds to wait for the chains of a failed run. Each needs to finish one draw, or one search for a start."""

_PAUSE = 0.005
"""Seconds between looks at those chains: too short to be noticed, and long enough to leave them the processor."""


def run_chains(
    kernel: Kernel, size: int, start: FirstPoint, progress: bool, draws: int, thin: int, **settings: float
) -> Run:
    """Sample a kernel of `size` coordinates, and keep `draws` draws of each chain, `thin` apart.

    The other `settings` go to ``nutpie.sample``.
    """
    model = _model_of(kernel, size, start)
    in_use = weakref.ref(model)
    if isinstance(kernel, PyTensorKernel):
        settings["cores"] = 1  # its chains would only queue for Python's lock
    try:
        trace = _trace(model, kernel, draws=draws * thin, progress_bar=progress, **settings)
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # a panic in nutpie is no Exception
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
    kernel.raise_any_failure()
    return _kept_draws(trace, size, draws, thin)


def _model_of(kernel: Kernel, size: int, start: FirstPoint) -> CompiledModel:
    """Wrap a kernel as a model of nutpie's, whose only variable is the point ``z``."""
    if isinstance(kernel, PyTensorKernel):
        return from_pyfunc(
            size,
            make_logp_fn=lambda: kernel.at,
            make_expand_fn=lambda *seeds_and_chain: _record,
            expanded_dtypes=[np.dtype(float)],
            expanded_shapes=[(size,)],
            expanded_names=["z"],
            make_initial_point_fn=start,
        )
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


def _record(point: Array) -> dict[str, Array]:
    """Return what nutpie is to keep of a draw."""
    return {"z": point}


def _trace(model: CompiledModel, kernel: Kernel, **settings: float) -> _ArrowTrace:
    """Return the positions and the statistics of every chain, as Arrow batches."""
    # In blocking mode nutpie would swallow Ctrl-C and return the draws so far as if they were all.
    sampler = nutpie.sample(model, blocking=False, return_raw_trace=True, **settings)
    try:
        while True:
            with suppress(TimeoutError):
                return sampler.wait(timeout=_WATCH_INTERVAL).get_arrow_trace()
            kernel.raise_any_failure()
    except BaseException:
        # This waits for the threads, unless a chain has failed. What it raises would hide the first exception.
        with suppress(BaseException):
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


def _kept_draws(trace: _ArrowTrace, size: int, draws: int, thin: int) -> Run:
    """Leave out the tuning, and thin the rest."""
    positions, statistics = trace
    after_tuning = slice(-draws * thin, None)

    points = []
    for chain in map(pyarrow.record_batch, positions):
        z = chain.column("z").flatten().to_numpy().reshape(-1, size)
        points.append(z[after_tuning][::thin])
    run = {"z": np.stack(points)}

    chains = [pyarrow.record_batch(chain) for chain in statistics]
    for nutpie_name, name in _STATISTICS.items():
        columns = [chain.column(nutpie_name).to_numpy(zero_copy_only=False) for chain in chains]
        values = np.stack([column[after_tuning] for column in columns])  # (chain, draw)
        if name == "diverging":  # a divergence counts even if its draw is thinned away
            run[name] = values.reshape(-1, draws, thin).any(-1)
        else:
            run[name] = values[:, ::thin]
    return run
