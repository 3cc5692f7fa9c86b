"""BLAS thread pools.

NumPy and SciPy each carry one. Left at several threads each, they spin against one another and make
the interior-point method many times slower.
"""

from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path
from typing import Any

import scipy.linalg  # noqa: F401  (loads both pools before they are listed)
from threadpoolctl import ThreadpoolController

_LEAST_THREADED = 120


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def single_threaded() -> AbstractContextManager[Any]:
    """A context in which every BLAS pool has one thread."""
    return _pools().limit(limits=1)


def threads_for(n: int) -> AbstractContextManager[Any]:
    """One thread a pool, except that for many resolvents NumPy's, which multiplies, is left alone."""
    if n < _LEAST_THREADED:
        return single_threaded()
    others = [pool["filepath"] for pool in _pools().info() if "scipy" in Path(pool["filepath"]).parent.name]
    return _pools().select(filepath=others).limit(limits=1)
