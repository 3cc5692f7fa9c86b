"""Hydra tasks: config in, library calls, files out."""
