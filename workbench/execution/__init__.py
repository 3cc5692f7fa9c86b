"""Iterations (10) and (11) on real operators."""
