"""Hold the numerical libraries to one thread each.

Work is spread over processes instead (`n_jobs`, launchers), so that cores are never oversubscribed and sums are
added in the same order wherever they run.
"""

import os
from contextlib import AbstractContextManager, nullcontext
from typing import Any

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)


def one_thread() -> AbstractContextManager[Any]:
    """Limit the threads within a `with` block. The command line needs no limit: it sets `ONE_THREAD` at its start."""
    environment_sets_all_limits = ONE_THREAD.items() <= os.environ.items()
    if environment_sets_all_limits:
        return nullcontext()
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be limited)
    from threadpoolctl import threadpool_limits

    limit: AbstractContextManager[Any] = threadpool_limits(1)
    return limit
