# Figure 11 with the ranges as §8.3 prints them.
optional: true
sizes: ${fig11.sizes}
trials: ${fig11.trials}
compute: [0.5, 2]
latency: [1, 11]
target: ${fig11.target}
