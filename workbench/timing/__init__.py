"""Schedules and iteration time."""
