"""The cluster of Figures 1 and 2 (§4.1): two cliques of three machines, joined by one slow link."""

import numpy as np
from omegaconf import DictConfig

import workbench as wb
from workbench.core import checks


def cluster(config: DictConfig, compute: float = 0) -> tuple["wb.Design", "wb.Timing"]:
    """The design on the cluster's links, and its timing."""
    latency = np.full((6, 6), np.inf)
    latency[:3, :3] = latency[3:, 3:] = checks.number(config.near_latency, f"{config.name}.near_latency")
    latency[0, 3] = latency[3, 0] = checks.number(config.far_latency, f"{config.name}.far_latency")
    timing = wb.Timing(compute, latency)
    return wb.solve_design(timing.pattern, config.objective), timing
