"""Figures from tables and designs. Returns Matplotlib objects and solves nothing."""
