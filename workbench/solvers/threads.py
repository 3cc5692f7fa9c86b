"""BLAS thread pools, and the memory that a large solve works in.

NumPy and SciPy each carry a pool. Left at several threads each, they spin against one another and make
the interior-point method many times slower.
"""

from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401  (loads both pools before they are listed)
from threadpoolctl import ThreadpoolController

_LEAST_THREADED = 120
_KEPT_BYTES = 31 * 2**20
"""Just under the largest block by which glibc adjusts its thresholds."""


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@cache
def keep_freed_memory() -> None:
    """Have the C library keep the matrices that one step frees, for the next.

    glibc returns free memory to the system once it has twice the largest block that was ever freed
    (``M_MMAP_THRESHOLD`` in mallopt(3)), and the page faults of getting it back slow a solve by a fifth.
    Freeing one large block, never touched, raises that limit. Other allocators take no notice.
    """
    np.empty(_KEPT_BYTES, dtype=np.uint8)


def single_threaded() -> AbstractContextManager[Any]:
    """A context in which every BLAS pool has one thread."""
    return _pools().limit(limits=1)


def threads_for(n: int) -> AbstractContextManager[Any]:
    """One thread a pool, except that for many resolvents NumPy's, which multiplies, is left alone."""
    if n < _LEAST_THREADED:
        return single_threaded()
    others = [pool["filepath"] for pool in _pools().info() if "scipy" in Path(pool["filepath"]).parent.name]
    return _pools().select(filepath=others).limit(limits=1)
