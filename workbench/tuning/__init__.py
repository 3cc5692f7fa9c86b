"""Designs optimised against the worst-case rate and the clock."""
