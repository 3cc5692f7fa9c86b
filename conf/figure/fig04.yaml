compute: [6, 1, 6, 6, 1, 1]
latency: 0.1
blocks: [6, 3, 2]
objective: resistance
until: 90 # The end of the time axis.
