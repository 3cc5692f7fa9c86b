"""Exact certificates of a rate, their checker and their LaTeX, and worst cases."""
