# The ranges that reproduce the paper's numbers. Its text gives them the other way round: see fig11_printed.
sizes: [6, 7, 8, 9]
trials: 40
compute: [1, 11]
latency: [0.5, 2]
target: 0.01
