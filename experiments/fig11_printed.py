"""Figure 11 with compute times and latencies in the ranges that §8.3 prints."""

from .fig11 import compute, plot

__all__ = ["compute", "plot"]
