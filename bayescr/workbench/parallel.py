"""Running independent tasks through joblib, and so on whatever backend the user has configured."""

from collections.abc import Callable, Iterable, Sequence

from bayescr._display import with_progress
from bayescr.errors import InputError, whole

_LEAST_N_JOBS = -1000
"""To joblib, -1 means a worker on each core, -2 on all but one, and so on."""


def run[T, R](
    work: Callable[[T], R], tasks: Sequence[T], *, n_jobs: int | None, label: str, progress: bool | None
) -> Iterable[R]:
    """Yield each task's result in order, as it becomes ready. `work` must be hashable, or Dask hangs."""
    from joblib import Parallel, delayed

    if n_jobs is not None and whole("n_jobs", n_jobs, least=_LEAST_N_JOBS) == 0:
        raise InputError("n_jobs must be a number of workers, or -1 for one on each core, not 0.")
    workers = Parallel(n_jobs=n_jobs, return_as="generator")
    results = workers(delayed(work)(task) for task in tasks)
    return with_progress(results, len(tasks), label, progress)
