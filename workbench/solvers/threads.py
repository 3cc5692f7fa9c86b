"""BLAS thread pools.

NumPy and SciPy each carry one. Left at several threads each, they spin against one another and make
the interior-point method many times slower.
"""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (loads both pools before they are listed)
from threadpoolctl import ThreadpoolController


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def single_threaded() -> AbstractContextManager[Any]:
    """A context in which every BLAS pool has one thread."""
    return _pools().limit(limits=1)
