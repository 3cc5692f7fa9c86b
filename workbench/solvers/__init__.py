"""Choosing and checking a solver, and the low-rank interior-point method."""
