import numpy as np


def distance(one, other):
    """The largest difference between two designs' entries."""
    return max(np.abs(one.W - other.W).max(), np.abs(one.Z - other.Z).max())
