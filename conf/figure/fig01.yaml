near_latency: 0.25
far_latency: 10
objective: difference
